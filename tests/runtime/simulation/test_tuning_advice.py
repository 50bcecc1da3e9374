import numpy as np
import pytest

import ccm_synth
from ccm_runtime import Controller, simulate
from ccm_runtime._simulation.tuning import natural_gains


@pytest.fixture(scope="module")
def offset_plant():
    problem = {
        "states": {"x": None},
        "inputs": ["u"],
        "parameters": {"k": [-5, 5]},
        "dynamics": {"x": "u + 100*k"},
        "metric": {"rate": 2, "given": [[9]]},
        "simulation": {"x0": [1], "true_parameters": [0.01], "duration": 20},
    }
    return ccm_synth.synthesize(ccm_synth.Problem.from_dict(problem))


def test_the_natural_gain_is_the_closed_form_and_converges(offset_plant):
    gain = natural_gains(simulate(Controller(offset_plant, gain=0)))
    assert gain == pytest.approx([2**2 * 9 / 100**2])
    result = simulate(Controller(offset_plant, gain=gain))
    assert result.final_error < 1e-6
    assert not result.warnings


def test_an_estimate_that_bounces_is_named(offset_plant):
    assert "estimate of k bounces" in " ".join(simulate(Controller(offset_plant, gain=100), dt=0.01).warnings)


def test_inputs_of_unlike_strength_chatter_until_they_are_rescaled():
    def warnings(scale):
        problem = {
            "states": {"x": None, "y": None},
            "inputs": ["u", "v"],
            "dynamics": {"x": f"{scale}*u", "y": "v"},
            "metric": {"rate": 1, "given": [[1, 0], [0, 1]]},
        }
        controller = Controller(ccm_synth.synthesize(ccm_synth.Problem.from_dict(problem)))
        return " ".join(simulate(controller, x0=[1, 1], dt=0.01, duration=5).warnings)

    assert "v chatters" in warnings(1e-4)
    assert not warnings(1)


def test_inputs_of_very_different_sizes_get_their_own_panels():
    problem = {
        "states": {"x": None, "y": None},
        "inputs": ["u", "v"],
        "dynamics": {"x": "u", "y": "v - 1000"},
        "metric": {"rate": 1},
    }
    result = simulate(Controller(ccm_synth.synthesize(ccm_synth.Problem.from_dict(problem))), x0=np.ones(2))
    assert [axes.get_ylabel() for axes in result.plot().axes].count("inputs") == 2
