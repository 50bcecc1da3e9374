"""A metric that the user supplies, proved by the same standard as one that was searched for."""

from collections.abc import Sequence

from ccm_runtime._base.errors import InputError
from ccm_runtime._symbolic.checked import constant_value
from ccm_runtime._symbolic.expression import Expr, fold, number, variables

from .._algebra.conversion import convert
from .._algebra.matrices import Matrix
from .._algebra.ring import Poly
from .._base.errors import PlantError
from .._plant.angles import by_addition
from .._plant.classes import UNMATCHED, Role
from .._plant.plant import ExactPlant
from .._proof import conditions
from .._proof.claims import holds


def exact_metric(plant: ExactPlant, given: Sequence[Sequence[Expr]]) -> Matrix:
    ring = plant.ring
    dual = [[_exact_entry(plant, entry, i, j) for j, entry in enumerate(row)] for i, row in enumerate(given)]
    for i, row in enumerate(dual):
        for j in range(i):
            if row[j] != dual[j][i]:
                raise PlantError(f"W must be symmetric; make this equal to [{j + 1}][{i + 1}]", "metric", "given", i, j)
    used = set(ring.used(ring.stack(entry for row in dual for entry in row)))
    for name in plant.model.angles:
        if ring.index[name] in used and (name in plant.circles or used & set(ring.used(sum(plant.waves(name))))):
            either = "" if name in plant.circles else f", or in {name} alone"
            message = f"{name} is an angle, so W must be a polynomial in sin({name}) and cos({name}){either}"
            raise PlantError(message, "metric", "given")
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
    angles = plant.model.angles

    def rounded(node: Expr, arguments: list[Expr]) -> Expr:
        if node.op == "variable":
            if not plant.can_shape(node.name):
                raise InputError(
                    f"W depends on {node.name}, so {node.name} needs a range; write {node.name}: [low, high]"
                )
            return node
        node = Expr(node.op, tuple(arguments)) if arguments else node
        if all(argument.op == "number" for argument in arguments):
            return node if node.op == "number" else number(constant_value(node))
        if node.op in ("sin", "cos") and arguments[0].name in angles:
            return node
        last = arguments[-1]
        is_whole_power = node.op == "pow" and last.op == "number" and last.number.denominator == 1 and last.number >= 0
        if node.op in ("add", "sub", "mul") or is_whole_power or (node.op == "div" and not variables([last])):
            return node
        raise InputError(
            "W must be a polynomial in the states and parameters, and in the sines and cosines of `angles`; "
            "replace other terms by a polynomial fit"
        )

    try:
        entry = fold([entry], lambda node, arguments: by_addition(node.over(arguments), angles))[0]
        return convert(plant.ring, fold([entry], rounded))[0]
    except InputError as error:
        raise PlantError(str(error), "metric", "given", *position) from None
