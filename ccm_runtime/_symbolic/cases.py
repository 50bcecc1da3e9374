"""The grammar of Piecewise: its cases and their conditions."""

from abc import ABC, abstractmethod

from .._base.errors import InputError
from .branches import Condition, greater, piecewise
from .expression import Expr
from .tokens import Tokens

_COMPARISONS = ("<", "<=", ">", ">=")


class CaseParser(Tokens, ABC):
    @abstractmethod
    def sum(self) -> Expr: ...

    def cases(self) -> Expr:
        *cases, (otherwise, last) = self.listed(self.case)
        conditional = [(value, condition) for value, condition in cases if condition]
        if last or len(conditional) < len(cases):
            raise InputError("the last case of Piecewise, and no other, must be (value, True)")
        return piecewise(conditional, otherwise)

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
