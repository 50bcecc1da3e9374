"""Motions that no input can steer, from the plant's linearisation. They explain a failure, and decide nothing."""

import numpy as np

from ccm_runtime._base.numbers import Array
from ccm_runtime._base.ranges import middle, outside

from .._base.errors import describe_point
from .._plant.plant import ExactPlant
from .._proof import names
from .._search.scaling import balanced_spreads
from .working_point import WorkingPoint

_ZOOMS = 8


def slow_mode(point: WorkingPoint, plant: ExactPlant, rate: float) -> str | None:
    """At an equilibrium Ẇ = 0, so a slow mode there that no input reaches rules out any W."""
    problem, region, spreads = point.problem, point.problem._region, balanced_spreads(plant, rate)
    places = np.array([point.x, np.clip(0, *region.states.T), middle(region.states)])
    for x, u in zip(places, point.inputs_for(places, 0 * places, point.theta), strict=True):
        velocity, jacobian, inputs = _linearised(point, x, u, spreads)
        if np.abs(velocity).max() > 1e-9 * (rate + np.abs(jacobian).max()) or outside(u, region.inputs):
            continue
        modes, shapes = _unreached_modes(jacobian, inputs)
        if len(modes) and (slowest := modes.real.max()) >= -rate - 1e-9:
            state = problem.states[np.abs(shapes[:, modes.real.argmax()]).argmax()]
            place = describe_point(dict(zip([*problem.states, *problem.parameters], [*x, *point.theta], strict=True)))
            fix = "Check the signs, or add an input that acts on it"
            return (
                f"the plant cannot be stabilised at rate {rate:g}, so {names.CONTRACTION} fails {place}: no input "
                f"reaches a mode, mostly {state}, whose eigenvalue has real part {slowest + 0.0:.4g}. "
                f"{f'Lower the rate below {-slowest:.4g}' if slowest < -1e-9 else fix}."
            )
    return None


def lost_steering(point: WorkingPoint, plant: ExactPlant, rate: float, name: str, ends: Array) -> str | None:
    """Where a slow mode comes loose from the inputs, as one state or input moves through its range."""
    problem, size, spreads = point.problem, len(point.x), balanced_spreads(plant, rate)
    if name not in (variables := [*problem.states, *problem.inputs]):
        return None

    def grip(value: float) -> tuple[float, int]:
        """Hautus's test: how near [A − sI, B] is to losing rank, and the state that most makes up that mode."""
        place = np.append(point.x, point.u)
        place[variables.index(name)] = value
        _, jacobian, inputs = _linearised(point, place[:size], place[size:], spreads)
        modes = [mode for mode in [*np.linalg.eigvals(jacobian), 0.0] if mode.real >= -rate]
        shapes, lengths, _ = np.linalg.svd([np.hstack([jacobian - mode * np.eye(size), inputs]) for mode in modes])
        weakest = lengths[:, -1].argmin()
        return float(lengths[weakest, -1]), int(np.abs(shapes[weakest, :, -1]).argmax())

    values = np.linspace(ends[0], ends[1], 41)
    typical = np.median([grip(value)[0] for value in values])
    for _ in range(_ZOOMS):
        best = int(np.argmin([grip(value)[0] for value in values]))
        found, values = values[best], np.linspace(values[max(best - 1, 0)], values[min(best + 1, len(values) - 1)], 11)
    least, state = grip(found)
    if not least < 1e-5 * typical:
        return None
    shown = found if abs(found) > 1e-5 * (ends[1] - ends[0]) else 0
    return f"at {name} = {shown:.4g}, no input can steer {problem.states[state]}"


def _linearised(point: WorkingPoint, x: Array, u: Array, spreads: Array) -> tuple[Array, Array, Array]:
    """G, A and B, with the states in units of `spreads`."""
    with np.errstate(all="ignore"):
        velocity, jacobian, inputs = map(np.nan_to_num, point.dynamics.tangent(x, u, point.theta))
    return velocity / spreads, jacobian.T * spreads / spreads[:, None], (inputs / spreads).T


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
