"""The sampled-data loop: measure, compute u, and hold it for one period. bridge_run in c/bridge.c is the same in C."""

import numpy as np
from numpy.typing import NDArray

from .._artifact.scales import state_spans
from .._base.numbers import Array, vector
from .._base.ranges import middle
from .._control.dynamics import dynamics_of
from .._control.step import Command, Policy
from .._control.tube import default_tube
from .._geodesic.metric import metric_of
from .._geodesic.status import NO_INPUT, Status
from .._native.backend import CBackend
from .._native.choice import Backend
from .disturbance import Environment
from .scenario import Scenario

# Python regains control this often, so that Ctrl-C works.
_CHUNK = 4096
_STOP = NO_INPUT | Status.INFEASIBLE
# A run has diverged when its error is this many times anything that the problem's own scales explain.
_DIVERGED = 1e3
# This many times is enough if it is outside the region, and either W has failed there or the run ends there.
_LOST = 3.0
_NO_METRIC = Status.STATE_OUTSIDE | Status.INDEFINITE


class ClosedLoop:
    def __init__(self, scenario: Scenario, backend: Backend, policy: Policy | None, environment: Environment) -> None:
        self._scenario, self._backend, self._policy, self._environment = scenario, backend, policy, environment
        design = scenario.design
        self._record = record = design.record
        n, m, p, d = map(len, (record.states, record.inputs, record.parameters, record.disturbances))
        self._plant = dynamics_of(record)
        self._widths = {
            "x": n,
            "estimates": p,
            "gain_scale": 1,
            "w": d,
            "u": m,
            "energy": 1,
            "x_d": n,
            "feed_forward": m,
        }
        self._widths |= {"setpoint": n} if design.settings.governor else {}
        self._widths |= {"safe_energy": 1} if design.watches_funnel else {}
        self._widths |= {"bounds": 2 * p} if design.settings.identify else {}
        first = design.reference.at(design.reference.start, design.initial_estimates)[0]
        # The errors that the start, the wrong estimates, the noise and the region's size can explain.
        deltas = self._plant.regressor(first, middle(record.region.inputs), scenario.theta, np.zeros(n))[0]
        mismatch = (scenario.theta - design.initial_estimates) @ deltas
        travel = design.reference.along(self._times()[:: 1 + scenario.steps // 1000], design.initial_estimates)[:, 0]
        sizes = [
            self._plant.difference(scenario.x0, first),
            mismatch / record.rate,
            environment.noise,
            state_spans(record),
        ]
        self._units = metric_of(record).units
        with np.errstate(all="ignore"):
            largest = np.nanmax(np.abs([*sizes, np.ptp(travel, axis=0)]) / self._units)
            self._size = float(max(largest, default_tube(record, 0).radius))

    def run(self) -> tuple[dict[str, Array], NDArray[np.intc], bool]:
        """The recorded signals by name, each step's flags, and whether the run reached its end."""
        scenario, environment, times = self._scenario, self._environment, self._times()
        count = len(times) - 1
        rows, statuses = np.empty((count, sum(self._widths.values()))), np.zeros(count, dtype=np.intc)
        x, done, stopped = scenario.x0, 0, False
        while done < count and not stopped:
            part = slice(done, min(done + _CHUNK, count))
            size = part.stop - done
            noise, w = environment.sensor_errors(size), environment.disturbances(times[part], times[0])
            if isinstance(self._backend, CBackend) and self._policy is None:
                settings = (environment.worst_case, scenario.substeps, _DIVERGED * self._size, _LOST * self._size)
                arguments = (
                    size,
                    times[done:],
                    noise,
                    w,
                    *settings,
                    *self._places(self._backend),
                    rows[part],
                    statuses[part],
                )
                written, x = self._backend.run(x, scenario.theta, *arguments)
            else:
                with np.errstate(all="ignore"):
                    written, x = self._in_python(x, times[done:], noise, w, rows[part], statuses[part])
            done += written
            last = self._signals(rows[done - 1 : done])
            status = int(statuses[done - 1]) | Status.INDEFINITE * (done == count)
            stopped = written < size or self._stops(last["x"][0], last["x_d"][0], status)
        return {"t": times[:done]} | self._signals(rows[:done]), statuses[:done], not stopped

    def _places(self, backend: CBackend) -> tuple[NDArray[np.intc], int]:
        own = self._own_signals(backend.view("x"), backend.view("state"), backend.view("w"))
        parts = (own[name] if name in own else backend.view(f"controller.output.{name}") for name in self._widths)
        places = backend.places(part[:width] for part, width in zip(parts, self._widths.values(), strict=True))
        return places, len(places)

    def _own_signals(self, x: Array, state: Array, w: Array) -> dict[str, Array]:
        """Those that are not outputs of the step. `state` is the controller's before it."""
        bounds = self._backend.kept.get("bounds", np.zeros(0)).reshape(-1)
        return {"x": x, "estimates": state[2:], "gain_scale": state[1:2], "w": w, "bounds": bounds}

    def _times(self) -> Array:
        """Those of the rows, and one more: the last row's input needs a period too."""
        scenario = self._scenario
        ticks = np.append(np.arange(scenario.steps) * scenario.dt, [scenario.duration, scenario.duration + scenario.dt])
        return scenario.design.reference.start + ticks

    def _signals(self, rows: Array) -> dict[str, Array]:
        return dict(zip(self._widths, np.split(rows, np.cumsum(list(self._widths.values()))[:-1], axis=1), strict=True))

    def _stops(self, x: Array, x_d: Array, status: int) -> bool:
        limit = self._size * (_LOST if status & _NO_METRIC == _NO_METRIC else _DIVERGED)
        with np.errstate(all="ignore"):
            return bool(status & _STOP or (np.abs(self._plant.difference(x, x_d)) / self._units).max() > limit)

    def _in_python(
        self, x: Array, times: Array, noise: Array, w: Array, rows: Array, statuses: NDArray[np.intc]
    ) -> tuple[int, Array]:
        record, backend, scenario = self._record, self._backend, self._scenario
        low, high = record.region.disturbances.T
        for step in range(len(rows)):
            if not np.isfinite(x).all():
                return step, x
            t, dt, measured = float(times[step]), float(times[step + 1] - times[step]), x + noise[step]
            backend.state[0] = t
            before, command = backend.state.copy(), None
            if self._policy is not None:
                own = self._policy(measured.copy(), before[2:].copy(), t)
                command = Command(policy=vector("the policy's input", own, record.inputs, finite=False))
            statuses[step] = status = backend.step(measured, dt, command)
            out = backend.output()
            if self._environment.worst_case:
                w[step] = np.where(self._plant.push_tape.at(x, out.u, scenario.theta, out.momentum) >= 0, high, low)
            signals = vars(out) | self._own_signals(x, before, w[step])
            rows[step] = np.hstack([signals[name] for name in self._widths])
            if self._stops(x, out.x_d, status):
                return step + 1, x
            x = backend.advance(x, out.u, scenario.theta, w[step], dt, scenario.substeps)
        return len(rows), x
