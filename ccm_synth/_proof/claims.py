"""Everything an artifact claims, proved from the artifact's contents alone."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from ccm_runtime._artifact.polynomial import Polynomial
from ccm_runtime._artifact.record import Record
from ccm_runtime._base.errors import InputError

from .._algebra.bisection import Point
from .._algebra.conversion import MAX_TOTAL_DEGREE
from .._algebra.matrices import Matrix
from .._algebra.printing import show_generator
from .._algebra.ring import Poly, Ring, rational
from .._base.errors import NotCertified, describe_point
from .._base.progress import Progress
from .._plant.classes import Role, qualifies
from .._plant.plant import ExactPlant
from . import conditions
from .continuity import check_continuity
from .design_claims import design_inequalities, parameter_inequalities
from .names import Name
from .premises import check_constants, check_premises
from .reduction import Reduction, check_slopes
from .subdivision import prove_definite

_MOST_CANCELLATION = 1e9
_VERDICTS = {
    "violated": "fails",
    "undecided": "could not be decided",
    "rounding": "has no margin above the rounding error",
}


class ProofFailure(NotCertified):
    """A claim that was not proved, with the condition's name and the place where they are known."""

    def __init__(self, message: str, condition: Name | None = None, point: Point | None = None) -> None:
        super().__init__(message)
        self.condition, self.point = condition, point


def prove(record: Record, progress: Progress) -> dict[str, int]:
    """Return the number of cells that each inequality took, or raise ProofFailure."""
    try:
        check_constants(record)
        plant = ExactPlant(record, record.model)
        check_premises(record, plant, progress)
        if len(plant.unreached) + len(plant.inputs) < len(plant.states):
            raise ProofFailure("no basis was found for the directions that the inputs do not reach")
        check_continuity(plant)
        roles = _roles(plant, record)
        dual = _exact_matrix(plant, record.dual, "W")
        check_equalities(plant, roles, dual, strong=record.certificate.conditions == "strong")
        return {
            str(inequality.name): prove_inequality(plant, inequality, progress)
            for inequality in _inequalities(plant, roles, dual, record)
        }
    except InputError as error:
        raise ProofFailure(str(error)) from None
    except OverflowError:
        raise ProofFailure("the conditions hold numbers beyond 1e308") from None


def check_equalities(plant: ExactPlant, roles: Sequence[Role], dual: Matrix, *, strong: bool) -> None:
    for equality in conditions.equalities(plant, roles, dual, strong=strong):
        if not holds(plant.ring, equality):
            raise ProofFailure(f"{equality.name} does not hold", equality.name)


def holds(ring: Ring, equality: conditions.Equality) -> bool:
    stacked = ring.stack(equality.entries)
    check_slopes(ring, stacked)
    return ring.is_zero(stacked)


def bounded(plant: ExactPlant, inequality: conditions.Inequality, *, with_unit: bool) -> Reduction:
    """The reduction of an inequality whose unbounded terms are shown to vanish."""
    reduction = Reduction(plant.ring, inequality, with_unit=with_unit)
    if not plant.ring.is_zero(reduction.unbounded):
        terms = ", ".join(show_generator(plant.ring, index) for index in reduction.culprits)
        jumps = any(plant.ring.generators[index].kind == "jump" for index in reduction.culprits)
        advice = "smooth the jump, for instance with tanh" if jumps else "give its variables ranges"
        raise ProofFailure(
            f"{inequality.name} has unbounded terms in {terms} that do not cancel; {advice}", inequality.name
        )
    return reduction


def prove_inequality(plant: ExactPlant, inequality: conditions.Inequality, progress: Progress) -> int:
    if not inequality.matrix:
        return 0
    on_box = bounded(plant, inequality, with_unit=False).on_box()
    outcome = prove_definite(on_box, lambda cells: progress.now_and_then(f"proving {inequality.name}: {cells:,} cells"))
    if outcome.point is None:
        return outcome.cells
    place = on_box.locate(outcome.point)
    verdict = _VERDICTS[outcome.status]
    raise ProofFailure(f"{inequality.name} {verdict} {describe_point(place)}", inequality.name, place)


def _roles(plant: ExactPlant, record: Record) -> list[Role]:
    model, roles = record.model, []
    for index, (name, kind) in enumerate(zip(record.parameters, model.classes, strict=True)):
        sigma, *direction = plant.exact([model.sigma[index], *model.directions[index]])
        roles.append(Role(kind, sigma, direction))
        if not qualifies(plant, index, roles[-1]) or (kind != "extended" and any([sigma, *direction])):
            raise ProofFailure(f"{name} is stored as {kind}, but the plant does not bear that out")
    return roles


def _exact_matrix(plant: ExactPlant, stored: Polynomial, label: str) -> Matrix:
    """The stored polynomial in the ring, once the runtime's doubles are shown to be its own."""
    ring = plant.ring
    exact = stored.exact if stored.exact.ndim == 3 else stored.exact.reshape(-1, 1, 1)
    if not np.array_equal(stored.coefficients, stored.exact.astype(float)):
        raise ProofFailure(f"the coefficients of {label} that the runtime uses are not those of the exact {label}")
    if not np.array_equal(exact, exact.transpose(0, 2, 1)):
        raise ProofFailure(f"{label} is not symmetric")
    if stored.exponents.sum(axis=1).max(initial=0) > MAX_TOTAL_DEGREE:
        raise ProofFailure(f"the degree of {label} is over the limit of {MAX_TOTAL_DEGREE}")
    _check_rounding(plant, stored, label)
    bases = [ring.variable(name) for name in [*plant.states, *plant.parameters]]
    bases += [wave for k in stored.angles for wave in plant.waves(plant.states[k])]
    scaled = [
        (base - rational(center)) / rational(scale)
        for base, center, scale in zip(bases, stored.center, stored.scale, strict=True)
    ]
    monomials: list[Poly] = []
    for exponents in stored.exponents.tolist():
        monomials.append(ring.one)
        for base, power in zip(scaled, exponents, strict=True):
            monomials[-1] = monomials[-1] * base**power
    return [
        [
            ring.total(term * rational(value) for term, value in zip(monomials, entry, strict=True) if value)
            for entry in row
        ]
        for row in exact.transpose(1, 2, 0)
    ]


def _check_rounding(plant: ExactPlant, stored: Polynomial, label: str) -> None:
    """Refuse terms that cancel so heavily that the runtime's doubles would not give the proved polynomial."""
    ends = np.array([plant.box[name] for name in [*plant.states, *plant.parameters]])
    ends[np.isinf(ends[:, 0])] = -1, 1
    with np.errstate(all="ignore"):
        with_waves = np.vstack([ends, np.tile([-1, 1], (2 * len(stored.angles), 1))])
        reach = np.abs((with_waves.T - stored.center) / stored.scale).max(axis=0)
        magnitude = np.tensordot(np.prod(reach**stored.exponents, axis=1), np.abs(stored.coefficients), axes=1)
        spread = np.sqrt(np.abs(np.diagonal(np.atleast_2d(stored(ends.mean(axis=1))))))
    if not (magnitude <= _MOST_CANCELLATION * np.outer(spread, spread)).all():
        raise ProofFailure(f"the terms of {label} are too large, beside its value at the centre, to add up in doubles")


def _inequalities(
    plant: ExactPlant, roles: Sequence[Role], dual: Matrix, record: Record
) -> Iterator[conditions.Inequality]:
    ring, certificate = plant.ring, record.certificate
    strong = certificate.conditions == "strong"
    if not (certificate.rate > 0 and certificate.bounds[0] > 0):
        raise ProofFailure("the rate and the lower bound on W must be positive")
    lower, upper = map(ring.constant, certificate.bounds)
    yield conditions.lower_bound(plant, dual, lower)
    yield conditions.upper_bound(plant, dual, upper)
    if record.gain is None:
        yield conditions.contraction(plant, roles, dual, certificate.rate, lower, strong=strong)
    yield from design_inequalities(plant, dual, record)
    yield from parameter_inequalities(plant, dual, record)
    for index, bound in enumerate(certificate.diagonal_bounds):
        yield conditions.diagonal_bound(plant, dual, index, ring.constant(bound))
    if record.disturbances:
        if not (certificate.disturbance_gain or 0) > 0:
            raise ProofFailure("the disturbance gain must be positive")
        yield conditions.disturbance_bound(plant, dual, ring.constant(Fraction(certificate.disturbance_gain or 0) ** 2))
    if record.rho is not None:
        if not strong:
            raise ProofFailure("the path-integral law needs strong conditions")
        rho = _exact_matrix(plant, record.rho, "ρ")[0][0]
        yield conditions.positive_rho(rho, ring.one)
        yield conditions.path_integral(plant, roles, dual, certificate.rate, rho)
