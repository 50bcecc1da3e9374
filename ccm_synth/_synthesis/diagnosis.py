"""Why the search found nothing, and what to try."""

from dataclasses import replace

import numpy as np

from ccm_runtime._base.numbers import Array

from .._algebra.printing import show_generator
from .._algebra.samples import sample_box
from .._base.errors import NotCertified, PlantError, describe_point
from .._plant.classes import under_weak_conditions
from .._plant.plant import ExactPlant
from .._proof import names
from .._proof.claims import ProofFailure
from .._search.family import Family, Form
from .._search.scaling import balanced_spreads
from .._search.solvers import Infeasible
from .._search.values import jacobian_values, matrix_values
from .driver import Driver, describe

_LOWER_RATES = (0.8, 0.5, 0.2, 0.02)


def diagnose(driver: Driver, form: Form, reason: Exception) -> Exception:
    """The error to raise, given the last form that was tried."""
    plant, source = driver.plant, driver.problem._source
    heading = f"not certified: {source.place('metric')}: no {describe(form)} was proved at rate {form.rate:g}"
    if isinstance(reason, ProofFailure):
        return NotCertified(
            f"{heading}: {reason}.\nTry a lower rate, a higher degree, or another --method or --solver."
        )
    if stuck := _uncontrollable_mode(plant, form.rate):
        return NotCertified(f"not certified: {source.place('dynamics')}: {stuck}")
    family = Family(plant, form)
    if mistake := _missing_range_or_jump(plant, family):
        return mistake
    driver.progress.say("no solution; looking for the cause")
    killing = form.strong and any(column for column in plant.input_columns if any(map(plant.ring.variables, column)))
    failed = names.PATH_INTEGRAL if form.with_rho else names.CONTRACTION
    advice = []
    weak = replace(form, strong=False, with_rho=False, roles=under_weak_conditions(form.roles))
    if form.with_rho and _is_feasible(driver, replace(form, with_rho=False)):
        advice.append("`law: min-norm`, whose conditions can be met at sample points")
    elif form.strong and plant.inputs and _is_feasible(driver, weak):
        advice.append("`conditions: weak`: the strong conditions fail, but the weak ones can be met at sample points")
    elif lower := next((s for s in _LOWER_RATES if _is_feasible(driver, replace(form, rate=form.rate * s))), None):
        advice.append(f"a lower rate: {form.rate * lower:.3g} can be met at sample points")
    elif killing:
        advice.append("`conditions: weak` with a range for each input, since B depends on the state")
    advice += form.objective.advice
    if unranged := sorted({name for index in family.culprits for name in plant.ring.generators[index].variables}):
        advice.append(f"a range for {', '.join(unranged)}: without one, the terms in it must cancel exactly")
    advice.append("a higher degree, more variables in depends_on, or narrower ranges")
    together = " together with the Killing condition" if form.strong and plant.inputs else ""
    return NotCertified(
        f"{heading}: {failed} cannot be met{together} ({reason}).\nTry:\n" + "\n".join(f"- {line}" for line in advice)
    )


def _is_feasible(driver: Driver, form: Form) -> bool:
    try:
        driver.start(form)
    except (Infeasible, PlantError):
        return False
    return True


def _missing_range_or_jump(plant: ExactPlant, family: Family) -> PlantError | None:
    """A state without a range may enter the conditions affinely. Anything more is a mistake in the problem."""
    ring = plant.ring
    for index in sorted(family.culprits):
        if ring.generators[index].kind == "jump":
            message = (
                f"{show_generator(ring, index)} jumps where no input can cancel it; smooth it, for instance with tanh"
            )
            return PlantError(message, "dynamics")
    for index in sorted(family.nonlinear_culprits):
        name = min(name for name in ring.generators[index].variables if not plant.has_range(name))
        message = f"the conditions are nonlinear in {name}, so it needs a range; write {name}: [low, high]"
        return PlantError(message, "states", name)
    return None


def _uncontrollable_mode(plant: ExactPlant, rate: float) -> str | None:
    """At an equilibrium Ẇ = 0, so a slow mode there that no input reaches rules out any W."""
    center = sample_box(plant.box, 1)
    origin = {name: np.clip([0.0], *plant.box[name]) if name in plant.states else center[name] for name in center}
    spreads = balanced_spreads(plant, rate)
    for point in (origin, center):
        columns = matrix_values(plant, [plant.drift, *plant.parameter_columns], point)[0]
        velocity = columns[0] - np.array([point[name][0] for name in plant.parameters]) @ columns[1:]
        inputs = (matrix_values(plant, plant.input_columns, point)[0] / spreads).T
        # A non-zero input at the equilibrium would add its own term to the linearisation, unless B is constant.
        varying = any(plant.ring.variables(entry) for column in plant.input_columns for entry in column)
        residual = velocity if varying else matrix_values(plant, plant.unreached, point)[0] @ velocity
        if np.abs(residual).max(initial=0) > 1e-12:
            continue
        modes, shapes = _unreached_modes(jacobian_values(plant, point)[0] * spreads / spreads[:, None], inputs)
        if len(modes) and (slowest := modes.real.max()) >= -rate - 1e-9:
            state = plant.states[np.abs(shapes[:, modes.real.argmax()]).argmax()]
            place = describe_point({name: float(point[name][0]) for name in [*plant.states, *plant.parameters]})
            fix = (
                f"Lower the rate below {-slowest:.4g}"
                if slowest < -1e-9
                else "Check the signs, or add an input that acts on it"
            )
            return (
                f"the plant cannot be stabilised at rate {rate:g}, so {names.CONTRACTION} fails {place}: no input "
                f"reaches a mode, mostly {state}, whose eigenvalue has real part {slowest:.4g}. {fix}."
            )
    return None


def _unreached_modes(jacobian: Array, inputs: Array) -> tuple[Array, Array]:
    """Eigenvalues and left eigenvectors outside the controllable subspace."""
    size = len(jacobian)
    reached = _span(inputs) if inputs.size else inputs
    for _ in range(size if inputs.size else 0):
        reached = _span(np.hstack([reached, jacobian @ reached / (np.linalg.norm(jacobian) or 1)]))
    rest = np.linalg.svd(np.eye(size) - reached @ reached.T)[0][:, : size - reached.shape[1]]
    modes, shapes = np.linalg.eig(rest.T @ jacobian.T @ rest)
    return modes, rest @ shapes


def _span(columns: Array) -> Array:
    basis, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(basis[:, lengths > 1e-12 * lengths.max(initial=0)])
