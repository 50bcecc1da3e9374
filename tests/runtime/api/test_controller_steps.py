import copy
import datetime
import pickle
import re
import tracemalloc

import handmade
import numpy as np
import pytest
from runtime_support import STORED, python, random_point, stored, stored_path

import ccm_synth
from ccm_runtime import Controller, InputError, Status
from ccm_runtime._native.model import packaged

X = [0.5, 0.5, 0.5]


@pytest.mark.parametrize("name", STORED)
def test_back_ends_agree(name):
    artifact, rng = stored(name), np.random.default_rng(3)
    pair = [Controller(artifact, backend, kappa=0.3) for backend in ("c", "numpy")]
    for _ in range(10):
        x, theta = random_point(artifact, artifact.states, rng, 0.5), random_point(artifact, artifact.parameters, rng)
        c, numpy = (controller.evaluate(x, theta, 1.3, 0.7) for controller in pair)
        assert c.status == numpy.status
        for key in ("u", "estimates_dot", "gain_scale_dot", "energy", "x_d", "u_d", "momentum"):
            assert getattr(c, key) == pytest.approx(getattr(numpy, key), rel=1e-6, abs=1e-9), key


def test_one_state_laws_match_their_closed_forms(backend):
    """ẋ = x + u − θx² with E = x²/4, so p = x/4."""
    artifact = handmade.one_state(parameters={"θ": ((-1, 1), ["x^2"], "matched")}, rho=48)
    out = Controller(artifact, backend, gain=3, kappa=0.5).evaluate([2], [0.25])
    assert out.energy == pytest.approx(1) and out.estimates_dot == pytest.approx([-3 * 4 * 0.5])
    assert out.u == pytest.approx([-(1 + 2) * 2 + 4 * 0.25 - 0.5 * 0.5 * 16])
    assert Controller(artifact, backend, law="path-integral").evaluate([2], [0]).u == pytest.approx([-0.5 * 48 * 0.5])


def test_step_is_an_euler_step_of_evaluate_and_reset_undoes_it(backend):
    controller = Controller(stored("unmatched"), backend)
    start = controller.estimates
    out = controller.evaluate(X, start)
    first = controller.step(X, 0.01)
    assert first == pytest.approx(out.u) and controller.time == 0.01
    assert controller.estimates == pytest.approx(start + 0.01 * out.estimates_dot)
    assert np.log(controller.gain_scale) == pytest.approx(0.01 * out.gain_scale_dot)
    second = controller.step([0.4, 0.5, 0.5], 0.01)
    controller.reset()
    assert (controller.time, controller.gain_scale, controller.estimates.tolist()) == (0, 1, start.tolist())
    assert controller.step(X, 0.01) == first != second


def test_evaluate_and_step_do_not_disturb_each_other(backend):
    quiet, busy = (Controller(handmade.printed(), backend) for _ in range(2))
    expected = busy.evaluate([-2, 3, 1], [0, 0, 0]).u
    for x in np.linspace(X, [1, 0, 1], 20):
        assert busy.evaluate([-2, 3, 1], [0, 0, 0]).u == expected
        assert quiet.step(x, 0.01) == busy.step(x, 0.01)


@pytest.mark.parametrize(
    ("x", "dt", "message"),
    [
        ([0.5, np.nan, 0.5], 0.01, "x2 is nan"),
        ([np.inf, 0, 0], 0.01, "x1 is inf"),
        ([0.5], 0.01, "has 1 values but needs 3"),
        (0.5, 0.01, "has 1 values but needs 3"),
        (["a", 0, 0], 0.01, "must be numbers"),
        (X, 0, "dt must be positive"),
        (X, -1, "dt must be positive"),
        (X, np.nan, "dt must be finite"),
        (X, None, "dt must be one number"),
    ],
)
def test_a_bad_step_is_refused_and_changes_nothing(x, dt, message, backend):
    upset, calm = (Controller(handmade.printed(), backend) for _ in range(2))
    upset.step(X, 0.01), calm.step(X, 0.01)
    with pytest.raises(InputError, match=message):
        upset.step(x, dt)
    assert upset.step(X, 0.01) == calm.step(X, 0.01)
    assert (upset.time, upset.estimates.tolist()) == (calm.time, calm.estimates.tolist())


def test_any_array_like_is_a_vector(backend):
    forms = ([1, 0, 2], (1, 0, 2), np.array([[1], [0], [2]]), np.float32([1, 0, 2]), np.array([1.0, 9, 0, 9, 2])[::2])
    assert len({Controller(handmade.printed(), backend).step(x, 0.01)[0] for x in forms}) == 1
    assert Controller(handmade.one_state(), backend).step(2.0, 0.01) == pytest.approx([-6])


def test_a_pole_holds_the_last_input(backend, caplog):
    controller = Controller(handmade.build({"x": (-1, 1)}, ["1/(2 - x)"], [[1]], 1, inputs={"u": [1]}), backend)
    held = controller.step([1], 0.1)
    assert controller.step([2], 0.1) == held == controller.step([2], 0.1)
    assert controller.last.status & Status.NOT_FINITE and controller.time == pytest.approx(0.3)
    assert caplog.text.count("no finite value") == 1


def test_projection_stops_at_the_bound_and_the_input_sees_the_clipped_rate(backend):
    artifact, edge = handmade.printed(), [-1.5, 0, 0]
    bounded, free = (
        Controller(artifact, backend, projection=on, initial_estimates=[-1.49, 0, 0]) for on in (True, False)
    )
    assert free.evaluate(X, edge).estimates_dot[0] < 0 == bounded.evaluate(X, edge).estimates_dot[0]
    unclipped = free.evaluate(X, free.estimates)
    u = bounded.step(X, 0.5)
    assert bounded.estimates[0] == -1.5 and bounded.last.estimates_dot[0] == pytest.approx(-0.02)
    assert u == pytest.approx(unclipped.u + X[0] * (-0.02 - unclipped.estimates_dot[0]))
    free.step(X, 0.5), free.step(X, 0.5)
    assert free.last.status & Status.ESTIMATE_OUTSIDE and not free.last.in_region


def test_deadzone_and_zero_gain_freeze_estimates(backend):
    controller = Controller(handmade.printed(), backend, deadzone=0.1, gain=[1, 0, 1])
    assert not controller.evaluate([0.05, 0.05, 0.05], [0, 0, 0]).estimates_dot.any()
    assert (controller.evaluate([0.06, 0.06, 0.06], [0, 0, 0]).estimates_dot != 0).tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("growth", "y", "status"),
    [("(k - 9)*y", 0.9, Status.OK), ("k*y", 0.01, Status.INPUT_OUTSIDE)],
    ids=["the terms cancel", "holding the reference takes u = -8.1"],
)
def test_the_references_input_counts_with_its_matched_terms(backend, growth, y, status):
    problem = {
        "states": {"y": [0, 1]},
        "inputs": {"u": [-1, 1]},
        "parameters": {"k": [8, 10]},
        "dynamics": {"y": f"u + {growth}"},
        "metric": {"rate": 0.01, "conditions": "weak"},
    }
    controller = Controller(ccm_synth.synthesize(ccm_synth.Problem.from_dict(problem)), backend, reference=[0.9])
    out = controller.evaluate([y], [9])
    assert abs(out.u[0]) < 1
    assert out.status == status


def test_each_way_out_of_the_region_has_its_flag(backend):
    controller = Controller(handmade.one_state(input_ranges=[(-9, 9)]), backend)
    assert controller.evaluate([2]).status == Status.OK
    assert controller.evaluate([4]).status == Status.INPUT_OUTSIDE
    assert controller.evaluate([4.9], x_d=[5.1]).status == Status.PATH_OUTSIDE
    assert controller.evaluate([5.1], x_d=[4.9]).status == Status.PATH_OUTSIDE | Status.STATE_OUTSIDE
    assert controller.evaluate([2], gain_scale=1e-3).status == Status.GAIN_COLLAPSED


def test_a_policy_that_fails_to_contract_is_reported_once(backend, caplog):
    good, bad = (Controller(handmade.one_state(), backend, policy=lambda x, _, t, k=k: -k * x) for k in (3, 2.9))
    assert good.step([1], 0.01) == -3 and good.last.contracting and not caplog.text
    bad.step([1], 0.01), bad.step([1], 0.01)
    assert not bad.last.contracting and caplog.text.count("failed to contract") == 1
    with pytest.raises(InputError, match="the policy's input must be finite"):
        Controller(handmade.one_state(), backend, policy=lambda *_: [np.nan]).step([1], 0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"gains": 1}, "did you mean 'gain'"),
        ({"gain": [1, 2]}, "needs 3"),
        ({"kappa": -1}, "0 or more"),
        ({"eta": 0}, "positive"),
        ({"law": "path-integral"}, "synthesise it again"),
        ({"backend": "cuda"}, "unknown backend"),
        ({"policy": 3}, "must be a function"),
    ],
)
def test_bad_settings_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Controller(handmade.printed(), **keys)


def test_copies_and_pickles_are_independent(backend):
    controller = Controller(stored("lopez_slotine"), backend, gain=2)
    controller.step(X, 0.1)
    twins = [copy.copy(controller), copy.deepcopy(controller), pickle.loads(pickle.dumps(controller))]
    u = controller.step(X, 0.1)
    assert all(twin.time == 0.1 and twin.step(X, 0.1) == pytest.approx(u) for twin in twins)


def test_steps_keep_no_memory():
    controller = Controller(stored("lopez_slotine"), "c")
    controller.step(X, 1e-6)
    tracemalloc.start()
    for _ in range(20_000):
        controller.step(X, 1e-6)
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 5000


def test_flags_have_the_same_values_in_c():
    in_c = {
        name: int(value)
        for name, value in re.findall(
            r"CCM_(\w+) = (\d+)", packaged("ccm_controller.h", {"ccm_sizes.h": "", "ccm_settings.h": ""})
        )
    }
    assert in_c == {name: flag.value for name, flag in Status.__members__.items()}


def test_a_robot_needs_only_numpy_h5py_and_click(tmp_path):
    code = """
import sys
for name in "scipy sympy yaml cffi matplotlib control cvxpy flint ccm_synth".split():
    sys.modules[name] = None
from ccm_runtime._cli import main
main()
"""
    out, _ = python(code, stored_path("lopez_slotine"), "--sim").communicate()
    assert "completed" in out
    plotting = python(code, stored_path("lopez_slotine"), "--sim", "--plot", tmp_path / "run.png")
    assert "pip install matplotlib" in plotting.communicate()[1] and plotting.returncode == 2


@pytest.mark.parametrize(
    ("x", "dt", "message"),
    [
        (X, np.timedelta64(1, "ms"), "plain number"),
        (X, datetime.timedelta(milliseconds=1), "plain number"),
        (np.ma.array(X, mask=[0, 1, 0]), 0.01, "masked"),
        ([0.5, np.ma.masked, 0.5], 0.01, "masked"),
        (X, np.ma.masked, "masked"),
        (np.array(X) + 1j, 0.01, "complex"),
    ],
)
def test_what_numpy_would_misread_is_refused(x, dt, message, backend):
    controller = Controller(stored("lopez_slotine"), backend)
    with pytest.raises(InputError, match=message):
        controller.step(x, dt)
    assert controller.time == 0
    plain = Controller(stored("lopez_slotine"), backend).step(X, 0.25)
    assert controller.step(np.ma.array(X, dtype=np.float32), np.float32(0.25)) == plain


def test_a_copy_holds_the_last_input_on_a_fault(backend):
    controller = Controller(stored("lopez_slotine"), backend)
    last = controller.step(X, 0.01)
    for twin in (copy.copy(controller), copy.deepcopy(controller)):
        assert twin.step([1e200] * 3, 0.01) == last and twin.last.status & Status.NOT_FINITE
