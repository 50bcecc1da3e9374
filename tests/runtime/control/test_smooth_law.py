import handmade
import numpy as np
import pytest
from handmade import ANY
from runtime_support import stored

from ccm_runtime import Controller, InputError, Status, simulate


@pytest.mark.parametrize("damping", [0, 3])
def test_on_one_state_it_cancels_the_plant_and_adds_the_damping(damping, backend):
    artifact = handmade.build({"x": (-2, 2)}, ["x^3 + sin(3*x)"], [[4]], 2, inputs={"u": [5]})
    u = Controller(artifact, backend, law="smooth", damping=damping).evaluate([1.5]).u
    assert 5 * u == pytest.approx(-(1.5**3) - np.sin(4.5) - 2 * (1 + damping) * 1.5)


def test_it_cancels_jumps_and_infinite_slopes_that_no_node_sees(backend):
    drift = ["v", "2*sign(v) - sqrt(abs(p)) + abs(v - 0.3)"]
    rough, plain = (
        handmade.build({"p": ANY, "v": ANY}, each, [[1, -1], [-1, 3]], 0.5, inputs={"u": [0, 1]})
        for each in (drift, ["v", 0])
    )
    controller, x = Controller(rough, backend, law="smooth"), [0.7, 0.9]
    out, expected = controller.evaluate(x), Controller(plain, "numpy", law="smooth").evaluate(x)
    assert rough.dynamics(x, out.u) == pytest.approx(plain.dynamics(x, expected.u), abs=0.3)
    assert out.status == Status.OK and simulate(Controller(rough, law="smooth"), x0=x, dt=0.002).final_error < 0.02


@pytest.mark.parametrize(
    ("name", "dt", "damping", "error", "variation"),
    [("heavy_arm", 0.01, 1, 1e-4, 25), ("heavy_arm", 0.05, 4, 1e-4, 25), ("pvtol", 0.05, 1, 1e-7, 1.4)],
)
def test_it_holds_machines_at_real_control_rates_with_a_calm_input(name, dt, damping, error, variation):
    run = simulate(Controller(stored(name), law="smooth", damping=damping), dt=dt)
    assert run.guarantee == "held" and run.final_error < error
    assert np.abs(np.diff(run.u, axis=0)).sum() < variation


def test_nonlinear_inputs_are_the_users_own_and_need_this_law(backend):
    artifact = stored("steering")
    circle = ["30*sin(t/3)", "30 - 30*cos(t/3)", "t/3"]
    out = Controller(artifact, backend, reference=circle).evaluate([0, 0, 0])
    assert out.u == pytest.approx([10, np.arctan(3 / 30)])
    with pytest.raises(InputError, match="affine in its inputs; use the smooth law"):
        Controller(artifact, backend, law="min-norm")


def test_the_designed_law_needs_a_gain():
    with pytest.raises(InputError, match="put `cost` or `limits`"):
        Controller(stored("pvtol"), law="designed")
