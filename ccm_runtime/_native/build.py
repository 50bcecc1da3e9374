"""Building C sources into a shared library, cached by content and safe for processes that start together."""

import ctypes
import hashlib
import logging
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from .._base.errors import InputError
from .._base.files import write_atomically

T = TypeVar("T")
# `-x c` lets a C++ driver such as g++ serve.
_FLAGS = ["-x", "c", "-std=c99", "-O3", "-fPIC", "-shared", "-fno-math-errno", "-ffp-contract=fast"]
# Tried in turn, since not every compiler can tune for the processor that it runs on.
_TUNING = (("-march=native", "-mprefer-vector-width=512"), ("-mcpu=native",), ())
_USUAL_COMPILERS = ("cc", "gcc", "clang")
_loaded: dict[str, ctypes.CDLL] = {}
_log = logging.getLogger("ccm_runtime")


class BuildError(InputError):
    """There is no C compiler, or it failed."""


def library(sources: Mapping[str, str], main: str) -> ctypes.CDLL:
    return _with_compiler(lambda compiler: _library(compiler, sources, main))


def portable_binary(sources: Mapping[str, str], main: str, flags: Sequence[str]) -> bytes:
    """A shared library that is tuned for no one processor."""

    def build(compiler: list[str]) -> bytes:
        try:
            with tempfile.TemporaryDirectory(prefix="ccm-", ignore_cleanup_errors=True) as scratch:
                return _compile(compiler, sources, main, Path(scratch, "unit.so"), [flags]).read_bytes()
        except OSError as error:
            raise BuildError(f"the C kernel could not be built: {error}") from None

    return _with_compiler(build)


def _with_compiler(build: Callable[[list[str]], T]) -> T:
    """Built by the compiler that CC names, or else, with a warning, by the system's."""
    chosen = os.environ.get("CC", "").strip()
    usual = next(filter(None, map(shutil.which, _USUAL_COMPILERS)), None)
    fallback = usual and [os.path.abspath(usual)]
    if not chosen:
        if not fallback:
            raise BuildError("no C compiler was found (install gcc or clang, or set CC)")
        return build(fallback)
    try:
        return build(command_line(chosen))
    except BuildError as error:
        if not fallback:
            raise
        built = build(fallback)
        warn_once(f"{error}; using {usual} instead")
        return built


def command_line(text: str) -> list[str]:
    """CC's program, as a full path, and its arguments. Backslashes stay, unless they escape spaces as in a shell."""
    words = shlex.shlex(text, posix=True)
    words.whitespace_split, words.commenters, words.escape = True, "", "\\" if "\\ " in text else ""
    try:
        # A path may hold spaces with no quotes round it.
        program, *arguments = [text] if shutil.which(text) else list(words)
    except ValueError as error:
        raise BuildError(f"the variable CC is not a command: {error}") from None
    if not (path := shutil.which(program)):
        raise BuildError(f"no C compiler was found at {program}, which CC names")
    return [os.path.abspath(path), *arguments]


@cache
def warn_once(message: str) -> None:
    _log.warning("%s", message)


def _library(compiler: list[str], sources: Mapping[str, str], main: str) -> ctypes.CDLL:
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


def _compile(
    compiler: list[str], sources: Mapping[str, str], main: str, built: Path, choices: Sequence[Sequence[str]]
) -> Path:
    """In the folder of `built`, with the first choice of further flags that works."""
    for name, text in sources.items():
        built.with_name(name).write_text(text, encoding="ascii")
    for flags in choices:
        command = [*compiler, *_FLAGS, *flags, main, "-o", built.name, "-lm"]
        run = subprocess.run(command, cwd=built.parent, capture_output=True, text=True, errors="replace", check=False)
        if run.returncode == 0:
            return built
    lines = run.stderr.strip().splitlines() or [f"exit code {run.returncode}"]
    raise BuildError(f"the C compiler {compiler[0]} failed: {next((s for s in lines if 'error' in s), lines[0])}")


def _build(compiler: list[str], sources: Mapping[str, str], main: str, folder: Path | None, key: str) -> ctypes.CDLL:
    with tempfile.TemporaryDirectory(prefix="ccm-", ignore_cleanup_errors=True) as scratch:
        built = _compile(compiler, sources, main, Path(scratch, f"{key}.so"), _TUNING)
        if folder:
            binary = built.read_bytes()
            # Without a cache that can be written and run from, the scratch copy serves this process.
            with suppress(InputError, OSError):
                write_atomically(cached := folder / f"{key}-{_digest(binary)}.so", binary)
                return ctypes.CDLL(str(cached))
        return ctypes.CDLL(str(built))
