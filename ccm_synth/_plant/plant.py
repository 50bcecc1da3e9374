"""A model in exact form, checked on its region."""

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import combinations_with_replacement

from ccm_runtime._artifact.model import Model
from ccm_runtime._artifact.record import Record
from ccm_runtime._base.errors import InputError
from ccm_runtime._symbolic.calculus import ONE, ZERO, derivatives, is_affine, substituted
from ccm_runtime._symbolic.checked import check_size
from ccm_runtime._symbolic.expression import Expr, variable, variables
from ccm_runtime._symbolic.matrices import blocks

from .._algebra.conversion import convert, ring_for
from .._algebra.matrices import Matrix, combination, dot, transpose
from .._algebra.ring import Poly, center_and_scale, rational
from .._base.errors import PlantError
from .._problem.problem import Problem
from .agreement import check_agreement
from .annihilator import annihilator
from .domain import check_domain
from .form import box_of, check_form
from .mass import Mass
from .rewriting import rewritten


class ExactPlant:
    """E ẋ = h as ring elements, with B⊥'s columns as the rows of `unreached`.

    G = E⁻¹h = drift + B u − Δθ + B_w w with B = ∂G/∂u and Δ = −∂G/∂θ, each of which may depend on u and θ.
    They invert E, so they are made on demand.
    """

    def __init__(self, owner: Problem | Record, model: Model) -> None:
        self.states, self.inputs, self.parameters = owner.states, owner.inputs, owner.parameters
        self.model, self.box, size = model, box_of(owner), len(owner.states)
        mass = model.mass or [[ONE if i == j else ZERO for j in range(size)] for i in range(size)]
        check_form(owner, model, self.box)
        self.affine = is_affine(model.forcing, self.inputs)
        # The angles without a range.
        self.circles = [name for name in model.angles if not self.has_range(name)]
        pushes = self._pushes(owner.disturbances)
        calm = substituted(model.forcing, dict.fromkeys(owner.disturbances, ZERO))
        waves = [Expr(wave, (variable(name),)) for name in model.angles for wave in ("sin", "cos")]
        with _blaming("dynamics"):
            self.ring = ring_for(self.box, self._rewritten([*model.field, *calm, *model.sigma, *waves]))
        rows = []
        for k, state in enumerate(self.states):
            with _blaming("dynamics", state):
                self._check([*mass[k], model.forcing[k]])
                row = [*mass[k], calm[k], *(push[k] for push in pushes)]
                rows.append(convert(self.ring, self._rewritten(row)))
                check_agreement(self.ring, row, rows[-1])
        self.mass = Mass(self.ring, [row[:size] for row in rows], blocks(mass))
        self._forcing, *self._disturbed = transpose([row[size:] for row in rows])
        # ∂h/∂u
        self.forced_columns = [self._slopes(self._forcing, name) for name in self.inputs]
        if not self.affine:
            self._check_input_slopes(calm)
        self.unreached = annihilator(self.ring, self.forced_columns, self.mass.rows)
        # The rows of G that B⊥ does not drop.
        self.kept_rows = [k for k in range(size) if any(row[k] for row in self.unreached)]

    def field(self, without: Collection[str] = (), rows: Collection[int] | None = None) -> list[Poly]:
        """G with w = 0, and 0 in all but `rows`. It is `without` the terms of some inputs or cancellable parameters."""
        ends = {self.ring.index[name]: center_and_scale(*self.box[name]) for name in without}
        zeros = {index: -rational(center) / rational(scale) for index, (center, scale) in ends.items()}
        return self.mass.solved([entry.subs(zeros) if zeros else entry for entry in self._forcing], rows)

    @cached_property
    def input_columns(self) -> Matrix:
        return [self.mass.solved(column) for column in self.forced_columns]

    @cached_property
    def parameter_columns(self) -> Matrix:
        field = [-entry for entry in self.field()] if self.parameters else []
        return [self._slopes(field, name) for name in self.parameters]

    @cached_property
    def disturbance_columns(self) -> Matrix:
        return [self.mass.solved(column) for column in self._disturbed]

    @cached_property
    def drift(self) -> list[Poly]:
        weights = [*(-self.ring.variable(name) for name in self.inputs), *map(self.ring.variable, self.parameters)]
        terms = zip([1, *weights], [self.field(), *self.input_columns, *self.parameter_columns], strict=True)
        return list(combination(*((weight, [column]) for weight, column in terms))[0])

    @cached_property
    def input_variables(self) -> frozenset[str]:
        """What B may depend on."""
        driven = [block for block in self.mass.blocks if any(b[i] for b in self.forced_columns for i in block[0])]
        rows = [*self.forced_columns, *(row for block in driven for row in self.mass.part(block))]
        return frozenset().union(*(self.ring.variables(entry) for row in rows for entry in row))

    @property
    def has_constant_inputs(self) -> bool:
        return not self.input_variables

    def cancellable(self, parameter: str) -> bool:
        """Whether its term is of the form Δθ with no ẋ or u in Δ, so that an input can cancel it if it is matched."""
        rows = [*self.forced_columns, *self.mass.rows]
        return self.affine and not any(
            parameter in self.ring.variables(entry) for row in rows for entry in row if entry
        )

    def unreached_part(self, parameter: str) -> list[Poly]:
        """B⊥ᵀΔ."""
        return [-part for part in self.project(self._slopes(self.field(rows=self.kept_rows), parameter))]

    def exact(self, expressions: Sequence[Expr], *key: str) -> list[Poly]:
        """Functions of the states, proved to be defined on the region."""
        with _blaming(*key):
            if strangers := variables(expressions) - set(self.states):
                raise InputError(f"only states may appear here, not {', '.join(sorted(strangers))}")
            self._check(expressions)
            return convert(self.ring, self._rewritten(expressions))

    def has_range(self, name: str) -> bool:
        return math.isfinite(self.box[name][0])

    def can_shape(self, name: str) -> bool:
        """Whether W can depend on it."""
        return self.has_range(name) or name in self.circles

    def waves(self, angle: str) -> list[Poly]:
        return [self.ring.function(wave, self.ring.variable(angle)) for wave in ("sin", "cos")]

    def monomials(self, names: Sequence[str], degree: int) -> list[Poly]:
        """A basis of the polynomials in these variables, or in their sines and cosines where they go round."""
        ring = self.ring
        bases = [self.waves(name) if name in self.circles else [ring.gens[ring.index[name]]] for name in names]
        factors = [ring.one, *(factor for basis in bases for factor in basis)]
        cosines = [factors.index(basis[1]) for basis in bases if len(basis) == 2]
        return [
            math.prod((factors[k] for k in choice), start=ring.one)
            for choice in combinations_with_replacement(range(len(factors)), degree)
            if all(choice.count(k) < 2 for k in cosines)
        ]

    def gradient(self, function: Poly) -> list[Poly]:
        used = self.ring.variables(function)
        return [self.ring.derivative(function, state) if state in used else self.ring.zero for state in self.states]

    def jacobian(self, field: Sequence[Poly]) -> Matrix:
        return [self.gradient(component) for component in field]

    def project(self, vector: Sequence[Poly]) -> list[Poly]:
        """B⊥ᵀ · vector."""
        return [dot(self.ring, row, vector) for row in self.unreached]

    def _slopes(self, vector: Sequence[Poly], name: str) -> list[Poly]:
        return [entry and self.ring.derivative(entry, name) for entry in vector]

    def _rewritten(self, expressions: Sequence[Expr]) -> list[Expr]:
        return rewritten(expressions, self.box, self.circles)

    def _check(self, expressions: Sequence[Expr]) -> None:
        for expression in expressions:
            check_size(expression)
        check_domain(rewritten(expressions, self.box, ()), self.box)

    def _pushes(self, disturbances: Sequence[str]) -> list[list[Expr]]:
        """∂h/∂w. A parameter in it has its true value, not the estimate that W and E have, so it gets its own range."""
        pushes = [derivatives(self.model.forcing, name) for name in disturbances]
        involved = [name for name in self.parameters if any(name in variables(push) for push in pushes)]
        self.box = {**self.box, **{f"the true {name}": self.box[name] for name in involved}}
        return [substituted(push, {name: variable(f"the true {name}") for name in involved}) for push in pushes]

    def _check_input_slopes(self, forcing: Sequence[Expr]) -> None:
        for name, column in zip(self.inputs, self.forced_columns, strict=True):
            for state, entry, slope in zip(self.states, column, derivatives(forcing, name), strict=True):
                with _blaming("dynamics", state):
                    if any(self.ring.generators[index].kind == "jump" for index in self.ring.used(entry)):
                        raise InputError(f"this jumps as {name} varies; smooth it, for instance with tanh")
                    check_domain([slope], self.box)


@contextmanager
def _blaming(*key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise PlantError(str(error), *key) from None
