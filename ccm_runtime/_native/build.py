"""Building C sources into a shared library, cached by content and safe for processes that start together."""

import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

from .._base.errors import InputError
from .._base.files import write_atomically

_FLAGS = ["-std=c99", "-O3", "-fPIC", "-shared", "-fno-math-errno", "-ffp-contract=fast"]
# Tried in turn, since not every compiler can tune for the processor that it runs on.
_TUNING = (("-march=native", "-mprefer-vector-width=512"), ("-mcpu=native",), ())
_loaded: dict[str, ctypes.CDLL] = {}


class BuildError(InputError):
    """There is no C compiler, or it failed."""


def library(sources: Mapping[str, str], main: str) -> ctypes.CDLL:
    compiler = _compiler()
    identity = os.stat(compiler[0])
    recipe = (sorted(sources.items()), compiler, identity.st_size, identity.st_mtime, _FLAGS, _processor())
    key = _digest(repr(recipe).encode())
    if key not in _loaded:
        folder = _cache_folder()
        found = _from_cache(folder, key) if folder else None
        try:
            _loaded[key] = found or _build(compiler, sources, main, folder, key)
        except OSError as error:
            raise BuildError(f"the C kernel could not be built or loaded: {error}") from None
    return _loaded[key]


def _compiler() -> list[str]:
    try:
        chosen = shlex.split(os.environ.get("CC", ""))
    except ValueError as error:
        raise BuildError(f"the variable CC is not a command: {error}") from None
    for name in chosen[:1] or ("cc", "gcc", "clang"):
        if path := shutil.which(name):
            return [os.path.abspath(path), *chosen[1:]]
    raise BuildError(
        f"no C compiler was found ({f'CC is {chosen[0]}' if chosen else 'install gcc or clang, or set CC'})"
    )


@cache
def _processor() -> str:
    """Machines that share a home folder must not share code tuned for one of them."""
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return platform.machine() + line
    return platform.machine() + platform.node()


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def _cache_folder() -> Path | None:
    """None if there is no folder that other users cannot put code into."""
    try:
        chosen = os.environ.get("CCM_CACHE_DIR")
        folder = Path(chosen or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "ccm-control"))
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        facts = folder.stat()
    except (OSError, RuntimeError):
        return None
    private = not hasattr(os, "getuid") or (facts.st_uid in (0, os.getuid()) and not facts.st_mode & 0o002)
    return folder.absolute() if private else None


def _from_cache(folder: Path, key: str) -> ctypes.CDLL | None:
    # Loading a truncated library crashes the process, so a file's name carries its digest.
    for path in folder.glob(f"{key}-*.so"):
        with suppress(OSError):
            if path.stem.endswith(_digest(path.read_bytes())):
                return ctypes.CDLL(str(path))
    return None


def _build(compiler: list[str], sources: Mapping[str, str], main: str, folder: Path | None, key: str) -> ctypes.CDLL:
    with tempfile.TemporaryDirectory(prefix="ccm-", ignore_cleanup_errors=True) as scratch:
        for name, text in sources.items():
            Path(scratch, name).write_text(text, encoding="ascii")
        built = Path(scratch, f"{key}.so")
        for tuning in _TUNING:
            command = [*compiler, *_FLAGS, *tuning, main, "-o", built.name, "-lm"]
            run = subprocess.run(command, cwd=scratch, capture_output=True, text=True, errors="replace", check=False)
            if run.returncode == 0:
                break
        else:
            lines = run.stderr.strip().splitlines() or [f"exit code {run.returncode}"]
            raise BuildError(
                f"the C compiler {compiler[0]} failed: {next((s for s in lines if 'error' in s), lines[0])}"
            )
        if folder:
            binary = built.read_bytes()
            # Without a cache that can be written and run from, the scratch copy serves this process.
            with suppress(InputError, OSError):
                write_atomically(cached := folder / f"{key}-{_digest(binary)}.so", binary)
                return ctypes.CDLL(str(cached))
        return ctypes.CDLL(str(built))
