"""Lower bounds that beat plain intervals on small cells."""

from collections.abc import Mapping, Sequence

import numpy as np

from ccm_runtime._base.numbers import Array
from ccm_runtime._symbolic.calculus import derivatives
from ccm_runtime._symbolic.expression import Expr, fold, variable, walk

from .interval import Interval, enclose

_MOST_SIGNS = 6


def tighter_lows(expression: Expr, box: Mapping[str, Interval]) -> Array:
    """By the mean value theorem where each sign stays as it is, and case by case where one does not."""
    centre = {name: Interval(*[np.clip(side.lo / 2 + side.hi / 2, side.lo, side.hi)] * 2) for name, side in box.items()}
    signs = [node for node in walk([expression]) if node.op == "sign"]
    found = enclose([*(derivatives([expression], name)[0] for name in box), *signs], box)
    with np.errstate(all="ignore"):
        changes = (slope * (box[name] + -centre[name]) for name, slope in zip(box, found, strict=False))
        lows = np.array(sum(changes, enclose([expression], centre)[0]).lo)
    switching = np.zeros(len(lows), dtype=bool)
    for sign in found[len(box) :]:
        switching |= sign.lo != sign.hi
    lows[switching] = -np.inf
    if switching.any() and len(signs) <= _MOST_SIGNS:
        cells = {name: Interval(side.lo[switching], side.hi[switching]) for name, side in box.items()}
        lows[switching] = _by_cases(expression, signs, cells)
    return lows


def _by_cases(expression: Expr, signs: Sequence[Expr], box: dict[str, Interval]) -> Array:
    """Each sign, inner ones first, gets an axis of its own with the values that it can take."""
    count, cases = len(next(iter(box.values())).lo), dict[Expr, Expr]()
    for k, sign in enumerate(signs):
        possible = enclose(replaced([sign], cases), box)[0]
        values = np.clip(np.array([-1.0, 0.0, 1.0]).reshape(3, *[1] * (k + 1)), possible.lo, possible.hi)
        cases[sign], box[f"#{k}"] = variable(f"#{k}"), Interval(values, values)
    lows = enclose(replaced([expression], cases), box)[0].lo
    return np.asarray(np.broadcast_to(lows, (*[3] * len(signs), count)).reshape(-1, count).min(axis=0))


def replaced(roots: Sequence[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    """The roots with other graphs in place of some nodes."""
    return fold(roots, lambda node, arguments: replacements.get(node) or node.over(arguments))
