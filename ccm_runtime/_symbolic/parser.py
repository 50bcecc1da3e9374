"""Text to expression graph, by recursive descent. Nothing is ever executed."""

from collections.abc import Mapping
from fractions import Fraction
from functools import reduce

from .._base.errors import InputError, suggest
from .branches import BINARY, greater, heaviside, piecewise
from .cases import CaseParser
from .checked import check_size, checked_number, combine
from .constants import settled
from .expression import FUNCTIONS, PI, Expr, number
from .tokens import canonical_name

MAX_LENGTH = 20_000

_OPERATORS = {"+": "add", "-": "sub", "*": "mul", "/": "div"}
# SymPy's spellings are understood too.
_SPELLINGS = {name: name.lower() for name in ("Abs", "Min", "Max", "Heaviside", "Piecewise")}
KNOWN_FUNCTIONS = (*FUNCTIONS, *BINARY, "heaviside", "piecewise")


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


class _Parser(CaseParser):
    def __init__(self, text: str, names: Mapping[str, Expr]) -> None:
        super().__init__(text)
        self.names = {"pi": PI, "π": PI} | {canonical_name(name): value for name, value in names.items()}

    def whole(self) -> Expr:
        if len(self.tokens) == 1:
            raise InputError("the expression is empty")
        expression = self.sum()
        self.expect("")
        return expression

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

    def branching(self, function: str) -> Expr:
        if function == "piecewise":
            return self.cases()
        first, *others = self.listed(self.sum)
        if function == "heaviside" and not others:
            return heaviside(first)
        if function == "heaviside" and len(others) == 1:
            zero = number(0)
            return piecewise([(number(1), greater(first, zero)), (zero, greater(zero, first))], others[0])
        if len(others) == 1 or (others and function in ("min", "max")):
            return reduce(BINARY[function], others, first)
        raise InputError(f"{function} takes two arguments, not {1 + len(others)}")
