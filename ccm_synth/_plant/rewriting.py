"""Expressions that are equal on the region to the plant's own, and easier to prove things about."""

from collections.abc import Collection, Sequence

from ccm_runtime._symbolic.branches import recognised
from ccm_runtime._symbolic.calculus import TWO, ZERO, add, divide, subtract
from ccm_runtime._symbolic.expression import PI, Expr, fold

from .._algebra.bisection import Box, find_negative
from .._algebra.ends import outer
from .angles import by_addition


def rewritten(expressions: Sequence[Expr], box: Box, circles: Collection[str]) -> list[Expr]:
    images: dict[Expr, Expr] = {}

    def visit(node: Expr, arguments: list[Expr]) -> Expr:
        call = recognised(node)
        simple = _half_plane(images[call[1]], images[call[2]], outer(box)) if call and call[0] == "atan2" else None
        images[node] = simple or by_addition(node.over(arguments), circles)
        return images[node]

    return fold(expressions, visit)


def _half_plane(y: Expr, x: Expr, box: Box) -> Expr | None:
    """atan2(y, x) with no branches, where x or y keeps its sign."""

    def is_positive(value: Expr) -> bool:
        return find_negative(value, box, or_zero=True) is None

    if is_positive(x):
        return Expr("atan", (divide(y, x),))
    from_y_axis = subtract(ZERO, Expr("atan", (divide(x, y),)))
    for value, join in ((y, add), (subtract(ZERO, y), subtract)):
        if is_positive(value):
            return join(from_y_axis, divide(PI, TWO))
    return None
