"""V = υ(E + η) + Σ θ̃²/Γ must fall at 2λυE or faster. This one inequality catches every wrong sign."""

from dataclasses import replace

import handmade
import numpy as np
import pytest
import small_plants
from runtime_support import STORED, random_point, stored, synthesised

from ccm_runtime import Controller
from ccm_runtime._control.dynamics import dynamics_of

# A motion of the estimated model for Lopez and Slotine's plant, and for its variant with an unmatched parameter.
SQUARED_SINE = "(1/8 - (cos(2*t) + 2*sin(2*t))/40)"
MOVING = ["sin(t)/2", SQUARED_SINE, "cos(t)/2 + theta1*sin(t)/2"]
MOVING_UNMATCHED = ["sin(t)/2", f"-theta2*{SQUARED_SINE}", "cos(t)/2 + theta1*sin(t)/2"]


def slacks(controller, count=12, share=0.5, *, near=False):
    """At random states: (V̇ + 2λυE)/scale by central differences, and whether the feedback was active.

    They are within `share` of the region about its middle, or if `near`, about the reference.
    """
    artifact, rng = controller.artifact, np.random.default_rng(1)
    gain, eta = np.array(controller.settings["gain"]), controller.settings["eta"]
    found = []
    for _ in range(20 * count):
        x = random_point(artifact, artifact.states, rng, share)
        estimates, theta = (random_point(artifact, artifact.parameters, rng, 0.9) for _ in range(2))
        t, scale = rng.uniform(0, 6), rng.uniform(0.5, 2)
        if near:
            x += controller.evaluate(x, estimates, t).x_d - random_point(artifact, artifact.states, rng, 0)
        out = controller.evaluate(x, estimates, t, scale)
        if not (out.in_region and out.converged):
            continue
        x_dot = artifact.dynamics(x, out.u, theta)
        out = controller.evaluate(x, estimates, t, scale, x_dot=x_dot)
        h = 1e-5 / max(1, np.abs([*x_dot, *out.estimates_dot]).max())
        values = []
        for step in (h, -h):
            moved = estimates + step * out.estimates_dot
            energy = controller.evaluate(x + step * x_dot, moved, t + step).energy
            values.append((scale + step * out.gain_scale_dot) * (energy + eta) + ((moved - theta) ** 2 / gain).sum())
        promised = 2 * artifact.rate * scale * out.energy
        # Without adaptation, u differs from the law's own only by the feedback and the cancelled terms.
        plain = artifact.dynamics(x, out.u_d, np.where(dynamics_of(artifact._record).cancelled, 0, estimates))
        ahead, behind = (controller.evaluate(x + step * plain, estimates, t + step).energy for step in (h, -h))
        active = (ahead - behind) / (2 * h) > -0.99 * promised / scale
        found.append((((values[0] - values[1]) / (2 * h) + promised) / promised, active))
        if len(found) == count:
            return np.array(found).T
    raise AssertionError("too few random states were in the region")


def assert_min_norm_equality(controller, **options):
    slack, active = slacks(controller, **options)
    assert slack.max() < 1e-4
    assert active.any()
    assert np.abs(slack[active > 0]).max() < 1e-4


# The law needs a plant that is affine in its inputs.
@pytest.mark.parametrize("name", [name for name in STORED if name != "steering"])
def test_min_norm_law_on_every_stored_problem(name, backend):
    where = {"share": 0.01, "near": True} if stored(name).limits else {"share": 0.15 if name == "cart_pole" else 0.5}
    assert_min_norm_equality(Controller(stored(name), backend, law="min-norm"), **where)


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("lopez_slotine", MOVING),
        ("lopez_slotine_printed", MOVING),
        ("unmatched", MOVING_UNMATCHED),
        # Here ∂x_d/∂θ̂ of an extended parameter is outside the span of B.
        ("lopez_slotine", ["theta1/2", "theta1^2/4", "theta1^2/2"]),
        # And here the reference moves with a matched parameter.
        ("lopez_slotine", ["theta2/2", "theta2^2/4", "theta1*theta2/2"]),
    ],
)
def test_references_that_move_with_the_estimates(name, reference, backend):
    assert_min_norm_equality(Controller(stored(name), backend, reference=reference, gain=3, eta=0.5))


def test_several_inputs_and_extended_parameters(backend):
    artifact = synthesised(small_plants.TWO_EXTENDED)
    assert list(artifact.parameter_classes.values()) == ["extended", "extended", "matched"]
    assert_min_norm_equality(Controller(artifact, backend))


def test_path_integral_law(backend):
    reference = ["sin(t)", "sin(t) - sin(t)^2", "sin(t) + cos(t)"]
    for controller in (
        Controller(stored("andrieu_prieur_path_integral"), backend, law="path-integral", reference=reference),
        Controller(synthesised(small_plants.ADAPTIVE_PATH_INTEGRAL), backend),
    ):
        assert slacks(controller)[0].max() < 1e-4


def test_robust_term_only_helps(backend):
    plain, robust = (slacks(Controller(stored("lopez_slotine"), backend, reference=MOVING, kappa=k))[0] for k in (0, 2))
    assert (robust <= plain + 1e-4).all() and (robust < plain - 0.01).any()


def test_own_policy_with_adaptation(backend):
    artifact = stored("lopez_slotine_printed")
    nominal = Controller(artifact, backend, gain=0, reference=MOVING)

    def policy(x, estimates, t):
        out = nominal.evaluate(x, [estimates[0], 0, 0], t)
        return out.u - out.momentum[2]

    assert slacks(Controller(artifact, backend, reference=MOVING, policy=policy))[0].max() < 1e-4


def test_the_check_rejects_a_wrong_law():
    artifact = handmade.printed()
    backwards = replace(artifact._record.model, sigma=tuple(reversed(artifact._record.model.sigma)))
    assert slacks(Controller(handmade.changed(artifact, model=backwards), "numpy"))[0].max() > 0.1
    assert slacks(Controller(artifact, "numpy", policy=lambda x, estimates, t: [0]))[0].max() > 0.1


def test_gain_scale_moves_only_beyond_the_papers_cases(backend):
    x = [0.8, -0.4, 0.6]
    paper = Controller(stored("lopez_slotine"), backend, reference=MOVING)
    assert abs(paper.evaluate(x, [0.3, 0, 0], 1.0).gain_scale_dot) < 1e-12
    beyond = Controller(stored("unmatched"), backend, reference=MOVING_UNMATCHED)
    assert abs(beyond.evaluate(x, [0.3, 0.5, 0, 0], 1.0).gain_scale_dot) > 1e-5


@pytest.mark.parametrize("name", STORED)
def test_smooth_law_on_every_stored_problem(name):
    assert (
        slacks(Controller(stored(name), "numpy", law="smooth"), count=3, share=_share(name), near=True)[0].max() < 1e-3
    )


# Nonlinear inputs; W in an angle; unknown gains; an unknown inertia; and extended and unmatched parameters.
@pytest.mark.parametrize("name", ["steering", "unicycle", "pendulum", "payload_arm", "unmatched", "quadrotor"])
def test_smooth_law_in_c_on_each_kind_of_plant(name):
    reference = MOVING_UNMATCHED if name == "unmatched" else None
    c, numpy = (Controller(stored(name), each, law="smooth", reference=reference) for each in ("c", "numpy"))
    found = slacks(c, count=4, share=_share(name), near=True)[0]
    assert found.max() < 1e-3 and found == pytest.approx(
        slacks(numpy, count=4, share=_share(name), near=True)[0], abs=1e-4
    )


@pytest.mark.parametrize("name", ["cart_pole_limits", "pvtol_cost"])
def test_designed_law(name, backend):
    assert slacks(Controller(stored(name), backend), count=4, share=0.05, near=True)[0].max() < 1e-3


def test_a_pinned_equilibrium_that_moves_with_the_estimates(backend):
    assert_min_norm_equality(Controller(stored("pvtol_wind"), backend, reference={"px": 0.2, "pz": 0}), count=4)


def test_an_inertia_adapts_by_the_true_velocity_and_not_by_the_models():
    controller, x = Controller(stored("payload_arm"), "numpy"), [0.5, 0.2, 1, -1]
    out = controller.evaluate(x, [0.5])
    true = controller.evaluate(x, [0.5], x_dot=controller.artifact.dynamics(x, out.u, [3]))
    assert abs(true.estimates_dot[0] / out.estimates_dot[0] - 1) > 0.1


def _share(name):
    """Small enough for the inputs to keep to their ranges."""
    artifact = stored(name)
    return 0.03 if np.isfinite([artifact.region[each] for each in artifact.inputs]).any() else 0.4
