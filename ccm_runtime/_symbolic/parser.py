"""Text to expression graph, by recursive descent. Nothing is ever executed."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import reduce
from typing import TypeVar

from .._base.errors import InputError, suggest
from .branches import BINARY, Condition, greater, heaviside, piecewise
from .checked import check_size, checked_number, combine
from .constants import settled
from .expression import FUNCTIONS, PI, Expr, number

T = TypeVar("T")

MAX_LENGTH = 20_000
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
_OPERATORS = {"+": "add", "-": "sub", "*": "mul", "/": "div"}
_COMPARISONS = ("<", "<=", ">", ">=")
# SymPy's spellings are understood too.
_SPELLINGS = {name: name.lower() for name in ("Abs", "Min", "Max", "Heaviside", "Piecewise")}
KNOWN_FUNCTIONS = (*FUNCTIONS, *BINARY, "heaviside", "piecewise")


def canonical_name(name: str) -> str:
    """One spelling for names that look alike, such as the micro sign and the Greek mu."""
    return unicodedata.normalize("NFKC", name)


def is_name(text: str) -> bool:
    match = _TOKEN.fullmatch(text)
    is_one_word = match is not None and match.lastgroup == "name" and not _SUPERSCRIPTS.search(text)
    return is_one_word and len(text) <= 100 and canonical_name(text).isidentifier()


def parse(text: str, names: Mapping[str, Expr]) -> Expr:
    """The graph of `text`, with each name replaced by its entry in `names`. Decimals are read exactly."""
    return settled(parse_as_written(text, names))


def parse_as_written(text: str, names: Mapping[str, Expr]) -> Expr:
    """For callers that settle the constants themselves."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression has {len(text)} characters; the limit is {MAX_LENGTH}")
    expression = _Parser(text, names).whole()
    check_size(expression)
    return expression


class _Parser:
    def __init__(self, text: str, names: Mapping[str, Expr]) -> None:
        text = _SUPERSCRIPTS.sub(lambda match: f"^({canonical_name(match[0])})", text).translate(_TYPOGRAPHY)
        self.tokens = [(str(match.lastgroup), match[0]) for match in _TOKEN.finditer(text)] + [("end", "")]
        self.position = 0
        self.depth = 0
        self.names = {"pi": PI, "π": PI} | {canonical_name(name): value for name, value in names.items()}

    def whole(self) -> Expr:
        if len(self.tokens) == 1:
            raise InputError("the expression is empty")
        expression = self.sum()
        self.expect("")
        return expression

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

    def sum(self) -> Expr:
        total = self.product()
        while self.peek() in ("+", "-"):
            total = combine(_OPERATORS[self.take()[1]], total, self.product())
        return total

    def product(self) -> Expr:
        total = self.factor()
        while self.peek() in ("*", "/"):
            total = combine(_OPERATORS[self.take()[1]], total, self.factor())
        return total

    def descend(self) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise InputError(f"the expression is nested deeper than the limit of {MAX_NESTING}")

    def factor(self) -> Expr:
        self.descend()
        if self.peek() in ("+", "-"):
            result = self.factor() if self.take()[1] == "+" else combine("mul", number(-1), self.factor())
        else:
            result = self.atom()
            if self.peek() in ("^", "**"):
                self.take()
                result = combine("pow", result, self.factor())
        self.depth -= 1
        return result

    def atom(self) -> Expr:
        kind, token = self.take()
        if kind == "number":
            if len(token) > 1000 or abs(int(token.lower().partition("e")[2] or 0)) > 1000:
                raise InputError(f"the number {token[:20]} is beyond the limits 1e-300 and 1e300, or too long")
            return checked_number(Fraction(token))
        if kind == "name":
            return self.named(canonical_name(token))
        if token == "(":
            inside = self.sum()
            self.expect(")")
            return inside
        raise InputError("the expression ends too early" if kind == "end" else f"unexpected {token!r}")

    def named(self, name: str) -> Expr:
        function = _SPELLINGS.get(name, name)
        if self.peek() == "(" and function in KNOWN_FUNCTIONS:
            return combine(function, self.atom()) if function in FUNCTIONS else self.branching(function)
        if name in self.names:
            return self.names[name]
        if function in KNOWN_FUNCTIONS:
            raise InputError(f"{name} is a function; write {name}(...)")
        if name.endswith("'"):
            raise InputError(f"{name} cannot stand here; a prime marks a state's derivative, in the plant's equations")
        if name == "t":
            raise InputError("unknown name 't'; only a reference may depend on time, so make this term a disturbance")
        if self.peek() == "(":
            raise InputError(f"unknown function '{name}'; {suggest('log' if name == 'ln' else name, KNOWN_FUNCTIONS)}")
        known = (each for each in self.names if each != "π" and not each.endswith("'"))
        raise InputError(f"unknown name '{name}'; {suggest(name, known)}")

    def listed(self, read: Callable[[], T]) -> list[T]:
        """Items between brackets, from the opening one."""
        self.take()
        items = [read()]
        while self.peek() == ",":
            self.take()
            items.append(read())
        self.expect(")")
        return items

    def branching(self, function: str) -> Expr:
        if function == "piecewise":
            *cases, (otherwise, last) = self.listed(self.case)
            conditional = [(value, condition) for value, condition in cases if condition]
            if last or len(conditional) < len(cases):
                raise InputError("the last case of Piecewise, and no other, must be (value, True)")
            return piecewise(conditional, otherwise)
        first, *others = self.listed(self.sum)
        if function == "heaviside" and not others:
            return heaviside(first)
        if function == "heaviside" and len(others) == 1:
            zero = number(0)
            return piecewise([(number(1), greater(first, zero)), (zero, greater(zero, first))], others[0])
        if len(others) == 1 or (others and function in ("min", "max")):
            return reduce(BINARY[function], others, first)
        raise InputError(f"{function} takes two arguments, not {1 + len(others)}")

    def case(self) -> tuple[Expr, Condition | None]:
        if self.take()[1] != "(":
            raise InputError("write Piecewise as in Piecewise((k*x, x > 0), (0, True))")
        value = self.sum()
        self.expect(",")
        condition = None
        if self.peek() in ("True", "true"):
            self.take()
        else:
            condition = self.either()
        self.expect(")")
        return value, condition

    def either(self) -> Condition:
        condition = self.both()
        while self.peek() == "|":
            self.take()
            condition |= self.both()
        return condition

    def both(self) -> Condition:
        condition = self.comparison()
        while self.peek() == "&":
            self.take()
            condition &= self.comparison()
        return condition

    def comparison(self) -> Condition:
        if self.encloses_comparison():
            self.descend()
            self.take()
            condition = self.either()
            self.expect(")")
            self.depth -= 1
            return condition
        left, relation = self.sum(), self.take()[1]
        if relation not in _COMPARISONS:
            raise InputError(f"a condition compares two values by {', '.join(_COMPARISONS)}")
        right = self.sum()
        strict = greater(left, right) if relation in (">", "<=") else greater(right, left)
        return ~strict if relation.endswith("=") else strict

    def encloses_comparison(self) -> bool:
        """Whether a bracket opens here that holds a condition, rather than the start of a sum."""
        depth = 0
        for position in range(self.position, len(self.tokens) - 1):
            depth += {"(": 1, ")": -1}.get(self.tokens[position][1], 0)
            if depth <= 0:
                return position > self.position and self.tokens[position + 1][1] in ("&", "|", ")")
        return False
