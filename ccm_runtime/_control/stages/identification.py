"""Set membership: a box that holds the true parameters, cut by the plant's equations summed over windows."""

import numpy as np

from ..._base.numbers import Array
from ..._geodesic.status import Status
from ..design import Design
from ..enclosure import enclosure_tape, inverse_mass_bound, mass_region
from ..parallelotope import cut
from ..step import Period, Stage, Step

# The shortest window in steps, and the number of windows. Each is four times the last: long ones average noise out.
WINDOW, WINDOWS = 16, 4
_ATTEMPTS = 4
_ROUNDING = 64 * 2.0**-52
# A face of the box is moved out by this share before it cuts, since the truth may lie on it.
_FACE = 1e-9
_IDLE, _RUNNING, _FAILED = range(3)


class Identify(Stage):
    """Each window's `sums` are those of the rows Φ_i, of the residual at θ = 0, and of its bound; then the share of
    the bound that the first reading's error has. `margin` is how far the state strayed from a straight line."""

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        n, p = self.n, self.p
        self.memory = {
            "phase": (1,),
            "count": (1,),
            "bounds": (p, 2),
            "shape": (p + 1, p),
            "sums": (WINDOWS, p + 3, n),
            "margin": (n,),
        }
        self._tape, self._inverse = enclosure_tape(self.record), inverse_mass_bound(self.record)
        self._implicit, self._valid = self.record.model.mass is not None, mass_region(self.record)

    def __call__(self, step: Step) -> None:
        if (memory := step.memory) is None:
            return
        if memory["phase"][0] == _IDLE:
            ranges = self.record.region.parameters
            memory["phase"][0], memory["bounds"][:] = _RUNNING, ranges
            memory["shape"][:] = np.vstack([np.diag(_padded_halves(ranges)), ranges.mean(axis=1)])
        if memory["phase"][0] == _RUNNING:
            rows = self._enclose(step.period, memory) if step.period else None
            if rows is None:
                memory["count"][0] = 0
            elif not self._add(rows, memory):
                memory["phase"][0] = _FAILED
        step.status |= Status.MODEL_MISMATCH * (memory["phase"][0] == _FAILED)
        step.bounds = memory["bounds"]
        if self.settings.projection and (step.bounds != self.record.region.parameters).any():
            step.theta[:] = np.where(self.settings.gain > 0, step.theta.clip(*step.bounds.T), step.theta)

    def _enclose(self, period: Period, memory: dict[str, Array]) -> Array | None:
        """This period's share of the sums, once a box is shown to hold the state all through it."""
        n, p, dt, margin = self.n, self.p, period.dt, memory["margin"]
        middle, half = memory["bounds"].mean(axis=1), np.diff(memory["bounds"])[:, 0] / 2
        noise = self.settings.noise_bound + _ROUNDING * np.abs(period.x)
        for _ in range(_ATTEMPTS):
            radius = noise + dt * np.abs(period.x_dot) / 2 + margin
            values = self._tape.at(period.x, period.u, middle, period.x_dot, radius, half)
            rows = values[: (p + 2) * n].reshape(p + 2, n)
            # A bound on the true ẋ less the mean one.
            speed = self._inverse @ (np.abs(rows[p]) + rows[p + 1] + half @ np.abs(rows[:p]))
            if not np.isfinite(speed).all():
                break
            enclosed = (dt * speed <= margin).all()
            margin[:] = 1.25 * dt * speed if enclosed else np.maximum(margin, 2 * dt * speed)
            if not enclosed:
                continue
            rows[p + 1] += _ROUNDING * (np.abs(rows[p]) + np.abs(middle) @ np.abs(rows[:p]))
            rows[p] -= middle @ rows[:p]
            if not self._implicit:
                return np.vstack([dt * rows, noise])
            if (np.abs(self.plant.difference(period.x, self._valid[0])) + radius > self._valid[1]).any():
                break
            mass, wobble = values[(p + 2) * n :].reshape(2, n, n)
            # The readings' errors cancel from one period to the next, but for the change of E between them.
            rows[p + 1] += wobble @ (speed + 2 * noise / dt)
            return np.vstack([dt * rows, mass @ noise])
        margin[:] = 0
        return None

    def _add(self, rows: Array, memory: dict[str, Array]) -> bool:
        """Each window that ends cuts the box, and is added to the next longer one."""
        sums, count, last_error = memory["sums"], int(memory["count"][0]), rows[-1]
        memory["count"][0] = (count + 1) % (WINDOW * 4 ** (WINDOWS - 1))
        for level in range(WINDOWS):
            length = WINDOW * 4**level
            if count % length < (length // 4 if level else 1):
                sums[level] = rows
            else:
                sums[level, :-1] += rows[:-1]
            if (count + 1) % length:
                break
            rows = sums[level]
            if not self._cut(rows, last_error, memory):
                return False
        return True

    def _cut(self, sums: Array, last_error: Array, memory: dict[str, Array]) -> bool:
        p, shape, bounds = self.p, memory["shape"].copy(), memory["bounds"].copy()
        strips = zip(sums[:p].T, sums[p], sums[p + 1] + sums[p + 2] + last_error, strict=True)
        if not all(cut(shape, bounds, *strip) for strip in strips):
            return False
        # The box's own faces keep the parallelotope from growing long.
        faces = zip(
            np.eye(p),
            -bounds.mean(axis=1),
            _padded_halves(bounds),
            strict=True,
        )
        if not all(cut(shape, bounds, *face) for face in faces):
            return False
        memory["shape"][:], memory["bounds"][:] = shape, bounds
        return True


def _padded_halves(bounds: Array) -> Array:
    return np.diff(bounds)[:, 0] / 2 + _FACE * np.abs(bounds).sum(axis=1)
