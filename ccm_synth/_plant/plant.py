"""A model in exact form, checked on its region."""

import math
from collections.abc import Sequence

from ccm_runtime._artifact.model import Model
from ccm_runtime._artifact.record import Record
from ccm_runtime._base.errors import InputError
from ccm_runtime._symbolic.expression import Expr, variables
from ccm_runtime._symbolic.parser import check_size

from .._algebra.bisection import Box
from .._algebra.conversion import convert, ring_for
from .._algebra.matrices import Matrix, dot, transpose
from .._algebra.ring import Poly
from .._base.errors import PlantError
from .._problem.problem import Problem
from .annihilator import annihilator
from .domain import check_domain
from .split import split

_WIDEST = 1e100


def _box_of(owner: Problem | Record) -> Box:
    region = owner.region if isinstance(owner, Record) else owner._region
    names = [*owner.states, *owner.parameters, *owner.inputs, *owner.disturbances]
    ranges = [*region.states, *region.parameters, *region.inputs, *region.disturbances]
    return {name: (float(low), float(high)) for name, (low, high) in zip(names, ranges, strict=True)}


class ExactPlant:
    """f and the columns of B, Δ and B_w as ring elements, with B⊥'s columns as the rows of `unreached`."""

    def __init__(self, owner: Problem | Record, model: Model) -> None:
        self.states, self.inputs, self.parameters = owner.states, owner.inputs, owner.parameters
        self.model, self.box = model, _box_of(owner)
        for name, (low, high) in self.box.items():
            usable = max(-low, high) < _WIDEST and high - low > 1 / _WIDEST
            if not usable and (low, high) != (-math.inf, math.inf):
                raise PlantError(f"the range of {name} must be wider than {1 / _WIDEST:g} and within ±{_WIDEST:g}")
        columns = split(model.field, self.states, self.inputs, self.parameters, owner.disturbances)
        try:
            self.ring = ring_for(self.box, [*(entry for column in columns for entry in column), *model.sigma])
        except InputError as error:
            raise PlantError(str(error), "dynamics") from None
        rows = [self.exact(row, "dynamics", state) for state, row in zip(self.states, transpose(columns), strict=True)]
        self.drift, *rest = transpose(rows)
        first_parameter, first_disturbance = len(self.inputs), len(self.inputs) + len(self.parameters)
        self.input_columns = rest[:first_parameter]
        self.parameter_columns = rest[first_parameter:first_disturbance]
        self.disturbance_columns = rest[first_disturbance:]
        self.unreached = annihilator(self.ring, self.input_columns, len(self.states))

    def exact(self, expressions: Sequence[Expr], *key: str) -> list[Poly]:
        """Functions of the states, proved to be defined on the region."""
        try:
            if strangers := variables(expressions) - set(self.states):
                raise InputError(f"only states may appear here, not {', '.join(sorted(strangers))}")
            for expression in expressions:
                check_size(expression)
            check_domain(expressions, self.box)
            return convert(self.ring, expressions)
        except InputError as error:
            raise PlantError(str(error), *key) from None

    def has_range(self, name: str) -> bool:
        return math.isfinite(self.box[name][0])

    def gradient(self, function: Poly) -> list[Poly]:
        used = self.ring.variables(function)
        return [self.ring.derivative(function, state) if state in used else self.ring.zero for state in self.states]

    def jacobian(self, field: Sequence[Poly]) -> Matrix:
        return [self.gradient(component) for component in field]

    def project(self, vector: Sequence[Poly]) -> list[Poly]:
        """B⊥ᵀ · vector."""
        return [dot(self.ring, row, vector) for row in self.unreached]
