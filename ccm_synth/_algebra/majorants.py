"""Bounds on the Taylor coefficients of expressions along one variable, by Cauchy's method of majorants.

A series a bounds f on a box if |∂ʲf/∂tʲ|/j! ≤ a[j] everywhere in it. Its first axis is j. Only positive numbers are
added and multiplied, so one factor covers the rounding of each step. NaN and inf both mean that there is no bound.
"""

from collections.abc import Mapping, Sequence
from math import factorial
from typing import Any

import numpy as np

from ccm_runtime._base.numbers import Array
from ccm_runtime._symbolic.expression import Expr, fold

from .interval import Interval, image

_UP = 1 + 2.0**-40
# Added after each step, in place of whatever underflowed.
_FLOOR = 1e-150


def majorants(
    roots: Sequence[Expr], values: Mapping[Expr, Interval], name: str, step: Array, order: int
) -> list[Array]:
    """Series up to `order` in t, where `name` moves by step·t. `values` encloses every node on each box."""

    def visit(node: Expr, arguments: list[Array | None]) -> Array | None:
        if node.name != name and all(argument is None for argument in arguments):
            return None
        if node.op == "variable":
            series = np.zeros((order + 1, len(step)))
            series[1] = step
        else:
            series = _series(node, arguments, values)
        series = series * _UP + _FLOOR
        series[0] = abs(values[node]).hi
        return series

    return [constant(abs(values[root]).hi, order, len(step)) if series is None else series
            for root, series in zip(roots, fold(roots, visit), strict=True)]  # fmt: skip


def constant(magnitude: Any, order: int, count: int) -> Array:
    series = np.zeros((order + 1, count))
    series[0] = magnitude
    return series


def product(left: Array, right: Array) -> Array:
    result = left[0] * right
    for j in range(1, len(left)):
        result[j:] += left[j] * right[:-j]
    return np.asarray(result * _UP + _FLOOR)


def _series(node: Expr, arguments: Sequence[Any], values: Mapping[Expr, Interval]) -> Any:
    """A node's series from those of its arguments, where None stands for one that does not vary."""
    (first, last), x, y = (arguments[0], arguments[-1]), values[node.args[0]], values[node.args[-1]]
    if node.op in ("add", "sub"):
        return sum(series for series in arguments if series is not None)
    if node.op in ("mul", "div"):
        if node.op == "div":
            last, y = None if last is None else _power(last, y, y.reciprocal(), 1.0), y.reciprocal()
        return last * abs(x).hi if first is None else first * abs(y).hi if last is None else product(first, last)
    if node.op == "pow" and node.args[1].op == "number":
        exponent = node.args[1].number
        if exponent.denominator != 1 or exponent < 1:
            return _power(first, x, values[node], float(abs(exponent)))
        result = first
        for _ in range(int(exponent) - 1):
            result = product(result, first)
        return result
    if node.op in ("sin", "cos", "exp", "sinh", "cosh"):
        size = 1.0 if node.op in ("sin", "cos") else image("exp" if node.op == "exp" else "cosh", x).hi
        return _composed(first, 1.0, [1 / factorial(j) for j in range(len(first))]) * size
    if node.op == "sqrt":
        return _power(first, x, values[node], 0.5)
    if node.op == "abs":
        return np.where(x.excludes_zero(), first, np.inf)
    nearest, ones = abs(x).lo, [1.0] * len(arguments[0] if first is not None else last)
    if node.op == "tanh":
        # By induction in y' = 1 − y², no coefficient but the 0th is above the slope.
        return _composed(first, 1.0, ones) * image("cosh", x).reciprocal().power(2).hi
    if node.op in ("log", "atan", "asin", "acos"):
        # Each slope is a product of powers of the distances to the function's singularities.
        distance = {"log": nearest, "atan": np.maximum(nearest, 1)}.get(node.op, np.maximum(1 - abs(x).hi, 0))
        return _composed(first, distance, [1 / max(j, 1) for j in range(len(ones))])
    return np.full_like(first if first is not None else last, np.inf)


def _power(inner: Array, base: Interval, value: Interval, exponent: float) -> Array:
    """xᵖ for |p| = exponent, whose jth coefficient is at most |xᵖ| (|p| + j − 1 choose j) / |x|ʲ."""
    binomials = [1.0]
    for j in range(1, len(inner)):
        binomials.append(binomials[-1] * (exponent + j - 1) / j)
    return np.asarray(_composed(inner, abs(base).lo, binomials) * abs(value).hi)


def _composed(inner: Array, radius: Any, coefficients: Sequence[float]) -> Array:
    """Σ coefficients[j] (δ/radius)ʲ, where δ is the change in the inner function."""
    change = inner / radius + _FLOOR
    change[0] = 0
    result = constant(coefficients[-1], len(inner) - 1, inner.shape[1])
    for coefficient in reversed(coefficients[:-1]):
        result = product(result, change)
        result[0] += coefficient
    return result
