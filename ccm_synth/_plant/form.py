"""What every model must be, whether it was just read or comes from an artifact."""

import math

from ccm_runtime._artifact.model import Model
from ccm_runtime._artifact.record import Record
from ccm_runtime._base.errors import InputError
from ccm_runtime._symbolic.calculus import derivatives, is_affine
from ccm_runtime._symbolic.expression import variables

from .._algebra.bisection import Box
from .._algebra.printing import show
from .._base.errors import PlantError
from .._problem.linear import affine_parts
from .._problem.problem import Problem
from .angles import aperiodic_part

_WIDEST = 1e100


def box_of(owner: Problem | Record) -> Box:
    region = owner.region if isinstance(owner, Record) else owner._region
    names = [*owner.states, *owner.parameters, *owner.inputs, *owner.disturbances]
    ranges = [*region.states, *region.parameters, *region.inputs, *region.disturbances]
    box = {name: (float(low), float(high)) for name, (low, high) in zip(names, ranges, strict=True)}
    for name, (low, high) in box.items():
        usable = max(-low, high) < _WIDEST and high - low > 1 / _WIDEST
        if not usable and (low, high) != (-math.inf, math.inf):
            raise PlantError(f"the range of {name} must be wider than {1 / _WIDEST:g} and within ±{_WIDEST:g}")
    return box


def check_form(owner: Problem | Record, model: Model, box: Box) -> None:
    """Affine in the parameters, affine in the disturbances, and periodic in the angles."""
    rules = (
        (owner.parameters, "an estimate may only be multiplied by other terms"),
        (owner.disturbances, "a disturbance may only be multiplied by other terms"),
    )
    for k, state in enumerate(owner.states):
        row = [model.forcing[k], *(model.mass[k] if model.mass else ())]
        if strangers := variables(row[1:]) & {*owner.inputs, *owner.disturbances}:
            message = f"{min(strangers)} may not multiply a derivative, nor share a denominator with a parameter"
            raise PlantError(message, "dynamics", state)
        try:
            for names, rule in rules:
                for entry in () if is_affine(row, names) else row:
                    affine_parts(entry, names, rule)
        except InputError as error:
            raise PlantError(str(error), "dynamics", state) from None
        for angle in model.angles:
            if part := aperiodic_part(row, angle):
                message = (
                    f"{show(part)} is not periodic in the angle {angle}: a whole turn must change nothing. "
                    f"Write it through sin and cos, or take {angle} out of `angles`"
                )
                raise PlantError(message, "dynamics", state)
    for name in () if is_affine(model.forcing, owner.inputs) else owner.inputs:
        if math.isinf(box[name][0]) and variables(derivatives(model.forcing, name)) & set(owner.inputs):
            message = f"the dynamics are not affine in {name}, so it needs a range; write {name}: [low, high]"
            raise PlantError(message, "inputs", name)
