"""Each claim about a designed gain is proved just inside its closed form, and refused just outside."""

from dataclasses import replace

import numpy as np
import pytest
from synth_support import ROOT, synthesize

import ccm_runtime
import ccm_synth
from ccm_runtime._artifact.model import Cost
from ccm_runtime._symbolic.expression import variable
from ccm_runtime._symbolic.parser import parse


def scalar_design(dynamics="sin(x) + u", gain="-4", **sections):
    """W = 1 on |x| ≤ 1. With Y = −4 the decay is 8 − 2 cos x, so at least 6."""
    problem = {"states": {"x": [-1, 1]}, "inputs": {"u": [-9, 9]}, "dynamics": {"x": dynamics}}
    record = synthesize(problem | {"metric": {"rate": 1, "given": [[1]]}} | sections)._record
    model = replace(record.model, classes=("unmatched",) * len(record.parameters))
    return replace(record, model=model, gain=((parse(gain, {name: variable(name) for name in record.ranges}),),))


def claiming(record, **claims):
    return replace(record, certificate=replace(record.certificate, **claims))


def verify(record):
    ccm_synth.verify(ccm_runtime.Artifact(record))


def weights(q, r):
    return Cost(np.atleast_2d(q).astype(float), np.atleast_2d(r).astype(float))


def pushed(dynamics, low, high):
    return scalar_design(dynamics, disturbances={"w": [low, high]})


# Each claim is exactly true at 1, and false above it.
EDGES = {
    "designed law's contraction": lambda s: claiming(scalar_design(), rate=3 * s),
    "designed law's contraction fails.* a = 2": lambda s: claiming(
        scalar_design("a*x + u", parameters={"a": [0, 2]}), rate=2 * s
    ),
    "designed law's contraction fails.* u = 9": lambda s: claiming(scalar_design("(1 + x/9)*u", "-9"), rate=7 * s),
    # 6 ≥ Q + 16 R
    "bound on the cost": lambda s: replace(scalar_design(), cost=weights(2 * s, 0.25)),
    "bound on the cost fails": lambda s: replace(scalar_design(), cost=weights(2, 0.25 * s)),
    "feedback to u": lambda s: claiming(scalar_design(gain="x^2 - 5"), input_gains=np.array([5 / s])),
    # 6 − 2λ ≥ 1/2λα²
    "robust tube's condition": lambda s: claiming(pushed("sin(x) + u + w", -1, 1), robust_gain=8**-0.5 / s),
    # w is in A: 8 − 2w − 2λ ≥ (1 + x)²/2λα²
    "robust tube's condition fails.* w = 1": lambda s: claiming(
        pushed("u + (1 + x)*w", -1, 1), robust_gain=0.5**0.5 / s
    ),
    # The way from the reference passes through w = 0, though the range does not.
    "robust tube's condition fails": lambda s: claiming(pushed("u + (1 + x)*w", -2, -1), robust_gain=3**-0.5 / s),
    "effect of a": lambda s: claiming(
        scalar_design("a*(x + 2)/3 + u", parameters={"a": [0, 1]}), parameter_gains=np.array([1 / s])
    ),
}


@pytest.mark.parametrize("message", EDGES)
def test_a_claim_is_proved_up_to_its_edge_and_no_farther(message):
    verify(EDGES[message](0.9999))
    with pytest.raises(ccm_synth.NotCertified, match=message):
        verify(EDGES[message](1.0001))


def stored(name):
    return ccm_runtime.load(ROOT / "artifacts" / f"{name}.h5")._record


NONSENSE = {
    "each need a designed gain": lambda: replace(scalar_design(), gain=None, limits=np.array([[-9.0, 9.0]])),
    "u has limits, but no bound": lambda: replace(scalar_design(), limits=np.array([[-9.0, 9.0]])),
    "Q is not positive semidefinite": lambda: replace(scalar_design(), cost=weights(-1, 0.1)),
    "R is not positive semidefinite": lambda: replace(stored("pvtol_cost"), cost=weights(np.eye(6), [[0, 1], [1, 0]])),
    "R is not symmetric": lambda: replace(stored("pvtol_cost"), cost=weights(np.eye(6), [[1, 0], [1, 1]])),
    "robust gain must be positive": lambda: claiming(pushed("u + w", -1, 1), robust_gain=0.0),
    "a bound on a gain must be positive": lambda: claiming(scalar_design(), input_gains=np.array([np.nan])),
    "has a pole": lambda: scalar_design(gain="-4 - 1/x^2"),
    "stored as unmatched": lambda: replace(
        record := scalar_design("a + u", parameters={"a": [0, 1]}), model=replace(record.model, classes=("matched",))
    ),
    "feedback to force": lambda: claiming(
        record := stored("cart_pole_limits"), input_gains=record.certificate.input_gains * 0.998
    ),
}


@pytest.mark.parametrize("message", NONSENSE)
def test_a_design_that_does_not_add_up_is_refused(message):
    with pytest.raises(ccm_synth.NotCertified, match=message):
        verify(NONSENSE[message]())
