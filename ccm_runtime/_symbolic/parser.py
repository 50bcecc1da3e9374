"""Text to expression graph, by recursive descent. Nothing is ever executed."""

import math
import re
import unicodedata
from collections.abc import Mapping
from fractions import Fraction

from .._base.errors import InputError, suggest
from .expression import FUNCTIONS, PI, Expr, evaluate, fold, number, variables

MAX_LENGTH = 20_000
MAX_NESTING = 40
MAX_EXPONENT = 100
MAX_NUMBER_BITS = 4096
MAX_NODES = 50_000

_TYPOGRAPHY = str.maketrans(
    {**dict.fromkeys("−–‐‑‒－", "-"), **dict.fromkeys("×·⋅∗", "*"), "÷": "/", "\u200b": " ", "\ufeff": " "}
)
_SUPERSCRIPTS = re.compile("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d][\w\u0300-\u036f]*)|(?P<symbol>\*\*|\S)"
)
_OPERATORS = {"+": "add", "-": "sub", "*": "mul", "/": "div"}


def canonical_name(name: str) -> str:
    """One spelling for names that look alike, such as the micro sign and the Greek mu."""
    return unicodedata.normalize("NFKC", name)


def is_name(text: str) -> bool:
    match = _TOKEN.fullmatch(text)
    is_one_word = match is not None and match.lastgroup == "name" and not _SUPERSCRIPTS.search(text)
    return is_one_word and len(text) <= 100 and canonical_name(text).isidentifier()


def parse(text: str, names: Mapping[str, Expr]) -> Expr:
    """The graph of `text`, with each name replaced by its entry in `names`. Decimals are read exactly."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression has {len(text)} characters; the limit is {MAX_LENGTH}")
    expression = _Parser(text, names).whole()
    check_size(expression)
    return expression


def check_size(expression: Expr) -> None:
    """Refuse a graph that is small only because its parts are shared."""
    if fold([expression], lambda _, sizes: 1 + sum(sizes))[0] > MAX_NODES:
        raise InputError(f"with its constants written out, the expression is over the limit of {MAX_NODES} operations")


def constant_value(expression: Expr) -> float:
    if names := variables([expression]):
        raise InputError(f"a constant is needed here, but this depends on {', '.join(sorted(names))}")
    value = float(evaluate([expression], {})[0])
    if not math.isfinite(value):
        raise InputError("this is not a finite real number")
    return value


def checked_number(value: Fraction) -> Expr:
    if max(value.numerator.bit_length(), value.denominator.bit_length()) > MAX_NUMBER_BITS:
        raise InputError(f"a number is over the limit of {MAX_NUMBER_BITS} bits")
    if value and not 1e-300 < abs(value) < 1e300:
        raise InputError("a number is beyond the limits 1e-300 and 1e300")
    return number(value)


def combine(op: str, *arguments: Expr) -> Expr:
    """A checked node; arithmetic on rationals is done at once, and exactly."""
    left, right = arguments[0], arguments[-1]
    if op == "div" and right.is_number(0):
        raise InputError("division by zero")
    if op == "pow" and not variables([right]) and abs(constant_value(right)) > MAX_EXPONENT:
        raise InputError(f"the exponent {constant_value(right):g} is over the limit of {MAX_EXPONENT}")
    if left.op == right.op == "number":
        a, b = left.number, right.number
        if op in _OPERATORS.values():
            return checked_number(a + b if op == "add" else a - b if op == "sub" else a * b if op == "mul" else a / b)
        if op == "pow" and b.denominator == 1:
            if a == 0 and b < 0:
                raise InputError("division by zero")
            return checked_number(a ** int(b))
    node = Expr(op, arguments)
    if (op == "pow" or op in FUNCTIONS) and not variables([node]) and not _is_finite(node):
        raise InputError(f"{'a power' if op == 'pow' else op} of a constant is not a finite real number here")
    return node


def _is_finite(constant: Expr) -> bool:
    return math.isfinite(evaluate([constant], {})[0])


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
            raise InputError("a '(' is never closed")
        if kind != "symbol" or token == "(":
            advice = f"for a product write {before}*{token}, and leave units out"
            raise InputError(f"no operator between '{before}' and '{token}'; {advice}")
        if token == ",":
            raise InputError("unexpected ','; decimals take a point, and functions take one argument")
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

    def factor(self) -> Expr:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise InputError(f"the expression is nested deeper than the limit of {MAX_NESTING}")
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
        if self.peek() == "(" and name in FUNCTIONS:
            return combine(name, self.atom())
        if name in self.names:
            return self.names[name]
        if name in FUNCTIONS:
            raise InputError(f"{name} is a function; write {name}(...)")
        if name in ("min", "max"):
            raise InputError(f"unknown function '{name}'; write it with abs, as min(a, b) = (a + b - abs(a - b))/2")
        if name == "t":
            raise InputError("unknown name 't'; only a reference may depend on time, so make this term a disturbance")
        if self.peek() == "(":
            raise InputError(f"unknown function '{name}'; {suggest('log' if name == 'ln' else name, FUNCTIONS)}")
        raise InputError(f"unknown name '{name}'; {suggest(name, (known for known in self.names if known != 'π'))}")
