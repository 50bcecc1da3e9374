"""The forms of W to try: which parameters stay extended, and the degree and variables where the problem leaves them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, islice

from .._algebra.matrices import outer_sum
from .._algebra.ring import UNKNOWN
from .._base.errors import PlantError
from .._plant.classes import UNMATCHED, Role
from .._plant.plant import ExactPlant
from .._problem.metric_spec import MetricSpec
from .family import Form, Objective

_AUTOMATIC_DEGREES = (0, 2, 4, 6)
_MOST_AUTOMATIC_UNKNOWNS = 1600
_MOST_DEMOTIONS = 16


def ladders(
    plant: ExactPlant, roles: Sequence[Role], spec: MetricSpec, objective: Objective, *, with_rho: bool
) -> Iterator[list[Form]]:
    """Lists of forms of rising degree, the most desirable list first."""
    for demoted in _demotions(roles):
        base = Form(demoted, (), 0, spec.rate, spec.conditions != "weak", with_rho, objective)
        for variables in _variable_sets(plant, base, spec):
            degrees = (0,) if not variables else _AUTOMATIC_DEGREES if spec.degree is None else (spec.degree,)
            forms = [replace(base, variables=variables if degree else (), degree=degree) for degree in degrees]
            yield forms[:1] + [
                form for form in forms[1:] if form.unknowns(len(plant.states)) <= _MOST_AUTOMATIC_UNKNOWNS
            ]


def _demotions(roles: Sequence[Role]) -> Iterator[list[Role]]:
    """Fewest first, and ending with all of them even where the list is cut short."""
    extended = [index for index, role in enumerate(roles) if role.kind == "extended"]
    subsets = (subset for count in range(len(extended)) for subset in combinations(extended, count))
    for subset in [*islice(subsets, _MOST_DEMOTIONS - 1), tuple(extended)]:
        yield [UNMATCHED if index in subset else role for index, role in enumerate(roles)]


def _variable_sets(plant: ExactPlant, form: Form, spec: MetricSpec) -> list[tuple[str, ...]]:
    if spec.degree == 0:
        return [()]
    if spec.depends_on is not None:
        for name in spec.depends_on:
            if not plant.can_shape(name):
                raise PlantError(f"W depends on {name}, so it needs a range; write {name}: [low, high]", "states", name)
        return [spec.depends_on]
    # What a constant W's conditions vary with is what W may need to follow.
    ring, size = plant.ring, len(plant.states)
    constant = outer_sum(ring, [[ring.gens[UNKNOWN] ** (k * k) for k in range(size)]], size)
    matrix = form.objective.decay(plant, form, constant).matrix
    involved = ring.variables(ring.stack(entry for row in matrix for entry in row))
    involved |= plant.input_variables if form.strong or involved else set()
    involved |= {name for name, role in zip(plant.parameters, form.roles, strict=True) if role.kind == "extended"}
    usable = [name for name in [*plant.states, *plant.parameters] if plant.can_shape(name)]
    if form.strong and plant.has_constant_inputs:
        # With a constant B, the Killing condition keeps W from depending on a state that the inputs set directly.
        driven = [name for k, name in enumerate(plant.states) if not any(row[k] for row in plant.unreached)]
        usable = [name for name in usable if name not in driven]
    first = tuple(name for name in usable if name in involved)
    wider = tuple(name for name in usable if name in involved or name in plant.states)
    return [first] if wider == first or not involved else [first, wider]
