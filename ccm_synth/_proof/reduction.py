"""An inequality on the region, reduced to one on a bounded box with few continuous axes.

Each step is exact or errs on the safe side:

- terms that are unbounded on the region are set aside, and must vanish identically;
- a bounded function of a variable without a range becomes a coordinate of its own;
- a variable that acts through one function only is replaced by the two ends of that function's range;
- a sign becomes a coordinate that is −1 or 1, with a guard that says where each applies.
"""

import math
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ccm_runtime._base.numbers import Array
from ccm_runtime._symbolic.expression import Expr, evaluate, fold, number, variable, variables, walk

from .._algebra.bisection import Point, enclosure, find_zero, least_value
from .._algebra.conversion import convert, ring_for
from .._algebra.printing import show_generator, show_poly
from .._algebra.ring import ENTRY, UNKNOWN, Poly, Ring
from .._base.errors import PlantError, describe_point
from .conditions import Inequality
from .names import Name

MAX_AXES = 10
MAX_ENDS = 16
_FEW_AXES = 3


@dataclass(frozen=True)
class BoxInequality:
    """Must hold on the whole range of each of `axes`, at both ends of each of `ends`, wherever all guards are ≥ 0.

    `matrix` and `unit` are stacked upper triangles, row by row. A point lists the axes and then the ends. A
    coordinate that is not one of the plant's variables is named by its meaning, then # and a number.
    """

    name: Name
    size: int
    ring: Ring
    matrix: Poly
    unit: Poly
    axes: list[str]
    ends: list[str]
    guards: list[Expr]
    # For the ends: where the plant's own variable is at each.
    origins: Mapping[str, tuple[float, float]]

    @property
    def names(self) -> list[str]:
        return self.axes + self.ends

    @property
    def limits(self) -> Array:
        """The rows low and high."""
        return np.array([self.ring.box[name] for name in self.names]).reshape(-1, 2).T

    def locate(self, point: Array) -> Point:
        """A point in the user's terms."""
        place = {}
        for name, value in zip(self.names, point.tolist(), strict=True):
            if name in self.origins:
                value = self.origins[name][value > sum(self.ring.box[name]) / 2]
            if label := name.partition("#")[0]:
                place[label] = value
        return place


def check_slopes(ring: Ring, poly: Poly) -> None:
    """Refuse a derivative with a pole, as sqrt has at 0, if it takes part in a condition."""
    for index in sorted(ring.unchecked_inverses.keys() & ring.used(poly)):
        point = find_zero(ring.compact(ring.generators[index].argument), ring.box)
        if point is not None:
            function = show_generator(ring, ring.unchecked_inverses[index])
            message = (
                f"the slope of {function} is unbounded {describe_point(point)}; "
                "narrow the range, or shift the argument by a small constant, to avoid it"
            )
            raise PlantError(message, "dynamics")


class Reduction:
    """`unbounded` holds the terms that must vanish, which `culprits` (generators) multiply."""

    def __init__(self, ring: Ring, inequality: Inequality, *, with_unit: bool) -> None:
        self._ring, self._name, self._size = ring, inequality.name, len(inequality.matrix)
        matrices = [inequality.matrix, inequality.unit] if with_unit else [inequality.matrix]
        whole = ring.stack(entry for matrix in matrices for i, row in enumerate(matrix) for entry in row[i:])
        check_slopes(ring, whole)
        self._box = {name: _widened(*ends) for name, ends in ring.box.items() if math.isfinite(ends[0])}
        self._replacements: dict[Expr, Expr] = {}
        without_bound = self._bound_generators()
        self.culprits = [index for index in ring.used(whole) if index in without_bound]
        self._bounded = whole.subs(dict.fromkeys(self.culprits, 0)) if self.culprits else whole
        self.unbounded = whole - self._bounded

    def on_box(self) -> BoxInequality:
        ring, poly, box = self._ring, self._bounded, dict(self._box)
        forms = {
            index: _substituted(ring.generators[index].expression, self._replacements) for index in ring.used(poly)
        }
        origins: dict[str, tuple[float, float]] = {}
        for name in self._box:
            group = [index for index, form in forms.items() if name in variables([form])]
            crowded = len(variables(forms.values()) - origins.keys()) > _FEW_AXES
            if ends_only := self._at_ends(poly, name, {index: forms[index] for index in group}, accept_loose=crowded):
                poly, box[name], origins[name] = ends_only
                forms = {index: form for index, form in forms.items() if index not in group}
                forms[group[0]] = variable(name)
        affine = {form for index, form in forms.items() if poly.degrees()[index] == 1}
        branched, guards = _branch_on_signs(list(forms.values()), affine)
        box |= dict.fromkeys(guards, (-1.0, 1.0))
        used = variables([*branched, *guards.values()])
        axes = [name for name in box if name in used and name not in origins and name not in guards]
        ends = [name for name in box if name in used and name not in axes]
        if len(axes) > MAX_AXES or len(ends) > MAX_ENDS:
            raise PlantError(
                f"{self._name} has {len(axes)} nonlinear and {len(ends)} affine variables, "
                f"over the limits of {MAX_AXES} and {MAX_ENDS}; let W depend on fewer",
                "metric",
            )
        target = ring_for({name: box[name] for name in axes + ends}, [*branched, *guards.values()], mirror_roots=True)
        images = dict(zip(forms, convert(target, branched), strict=True)) | dict(enumerate(target.gens[: ENTRY + 1]))
        moved = poly.compose(*(images.get(index, target.zero) for index in range(len(ring.gens))), ctx=target.context)
        unit, matrix = divmod(moved, target.gens[ENTRY] ** (self._size * (self._size + 1) // 2))
        return BoxInequality(self._name, self._size, target, matrix, unit, axes, ends, list(guards.values()), origins)

    def _at_ends(
        self, poly: Poly, name: str, group: Mapping[int, Expr], *, accept_loose: bool
    ) -> tuple[Poly, tuple[float, float], tuple[float, float]] | None:
        """If `name` acts through one function: poly with that function as the group's first generator, the function's
        range, and where it takes each end.

        A loose range claims more than is needed, so it is for when subdivision would be too slow. Across a sign it
        would be very loose.
        """
        if variables(group.values()) != {name} or any(node.op == "sign" for node in walk(group.values())):
            return None
        if (factors := _single_function(self._ring, poly, list(group))) is None:
            return None
        function = _substituted(self._ring.expression(factors[1]), self._replacements)
        low, at_low = least_value(function, self._box)
        minus_high, at_high = least_value(Expr("mul", (number(-1), function)), self._box)
        if not math.isfinite(low + minus_high):
            return None
        attained = evaluate([function], at_high)[0] - evaluate([function], at_low)[0]
        if not accept_loose and attained < (-minus_high - low) * (1 - 1e-11):
            return None
        replaced = factors[0] + self._ring.gens[next(iter(group))] * factors[2]
        return replaced, _widened(low, -minus_high), (at_low[name], at_high[name])

    def _bound_generators(self) -> set[int]:
        """Give coordinates to the bounded functions of unbounded arguments, and return the generators left over."""
        ring = self._ring
        without_bound = {ring.index[name] for name in ring.box if name not in self._box}
        angles: dict[str, str] = {}
        for index, generator in enumerate(ring.generators):
            if generator.kind == "jump":
                without_bound.add(index)
            elif generator.argument is not None and without_bound.intersection(ring.used(generator.argument)):
                values = enclosure(generator.expression, ring.box)
                if generator.kind in ("sin", "cos"):
                    name = angles.setdefault(str(generator.argument), f"{show_poly(ring, generator.argument)}#{index}")
                    self._box[name] = _widened(-math.pi, math.pi)
                    self._replacements[generator.expression] = Expr(generator.kind, (variable(name),))
                elif math.isfinite(values.hi - values.lo):
                    name = f"{show_generator(ring, index)}#{index}"
                    self._box[name] = _widened(float(values.lo), float(values.hi))
                    self._replacements[generator.expression] = variable(name)
                else:
                    without_bound.add(index)
        return without_bound


def _widened(low: float, high: float) -> tuple[float, float]:
    """Room for the rounding of ends such as pi/3, which also keeps every range from being empty."""
    pad = 1e-15 * max(abs(low), abs(high)) + 1e-290
    return low - pad, high + pad


def _substituted(expression: Expr, replacements: Mapping[Expr, Expr]) -> Expr:
    def visit(node: Expr, arguments: list[Expr]) -> Expr:
        unchanged = tuple(arguments) == node.args
        return replacements.get(node, node if unchanged else Expr(node.op, tuple(arguments)))

    return fold([expression], visit)[0]


def _single_function(ring: Ring, poly: Poly, group: Sequence[int]) -> tuple[Poly, Poly, Poly] | None:
    """(a, h, b) with poly = a + h·b, where h holds only the group's generators, and a and b hold none of them."""
    rest = poly.subs(dict.fromkeys(group, 0))
    varying = poly - rest
    guess = random.Random(0)
    others = [index for index in ring.used(varying) if index not in group]
    function = varying.subs({index: guess.randrange(2, 1000) for index in others} | {UNKNOWN: 2, ENTRY: 3})
    if function == 0:
        return None
    function /= function.leading_coefficient()
    factor, remainder = divmod(varying, function)
    return (rest, function, factor) if remainder == 0 and not set(ring.used(factor)) & set(group) else None


def _branch_on_signs(forms: Sequence[Expr], affine: set[Expr]) -> tuple[list[Expr], dict[str, Expr]]:
    """The forms with coordinates for their signs, and each such coordinate's guard.

    sign(0) = 0 lies between the two branches if the matrix is affine in the sign. Otherwise the sign is the mean of
    two coordinates, which their guards let differ only where its argument is 0.
    """
    guards: dict[str, Expr] = {}
    affine = affine - {argument for node in walk(forms) for argument in node.args}

    def branch(argument: Expr) -> Expr:
        coordinate = variable(f"#sign{len(guards)}")
        guards[coordinate.name] = Expr("mul", (coordinate, argument))
        return coordinate

    def visit(node: Expr, arguments: list[Expr]) -> Expr:
        if node.op != "sign":
            return Expr(node.op, tuple(arguments)) if arguments else node
        if node in affine:
            return branch(*arguments)
        return Expr("div", (Expr("add", (branch(*arguments), branch(*arguments))), number(2)))

    return fold(forms, visit), guards
