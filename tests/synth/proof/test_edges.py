"""A true claim, pushed just past its edge at a random point, is refused; and what the proof is built from is sound."""

from math import comb

import numpy as np
import pytest
from handmade import with_part
from synth_support import ROOT, plant, synthesize

import ccm_runtime
import ccm_synth
from ccm_runtime._symbolic.expression import FUNCTIONS, evaluate, variable
from ccm_runtime._symbolic.parser import parse
from ccm_synth._algebra.conversion import in_new_ring
from ccm_synth._algebra.extent import extent
from ccm_synth._algebra.interval import Interval
from ccm_synth._proof.nets import MatrixFunction

NAMES = {name: variable(name) for name in "xyz"}
# Each has the slope 1 at 0, and less everywhere else.
STEPS = ["tanh(T)", "atan(T)", "T/sqrt(1 + T^2)", "T*exp(-T^2)", "T/(1 + abs(T))"]
# Each is 1 at 0, and between 0 and 1 everywhere else.
BUMPS = ["exp(-T^2)", "1/(1 + T^2)", "1/cosh(T)", "cos(atan(T))"]


@pytest.mark.parametrize("seed", range(12))
def test_a_claim_just_past_its_edge_at_a_random_point_is_refused(seed):
    """x contracts at the rate 1 but for a narrow dent, in which it comes down to exactly ½."""
    random = np.random.default_rng(seed)
    place = np.clip(random.uniform(-1.2, 1.2, 3), -1, 1).round(6)
    width, *others = (10.0 ** -random.uniform(0, [5, 1.5, 1.5])).round(7)

    def shape(choices, name, centre, width):
        return str(random.choice(choices)).replace("T", f"(({name} - {centre})/{width})")

    factors = [shape(BUMPS, name, centre, each) for name, centre, each in zip("yz", place[1:], others, strict=True)]
    dent = "*".join([f"0.5*{width}*{shape(STEPS, 'x', place[0], width)}", *factors[: 1 + seed % 2]])
    # The other states are so fast that their coupling is of no account.
    problem = plant({name: [-1, 1] for name in "xyz"}, [], [f"{dent} - x", "-1e7*y", "-1e7*z"], given=np.eye(3))
    artifact = synthesize(problem, rate=0.499)
    with pytest.raises(ccm_synth.NotCertified, match="contraction"):
        ccm_synth.verify(with_part(artifact, "certificate", rate=0.5 + 1e-7))


@pytest.mark.parametrize("name", ["pvtol", "cart_pole", "flexible_link", "segway", "unicycle"])
def test_a_stored_metric_s_bounds_are_refused_just_past_their_value_at_a_random_point(name):
    artifact = ccm_runtime.load(ROOT / "artifacts" / f"{name}.h5")
    random = np.random.default_rng(0)
    low, high = np.nan_to_num(artifact._record.region.states, posinf=3, neginf=-3).T
    points = low + (high - low) * np.clip(random.uniform(-0.2, 1.2, (2000, len(low))), 0, 1)
    values = np.linalg.eigvalsh([artifact.dual_metric(point) for point in points])
    least, greatest = artifact.bounds
    for bounds in [(values.min() * (1 + 1e-9), greatest), (least, values.max() * (1 - 1e-9))]:
        with pytest.raises(ccm_synth.NotCertified, match="bound on W"):
            ccm_synth.verify(with_part(artifact, "certificate", bounds=bounds))


@pytest.mark.parametrize("name", [*sorted(set(FUNCTIONS) - {"abs", "sign"}), "1/", "y^1.7*", "y^0.3/"])
def test_a_net_holds_its_function(name):
    expression = parse(f"{name}(0.5 + 0.3*sin(3*x*y) + x/9)*(x + y)^2 + {name}(x*0.9)*y^3", NAMES)
    ring, (function,) = in_new_ring({"x": (0.01, 1.0), "y": (0.01, 1.0)}, [expression])
    random = np.random.default_rng(0)
    lo = random.uniform(0.01, 0.6, (2, 30))
    hi = lo + 0.4 * 10 ** -random.uniform(0, 1.5, (2, 30))
    box, t = {"x": Interval(lo[0], hi[0]), "y": Interval(lo[1], hi[1])}, np.linspace(0, 1, 21)
    x, y = lo[..., None] + (hi - lo)[..., None] * t
    truth = evaluate([expression], {"x": x[:, :, None], "y": y[:, None]})[0]
    for order in (2, 3, 7):
        net = MatrixFunction(ring, function, 1).enclose(box, {"x": order, "y": order}, 30)
        basis = np.array([comb(order - 1, j) * t**j * (1 - t) ** (order - 1 - j) for j in range(order)])
        error = np.abs(basis.T @ net.controls(slice(None)).reshape(30, order, order) @ basis - truth).max(axis=(1, 2))
        assert (error <= net.radius[:, 0]).all()
    assert net.radius.min() < 1e-8


@pytest.mark.parametrize("seed", range(12))
def test_an_extent_holds_every_value_however_far_out(seed):
    random = np.random.default_rng(seed)
    parts = [
        "x",
        "x^2",
        "exp(-x)",
        "exp(-x^2/1e4)",
        "1/(9 + x^2)",
        "1/(1 + exp(x/50 - 3))",
        "1/cosh(x/7)",
        "abs(x - 40)",
    ]
    terms = [
        "*".join([f"{random.normal():.2f}", *random.choice(parts, 2), str(random.choice(parts[3:7]))]) for _ in "ab"
    ]
    expression = parse(" + ".join(terms), NAMES)
    ring, (function,) = in_new_ring({"x": (-np.inf, np.inf)}, [expression])
    low, high = extent(ring, function)
    values = evaluate([expression], {"x": np.sinh(np.linspace(-30, 30, 20_001))})[0]
    values = values[np.isfinite(values)]
    assert low <= values.min() + 1e-12 * abs(values.min())
    assert high >= values.max() - 1e-12 * abs(values.max())


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(
    ("span", "odd"), [([-1, 1], "1e-6*x*y^3"), ([-1, 1], "1e-6*x*sin(y + 0.1)"), ([-1 - 1e-5, 1], "0")]
)
def test_a_mirror_image_is_only_used_where_it_is_exact(span, odd, side):
    """Both ends of y's range have the rate ½, but for a term or a range that favours one."""
    y = sorted(side * end for end in span)
    problem = plant({"x": [-1, 1], "y": y}, [], [f"-x + x*y^2/2 + {side}*{odd}", "-1e9*y"], given=np.eye(2))
    artifact = synthesize(problem, rate=0.5 - 2e-5)
    with pytest.raises(ccm_synth.NotCertified, match="contraction"):
        ccm_synth.verify(with_part(artifact, "certificate", rate=0.5 - 4e-7))
