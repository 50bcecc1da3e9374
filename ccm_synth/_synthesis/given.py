"""A metric that the user supplies, proved by the same standard as one that was searched for."""

from collections.abc import Sequence

from ccm_runtime._base.errors import InputError
from ccm_runtime._symbolic.expression import Expr, fold, number, variables
from ccm_runtime._symbolic.parser import constant_value

from .._algebra.conversion import convert
from .._algebra.matrices import Matrix
from .._algebra.ring import Poly
from .._base.errors import PlantError
from .._plant.classes import UNMATCHED, Role
from .._plant.plant import ExactPlant
from .._proof import conditions
from .._proof.claims import holds


def exact_metric(plant: ExactPlant, given: Sequence[Sequence[Expr]]) -> Matrix:
    dual = [[_exact_entry(plant, entry, i, j) for j, entry in enumerate(row)] for i, row in enumerate(given)]
    for i, row in enumerate(dual):
        for j in range(i):
            if row[j] != dual[j][i]:
                raise PlantError(f"W must be symmetric; make this equal to [{j + 1}][{i + 1}]", "metric", "given", i, j)
    return dual


def roles_for(plant: ExactPlant, roles: Sequence[Role], dual: Matrix) -> list[Role]:
    """An extended parameter whose identity does not hold for this W counts as unmatched."""
    return [
        role
        if role.kind != "extended" or holds(plant.ring, conditions.extended_identity(plant, dual, name, role))
        else UNMATCHED
        for name, role in zip(plant.parameters, roles, strict=True)
    ]


def _exact_entry(plant: ExactPlant, entry: Expr, *position: int) -> Poly:
    """An irrational constant is rounded to a double; W with that number is what is proved and stored."""

    def rounded(node: Expr, arguments: list[Expr]) -> Expr:
        if node.op == "variable":
            if not plant.has_range(node.name):
                raise InputError(
                    f"W depends on {node.name}, so {node.name} needs a range; write {node.name}: [low, high]"
                )
            return node
        node = Expr(node.op, tuple(arguments)) if arguments else node
        if all(argument.op == "number" for argument in arguments):
            return node if node.op == "number" else number(constant_value(node))
        last = arguments[-1]
        is_whole_power = node.op == "pow" and last.op == "number" and last.number.denominator == 1 and last.number >= 0
        if node.op in ("add", "sub", "mul") or is_whole_power or (node.op == "div" and not variables([last])):
            return node
        raise InputError("W must be a polynomial in the states and parameters; replace other terms by a polynomial fit")

    try:
        return convert(plant.ring, fold([entry], rounded))[0]
    except InputError as error:
        raise PlantError(str(error), "metric", "given", *position) from None
