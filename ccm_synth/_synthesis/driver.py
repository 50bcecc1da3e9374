"""Search and proof in turn, until a metric is proved or the options run out."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from ccm_runtime._artifact.record import Record
from ccm_runtime._base.numbers import Array

from .._base.progress import Progress
from .._plant.plant import ExactPlant
from .._problem.problem import Problem
from .._proof.claims import ProofFailure
from .._search.family import Family, Form
from .._search.goal import ONE, TYPICAL_RHO
from .._search.grid import GridSearch
from .._search.program import Program
from .._search.solvers import Infeasible, Solvers
from .._search.sos import SumOfSquares
from .assembly import proved_artifact

METHODS = ("auto", "sos", "grid")
# A higher degree is chosen automatically only if it lowers the objective by this share, and stays this small.
_WORTHWHILE = 0.02
_MOST_OPTIONAL_UNKNOWNS = 500
_TOP_OPTIONAL_DEGREE = 4
_MOST_FAILED_PROOFS = 8
_MOST_FALLBACK_EQUATIONS = 1500


@dataclass(frozen=True)
class Driver:
    problem: Problem
    plant: ExactPlant
    method: str
    solvers: Solvers
    progress: Progress

    def start(self, form: Form) -> GridSearch:
        """A coarse grid on which the form is feasible; raises Infeasible if there is none."""
        return form.objective.best(
            form, self._start, lambda grid: grid.optimum(grid.program.family.form.objective.goal)
        )

    def _start(self, form: Form) -> GridSearch:
        with self.progress.stage("set-up"):
            family = Family(self.plant, form)
            for state, entry in ((state, family.dual[i][i]) for i, state in enumerate(self.plant.states)):
                if entry == 0:
                    raise Infeasible(f"the exact conditions force W's diagonal entry for {state} to 0")
            grid = GridSearch(Program(family), self.solvers, self.progress)
        if not form.only_rho:
            grid.optimum(form.objective.goal)
        return grid

    def feasible(self, ladder: Sequence[Form]) -> Iterator[GridSearch]:
        """The lowest degree that the next does not clearly beat; then the higher ones, in case it fails."""
        best: GridSearch | None = None
        reason = None
        for form in ladder:
            if best and (
                form.degree > _TOP_OPTIONAL_DEGREE or form.unknowns(len(self.plant.states)) > _MOST_OPTIONAL_UNKNOWNS
            ):
                yield best
                best = None
            try:
                grid = self.start(form)
            except Infeasible as error:
                self.progress.say(f"{describe(form)}: {error}")
                reason = error
                continue
            goal = form.objective.goal
            self.progress.say(f"{describe(form)}: about {grid.optimum(goal):.5g} on a coarse grid")
            if best and grid.optimum(goal) > best.optimum(goal) * (1 - _WORTHWHILE):
                # A lower degree starts with fewer points, which flatters it.
                best.refine(goal, best.last_values)
                with suppress(Infeasible):
                    if grid.optimum(goal) > best.optimum(goal) * (1 - _WORTHWHILE):
                        yield best
            best = grid
        if best:
            yield best
        elif reason:
            raise reason

    def certify(self, grid: GridSearch) -> Record:
        """Raises Infeasible or ProofFailure."""
        failure: Exception = Infeasible("the search did not settle on a metric that passes between its points")
        family, failed_proofs = grid.program.family, 0
        form = family.form
        for method, values in self._candidates(grid):
            provenance = {
                "method": method,
                "solver": self.solvers.used,
                "degree": form.degree,
                "depends_on": list(form.variables),
            }
            try:
                claims = form.objective.claims(family, values)
                return proved_artifact(self.problem, self.plant, claims, provenance, self.progress)
            except ProofFailure as error:
                self.progress.say(str(error))
                failure, failed_proofs = error, failed_proofs + 1
                if error.point is None or failed_proofs == _MOST_FAILED_PROOFS:
                    break
                grid.exclude(error.condition, error.point)
        raise failure

    def _candidates(self, grid: GridSearch) -> Iterator[tuple[str, Array]]:
        form = grid.program.family.form
        goal = form.objective.goal
        if form.with_rho:
            caps = goal.caps
            if not form.only_rho:
                # At the best w_hi, ρ would be infinite. A little of w_hi buys a moderate gain.
                values = next(grid.candidates(goal), grid.last_values)
                caps = (*caps, (goal.objective, float(values[goal.objective]) * 1.01, ONE))
            goal = replace(goal, objective=TYPICAL_RHO, caps=caps, with_rho=True, slack=0.1)
            grid.optimum(goal)
        sos = SumOfSquares(grid, self.solvers, self.progress)
        # With no continuous axis, the SOS program is the plain inequality at the ends.
        if not any(sampled.axes for sampled in grid.program.inequalities):
            routes = [("sos" if self.method == "sos" else "grid", grid.candidates)]
        elif self.method == "auto":
            # The grid is the faster on nearly every plant; SOS is for when it does not settle.
            routes = [("grid", grid.candidates)]
            if sos.size(goal) <= _MOST_FALLBACK_EQUATIONS:
                routes.append(("sos", sos.candidates))
        else:
            routes = [(self.method, (sos if self.method == "sos" else grid).candidates)]
        for method, candidates in routes:
            yield from ((method, values) for values in candidates(goal))


def describe(form: Form) -> str:
    return f"W of degree {form.degree} in {', '.join(form.variables)}" if form.degree else "constant W"
