"""Equations multiplied out in the parameters: sums of a product of parameters times a term that has none."""

from collections import Counter
from collections.abc import Collection, Sequence
from functools import reduce

from ccm_runtime._base.errors import InputError
from ccm_runtime._symbolic.calculus import ONE, ZERO
from ccm_runtime._symbolic.expression import Expr, fold, number, shapes, variable, variables

from .._algebra.printing import show
from .linear import apply, total

MAX_PRODUCTS = 400
# The power of each factor: a parameter, a function of parameters, or a denominator.
Product = frozenset[tuple[Expr, int]]
Terms = dict[Product, Expr]
KNOWN: Product = frozenset()


class Expansion:
    def __init__(self, parameters: Sequence[str]) -> None:
        self._parameters = set(parameters)
        self._factors = list(map(variable, parameters))
        self._terms: dict[Expr, Terms] = {}

    def terms(self, expression: Expr) -> Terms:
        def visit(node: Expr, arguments: list[Terms]) -> Terms:
            if node not in self._terms:
                self._terms[node] = self._expanded(node, arguments)
            return self._terms[node]

        return fold([expression], visit)[0]

    def cleared(self, terms: Terms, *, every: bool) -> Terms:
        """An equation times its denominators: every one, or just those in which parameters meet other variables."""
        while lowest := [
            (power, factor)
            for product in terms
            for factor, power in self.factors(product)
            if power < 0 and (every or not self._is_pure(factor))
        ]:
            factor = lowest[0][1]
            least = min(power for power, other in lowest if other is factor)
            parts = []
            for product, term in terms.items():
                power = dict(product).get(factor, 0)
                parts.append(_times({product - {(factor, power)}: term}, _power(self.terms(factor), power - least)))
            terms = reduce(_plus, parts)
        return terms

    def reduced(self, terms: Terms, divisors: Collection[str]) -> Terms:
        """An equation divided by those of some parameters, which are never 0, that stand in each of its terms."""
        powers = [dict(product) for product, term in terms.items() if not term.is_number(0)]
        least = {f: min((each.get(f, 0) for each in powers), default=0) for f in self._factors if f.name in divisors}
        common = frozenset((factor, -power) for factor, power in least.items() if power > 0)
        return _times(terms, {common: ONE}) if common else terms

    def factors(self, product: Product) -> list[tuple[Expr, int]]:
        """The numerator's first, and parameters in the order of their declaration."""
        return sorted(product, key=lambda pair: (pair[1] < 0, self._factors.index(pair[0])))

    def expression(self, product: Product) -> Expr:
        result = ONE
        for factor, power in self.factors(product):
            result = apply("mul" if power > 0 else "div", result, apply("pow", factor, number(abs(power))))
        return result

    def _is_pure(self, node: Expr) -> bool:
        return variables([node]) <= self._parameters

    def _factor(self, node: Expr, power: int = 1) -> Terms:
        shape = shapes([*self._factors, node])
        if not (twins := [factor for factor in self._factors if shape[factor] == shape[node]]):
            self._factors.append(node)
        return {frozenset([(twins[0] if twins else node, power)]): ONE}

    def _expanded(self, node: Expr, arguments: list[Terms]) -> Terms:
        if node.name in self._parameters:
            return self._factor(node)
        if all(set(argument) == {KNOWN} for argument in arguments):
            return {KNOWN: node.over([argument[KNOWN] for argument in arguments])}
        left, right, last = arguments[0], arguments[-1], node.args[-1]
        if node.op in ("add", "sub"):
            return _plus(left, right, node.op)
        if node.op in ("mul", "div"):
            return _times(left, right if node.op == "mul" else self._reciprocal(last))
        if node.op == "pow" and _is_whole(last):
            return _power(left if last.number > 0 else self._reciprocal(node.args[0]), abs(int(last.number)))
        if self._is_pure(node):
            return self._factor(node)
        if node.op in ("sin", "cos", "exp") and (shifted := self._by_addition(node)):
            return self.terms(shifted)
        names = " and ".join(sorted(variables([node]) & self._parameters))
        raise InputError(
            f"{show(node)} is not affine in {names}, nor in any product of parameters, so it cannot be estimated; "
            "make that a constant, or write the uncertain part as a disturbance"
        )

    def _reciprocal(self, node: Expr) -> Terms:
        terms = self._terms[node]
        if len(terms) == 1:
            ((product, term),) = terms.items()
            inverted = [self.terms(factor) for factor, power in product for _ in range(-power)]
            kept = frozenset((factor, -power) for factor, power in product if power > 0)
            return reduce(_times, inverted, {kept: apply("div", ONE, term)})
        if node.op == "mul":
            return _times(*map(self._reciprocal, node.args))
        if node.op == "pow" and _is_whole(node.args[1]) and node.args[1].number > 0:
            return _power(self._reciprocal(node.args[0]), int(node.args[1].number))
        return self._factor(node, -1)

    def _by_addition(self, node: Expr) -> Expr | None:
        """sin, cos or exp of a known term plus an unknown constant, such as a slope or an offset."""
        terms = dict(self._terms[node.args[0]])
        known = terms.pop(KNOWN, ZERO)
        # Led by a plus, so that x + a and x − a share their factors.
        sign = number(-1 if next(iter(terms.values())).number < 0 and node.op != "exp" else 1)
        unknown = total(apply("mul", apply("mul", sign, term), self.expression(each)) for each, term in terms.items())
        if not self._is_pure(unknown):
            return None
        if node.op == "exp":
            return Expr("mul", (Expr("exp", (known,)), Expr("exp", (unknown,))))
        along = Expr("mul", (Expr(node.op, (known,)), Expr("cos", (unknown,))))
        across = Expr("mul", (Expr("cos" if node.op == "sin" else "sin", (known,)), Expr("sin", (unknown,))))
        return Expr("add" if (node.op == "sin") == sign.is_number(1) else "sub", (along, across))


def _is_whole(node: Expr) -> bool:
    return node.op == "number" and node.number.denominator == 1


def _plus(left: Terms, right: Terms, op: str = "add") -> Terms:
    terms = left | {product: apply(op, left.get(product, ZERO), term) for product, term in right.items()}
    if len(terms) > MAX_PRODUCTS:
        raise InputError(f"multiplied out, this is over the limit of {MAX_PRODUCTS} products of parameters")
    return terms


def _times(left: Terms, right: Terms) -> Terms:
    def joined(a: Product, b: Product) -> Product:
        powers = Counter(dict(a))
        powers.update(dict(b))
        return frozenset(pair for pair in powers.items() if pair[1])

    return reduce(_plus, ({joined(a, b): apply("mul", s, t) for b, t in right.items()} for a, s in left.items()))


def _power(terms: Terms, exponent: int) -> Terms:
    return reduce(_times, [terms] * exponent, {KNOWN: ONE})
