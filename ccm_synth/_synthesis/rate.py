"""The highest rate that can be proved under a cap on the condition number."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from ccm_runtime._artifact.record import Record

from .._algebra.bisection import Point
from .._base.errors import NotCertified
from .._plant.plant import ExactPlant
from .._proof import conditions
from .._proof.claims import ProofFailure
from .._search.family import Form
from .._search.goal import CAP_ALLOWANCE, UPPER, Goal
from .._search.measure import least_margin
from .._search.objectives.condition_number import LeastCondition
from .._search.solvers import Infeasible
from .driver import Driver

_DOUBLINGS = 20
_RATE_TOLERANCE = 1e-3
# Once halving the rate gains less than this, the condition number has found its floor.
_FLAT = 0.01
_ATTEMPTS = 8
_CURVE_SHARES = (0.25, 0.5, 0.75, 1.0, 1.25, 1.5)


class OverCap(NotCertified):
    """Metrics were found, but none with a low enough condition number."""


def given_rate(plant: ExactPlant, form: Form, hint: Point | None = None) -> float:
    """The rate at which a given metric stops contracting, as far as a scan can tell."""
    assert form.given is not None
    inequality = conditions.contraction(plant, form.roles, form.given, form.rate, plant.ring.one, strong=form.strong)
    return form.rate * (1 + least_margin(plant, inequality, {inequality.name: [] if hint is None else [hint]}))


def fastest(driver: Driver, ladder: Sequence[Form]) -> Record:
    """The artifact's provenance holds pairs (rate, condition number on a coarse grid) around the result."""
    cap = driver.problem._metric.max_condition
    assert cap is not None
    # The first target leaves room for what the search gives up on the way to a proof.
    target = cap / CAP_ALLOWANCE / (1 + Goal(UPPER).slack)
    best: tuple[float, _Curve] | None = None
    least = math.inf
    for form in ladder[:3]:
        curve = _Curve(driver, form if best is None else replace(form, rate=best[0]))
        rate = curve.rate_at(target)
        least = min(least, *curve.values.values())
        if best and rate < best[0] * 1.02:
            break
        best = (rate, curve) if rate else best
        if rate and math.isfinite(driver.progress.time_limit):
            with suppress(Infeasible):
                driver.secure(driver.start(replace(form, rate=rate * 0.7)))
    if best is None and math.isinf(least):
        raise Infeasible("at any rate tried")
    if best is None:
        raise OverCap(
            f"not certified: no rate brings the condition number below about {least:.3g}; "
            f"raise the cap of {cap:g}, or try a higher degree."
        )
    rate, curve = best
    for attempt in range(_ATTEMPTS):
        try:
            record = driver.certify(driver.start(replace(curve.form, rate=rate)))
        except (Infeasible, ProofFailure):
            rate *= 1 - 0.005 * 2**attempt
            continue
        if record.condition_number <= cap:
            rates = [rate * share for share in _CURVE_SHARES]
            tried = [[each, curve(each)] for each in rates if math.isfinite(curve(each))]
            return replace(record, provenance={**record.provenance, "trade_off": tried})
        target *= cap / record.condition_number * (1 - 0.002 * 2**attempt)
        rate = min(curve.rate_at(target) or rate, rate * (1 - _RATE_TOLERANCE))
    raise OverCap(f"not certified: no rate was proved with a condition number of {cap:g} or less; raise the cap.")


class _Curve:
    """The least condition number on a coarse grid, which rises with the rate."""

    def __init__(self, driver: Driver, form: Form) -> None:
        self.driver, self.form = driver, form
        self.values: dict[float, float] = {}

    def __call__(self, rate: float) -> float:
        if rate not in self.values:
            try:
                form = replace(self.form, rate=rate, objective=LeastCondition())
                self.values[rate] = self.driver.start(form).optimum(Goal(UPPER))
            except Infeasible:
                self.values[rate] = math.inf
            self.driver.progress.say(f"rate {rate:.5g}: condition number about {self.values[rate]:.5g}")
        return self.values[rate]

    def rate_at(self, target: float) -> float:
        """The highest rate found whose value is at most `target`, or 0."""
        low = self.form.rate
        factor = 2.0 if self(low) <= target else 0.5
        for _ in range(_DOUBLINGS):
            if (self(low * factor) <= target) != (factor > 1):
                break
            if factor < 1 and self(low) * (1 - _FLAT) < self(low * factor) < math.inf:
                return 0.0
            low *= factor
        else:
            return low if factor > 1 else 0.0
        low, high = sorted((low, low * factor))
        for step in range(40):
            if high < low * (1 + _RATE_TOLERANCE) or self(low) > target * (1 - 1e-4):
                break
            # Interpolation on log scales, kept off the ends so that the bracket shrinks from both sides.
            share = math.log(target / self(low)) / math.log(self(high) / self(low))
            share = 0.5 if math.isinf(self(high)) or step % 3 == 2 else min(max(share, 0.05), 0.95)
            middle = float(f"{low * (high / low) ** share:.6g}")
            low, high = (middle, high) if self(middle) <= target else (low, middle)
        return low
