"""Reading text files as editors and spreadsheets save them, and writing names and tables."""

import codecs
import logging
import os
import re
from collections.abc import Iterable, Sequence

from .errors import InputError

_log = logging.getLogger("ccm_runtime")
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(path: str | os.PathLike[str], max_bytes: int) -> str:
    """The file's text, with LF line ends and no byte-order mark."""
    try:
        with open(path, "rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: the file is over the limit of {max_bytes:,} bytes")
    encoding = _encoding(data)
    try:
        # In another code page, letters in comments do no harm, and a name that holds one is refused later.
        text = data.decode(encoding, "replace" if encoding.startswith("windows") else "strict")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file in a known encoding; save it as UTF-8")
    if encoding.startswith("windows"):
        _log.warning("%s is not UTF-8 and was read as %s; if names look wrong, save it as UTF-8", path, encoding)
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.count(0) > len(data) / 4:
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        # Accented letters sit inside Latin words, and Greek letters mostly stand apart from them.
        words = re.findall(rb"[A-Za-z]*[\xc0-\xff][A-Za-z\xc0-\xff]*", data.replace(b"\xd7", b" "))
        apart = sum(min(word) >= 0xC0 and word != b"\xe0" for word in words)
        return "windows-1253" if 2 * apart > len(words) else "windows-1252"
    return "utf-8"


def own_column(name: str, taken: Sequence[str]) -> str:
    """The heading of a column such as `t`, which gives way to a variable of the same name."""
    return own_column(name + "_", taken) if name in taken else name


def named_values(names: Sequence[str], values: Iterable[float]) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in zip(names, values, strict=True))


def table(rows: Iterable[tuple[str, str]]) -> str:
    """Rows with an empty value are left out."""
    return "\n".join(f"{label:<18}{value}" for label, value in rows if value)
