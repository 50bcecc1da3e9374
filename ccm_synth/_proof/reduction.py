"""An inequality on the region, reduced to one on a bounded box with few continuous axes.

Each step is exact or errs on the safe side:

- terms that are unbounded on the region are set aside, and must vanish identically;
- a bounded function of a variable without a range becomes a coordinate of its own;
- a term such as x², whose sign only helps, is taken at its least, and its matrix joins the inequality as a block;
- a variable that acts through one function only is replaced by the two ends of that function's range;
- where too many variables are left, so is each function of them;
- a sign becomes a coordinate that is −1 or 1, with a guard that says where each applies.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ccm_runtime._base.numbers import Array
from ccm_runtime._symbolic.expression import Expr, variable, variables

from .._algebra.bisection import Point, find_zero
from .._algebra.conversion import convert, ring_for
from .._algebra.ends import outer
from .._algebra.printing import show_generator
from .._algebra.ring import ENTRY, Poly, Ring
from .._algebra.steepness import recentred
from .._algebra.tightening import replaced
from .._base.errors import PlantError, describe_point
from .conditions import Inequality
from .ends import Range, at_ends, branch_on_signs, widened, with_plain_steps
from .helping import with_blocks
from .names import Name
from .separation import separated
from .unranged import Unranged

MAX_AXES = 10
# Up to so many ends, their corners are listed; up to the second number, if there is no other way.
LISTED_ENDS, MAX_ENDS = 12, 16
_FEW_AXES, _MANY_AXES = 3, 7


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

    @property
    def is_cube(self) -> bool:
        """Whether it has only ends, and is affine in them all together."""
        slopes = (self.matrix.derivative(index) for index in self.ring.used(self.matrix))
        is_plain = all(self.ring.generators[index].kind == "variable" for index in self.ring.used(self.matrix))
        return not self.axes and not self.guards and is_plain and not any(map(self.ring.used, slopes))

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
    for index in sorted(ring.slopes.unchecked_inverses.keys() & ring.used(poly)):
        point = find_zero(ring.compact(ring.generators[index].argument), outer(ring.box))
        if point is not None:
            function = show_generator(ring, ring.slopes.unchecked_inverses[index])
            message = (
                f"the slope of {function} is unbounded {describe_point(point)}; "
                "narrow the range, or shift the argument by a small constant, to avoid it"
            )
            raise PlantError(message, "dynamics")


class Reduction:
    """`unbounded` holds the terms that must vanish, which `culprits` (generators) multiply."""

    def __init__(self, ring: Ring, inequality: Inequality, *, with_unit: bool) -> None:
        self._ring, self._name, self._size = ring, inequality.name, len(inequality.matrix)
        whole = ring.stack_triangles([inequality.matrix, inequality.unit] if with_unit else [inequality.matrix])
        check_slopes(ring, whole)
        self._unranged = unranged = Unranged(ring, whole, inequality.unit)
        self._box = {name: widened(*ends) for name, ends in ring.box.items() if math.isfinite(ends[0])} | unranged.box
        self.culprits = [index for index in ring.used(whole) if index in unranged.without_bound]
        self._bounded = unranged.rest.subs(dict.fromkeys(self.culprits, 0)) if self.culprits else unranged.rest
        self.unbounded = unranged.rest - self._bounded

    def on_box(self) -> BoxInequality:
        ring, box, scaled = self._ring, dict(self._box), self._unranged.scaled
        parts, size = with_blocks(ring, [self._bounded, *scaled.values()], self._size, self._unranged.blocks)
        # Each part has room for a matrix and its unit.
        entries = size * (size + 1) // 2
        poly = with_plain_steps(
            ring, ring.total(part * ring.gens[ENTRY] ** (2 * entries * k) for k, part in enumerate(parts))
        )
        poly, forms, origins = self._with_ends(poly, box)
        degrees = poly.degrees()
        affine = {form for index, form in forms.items() if degrees[index] == 1}
        branched, guards = branch_on_signs(list(forms.values()), affine)
        box |= dict.fromkeys(guards, (-1.0, 1.0))
        names = variables([*branched, *guards.values()]) | scaled.keys()
        axes = [name for name in self._box if name in names - origins.keys() - scaled.keys()]
        ends = [name for name in box if name in names and name not in axes]
        target = ring_for({name: box[name] for name in axes + ends}, [*branched, *guards.values()], mirror_roots=True)
        images = dict(zip(forms, convert(target, branched), strict=True)) | dict(enumerate(target.gens[: ENTRY + 1]))
        moved = poly.compose(*(images.get(index, target.zero) for index in range(len(ring.gens))), ctx=target.context)
        whole = target.zero
        for factor in (target.one, *map(target.variable, scaled)):
            moved, part = divmod(moved, target.gens[ENTRY] ** (2 * entries))
            whole += factor * part
        unit, matrix = divmod(recentred(target, whole), target.gens[ENTRY] ** entries)
        result = BoxInequality(self._name, size, target, matrix, unit, axes, ends, list(guards.values()), origins)
        if len(axes) > MAX_AXES or (len(ends) > MAX_ENDS and not result.is_cube):
            raise PlantError(
                f"{self._name} has {len(axes)} nonlinear and {len(ends)} affine variables, "
                f"over the limits of {MAX_AXES} and {MAX_ENDS}; let W depend on fewer",
                "metric",
            )
        return result

    def _with_ends(self, poly: Poly, box: dict[str, Range]) -> tuple[Poly, dict[int, Expr], dict[str, Range]]:
        """poly with all the ends it can have, each generator's form, and the origins. `box` gets the ends' ranges."""
        ring, used = self._ring, self._ring.used(poly)
        expressions = replaced([ring.generators[index].expression for index in used], self._unranged.replacements)
        forms = dict(zip(used, expressions, strict=True))
        depends = {index: variables([form]) for index, form in forms.items()}
        axes, origins = set().union(*depends.values()), dict[str, Range]()
        for name in self._box:
            group = {index: form for index, form in forms.items() if name in depends[index]}
            if group and (ends_only := at_ends(ring, poly, group, self._box, accept_loose=len(axes) > _FEW_AXES)):
                poly, box[name], origins[name] = ends_only
                forms = {index: form for index, form in forms.items() if index not in group}
                forms[next(iter(group))] = variable(name)
                axes.remove(name)
        group = {index: form for index, form in forms.items() if depends[index] & axes}
        if len(axes) > _MANY_AXES and (apart := separated(ring, poly, group, self._box)):
            poly, names, ranges = apart
            forms = {index: form for index, form in forms.items() if index not in group}
            forms |= {index: variable(name) for index, name in names.items()}
            box |= ranges
        return poly, forms, origins
