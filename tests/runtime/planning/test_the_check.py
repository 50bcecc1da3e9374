"""The checker, on references that are made by hand and known in closed form."""

import numpy as np
import pytest
from handmade import build, changed, with_part
from runtime_support import stored

from ccm_runtime._control.design import make_design
from ccm_runtime._control.reference import Samples
from ccm_runtime._planning.check import check
from ccm_runtime._planning.envelope import envelope_of
from ccm_runtime._planning.task import read_task


def judged(artifact, t, x, task, entered=0.0, **settings):
    record = artifact._record
    design = make_design(record, settings)
    envelope = envelope_of(design, design.initial_estimates, record.region.parameters).entered(0.0, entered)
    task = read_task(record, {"start": x[0], "goal": x[-1]} | task, envelope.theta)
    return check(Samples(record, t, x), task, envelope)


def glide(duration=20.0, rows=201, distance=6.0):
    """The hovercraft from rest to rest along px. Its top speed is 1.5 distance/duration."""
    s = np.linspace(0, 1, rows)
    return s * duration, np.column_stack([3 * s**2 - 2 * s**3, 0 * s, 6 * s * (1 - s) / duration, 0 * s]) * distance


def among(*obstacles):
    return {"position": ["px", "py"], "obstacles": obstacles}


@pytest.fixture(scope="module")
def craft():
    return with_part(stored("hovercraft"), "region", parameters=np.array([[0.25, 0.25]]))


def test_the_clearance_is_the_gap_less_the_tube(craft):
    width = craft.tube().half_widths[1]
    for obstacle in ({"center": [3.01, 2], "radius": 1.5}, {"low": [2, -9], "high": [4, -0.5]}):
        verdict = judged(craft, *glide(), among(obstacle))
        assert verdict.fault is None and verdict.clearance == pytest.approx(0.5 - width, abs=1e-4)
    assert "meets obstacle 1" in judged(craft, *glide(), among({"center": [3, 1 + 0.99 * width], "radius": 1})).fault


def test_a_thin_wall_between_two_samples_is_seen(craft):
    t, x = glide(rows=6)
    assert np.abs(x[:, 0] - 3).min() > 0.8
    assert "meets obstacle 1" in judged(craft, t, x, among({"low": [3, -1], "high": [3.001, 1]})).fault


def test_a_tube_that_starts_wide_counts_until_it_has_narrowed(craft):
    early, late = ({"low": [a, 0.5], "high": [a + 0.1, 1]} for a in (0, 5))
    assert judged(craft, *glide(), among(early)).fault is None
    assert "meets obstacle" in judged(craft, *glide(), among(early), entered=0.5).fault
    assert judged(craft, *glide(), among(late), entered=0.5).fault is None


def test_the_tube_must_keep_to_the_region(craft):
    room = 2 - craft.tube().half_widths[2]
    assert judged(craft, *glide(9 / (0.99 * room)), {}).fault is None
    assert "reaches vx" in judged(craft, *glide(9 / (1.01 * room)), {}).fault


def test_the_input_must_leave_room_for_the_feedback(craft):
    # At the start the input is the acceleration, 6 distance/duration².
    room = 8 - craft.tube().input_half_widths[0]
    assert judged(craft, *glide(0.5, distance=0.98 * room / 24), {}).fault is None
    assert "reaches fx" in judged(craft, *glide(0.5, distance=1.02 * room / 24), {}).fault


def test_an_input_that_peaks_between_samples_is_seen():
    def integrator(most):
        return build({"x": (-5, 5)}, [0], [[1]], 1.0, inputs={"u": [1]}, input_ranges=[(-most, most)])

    t, x = np.arange(8.0), np.repeat([[0.0], [1.0]], 4, axis=0)
    samples = Samples(integrator(1)._record, t, x)
    at_knots, between = (samples.along(times, np.zeros(0))[:, 1].max() for times in (t, np.linspace(0, 7, 7001)))
    assert at_knots < 0.9 * between
    assert "reaches u" in judged(integrator(0.999 * between), t, x, {}).fault
    assert judged(integrator(1.5 * between), t, x, {}).fault is None


def test_an_estimate_that_may_move_takes_room_in_the_input():
    # Cruising at 0.45 m/s takes drag × 0.45. Without the feedback's share, only the estimate's matters.
    craft = with_part(stored("hovercraft"), "certificate", input_gains=np.zeros(2))
    craft = changed(craft, limits=np.tile([-0.17, 0.17], (2, 1)))
    assert judged(craft, *glide(), {}, gain=0).fault is None
    assert "reaches fx" in judged(craft, *glide(), {}, gain=1).fault


def test_a_reference_that_is_no_motion_is_refused_and_a_slight_error_widens_the_tube(craft):
    t, x = glide()
    assert "not feasible" in judged(craft, t, x * [1, 1, 0.5, 1], {}).fault
    exact, slight = (
        judged(craft, t, x * [1, 1, share, 1], among({"center": [3, 2], "radius": 1})) for share in (1, 0.99)
    )
    assert slight.fault is None and exact.drift < 1e-6 < slight.drift and slight.clearance < exact.clearance - 1e-3


def test_it_must_end_at_the_goal(craft):
    assert "goal" in judged(craft, *glide(), {"goal": [6.01, 0, 0, 0]}).fault
