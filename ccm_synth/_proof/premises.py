"""What the conditions take for granted: an invertible E, and an artifact whose parts describe one plant."""

import numpy as np

from ccm_runtime._artifact.record import Record
from ccm_runtime._base.errors import InputError
from ccm_runtime._symbolic.constants import doubtful
from ccm_runtime._symbolic.expression import evaluate

from .._algebra.bisection import Point, find_zero
from .._algebra.ends import outer
from .._algebra.matrices import Matrix
from .._algebra.printing import show
from .._algebra.samples import sample_box
from .._base.errors import PlantError, describe_point
from .._base.progress import Progress
from .._plant.angles import aperiodic_part, one_turn
from .._plant.mass import Block
from .._plant.plant import ExactPlant
from .._problem.lumping import image
from .conditions import Inequality
from .names import Name
from .reduction import Reduction
from .subdivision import prove_definite

_INVERTIBLE = Name("invertible", "the invertibility of what multiplies the derivatives", strict=True)


def check_constants(record: Record) -> None:
    """The runtime's doubles must give each constant the value that the proof gives it."""
    model, lumped = record.model, record.lumping.estimates if record.lumping else ()
    rows = [model.forcing, model.sigma, *model.directions, *(model.mass or ()), *(record.gain or ()), lumped]
    roots = [*(entry for row in rows for entry in row), *filter(None, record.simulation.reference or ())]
    if constants := doubtful([*roots, *record.constants.values()]):
        raise InputError(f"doubles get the constant {show(constants[0])} wrong; make the artifact again")


def check_premises(record: Record, plant: ExactPlant, progress: Progress) -> None:
    if record.certificate.conditions == "strong" and not plant.affine:
        raise InputError("strong conditions need dynamics that are affine in the inputs")
    if record.lumping:
        for name, (low, high) in zip(record.parameters, image(record.lumping), strict=True):
            if not plant.box[name][0] <= low <= high <= plant.box[name][1]:
                raise InputError(f"the range of {name} does not hold every value that the parameters give it")
    _check_periods(record, plant)
    check_invertible(plant, progress, lumped=record.lumping is not None)


def _check_periods(record: Record, plant: ExactPlant) -> None:
    """On a circle, W, ρ, σ and the gain go round too."""
    for label, stored in (("W", record.dual), ("ρ", record.rho)):
        if stored is None:
            continue
        waves = slice(len(stored.center) - 2 * len(stored.angles), None)
        turning = [record.states[k] for k in stored.angles]
        if set(turning) - set(record.model.angles) or stored.center[waves].any() or (stored.scale[waves] != 1).any():
            raise InputError(f"{label} may only hold the plain sine and cosine of an angle")
        for angle in (*turning, *plant.circles):
            if stored.exponents[:, record.states.index(angle)].any():
                raise InputError(f"{label} is not periodic in the angle {angle}")
    functions = [*record.model.sigma, *(entry for row in record.gain or () for entry in row)]
    for angle in plant.circles:
        if aperiodic_part(functions, angle):
            raise InputError(f"the feedback is not periodic in the angle {angle}")


def check_invertible(plant: ExactPlant, progress: Progress, *, lumped: bool) -> None:
    for block in plant.mass.blocks if plant.model.mass else ():
        point = _singular_point(plant, block, progress)
        if point is None:
            continue
        rates = ", ".join(f"{plant.states[k]}'" for k in block[1])
        if plant.ring.is_zero(plant.mass.determinant(block)):
            message = f"the equations do not determine {rates}: what multiplies them is singular everywhere"
        else:
            message = f"what multiplies {rates} is singular, or comes too close, {describe_point(point)}; "
            if lumped and point.keys() & set(plant.parameters):
                message += "each lumped estimate takes its whole range whatever the others are, so "
            message += "narrow the ranges" if all(map(plant.can_shape, point)) else "give ranges that avoid it"
        raise PlantError(message, "dynamics", plant.states[block[0][-1]])


def _singular_point(plant: ExactPlant, block: Block, progress: Progress) -> Point | None:
    """A mass matrix is proved definite, which is far cheaper than its determinant."""
    ring, matrix = plant.ring, plant.mass.part(block)
    if len(matrix) > 1 and (definite := _as_definite(plant, matrix) or _as_positive(plant, block)):
        reduction = Reduction(ring, Inequality(_INVERTIBLE, definite, definite), with_unit=False)
        if ring.is_zero(reduction.unbounded):
            on_box = reduction.on_box()
            outcome = prove_definite(on_box, lambda n: progress.now_and_then(f"proving {_INVERTIBLE}: {n:,} cells"))
            return None if outcome.point is None else on_box.locate(outcome.point)
    determinant = ring.expression(plant.mass.determinant(block))
    return find_zero(determinant, one_turn(determinant, outer(plant.box)))


def _as_definite(plant: ExactPlant, matrix: Matrix) -> Matrix | None:
    """The matrix with a positive diagonal, if it is then symmetric, and definite at the centre."""
    values = _at_centre(plant, matrix)
    signs = np.where(np.diag(values) < 0, -1, 1)
    rows = [[entry * sign for entry in row] for row, sign in zip(matrix, signs.tolist(), strict=True)]
    is_symmetric = all(plant.ring.is_zero(row[j] - rows[j][i]) for i, row in enumerate(rows) for j in range(i))
    return rows if is_symmetric and np.linalg.eigvalsh(values * signs[:, None])[0] > 0 else None


def _as_positive(plant: ExactPlant, block: Block) -> Matrix | None:
    determinant = plant.mass.determinant(block)
    sign = int(np.sign(_at_centre(plant, [[determinant]])[0, 0]))
    return [[determinant * sign]] if sign and not plant.ring.is_zero(determinant) else None


def _at_centre(plant: ExactPlant, matrix: Matrix) -> np.ndarray:
    centre = {name: values[0] for name, values in sample_box(plant.box, 1).items()}
    return np.nan_to_num([evaluate([plant.ring.expression(entry) for entry in row], centre) for row in matrix])
