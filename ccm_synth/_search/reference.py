"""The states and inputs along a problem's reference. They guide the search, and nothing is proved from them."""

from contextlib import suppress

import numpy as np

from ccm_runtime._artifact.model import Region
from ccm_runtime._artifact.settings import TIME
from ccm_runtime._base.errors import InputError
from ccm_runtime._base.numbers import Array
from ccm_runtime._base.ranges import half_widths, middle
from ccm_runtime._control.dynamics import Dynamics
from ccm_runtime._control.equilibrium import NEWTON_STEPS, Equilibria
from ccm_runtime._symbolic.calculus import ZERO, derivatives
from ccm_runtime._symbolic.expression import evaluate

from .._problem.problem import Problem

_TIMES = 400
_DURATION = 20.0


def reference_rows(problem: Problem, dynamics: Dynamics, region: Region, theta: Array) -> Array:
    """Rows (x_d, u_d) along it. Where the file has none: the origin, or else the equilibrium nearest the middle."""
    entries, states, equilibria = problem._simulation.reference, dynamics.states, Equilibria(dynamics, region)
    if entries is None:
        with suppress(InputError):
            return np.concatenate(equilibria.pinned(dict.fromkeys(states, 0.0), theta))[None]
        ranges = np.vstack([region.states, region.inputs])
        return equilibria.nearest(middle(ranges), equilibria.mobility, theta, ranges)[0][None]
    times = np.linspace(0, problem._simulation.duration or _DURATION, _TIMES)
    values = {TIME: times} | dict(zip(dynamics.point[len(dynamics.point) - len(theta) :], theta, strict=True))
    known = [entry or ZERO for entry in entries]
    x, speeds = (
        np.column_stack([np.broadcast_to(value, _TIMES) for value in evaluate(roots, values)])
        for roots in (known, derivatives(known, TIME))
    )
    if None in entries:
        pins = {name: value for name, entry, value in zip(states, entries, x[0], strict=True) if entry is not None}
        return np.concatenate(equilibria.pinned(pins, theta))[None]
    return np.hstack([x, inputs_for(dynamics, region, x, speeds, theta)])


def inputs_for(dynamics: Dynamics, region: Region, x: Array, velocity: Array, theta: Array) -> Array:
    """For each row of x, the input that comes closest to giving it this velocity."""
    # A little off the middle, where a product of inputs would have no slope.
    u = np.tile(middle(region.inputs) + (0 if dynamics.affine else 0.1) * half_widths(region.inputs, 1.0), (len(x), 1))
    for _ in range(1 if dynamics.affine else NEWTON_STEPS):
        present, _, columns = dynamics.tangent(x, u, theta)
        missing = np.nan_to_num(velocity - present, posinf=0, neginf=0)
        u = u + (inverse(columns, region) @ missing[..., None])[..., 0]
    return u


def inverse(columns: Array, region: Region) -> Array:
    """B⁺, with each state measured against its range."""
    spans = half_widths(region.states, 1.0)
    return np.linalg.pinv(np.nan_to_num(columns / spans, posinf=0, neginf=0).mT) / spans
