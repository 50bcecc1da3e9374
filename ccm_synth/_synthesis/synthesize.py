"""From a problem to a proved artifact."""

import math
from dataclasses import replace

from ccm_runtime import Artifact
from ccm_runtime._artifact.record import Record
from ccm_runtime._base.errors import InputError, suggest
from ccm_runtime._base.numbers import scalar

from .._base.errors import Discontinuous, NotCertified, OutOfTime, PlantError
from .._base.progress import Progress
from .._base.threads import one_blas_thread
from .._plant.plant import ExactPlant
from .._problem.metric_spec import checked_cap, checked_degree
from .._problem.problem import Problem
from .._proof.continuity import check_continuity
from .._proof.premises import check_invertible
from .._search.candidates import METHODS
from .._search.objectives.choice import objective_of
from .._search.solvers import Solvers
from .approaches import search
from .driver import Driver
from .given import prove_given


def synthesize(
    problem: Problem,
    *,
    rate: float | None = None,
    degree: int | None = None,
    method: str = "auto",
    solver: str = "auto",
    maximize_rate: bool = False,
    max_condition: float | None = None,
    time_limit: float | None = None,
) -> Artifact:
    """Find a metric, or take the given one, and prove it. The keywords are those of `ccm-synth`.

    Raises NotCertified if nothing is proved, and InputError, a ValueError, for a mistake in the problem.
    """
    if not isinstance(problem, Problem):
        raise InputError("synthesize takes a Problem; make one with Problem.from_file or Problem.from_dict")
    if method not in METHODS:
        raise InputError(f"unknown method '{method}'; {suggest(method, METHODS)}")
    spec = problem._metric
    spec = replace(
        spec,
        rate=spec.rate if rate is None else scalar("the rate", rate),
        degree=spec.degree if degree is None else checked_degree(degree),
        max_condition=spec.max_condition if max_condition is None else checked_cap(max_condition),
    )
    if maximize_rate and spec.max_condition is None:
        raise InputError("maximising the rate needs a cap on the condition number; add --max-condition")
    limit = math.inf if time_limit is None else scalar("the time limit", time_limit)
    problem, progress = replace(problem, _metric=spec), Progress()
    solvers = Solvers(solver, progress)
    try:
        plant = ExactPlant(problem, problem._model)
        check_invertible(plant, progress, lumped=problem._lumping is not None)
        check_continuity(plant)
        if spec.conditions == "strong" and not plant.affine:
            raise PlantError("inputs that enter nonlinearly need `conditions: weak`", "metric", "conditions")
        if maximize_rate and not plant.unreached:
            raise PlantError(
                "with an input for every state, any rate can be met; give the one you want", "metric", "rate"
            )
        objective = objective_of(problem, plant)
        if maximize_rate and objective.designs:
            raise PlantError("the rate cannot be maximised together with a design for `cost` or `limits`", "metric")
        with_rate = replace(problem, _metric=replace(spec, rate=objective.first_rate(spec.rate)))
        driver = Driver(problem, with_rate, plant, objective, method, solvers, progress)
        with progress.stage("search"), one_blas_thread():
            progress.time_limit = limit
            record = _within_time(driver, maximize_rate)
    except Discontinuous as error:
        raise Discontinuous(f"not certified: {problem._source.place('dynamics')}: {error}") from None
    except InputError as error:
        raise problem._source.error(
            str(error), *(error.key if isinstance(error, PlantError) else ["dynamics"])
        ) from None
    except OverflowError:
        raise problem._source.error("the conditions hold numbers beyond 1e308; rescale the plant", "dynamics") from None
    if spec.max_condition is not None and record.condition_number > spec.max_condition:
        raise NotCertified(
            f"not certified: the condition number comes to {record.condition_number:.6g}, above the cap of "
            f"{spec.max_condition:g}. Raise the cap, lower the rate, or try a higher degree."
        )
    return Artifact(replace(record, provenance={**record.provenance, "seconds": dict(progress.seconds)}))


def _within_time(driver: Driver, maximize_rate: bool) -> Record:
    try:
        return (search if driver.problem._metric.given is None else prove_given)(driver, maximize_rate)
    except OutOfTime:
        if not driver.secured:
            raise NotCertified(
                f"not certified: nothing was proved within the time limit of {driver.progress.time_limit:g} s; "
                "allow more time, or give a low degree."
            ) from None
        return replace(driver.secured[-1], provenance={**driver.secured[-1].provenance, "out_of_time": True})
