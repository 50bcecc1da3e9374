"""Search and proof in turn for one form of W, on one region."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import isfinite

from ccm_runtime._artifact.record import Record

from .._base.errors import PlantError
from .._base.progress import Progress
from .._plant.classes import UNMATCHED, Role, classify, under_weak_conditions
from .._plant.plant import ExactPlant
from .._problem.problem import Problem
from .._proof.claims import ProofFailure
from .._search.candidates import candidates
from .._search.family import Family, Form, Objective
from .._search.forms import ladders
from .._search.grid import GridSearch
from .._search.objectives.choice import objective_of
from .._search.program import Program
from .._search.solvers import Infeasible, Solvers
from .assembly import proved_artifact
from .choices import with_choices

_MOST_FAILED_PROOFS = 8
# A metric with this much room is found in a round or two, and proved in few cells.
_QUICK_SLACK, _QUICK_MARGIN = 0.3, 0.03


@dataclass(frozen=True)
class Driver:
    """`asked` is the user's problem, and `problem` the one being tried, which may have other ranges."""

    asked: Problem
    problem: Problem
    plant: ExactPlant
    objective: Objective
    method: str
    solvers: Solvers
    progress: Progress
    # Under a time limit, the metrics proved so far. Each is better than the one before.
    secured: list[Record] = field(default_factory=list)
    _refuted: dict[tuple[object, ...], str] = field(default_factory=dict)

    def on(self, problem: Problem) -> "Driver":
        with self.progress.stage("set-up"):
            plant = ExactPlant(problem, problem._model)
        objective = objective_of(replace(problem, _metric=self.asked._metric), plant)
        return replace(self, problem=problem, plant=plant, objective=objective, _refuted={})

    @property
    def with_rho(self) -> bool:
        return self.problem._controller.law == "path-integral"

    @property
    def allows_weak(self) -> bool:
        conditions = self.problem._metric.conditions
        # Without inputs, the two kinds of condition are the same.
        return (
            conditions == "weak"
            or not self.plant.affine
            or (conditions == "auto" and bool(self.plant.inputs) and not self.with_rho)
        )

    @property
    def allows_strong(self) -> bool:
        """Where E varies, Killing fields would need E⁻¹ in a polynomial W, and even to rule that out is slow."""
        plant = self.plant
        varying = any(plant.ring.variables(entry) & set(plant.states) for row in plant.mass.rows for entry in row)
        return not self.allows_weak or (self.problem._metric.conditions == "auto" and plant.affine and not varying)

    @property
    def chosen_ranges(self) -> dict[str, tuple[float, float]]:
        unranged = zip(self.asked.inputs, self.asked._region.inputs[:, 0], strict=True)
        return {
            name: self.plant.box[name] for name, low in unranged if self.plant.has_range(name) and not isfinite(low)
        }

    def is_fallback(self, form: Form) -> bool:
        """Whether `auto` has turned to weak conditions, in a search for a metric alone."""
        return not form.strong and self.problem._metric.conditions == "auto" and not self.objective.designs

    @cached_property
    def _roles(self) -> list[Role]:
        count = len(self.plant.parameters)
        return [UNMATCHED if self.objective.designs else classify(self.plant, index) for index in range(count)]

    def form(self, *, strong: bool) -> Form:
        """A constant W, with the parameters in their strongest classes."""
        roles = self._roles if strong else under_weak_conditions(self._roles)
        return Form(roles, (), 0, self.problem._metric.rate, strong, self.with_rho, self.objective)

    def ladders(self, *, strong: bool) -> list[list[Form]]:
        form = self.form(strong=strong)
        with self.progress.stage("set-up"):
            return list(ladders(self.plant, form, self.problem._metric, few_first=self.is_fallback(form)))

    def start(self, form: Form) -> GridSearch:
        """A coarse grid on which the form is feasible; raises Infeasible if there is none."""
        return form.objective.best(form, self._start, _score)

    def is_feasible(self, form: Form) -> bool:
        try:
            self.start(form)
        except (Infeasible, PlantError):
            return False
        return True

    def certify(self, grid: GridSearch, *, quick: bool = False) -> Record:
        """Raises Infeasible or ProofFailure. A `quick` result is well short of the best."""
        failure: Exception = Infeasible("the search did not settle on a metric that passes between its points")
        family, failed_proofs = grid.program.family, 0
        form = family.form
        goal = replace(form.objective.goal, slack=_QUICK_SLACK, margin=_QUICK_MARGIN) if quick else form.objective.goal
        for method, values in candidates(grid, goal, self.method, self.solvers, self.progress):
            provenance = {
                "method": method,
                "solver": self.solvers.used,
                "degree": form.degree,
                "depends_on": list(form.variables),
            }
            try:
                claims = form.objective.claims(family, values)
                record = proved_artifact(self.problem, self.plant, claims, provenance, self.progress)
                return with_choices(record, self.asked)
            except ProofFailure as error:
                self.progress.say(str(error))
                failure, failed_proofs = error, failed_proofs + 1
                if error.point is None or failed_proofs == _MOST_FAILED_PROOFS:
                    break
                grid.exclude(error.condition, error.point)
        raise failure

    def secure(self, grid: GridSearch) -> None:
        """Under a time limit, prove something before going on to look for better."""
        if isfinite(self.progress.time_limit):
            with suppress(Infeasible, ProofFailure):
                record = self.certify(grid, quick=True)
                if record.condition_number <= (self.problem._metric.max_condition or record.condition_number):
                    self.secured.append(record)

    def _start(self, form: Form) -> GridSearch:
        with self.progress.stage("set-up"):
            family = Family(self.plant, form)
            for state, entry in ((state, family.dual[i][i]) for i, state in enumerate(self.plant.states)):
                if entry == 0:
                    raise Infeasible(f"the exact conditions force W's diagonal entry for {state} to 0")
        # The equalities often leave a higher degree with the very same members, and so may weak conditions.
        kinds = tuple(role.kind for role in form.roles)
        key = (str(family.dual), kinds, form.rate, form.with_rho, form.objective.designs and (form.degree, form.strong))
        if key in self._refuted:
            raise Infeasible(self._refuted[key])
        with self.progress.stage("set-up"):
            grid = GridSearch(Program(family), self.solvers, self.progress)
        try:
            if not form.only_rho:
                grid.optimum(form.objective.goal)
        except Infeasible as error:
            self._refuted[key] = str(error)
            raise
        return grid


def _score(grid: GridSearch) -> float:
    return grid.optimum(grid.program.family.form.objective.goal)
