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
from .family import Form

CHEAP_DEGREE = 2
_AUTOMATIC_DEGREES = (0, CHEAP_DEGREE, 4, 6)
FEW_VARIABLES = 3
_MOST_AUTOMATIC_UNKNOWNS = 1600
_MOST_DEMOTIONS = 16


def ladders(plant: ExactPlant, constant: Form, spec: MetricSpec, *, few_first: bool) -> Iterator[list[Form]]:
    """Lists of forms of rising degree, the most desirable list first. With `few_first`, few variables are desirable."""
    for demoted in _demotions(constant.roles):
        base = replace(constant, roles=demoted)
        for variables in _variable_sets(plant, base, spec, few_first=few_first):
            degrees = (0,) if not variables else _AUTOMATIC_DEGREES if spec.degree is None else (spec.degree,)
            forms = [replace(base, variables=variables if degree else (), degree=degree) for degree in degrees]
            yield forms[:1] + [form for form in forms[1:] if _is_affordable(plant, form)]


def varying(plant: ExactPlant, form: Form) -> tuple[set[str], set[str]]:
    """What a constant W's conditions vary with; and those of them that are inside a function, such as sin."""
    ring, size = plant.ring, len(plant.states)
    constant = outer_sum(ring, [[ring.gens[UNKNOWN] ** (k * k) for k in range(size)]], size)
    matrix = ring.stack(entry for row in form.objective.decay(plant, form, constant).matrix for entry in row)
    functions = [ring.generators[index] for index in ring.used(matrix) if ring.generators[index].kind != "variable"]
    return set(ring.variables(matrix)), {name for function in functions for name in function.variables}


def _is_affordable(plant: ExactPlant, form: Form) -> bool:
    return form.unknowns(len(plant.states)) <= _MOST_AUTOMATIC_UNKNOWNS


def _demotions(roles: Sequence[Role]) -> Iterator[list[Role]]:
    """Fewest first, and ending with all of them even where the list is cut short."""
    extended = [index for index, role in enumerate(roles) if role.kind == "extended"]
    subsets = (subset for count in range(len(extended)) for subset in combinations(extended, count))
    for subset in [*islice(subsets, _MOST_DEMOTIONS - 1), tuple(extended)]:
        yield [UNMATCHED if index in subset else role for index, role in enumerate(roles)]


def _variable_sets(plant: ExactPlant, form: Form, spec: MetricSpec, *, few_first: bool) -> list[tuple[str, ...]]:
    if spec.degree == 0:
        return [()]
    if spec.depends_on is not None:
        for name in spec.depends_on:
            if not plant.can_shape(name):
                raise PlantError(f"W depends on {name}, so it needs a range; write {name}: [low, high]", "states", name)
        return [spec.depends_on]
    # What a constant W's conditions vary with is what W may need to follow.
    involved, curved = varying(plant, form)
    involved |= plant.input_variables if form.strong or involved else set()
    involved |= {name for name, role in zip(plant.parameters, form.roles, strict=True) if role.kind == "extended"}
    usable = [name for name in [*plant.states, *plant.parameters] if plant.can_shape(name)]
    if form.strong and plant.has_constant_inputs:
        # With a constant B, the Killing condition keeps W from depending on a state that the inputs set directly.
        driven = [name for k, name in enumerate(plant.states) if not any(row[k] for row in plant.unreached)]
        usable = [name for name in usable if name not in driven]
    first = tuple(name for name in usable if name in involved)
    wider = tuple(name for name in usable if name in involved or name in plant.states)
    sets = [first, wider] if involved else [first]
    crowded = not _is_affordable(plant, replace(form, variables=first, degree=CHEAP_DEGREE))
    if (few := tuple(name for name in first if name in curved)) and spec.degree is None:
        sets = [few, *sets] if crowded or (few_first and len(first) > FEW_VARIABLES) else sets
    if form.objective.designs:
        # Where W follows the estimates, so does the funnel, and adaptation has to be rescaled as they move.
        fewest = few if few and len(set(first) - set(plant.parameters)) > FEW_VARIABLES else first
        sets = [tuple(name for name in each if name in plant.states) for each in (fewest, first)] + sets
    return list(dict.fromkeys(sets))
