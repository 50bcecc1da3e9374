"""Dynamics on a circle: the proof of their period, and their form in one sine and cosine for each angle."""

import math
from collections.abc import Collection, Sequence
from fractions import Fraction

from ccm_runtime._symbolic.calculus import ZERO, add, is_affine, multiply, subtract
from ccm_runtime._symbolic.expression import Expr, fold, variable, variables

from .._algebra.bisection import Box
from .._problem.linear import REST, affine_parts

_MOST_MULTIPLES = 12
_ONE_TURN = (-3.25, 3.25)
# What a turn of the angle does to a value: the factor ±1 and the number of turns that it adds. None is anything else.
_Effect = tuple[int, Fraction] | None
_SAME: _Effect = (1, Fraction(0))
_FLIPPED: _Effect = (-1, Fraction(0))


def aperiodic_part(expressions: Sequence[Expr], angle: str) -> Expr | None:
    """None if each expression, as written, has the period 2π in the angle; otherwise a small part that has not."""
    effects: dict[Expr, _Effect] = {}

    def visit(node: Expr, arguments: list[_Effect]) -> _Effect:
        effects[node] = (1, Fraction(1)) if node.name == angle else _effect(node, arguments)
        return effects[node]

    for root, effect in zip(expressions, fold(expressions, visit), strict=True):
        if effect != _SAME:
            while parts := [part for part in root.args if effects[part] is None]:
                root = parts[0]
            return root
    return None


def _effect(node: Expr, arguments: list[_Effect]) -> _Effect:
    if all(effect == _SAME for effect in arguments):
        return _SAME
    if not (arguments[0] and arguments[-1]):
        return None
    (sign, turns), (last_sign, last_turns), last = arguments[0], arguments[-1], node.args[-1]
    if node.op in ("add", "sub"):
        return (sign, turns + (last_turns if node.op == "add" else -last_turns)) if sign == last_sign else None
    if node.op in ("mul", "div") and not (turns or last_turns):
        return sign * last_sign, turns
    if node.op == "mul" and "number" in (node.args[0].op, last.op):
        return 1, turns * last.number + last_turns * node.args[0].number
    if node.op == "div" and last.number:
        return 1, turns / last.number
    if node.op in ("sin", "cos", "tan") and sign == 1 and (2 * turns).denominator == 1:
        return _SAME if node.op == "tan" or turns.denominator == 1 else _FLIPPED
    if arguments[0] == _FLIPPED and node.op == "pow" and last.op == "number" and last.number.denominator == 1:
        return _FLIPPED if last.number % 2 else _SAME
    return _SAME if arguments[0] == _FLIPPED and node.op == "abs" else None


def one_turn(expression: Expr, box: Box) -> Box:
    """The box with a single turn of each variable that has no range, and in which the expression is periodic."""
    unranged = [name for name in variables([expression]) if math.isinf(box[name][0])]
    return {**box, **{name: _ONE_TURN for name in unranged if aperiodic_part([expression], name) is None}}


def by_addition(node: Expr, angles: Collection[str]) -> Expr:
    """The sine or cosine of a sum of whole multiples of the angles, in their own. Any other node is left as it is."""
    if node.op not in ("sin", "cos") or not variables(node.args) & set(angles) or not is_affine(node.args, angles):
        return node
    parts = affine_parts(node.args[0], angles, "")
    rest = parts.pop(REST)
    if any(k.op != "number" or k.number.denominator != 1 or abs(k.number) > _MOST_MULTIPLES for k in parts.values()):
        return node
    sine, cosine = Expr("sin", (rest,)), Expr("cos", (rest,))
    for name, multiple in parts.items():
        s, c = (Expr(wave, (variable(name),)) for wave in ("sin", "cos"))
        s = s if multiple.number > 0 else subtract(ZERO, s)
        for _ in range(abs(int(multiple.number))):
            sine, cosine = add(multiply(sine, c), multiply(cosine, s)), subtract(multiply(cosine, c), multiply(sine, s))
    return sine if node.op == "sin" else cosine
