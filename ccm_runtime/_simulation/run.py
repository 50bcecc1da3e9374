"""The record of a simulated run."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._artifact.record import Record
from .._base.numbers import Array
from .._base.text import own_column
from .._control.design import tube_of
from .._control.dynamics import dynamics_of
from .._control.tube import Tube
from .._geodesic.status import OUTSIDE, UNCONVERGED, Status
from .scenario import Scenario

# The tube is a bound in continuous time, and a sampled run on its edge crosses it by a little.
_TUBE_ALLOWANCE = 1.01


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """Each array has a row for each control step. `u` and `w` are held from that row's time to the next."""

    scenario: Scenario
    outcome: str
    backend: str
    t: Array
    x: Array
    u: Array
    estimates: Array
    gain_scale: Array
    energy: Array
    x_d: Array
    w: Array
    status: NDArray[np.intc]
    tube: Tube | None
    warnings: list[str]
    # The whole input on the reference, and the reference as asked, which a governor makes differ from x_d.
    feed_forward: Array
    setpoint: Array
    safe_energy: Array | None
    # A row (low, high) for each estimate, at each step of a run that identifies.
    bounds: Array | None
    # Whether the run had no noise, disturbance, policy or wrong estimate.
    ideal: bool
    # When the guarantee was lost, and why; or None, and what it rests on.
    lost_at: float | None = None
    verdict: str = ""

    def __repr__(self) -> str:
        return f"<Result: {self.outcome} at t = {self.time:g}, final error {self.final_error:.3g}>"

    @property
    def record(self) -> Record:
        return self.scenario.design.record

    @property
    def dt(self) -> float:
        return self.scenario.dt

    @property
    def true_parameters(self) -> Array:
        return self.scenario.theta

    @property
    def guarantee(self) -> str:
        return "held" if self.lost_at is None else "lost"

    @property
    def peak_input(self) -> Array:
        return np.abs(self.u).max(axis=0)

    @property
    def parameter_bounds(self) -> Array | None:
        return None if self.bounds is None else self.bounds[-1]

    @property
    def cost(self) -> float | None:
        """∫ eᵀQe + δuᵀRδu dt, where the artifact has weights."""
        if (weights := self.record.cost) is None:
            return None
        errors, efforts = dynamics_of(self.record).difference(self.x, self.setpoint), (self.u - self.feed_forward)[:-1]
        held = ((efforts @ weights.R) * efforts).sum(axis=1) @ np.diff(self.t)
        return float(np.trapezoid(((errors @ weights.Q) * errors).sum(axis=1), self.t) + held)

    @property
    def cost_bound(self) -> float | None:
        """The first energy, in a run to which the proved bound applies."""
        designed = self.record.cost is not None and self.scenario.design.settings.law == "designed"
        ungoverned = np.abs(dynamics_of(self.record).difference(self.x_d, self.setpoint)).max() < 1e-9
        steady = ungoverned and not (self.status & Status.REFERENCE_STEP).any()
        return float(self.energy[0]) if designed and self.ideal and steady else None

    @property
    def error(self) -> Array:
        """The Euclidean distance from the reference."""
        return np.hypot.reduce(np.abs(dynamics_of(self.record).difference(self.x, self.setpoint)), axis=1)

    @property
    def time(self) -> float:
        return float(self.t[-1])

    @property
    def final_error(self) -> float:
        return float(self.error[-1])

    @property
    def peak_error(self) -> float:
        return float(self.error.max())

    @property
    def final_estimates(self) -> Array:
        return self.estimates[-1]

    @property
    def left_region(self) -> bool:
        """Whether the state, an estimate, an input or the geodesic was ever outside the certified region."""
        return bool((self.status & OUTSIDE).any())

    @property
    def geodesics_converged(self) -> bool:
        return not (self.status & UNCONVERGED).any()

    @property
    def tube_radius(self) -> Array | None:
        """The bound on √energy at each step, where a tube holds."""
        if self.tube is None or self.tube.void:
            return None
        radius = self.tube.radius_at(self.t - self.t[0], float(self.energy[0]))
        if self.bounds is not None:
            # The tube is that of the last box. The wider ones before it add their share, which then fades.
            excess = [self._box_radius(box) - self._box_radius(self.bounds[-1]) for box in self.bounds[self._cuts()]]
            starts = self.t[self._cuts()]
            for start, change in zip(starts, np.diff(excess, prepend=0), strict=True):
                radius = radius - change * np.expm1(-self.record.rate * np.maximum(self.t - start, 0))
        return radius

    def _box_radius(self, bounds: Array) -> float:
        design = self.scenario.design
        return tube_of(design, self.scenario.theta != design.initial_estimates, bounds=bounds).radius

    def _cuts(self) -> NDArray[np.intp]:
        """The first row, and those at which the box has shrunk by a tenth since the one before."""
        assert self.bounds is not None
        with np.errstate(all="ignore"):
            sizes = np.log(np.diff(self.bounds)[..., 0]).sum(axis=1)
        return np.flatnonzero(np.diff(np.floor(10 * sizes), prepend=np.inf))

    @property
    def left_tube(self) -> bool | None:
        radius = self.tube_radius
        return None if radius is None else bool((np.sqrt(self.energy) > _TUBE_ALLOWANCE * radius).any())

    def csv(self) -> Iterator[bytes]:
        # Names are identifiers, so none needs quotes or can be a spreadsheet's formula.
        yield (",".join(csv_header(self.record)) + "\n").encode()
        signals = (self.t, self.x, self.u, self.estimates, self.energy)
        for first in range(0, len(self.t), 10_000):
            rows = np.column_stack([signal[first : first + 10_000] for signal in signals]).tolist()
            yield "".join(f"{t:.15g}," + ",".join(map(repr, rest)) + "\n" for t, *rest in rows).encode()


def csv_header(record: Record) -> list[str]:
    names = [*record.states, *record.inputs, *record.parameters]
    return [own_column("t", names), *names, own_column("energy", names)]
