"""Text as a row of numbers, names and symbols."""

import re
import unicodedata
from collections.abc import Callable
from typing import TypeVar

from .._base.errors import InputError

T = TypeVar("T")

MAX_NESTING = 40

_TYPOGRAPHY = str.maketrans(
    {**dict.fromkeys("−–‐‑‒－", "-"), **dict.fromkeys("×·⋅∗", "*"), "÷": "/", "\u200b": " ", "\ufeff": " "}
    | {"′": "'", "’": "'", "″": "''", "≤": "<=", "≥": ">="}
)
_SUPERSCRIPTS = re.compile("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_DIGITS = "[0-9]+(?:_[0-9]+)*"
_TOKEN = re.compile(
    rf"(?P<number>(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d][\w\u0300-\u036f]*'*)|(?P<symbol>\*\*|[<>]=|\S)"
)


def canonical_name(name: str) -> str:
    """One spelling for names that look alike, such as the micro sign and the Greek mu."""
    return unicodedata.normalize("NFKC", name)


def is_name(text: str) -> bool:
    match = _TOKEN.fullmatch(text)
    is_one_word = match is not None and match.lastgroup == "name" and not _SUPERSCRIPTS.search(text)
    return is_one_word and len(text) <= 100 and canonical_name(text).isidentifier()


class Tokens:
    def __init__(self, text: str) -> None:
        text = _SUPERSCRIPTS.sub(lambda match: f"^({canonical_name(match[0])})", text).translate(_TYPOGRAPHY)
        self.tokens = [(str(match.lastgroup), match[0]) for match in _TOKEN.finditer(text)] + [("end", "")]
        self.position = 0
        self.depth = 0

    def peek(self) -> str:
        return self.tokens[self.position][1]

    def take(self) -> tuple[str, str]:
        self.position += 1
        return self.tokens[self.position - 1]

    def expect(self, closing: str) -> None:
        before = self.tokens[self.position - 1][1]
        kind, token = self.take()
        if token == closing:
            return
        if kind == "end":
            raise InputError("a '(' is never closed; within [ ] or { }, put quotes round an expression with commas")
        if closing == ",":
            raise InputError(f"a ',' and another argument must follow '{before}'")
        if kind != "symbol" or token == "(":
            advice = f"for a product write {before}*{token}, and leave units out"
            raise InputError(f"no operator between '{before}' and '{token}'; {advice}")
        if token == ",":
            raise InputError("unexpected ','; decimals take a point, and most functions take one argument")
        if token == "'":
            raise InputError("a prime must directly follow the name of a state, as in v'")
        raise InputError(f"unexpected {token!r} after '{before}'")

    def descend(self) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise InputError(f"the expression is nested deeper than the limit of {MAX_NESTING}")

    def listed(self, read: Callable[[], T]) -> list[T]:
        """Items between brackets, from the opening one."""
        self.take()
        items = [read()]
        while self.peek() == ",":
            self.take()
            items.append(read())
        self.expect(")")
        return items
