"""The record of a simulated run."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._artifact.record import Record
from .._base.numbers import Array
from .._base.text import own_column
from .._control.tube import Tube
from .._geodesic.status import OUTSIDE, UNCONVERGED

# The tube is a bound in continuous time, and a sampled run on its edge crosses it by a little.
_TUBE_ALLOWANCE = 1.01


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """Each array has a row for each control step. `u` and `w` are held from that row's time to the next."""

    record: Record
    outcome: str
    backend: str
    dt: float
    true_parameters: Array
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

    def __repr__(self) -> str:
        return f"<Result: {self.outcome} at t = {self.time:g}, final error {self.final_error:.3g}>"

    @property
    def error(self) -> Array:
        """The Euclidean distance from the reference."""
        return np.hypot.reduce(np.abs(self.x - self.x_d), axis=1)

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
        return self.tube.radius_at(self.t - self.t[0], float(self.energy[0]))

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
