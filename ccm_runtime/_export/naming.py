"""The prefix of an export's symbols, and the stamp by which it knows its own files."""

import hashlib
import re

from .._base.errors import InputError

STAMP = b"Written by ccm-run, which replaces this file only while it is unedited: "


def checked_prefix(prefix: str | None, name: str) -> str:
    if prefix is None:
        return default_prefix(name)
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", prefix):
        raise InputError(f"the prefix {prefix!r} must be a letter a-z, then up to 39 of a-z, 0-9 and _")
    return prefix


def default_prefix(name: str) -> str:
    """Names that differ give prefixes that differ, so that their controllers link into one program."""
    plain = "_".join(re.findall(r"[a-z0-9]+", name.lower()))[:24].rstrip("_")
    suffix = "" if plain == name else hashlib.sha256(name.encode(errors="replace")).hexdigest()[:6]
    return "_".join(filter(None, ["ccm", plain, suffix]))


def prefixed(text: str, prefix: str) -> str:
    return re.sub(r"\b(ccm|CCM)(?=_)", lambda match: prefix if match[0].islower() else prefix.upper(), text)


def digest(data: bytes) -> bytes:
    return hashlib.sha256(data).hexdigest()[:16].encode()
