"""The disturbances and sensor noise of a simulated run."""

from typing import Any

import numpy as np

from .._artifact.record import Record
from .._base.errors import InputError, suggest
from .._base.numbers import Array, vector, whole

KINDS = ("none", "constant", "sinusoidal", "random", "worst-case")
NOISE_KINDS = ("gaussian", "uniform")


class Environment:
    """`disturbance` is one of KINDS, a constant vector or a function of time.

    `noise` is a standard deviation, or for uniform noise the largest error.
    """

    def __init__(self, record: Record, disturbance: Any, noise: Any, seed: int, noise_kind: str | None = None) -> None:
        self._names, self._rate = record.disturbances, record.rate
        self._low, self._high = record.region.disturbances.T
        self._kind = "none" if disturbance is None else disturbance
        if isinstance(self._kind, str) and self._kind not in KINDS:
            raise InputError(f"unknown disturbance '{self._kind}'; {suggest(self._kind, KINDS)}")
        self.calm, self.worst_case = (isinstance(self._kind, str) and self._kind == k for k in ("none", "worst-case"))
        if not self.calm and not self._names:
            raise InputError("this problem declares no disturbances, so none can be simulated")
        noise = 0 if noise is None else noise
        self.noise = vector("noise", [noise] * len(record.states) if np.size(noise) == 1 else noise, record.states)
        if (self.noise < 0).any():
            raise InputError("noise is a standard deviation, and must be 0 or more")
        if noise_kind not in (None, *NOISE_KINDS):
            raise InputError(f"unknown kind of noise '{noise_kind}'; {suggest(str(noise_kind), NOISE_KINDS)}")
        self._uniform = noise_kind == "uniform"
        streams = np.random.SeedSequence(whole("seed", seed, 0, 2**63)).spawn(2)
        self._sensor, self._gusts = map(np.random.default_rng, streams)
        self._levels = np.empty((0, len(self._names)))

    def sensor_errors(self, count: int) -> Array:
        shape = (count, len(self.noise))
        if not self.noise.any():
            return np.zeros(shape)
        return self.noise * (
            self._sensor.uniform(-1, 1, shape) if self._uniform else self._sensor.standard_normal(shape)
        )

    def disturbances(self, times: Array, start: float) -> Array:
        """A row for each time. The worst case depends on the state, so the loop finds it."""
        kind, low, high, phase = self._kind, self._low, self._high, self._rate * (times - start)
        if callable(kind):
            return np.array([vector("the disturbance", kind(t), self._names) for t in times.tolist()])
        if not isinstance(kind, str):
            return np.tile(vector("disturbance", kind, self._names), (len(times), 1))
        if kind == "constant":
            return np.tile(np.where(np.abs(low) > np.abs(high), low, high), (len(times), 1))
        if kind == "sinusoidal":
            # Frequencies with irrational ratios visit every corner in time.
            return (low + high) / 2 + (high - low) / 2 * np.sin(np.outer(phase, np.sqrt(1 + np.arange(len(low)))))
        if kind == "random":
            # Each level lasts half a time constant, whatever dt is; white noise would average out.
            index = (2 * phase).astype(int)
            missing = max(0, index[-1] + 1 - len(self._levels))
            self._levels = np.vstack([self._levels, self._gusts.uniform(low, high, (missing, len(low)))])
            return self._levels[index]
        return np.zeros((len(times), len(low)))
