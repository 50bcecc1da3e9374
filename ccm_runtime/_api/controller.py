"""The controller as users call it. A back end does the arithmetic."""

import logging
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import InputError
from .._base.files import PathLike
from .._base.numbers import Array, real, scalar, vector
from .._control.design import Design, check_reference, make_design, tube_of
from .._control.reference import make_reference
from .._control.step import Command, Evaluation, Policy
from .._control.tube import Tube
from .._export.c_folder import export
from .._export.fmu import export_fmu
from .._geodesic.status import MEANINGS, Status
from .._native.choice import make_backend
from .._planning.path import Path
from .artifact import Artifact

_DOUBLE = np.dtype(float)
_log = logging.getLogger("ccm_runtime")


class Controller:
    """Adaptive control in an artifact's metric. One controller serves one thread.

    `policy(x, estimates, t)` replaces the built-in law, and adaptation is added to it. The other keywords are the keys
    of a problem's `controller` block; `reference` and `initial_estimates`; and the geodesic's `degree`, `nodes`,
    `tolerance` and `max_iterations`.
    """

    # A misspelt attribute, such as `gain`, would otherwise be accepted and do nothing.
    __slots__ = ("__weakref__", "_artifact", "_backend", "_design", "_policy", "_reported", "_size")

    def __init__(self, artifact: Artifact, backend: str = "auto", *, policy: Policy | None = None, **settings: Any):
        if not isinstance(artifact, Artifact):
            raise InputError("the first argument must be an artifact, from ccm_runtime.load(file)")
        if policy is not None and not callable(policy):
            raise InputError("policy must be a function of (x, estimates, t)")
        self._start(artifact, make_design(artifact._record, settings | {"policy": policy}), backend, policy)

    def _start(self, artifact: Artifact, design: Design, backend: str, policy: Policy | None) -> None:
        self._artifact, self._design, self._policy, self._size = artifact, design, policy, len(artifact.states)
        self._backend = make_backend(design, backend)
        self._reported = 0

    def __getstate__(self) -> tuple[Any, ...]:
        return (
            self._artifact,
            self._design,
            self.backend,
            self._policy,
            self._backend.state.copy(),
            self._backend.memory.copy(),
        )

    def __setstate__(self, saved: tuple[Any, ...]) -> None:
        self._start(*saved[:4])
        self._backend.state[:], self._backend.memory[:] = saved[4:]

    @property
    def artifact(self) -> Artifact:
        return self._artifact

    @property
    def backend(self) -> str:
        """The one in use: "c" or "numpy"."""
        return self._backend.name

    @property
    def settings(self) -> dict[str, Any]:
        """A copy of the law's and the geodesic's settings, with the defaults filled in."""
        records = (self._design.settings, self._design.resolution)
        return {key.name: np.array(getattr(record, key.name)).tolist() for record in records for key in fields(record)}

    @property
    def time(self) -> float:
        return float(self._backend.state[0])

    @time.setter
    def time(self, value: float) -> None:
        self._backend.state[0] = real("time", value)

    @property
    def gain_scale(self) -> float:
        return float(self._backend.state[1])

    @gain_scale.setter
    def gain_scale(self, value: float) -> None:
        self._backend.state[1] = scalar("gain_scale", value)

    @property
    def estimates(self) -> Array:
        return self._backend.state[2:].copy()

    @estimates.setter
    def estimates(self, value: ArrayLike) -> None:
        self._backend.state[2:] = vector("estimates", value, self.artifact.parameters)

    @property
    def parameter_bounds(self) -> Array:
        """A row (low, high) for each estimate: its range, or with `identify` the box that holds the true value."""
        kept = self._backend.kept
        return np.array(
            kept["bounds"] if "bounds" in kept and kept["phase"][0] else self._design.record.region.parameters
        )

    @property
    def last(self) -> Evaluation:
        """The last step in full: its energy, status and so on."""
        return self._backend.output()

    def reset(self) -> None:
        """Go back to the start of the reference, the initial estimates and a gain scale of 1, and forget all."""
        self._backend.reset()
        self._reported = 0

    def follow(self, reference: Any) -> None:
        """Take another reference, from its start, and keep all that has been learnt.

        A path that was replanned, or is being followed already, leaves the clock as it is. Any path sets the estimates
        that are held still to those that it was planned for.
        """
        old, design, theta, resumes = self._backend, self._design, self.estimates, False
        taken = make_reference(design.record, reference, theta)
        if isinstance(reference, Path):
            theta = np.where(design.settings.gain > 0, theta, reference.estimates)
            resumes = reference._resumes or np.array_equal(
                getattr(design.reference, "states", ()), reference._samples.states
            )
        design = replace(
            design,
            reference=taken,
            initial_estimates=np.where(design.settings.gain > 0, design.initial_estimates, theta),
        )
        check_reference(replace(design, initial_estimates=theta), design.duration)
        self._design, self._backend = design, make_backend(design, old.name)
        self._backend.state[:] = [old.state[0] if resumes else taken.start, old.state[1], *theta]
        self._backend.memory[:] = old.memory

    def step(
        self,
        x: ArrayLike,
        dt: float,
        *,
        x_d: ArrayLike | None = None,
        u_d: ArrayLike | None = None,
        x_d_dot: ArrayLike | None = None,
    ) -> Array:
        """The input to hold for the next dt. The clock, the estimates and the gain scale advance by dt.

        A planner's x_d replaces the reference for this step; alone it is a set-point. A measurement that is not
        finite raises InputError and changes nothing. Each other kind of trouble is logged once, and is in `last`.
        """
        backend, command = self._backend, None
        if type(dt) is not float:
            dt = scalar("dt", dt)
        if type(x) is not np.ndarray or x.dtype is not _DOUBLE:
            x = x if type(x) is list and all(type(value) is float for value in x) else self._reading(x)
        if not (x_d is None and u_d is None and x_d_dot is None and self._policy is None):
            x = self._reading(x)
            command = self._command(x, backend.state, x_d, x_d_dot, u_d)
        # Checks cost more than the step does, so they run only to explain a refusal.
        try:
            status = backend.step(x, dt, command) if len(x) == self._size else 1
        except (TypeError, ValueError):
            status = 1
        if status & 1:
            status = backend.step(self._reading(x), scalar("dt", dt), command)
        if status & ~self._reported:
            self._report(status)
        return backend.u.copy()

    def evaluate(
        self,
        x: ArrayLike,
        estimates: ArrayLike | None = None,
        t: float = 0.0,
        gain_scale: float = 1.0,
        *,
        x_d: ArrayLike | None = None,
        u_d: ArrayLike | None = None,
        x_d_dot: ArrayLike | None = None,
        x_dot: ArrayLike | None = None,
    ) -> Evaluation:
        """The continuous-time law: a function of its arguments alone, so with no governor and no learning.

        A parameter that multiplies a derivative adapts by the plant's true `x_dot`; the model's stands in for it.
        """
        point, theta = vector("x", x, self.artifact.states), vector("estimates", estimates, self.artifact.parameters)
        state = np.concatenate([[real("t", t), scalar("gain_scale", gain_scale)], theta])
        command = self._command(point, state, x_d, x_d_dot, u_d)
        if x_dot is not None:
            command = command._replace(x_dot=vector("x_dot", x_dot, self.artifact.states))
        return self._backend.evaluate(point, state, command)

    def tube(self) -> Tube:
        """The tube that these settings guarantee, for any parameters and disturbances in their ranges.

        With `identify`, it is that of the present box.
        """
        design, unknown = self._design, np.ones(len(self.artifact.parameters), dtype=bool)
        if not design.settings.identify:
            return tube_of(design, unknown)
        return tube_of(replace(design, initial_estimates=self.estimates), unknown, bounds=self.parameter_bounds)

    def export_c(self, folder: PathLike, prefix: str | None = None, *, precision: str = "double") -> list[str]:
        """Write this controller as C99, with an example and build files, and return the files' names.

        With `precision="single"`, the run is compared with that in double, and the difference is logged.
        """
        written = export(self._exportable(), {}, folder, prefix, precision)
        if written.difference is not None:
            _log.info("%s", written.comparison)
        return written.files

    def export_fmu(self, file: PathLike, prefix: str | None = None) -> list[str]:
        """Write this controller as an FMI 2.0 co-simulation unit, and return its variables' names."""
        return export_fmu(self._exportable(), {}, file, prefix)

    def _exportable(self) -> Design:
        if self._policy is not None:
            raise InputError("a Python policy cannot be exported; export without it, and pass its input in ccm_command")
        return self._design

    def _reading(self, x: ArrayLike) -> Array:
        try:
            return vector("x", x, self.artifact.states)
        except InputError:
            # The next reading is then more than one period after the last.
            self._backend.kept.get("last_dt", np.zeros(1))[0] = 0
            raise

    def _command(self, x: Array, state: Array, x_d: Any, x_d_dot: Any, u_d: Any) -> Command:
        states, inputs, policy = self.artifact.states, self.artifact.inputs, self._policy
        if x_d is None and not (u_d is None and x_d_dot is None):
            raise InputError("u_d and x_d_dot need the x_d that they belong to")
        return Command(
            None if x_d is None else vector("x_d", x_d, states),
            None if x_d_dot is None else vector("x_d_dot", x_d_dot, states),
            None if u_d is None else vector("u_d", u_d, inputs),
            policy and vector("the policy's input", policy(x.copy(), state[2:].copy(), float(state[0])), inputs),
        )

    def _report(self, status: int) -> None:
        for flag in Status(status & ~self._reported):
            _log.warning("near t = %.6g, %s", self.time, MEANINGS[flag])
        self._reported |= status
