"""Intervals over arrays, rounded outward. Arb supplies the transcendental functions.

An interval that cannot be bounded, at a pole or outside a domain, is the whole real line.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from flint import arb, ctx

from ccm_runtime._symbolic.branches import recognised
from ccm_runtime._symbolic.expression import Expr, fold

_PRECISION_LOCK = threading.RLock()
_LARGEST = Fraction(sys.float_info.max)
_HALF_PI_ABOVE = np.nextafter(np.pi / 2, 2)
_EXTREMES = {"max": np.maximum, "min": np.minimum}
# Each function's image; an increasing function takes these values at the ends of its domain.
_IMAGES = {
    "sin": (-1.0, 1.0),
    "cos": (-1.0, 1.0),
    "asin": (-_HALF_PI_ABOVE, _HALF_PI_ABOVE),
    "acos": (0.0, 2 * _HALF_PI_ABOVE),
    "atan": (-_HALF_PI_ABOVE, _HALF_PI_ABOVE),
    "tanh": (-1.0, 1.0),
    "exp": (0.0, np.inf),
    "cosh": (1.0, np.inf),
    "sqrt": (0.0, np.inf),
}


@dataclass(frozen=True)
class Interval:
    lo: Any
    hi: Any

    def __neg__(self) -> Interval:
        return Interval(-self.hi, -self.lo)

    def __abs__(self) -> Interval:
        return Interval(np.maximum(np.maximum(self.lo, -self.hi), 0.0), np.maximum(-self.lo, self.hi))

    def __add__(self, other: Interval) -> Interval:
        return Interval(_sum_below(self.lo, other.lo), -_sum_below(-self.hi, -other.hi))

    def __mul__(self, other: Interval) -> Interval:
        ends = np.empty((4, *np.broadcast(self.lo, self.hi, other.lo, other.hi).shape))
        ends[0], ends[1], ends[2], ends[3] = self.lo, self.hi, other.lo, other.hi
        return Interval(*_products(ends[:2, None], ends[None, 2:]))

    def only_where(self, defined: Any) -> Interval:
        return Interval(np.where(defined, self.lo, -np.inf), np.where(defined, self.hi, np.inf))

    def excludes_zero(self) -> Any:
        return (self.lo > 0) | (self.hi < 0)

    def reciprocal(self) -> Interval:
        lo, hi = np.divide(1.0, self.hi), np.divide(1.0, self.lo)
        return Interval(np.nextafter(lo, -np.inf), np.nextafter(hi, np.inf)).only_where(self.excludes_zero())

    def power(self, exponent: int) -> Interval:
        if exponent < 0:
            return self.power(-exponent).reciprocal()
        base = self if exponent % 2 else abs(self)
        ends = np.array(np.broadcast_arrays(base.lo, base.hi))
        result = factor = Interval(ends, ends) if exponent else Interval(np.ones(2), np.ones(2))
        for digit in f"{exponent:b}"[1:]:
            result = result * result * factor if digit == "1" else result * result
        return Interval(result.lo[0] if exponent % 2 else np.maximum(result.lo[0], 0.0), result.hi[1])


def image(function: str, argument: Interval) -> Interval:
    with np.errstate(all="ignore"):
        return _RULES[function](argument)


@contextmanager
def working_precision(bits: int = 64) -> Iterator[None]:
    """python-flint's precision is one setting for the whole process, so it is set, and put back, under a lock."""
    with _PRECISION_LOCK, ctx.workprec(bits):
        yield


def enclose(roots: Sequence[Expr], box: Mapping[str, Interval]) -> list[Interval]:
    """Intervals that hold every value of each root on the box."""

    known: dict[Expr, Interval] = {}

    def visit(node: Expr, arguments: list[Interval]) -> Interval:
        # Spelt out with a sign, max(x, 0) would seem to go below 0.
        if node.op == "add" and node.args[1].op == "mul" and (call := recognised(node)) and call[0] in _EXTREMES:
            pick, a, b = _EXTREMES[call[0]], known[call[1]], known[call[2]]
            known[node] = Interval(pick(a.lo, b.lo), pick(a.hi, b.hi))
        else:
            known[node] = plainly(node, arguments)
        return known[node]

    def plainly(node: Expr, arguments: list[Interval]) -> Interval:
        if node.op == "variable":
            return box[node.name]
        if node.op == "number":
            return around(node.number)
        if node.op == "pi":
            return Interval(np.pi, np.nextafter(np.pi, 4))
        exponent = node.args[-1]
        if node.op == "pow" and exponent.op == "number" and exponent.number.denominator == 1:
            return arguments[0].power(int(exponent.number))
        return _RULES[node.op](*arguments)

    with np.errstate(all="ignore"):
        return fold(roots, visit)


@lru_cache(maxsize=4096)
def around(value: Fraction) -> Interval:
    nearest = float(min(max(value, -_LARGEST), _LARGEST))
    return Interval(
        nearest if nearest <= value else np.nextafter(nearest, -np.inf),
        nearest if nearest >= value else np.nextafter(nearest, np.inf),
    )


# Exact results are left exact, so that sqrt(1 - x^2) is seen to be defined on all of [-1, 1].
def _sum_below(a: Any, b: Any) -> Any:
    total = np.add(a, b)
    part = total - a
    rounding_error = (a - (total - part)) + (b - part)  # Knuth's two-sum
    return np.where(np.isnan(total), -np.inf, np.where(rounding_error >= 0, total, np.nextafter(total, -np.inf)))


def _products(a: Any, b: Any) -> tuple[Any, Any]:
    """Bounds on the least and the greatest product along the first two axes."""
    zero = (a == 0) | (b == 0)
    product = np.where(zero, 0.0, a * b)
    exact = zero | (((np.abs(a) == 1) | (np.abs(b) == 1)) & np.isfinite(product))
    below, above = (np.where(exact, product, np.nextafter(product, side)) for side in (-np.inf, np.inf))
    return below.min(axis=(0, 1)), above.max(axis=(0, 1))


def _at_points(name: str, points: Any) -> Interval:
    """The function's value at each point, kept within its image."""
    distinct, positions = np.unique(points, return_inverse=True)
    with working_precision():
        balls = [getattr(arb(point), name)() for point in distinct.tolist()]
        ends = np.array([(float(ball.lower()), float(ball.upper())) for ball in balls]).reshape(-1, 2)
        exact = np.array([ball.is_exact() and ball == float(ball) for ball in balls], dtype=bool)
    least, greatest = _IMAGES.get(name, (-np.inf, np.inf))
    lo = np.fmax(np.where(exact, ends[:, 0], np.nextafter(ends[:, 0], -np.inf)), least)
    hi = np.fmin(np.where(exact, ends[:, 1], np.nextafter(ends[:, 1], np.inf)), greatest)
    return Interval(lo[positions].reshape(np.shape(points)), hi[positions].reshape(np.shape(points)))


def _between_ends(name: str, x: Interval) -> Interval:
    """The image under a function that is monotonic on x."""
    ends = _at_points(name, np.stack(np.broadcast_arrays(x.lo, x.hi)))
    return Interval(ends.lo.min(axis=0), ends.hi.max(axis=0))


def _increasing(name: str, x: Interval) -> Interval:
    ends = _at_points(name, np.stack(np.broadcast_arrays(x.lo, x.hi)))
    return Interval(ends.lo[0], ends.hi[1])


def _wave(name: str, x: Interval, peak: float) -> Interval:
    def may_hold(phase: float) -> Any:
        first, last = (x.lo - phase) / (2 * np.pi), (x.hi - phase) / (2 * np.pi)
        slack = 1e-12 * (1 + np.abs(first) + np.abs(last))  # far above the rounding of these two lines
        return ~(np.ceil(first - slack) > last + slack)

    ends = _between_ends(name, x)
    return Interval(np.where(may_hold(peak + np.pi), -1.0, ends.lo), np.where(may_hold(peak), 1.0, ends.hi))


def _real_power(base: Interval, exponent: Interval) -> Interval:
    # Arb has no value for log 0, not even an upper bound.
    logarithm = _increasing("log", Interval(base.lo, np.maximum(base.hi, sys.float_info.min)))
    return _increasing("exp", exponent * logarithm).only_where(base.lo >= 0)


_RULES: dict[str, Callable[..., Interval]] = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a + -b,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: (a * b.reciprocal()).only_where(b.excludes_zero()),
    "pow": _real_power,
    "abs": abs,
    "sign": lambda x: Interval(np.sign(x.lo), np.sign(x.hi)),
    "sin": lambda x: _wave("sin", x, np.pi / 2),
    "cos": lambda x: _wave("cos", x, 0.0),
    "tan": lambda x: _increasing("tan", x).only_where(_wave("cos", x, 0.0).excludes_zero()),
    "asin": lambda x: _increasing("asin", x).only_where(abs(x).hi <= 1),
    "acos": lambda x: _between_ends("acos", x).only_where(abs(x).hi <= 1),
    "atan": lambda x: _increasing("atan", x),
    "sinh": lambda x: _increasing("sinh", x),
    "cosh": lambda x: _increasing("cosh", abs(x)),
    "tanh": lambda x: _increasing("tanh", x),
    "exp": lambda x: _increasing("exp", x),
    "log": lambda x: _increasing("log", x).only_where(x.lo >= 0),
    "sqrt": lambda x: _increasing("sqrt", x).only_where(x.lo >= 0),
}
