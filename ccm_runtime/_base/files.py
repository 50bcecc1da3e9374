"""Writing files so that a failure, a full disk or Ctrl-C leaves the old one whole."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError

PathLike = str | os.PathLike[str]


def write_atomically(path: PathLike, data: bytes | Iterable[bytes]) -> None:
    write_all_atomically({Path(path): data})


def write_all_atomically(files: Mapping[Path, bytes | Iterable[bytes]]) -> None:
    """No file is replaced until every new one is complete and on the disk."""
    drafts: dict[Path, Path] = {}
    try:
        for path, data in files.items():
            chunks = [data] if isinstance(data, bytes) else data
            with _explained(path):
                if path.exists() and not path.is_file():
                    # A pipe or a device must not be replaced by a file.
                    with path.open("wb") as stream:
                        stream.writelines(chunks)
                else:
                    target = Path(os.path.realpath(path))
                    drafts[target] = target.with_name(f".{os.urandom(8).hex()}.part")
                    _write_draft(drafts[target], target, chunks)
        for target, draft in drafts.items():
            with _explained(target):
                os.replace(draft, target)
    finally:
        for draft in drafts.values():
            if os.path.exists(draft):
                draft.unlink()


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None]) -> None:
    """Before long work: refuse an output that cannot be written, or that is an input or another output."""
    taken = [(Path(path), "an input") for path in inputs if path is not None]
    for path in (Path(output) for output in outputs if output is not None):
        with _explained(path):
            for other, role in taken:
                if _same_file(path, other):
                    raise InputError(f"{path}: this file is also {role}; choose another name for the output")
            if path.is_dir():
                raise InputError(f"{path}: this is a folder; give a file name")
            if not path.parent.is_dir():
                raise InputError(f"{path}: the folder {path.parent} does not exist")
            if not os.access(path if path.exists() else path.parent, os.W_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        taken.append((path, "another output"))


def _same_file(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    return os.path.realpath(first) == os.path.realpath(second)


def _write_draft(draft: Path, target: Path, chunks: Iterable[bytes]) -> None:
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    with draft.open("xb") as file:
        file.writelines(chunks)
        file.flush()
        os.fsync(file.fileno())
    if target.exists():
        shutil.copymode(target, draft)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror or error}") from None
