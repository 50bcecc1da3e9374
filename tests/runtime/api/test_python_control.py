import math

import control
import handmade
import numpy as np
import pytest
from runtime_support import stored

from ccm_runtime import Controller, InputError, controller_system, plant_system, simulate


def test_signals_and_parameters_have_their_names():
    plant, controller = plant_system(stored("motor_arm"), [0.2, 2]), controller_system(Controller(stored("motor_arm")))
    assert plant.output_labels == controller.input_labels == ["angle", "speed", "current"]
    assert plant.input_labels == controller.output_labels == ["voltage"]
    assert controller.state_labels == ["friction", "resistance", "log_gain_scale"]
    assert plant.dynamics(0, [0, 1, 0], [0], params={"friction": 0.7}) == pytest.approx([1, -0.7, -1])
    assert plant_system(stored("pvtol")).input_labels == ["right", "left", "wind"]


@pytest.mark.parametrize(("name", "theta"), [("unmatched", [-0.3, -0.8, -0.25, -0.75]), ("flexible_link", None)])
def test_the_interconnection_matches_a_finely_sampled_run(name, theta):
    artifact = stored(name)
    controller = Controller(artifact)
    run = simulate(controller, dt=2e-5, duration=1)
    loop = control.interconnect(
        [plant_system(artifact, theta), controller_system(controller)], inputs=[], outputs=artifact.states
    )
    start = [*run.x[0], *controller.estimates, 0][: loop.nstates]
    response = control.input_output_response(loop, [0, 0.5, 1], 0, start, solve_ivp_kwargs={"rtol": 1e-7, "atol": 1e-9})
    assert response.outputs[:, -1] == pytest.approx(run.x[-1], abs=2e-3)


def test_the_sampled_system_repeats_the_controllers_steps():
    controller = Controller(stored("unmatched"))
    run = simulate(controller, dt=0.01, duration=2)
    response = control.input_output_response(
        controller_system(controller, 0.01), run.t, run.x.T, [*run.estimates[0], 0]
    )
    assert np.ravel(response.outputs) == pytest.approx(run.u[:, 0], abs=1e-5)
    assert np.exp(response.states[-1]) == pytest.approx(run.gain_scale, abs=1e-8)


@pytest.mark.parametrize("name", ["unmatched", "payload_arm", "cart_pole_limits", "steering"])
def test_a_sampled_controller_joins_a_sampled_plant(name):
    controller = Controller(stored(name))
    run = simulate(controller, dt=0.01, duration=0.3)
    parts = [plant_system(stored(name), run.true_parameters, dt=0.01), controller_system(controller, 0.01)]
    loop = control.interconnect(parts, inputs=[], outputs=stored(name).states)
    start = np.zeros(loop.nstates)
    start[: len(run.x[0]) + len(run.estimates[0])] = *run.x[0], *run.estimates[0]
    assert pytest.approx(run.x, abs=1e-4) == control.input_output_response(loop, run.t, 0, start).outputs.T


def test_a_policy_is_not_called_at_a_zero_that_is_no_measurement():
    artifact = handmade.build({"h": (0.5, 3)}, [0], [[1]], 1, inputs={"u": [1]}, simulation={"reference": [1]})
    controller = Controller(artifact, "numpy", policy=lambda x, *_: [-3 * math.log(x[0])])
    loop = control.interconnect([plant_system(artifact), controller_system(controller)], inputs=[], outputs=["h"])
    assert control.input_output_response(loop, [0, 2, 4], 0, [2]).outputs.ravel()[-1] == pytest.approx(1, abs=1e-2)


def test_a_governor_needs_a_period():
    with pytest.raises(InputError, match="give the period dt"):
        controller_system(Controller(stored("cart_pole_limits")))
