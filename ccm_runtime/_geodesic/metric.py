"""W arranged for geodesics: the states that it depends on come first, and its monomials can be differentiated."""

import numpy as np

from .._artifact.polynomial import Polynomial
from .._artifact.record import Record, once_per_record
from .._base.errors import InputError
from .._base.numbers import Array
from .extension import extension

MAX_MONOMIALS = 20_000


Monomial = tuple[int, ...]


class Metric:
    """The first `curved` states of `order` are those that W depends on; the others are called flat.

    A monomial is a product of one factor for each variable, which its exponent e selects: the e-th power; or for an
    angle 1, cos, sin, cos 2·, sin 2·, and so on. Either way, the derivative of a monomial is a multiple of another.
    """

    def __init__(self, record: Record) -> None:
        dual, region, certificate = record.dual, record.region, record.certificate
        if not np.array_equal(dual.coefficients, dual.coefficients.swapaxes(1, 2)):
            raise InputError("the artifact's W is not symmetric, so it was altered or damaged; synthesise it again")
        n, used = dual.coefficients.shape[1], np.array(dual.variables, dtype=int)
        self.region = region
        self.curved = int((used < n).sum())
        self.order = np.concatenate([used[used < n], np.setdiff1d(np.arange(n), used)])
        self.parameters = used[used >= n] - n
        terms, turning = _terms(dual)
        self.waves = np.isin(used, turning)
        self.center, self.scale = np.where(self.waves, 0, dual.center[used]), np.where(self.waves, 1, dual.scale[used])
        # |x_i − x_d,i| ≤ units_i √E, so these make the states comparable.
        self.units = np.sqrt(certificate.diagonal_bounds)
        self.extension = extension(record, self.order, self.curved)

        terms = {tuple(monomial[v] for v in used): matrix for monomial, matrix in terms.items()}
        monomials = self._closure(list(terms))
        row = {monomial: index for index, monomial in enumerate(monomials)}
        self.exponents = np.array(monomials, dtype=int)
        self.coefficients = np.zeros((len(monomials), n, n))
        for monomial, matrix in terms.items():
            self.coefficients[row[monomial]] = matrix[self.order][:, self.order]
        # The derivative of monomial k by variable v is factor[v, k] times monomial lower[v, k].
        slopes = [[self._slope(monomial, v) for monomial in monomials] for v in range(len(used))]
        shape = (len(used), len(monomials))
        self.lower = np.array([[row.get(other, 0) for _, other in each] for each in slopes], dtype=int).reshape(shape)
        self.factor = np.reshape([[factor for factor, _ in each] for each in slopes], shape) / self.scale[:, None]
        # Monomial k is monomial parent[k] times one factor of its first variable.
        self.parent = [row.get(self._parent(monomial), 0) for monomial in monomials]

    def monomials(self, curved_states: Array, theta: Array) -> Array:
        """A row of monomials for each row of curved states."""
        points = np.empty((len(curved_states), len(self.center)))
        points[:, : self.curved] = curved_states
        points[:, self.curved :] = theta[self.parameters]
        scaled, exponents = ((points - self.center) / self.scale)[:, None, :], self.exponents
        factors = scaled**exponents
        if self.waves.any():
            phases = scaled * ((exponents + 1) // 2)
            factors = np.where(
                self.waves, np.where((exponents % 2 == 0) & (exponents > 0), np.sin(phases), np.cos(phases)), factors
            )
        return factors.prod(axis=2)

    def _slope(self, monomial: Monomial, v: int) -> tuple[int, Monomial]:
        e = monomial[v]
        if not (e and self.waves[v]):
            return e, _with(monomial, v, max(e - 1, 0))
        return (-(e + 1) // 2, _with(monomial, v, e + 1)) if e % 2 else (e // 2, _with(monomial, v, e - 1))

    def _parent(self, monomial: Monomial) -> Monomial:
        v = next((v for v, e in enumerate(monomial) if e), None)
        return monomial if v is None else _with(monomial, v, 0 if self.waves[v] else monomial[v] - 1)

    def _closure(self, waiting: list[Monomial]) -> list[Monomial]:
        found = {(0,) * len(self.waves)}
        while waiting:
            if (monomial := waiting.pop()) not in found:
                found.add(monomial)
                waiting += [self._parent(monomial), *(self._slope(monomial, v)[1] for v in range(len(monomial)))]
            if len(found) > MAX_MONOMIALS:
                raise InputError(f"W and its derivatives are over the limit of {MAX_MONOMIALS:,} monomials")
        return sorted(found, key=lambda monomial: (sum(monomial), monomial))


metric_of = once_per_record(Metric)


def _with(monomial: Monomial, v: int, exponent: int) -> Monomial:
    return (*monomial[:v], exponent, *monomial[v + 1 :])


def _terms(dual: Polynomial) -> tuple[dict[Monomial, Array], list[int]]:
    """Each monomial's matrix, with powers of sines and cosines as multiple angles; and the angles that have any."""
    plain = len(dual.center) - 2 * len(dual.angles)
    present = dual.coefficients.any(axis=(1, 2))
    exponents = dual.exponents[present]
    columns = {k: plain + 2 * i for i, k in enumerate(dual.angles) if exponents[:, plain + 2 * i :][:, :2].any()}
    if exponents[:, list(columns)].any() or dual.center[plain:].any() or (dual.scale[plain:] != 1).any():
        raise InputError("W must depend on an angle either as it is, or through its plain sine and cosine")
    terms: dict[Monomial, Array] = {}
    for powers, matrix in zip(exponents.tolist(), dual.coefficients[present], strict=True):
        parts = [(tuple(powers[:plain]), 1.0)]
        for k, column in columns.items():
            series = _multiple_angles(*powers[column : column + 2])
            parts = [(_with(monomial, k, e), share * weight) for monomial, share in parts for e, weight in series]
        for monomial, share in parts:
            terms[monomial] = terms.get(monomial, 0) + share * matrix
    return terms, list(columns)


def _multiple_angles(sines: int, cosines: int) -> list[tuple[int, float]]:
    """sinᵃ cosᵇ, as pairs of an exponent and a weight."""
    series = np.ones(1, dtype=complex)
    for factor in [[0.5j, 0, -0.5j]] * sines + [[0.5, 0, 0.5]] * cosines:
        series = np.convolve(series, np.array(factor))
    mean, *harmonics = series[sines + cosines :].tolist()
    weights = [mean.real, *(part for z in harmonics for part in (2 * z.real, -2 * z.imag))]
    return [(e, weight) for e, weight in enumerate(weights) if weight]
