"""W arranged for geodesics: the states that it depends on come first, and its monomials can be differentiated."""

import numpy as np

from .._artifact.model import Certificate, Region
from .._artifact.polynomial import Polynomial
from .._artifact.record import Record, once_per_record
from .._base.errors import InputError
from .._base.numbers import Array

MAX_MONOMIALS = 20_000


class Metric:
    """The first `curved` states of `order` are those that W depends on; the others are called flat."""

    def __init__(self, dual: Polynomial, region: Region, certificate: Certificate) -> None:
        if not np.array_equal(dual.coefficients, dual.coefficients.swapaxes(1, 2)):
            raise InputError("the artifact's W is not symmetric, so it was altered or damaged; synthesise it again")
        n = dual.coefficients.shape[1]
        present = dual.coefficients.any(axis=(1, 2))
        used = np.flatnonzero(dual.exponents[present].any(axis=0))
        self.region = region
        self.curved = int((used < n).sum())
        self.order = np.concatenate([used[used < n], np.setdiff1d(np.arange(n), used)])
        self.parameters = used[used >= n] - n
        self.center, self.scale = dual.center[used], dual.scale[used]
        # |x_i − x_d,i| ≤ units_i √E, so these make the states comparable.
        self.units = np.sqrt(certificate.diagonal_bounds)

        terms = [tuple(row) for row in dual.exponents[present][:, used].tolist()]
        monomials = _with_divisors(terms, len(used))
        row = {monomial: index for index, monomial in enumerate(monomials)}
        self.exponents = np.array(monomials, dtype=int)
        self.coefficients = np.zeros((len(monomials), n, n))
        ordered = dual.coefficients[present][:, self.order][:, :, self.order]
        np.add.at(self.coefficients, [row[term] for term in terms], ordered)
        # The derivative of monomial k by variable v is factor[v, k] times monomial lower[v, k].
        lower = [[row.get(_lowered(monomial, v), 0) for monomial in monomials] for v in range(len(used))]
        self.lower = np.array(lower, dtype=int).reshape(len(used), len(monomials))
        self.factor = self.exponents.T / self.scale[:, None]

    def monomials(self, curved_states: Array, theta: Array) -> Array:
        """A row of monomials for each row of curved states."""
        points = np.empty((len(curved_states), len(self.center)))
        points[:, : self.curved] = curved_states
        points[:, self.curved :] = theta[self.parameters]
        return (((points - self.center) / self.scale)[:, None, :] ** self.exponents).prod(axis=2)


@once_per_record
def metric_of(record: Record) -> Metric:
    return Metric(record.dual, record.region, record.certificate)


def _lowered(monomial: tuple[int, ...], variable: int) -> tuple[int, ...]:
    return (*monomial[:variable], monomial[variable] - 1, *monomial[variable + 1 :])


def _with_divisors(terms: list[tuple[int, ...]], variables: int) -> list[tuple[int, ...]]:
    found = {(0,) * variables}
    waiting = list(terms)
    while waiting:
        if (monomial := waiting.pop()) not in found:
            found.add(monomial)
            waiting.extend(_lowered(monomial, v) for v in range(variables) if monomial[v])
        if len(found) > MAX_MONOMIALS:
            raise InputError(f"W and its derivatives are over the limit of {MAX_MONOMIALS:,} monomials")
    return sorted(found, key=lambda monomial: (sum(monomial), monomial))
