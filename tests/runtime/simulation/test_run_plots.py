import numpy as np
import pytest
import small_plants
from runtime_support import stored, synthesised

from ccm_runtime import Controller, simulate


def panels(run):
    return {axes.get_ylabel(): axes for axes in run.plot().axes}


def test_a_plot_shows_what_the_run_has():
    unmatched = panels(simulate(Controller(stored("unmatched"))))
    assert list(unmatched) == ["x1", "x2", "x3", "estimates (dashed: true)", "inputs", "energy E", "gain scale υ"]
    assert not unmatched["x1"].collections
    assert list(panels(simulate(Controller(synthesised(small_plants.EDGES["no inputs"]))))) == ["x", "y", "energy E"]


def test_the_tube_is_drawn_at_its_width():
    run = simulate(Controller(stored("cubic_damper")), disturbance="random", x0=[0, 0])
    drawn = panels(run)
    band = drawn["x2"].collections[0].get_paths()[0].vertices
    assert band[:, 1].max() == pytest.approx(run.tube.half_widths[1]) and "disturbances" in drawn


def test_thinning_a_long_run_keeps_its_peaks():
    run = simulate(Controller(stored("cubic_damper")), noise=0.1, dt=1e-4)
    line = panels(run)["inputs"].lines[0].get_ydata()
    assert len(line) < len(run.u) / 20 and np.ptp(line) == np.ptp(run.u)
