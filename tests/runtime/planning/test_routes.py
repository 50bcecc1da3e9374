"""Distances to obstacles and ways between them, against brute force."""

import numpy as np
import pytest

from ccm_runtime._planning.obstacles import Obstacles
from ccm_runtime._planning.route import route


def obstacles(*shapes):
    """A ball is (centre, radius), and a box (low, high)."""
    rows = [
        (a, np.zeros(len(a)), b) if np.isscalar(b) else (np.add(a, b) / 2, np.subtract(b, a) / 2, 0) for a, b in shapes
    ]
    return Obstacles(*(np.array(column, dtype=float) for column in zip(*rows, strict=True)), np.arange(len(rows)))


def distances(field, points, width):
    """From a cube round each point to each obstacle, by projecting one on the other."""
    nearest = field.centers.clip(points[:, None] - width, points[:, None] + width)
    touching = nearest.clip(field.centers - field.halves, field.centers + field.halves)
    return np.linalg.norm(nearest - touching, axis=2) - field.radii


def way(field, goal, width=0.1):
    size = len(goal)
    corners = route(
        field, np.full(size, width), 1e-3, np.tile([-20.0, 20], (size, 1)), np.zeros(size), np.array([goal])
    )
    if corners is None:
        return None
    assert (corners[0] == 0).all() and (corners[-1] == goal).all()
    assert distances(field, np.linspace(corners[:-1], corners[1:], 3000).reshape(-1, size), width).min() > 0
    return np.linalg.norm(np.diff(corners, axis=0), axis=1).sum()


@pytest.mark.parametrize("size", [1, 2, 3])
def test_a_planes_gap_is_the_distance_of_a_chord_and_never_more(size):
    rng = np.random.default_rng(size)
    field = Obstacles(rng.normal(0, 2, (6, size)), rng.uniform(0, 1, (6, size)), np.arange(6) % 2 / 2, np.arange(6))
    chords = rng.normal(0, 3, (40, 2, size))
    gaps = field.planes(chords, np.full((40, size), 0.2))[1]
    true = np.array([distances(field, np.linspace(*chord, 4000), 0.2).min(axis=0) for chord in chords])
    assert (gaps <= true + 1e-12).all() and 10 < (true > 0.05).sum() < true.size
    np.testing.assert_allclose(gaps[true > 0.05], true[true > 0.05], atol=2e-3)


def test_the_way_round_a_ball_is_nearly_the_shortest():
    shortest = 2 * np.sqrt(3**2 - 2**2) + 2 * (np.pi - 2 * np.arccos(2 / 3))
    assert shortest < way(obstacles(([3, 0], 2)), [6.0, 0], width=0) < 1.05 * shortest


def test_it_backs_out_of_a_trap_and_knows_when_that_is_shut():
    trap = [([3, -2], [3.01, 2]), ([-1, 2], [3, 2.01]), ([-1, -2.01], [3, -2])]
    assert 10 < way(obstacles(*trap), [6.0, 0]) < 11.5
    assert way(obstacles(*trap, ([-1, -2], [-0.99, 2])), [6.0, 0]) is None
    assert (
        way(obstacles(*[(2 * np.array([np.cos(a), np.sin(a)]), 0.7) for a in np.arange(8) * np.pi / 4]), [6.0, 0])
        is None
    )


@pytest.mark.parametrize(("gap", "fits"), [(0.205, True), (0.199, False)])
def test_a_window_is_found_if_the_tube_just_fits(gap, fits):
    wall = [([3, 2 + gap, -30], [3.1, 30, 30]), ([3, -30, -30], [3.1, 2, 30])]
    wall += [([3, -30, 1 + gap], [3.1, 30, 30]), ([3, -30, -30], [3.1, 30, 1])]
    assert (way(obstacles(*wall), [6.0, 0, 0]) is not None) == fits


def test_a_slanting_gap_between_balls_is_found():
    apart = (5 + 0.1 * 1.4 + 0.01) * np.array([-0.6, 0.8])
    assert way(obstacles((np.add([4, 3], apart), 5), (np.subtract([4, 3], apart), 5)), [8.0, 6.5]) < 10.5


def test_on_a_line_there_is_no_way_past():
    assert way(obstacles(([2], [3])), [5.0]) is None and way(obstacles(([2], [3])), [-5.0]) == 5
