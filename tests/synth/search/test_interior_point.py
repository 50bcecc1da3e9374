"""The built-in solver, against closed forms and Clarabel."""

import cvxpy
import numpy as np
import pytest

from ccm_synth._search.cones import Blocks
from ccm_synth._search.interior_point import minimize


def blocks(matrices):
    """From an array of shape (count, size, size, 1 + unknowns)."""
    size = matrices.shape[1]
    return Blocks(size, matrices[:, *np.triu_indices(size)])


def symmetric(random, count, size, columns):
    matrices = random.normal(size=(count, size, size, columns))
    return matrices + matrices.transpose(0, 2, 1, 3)


def solve(cost, *groups):
    return minimize(np.array(cost, dtype=float), [blocks(group) for group in groups], 1e-6, lambda: None)


@pytest.mark.parametrize("size", [1, 4, 12])
def test_the_least_bound_on_matrices_is_their_largest_eigenvalue(size):
    given = symmetric(np.random.default_rng(size), 30, size, 1)
    _, solution = solve([1], np.concatenate([-given, np.broadcast_to(np.eye(size)[..., None], given.shape)], axis=3))
    assert solution[0] == pytest.approx(np.linalg.eigvalsh(given[..., 0]).max(), rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_random_programs_agree_with_clarabel(seed):
    random, unknowns = np.random.default_rng(seed), 60
    groups = [symmetric(random, count, size, 1 + unknowns) for count, size in ((9, 1), (12, 3), (4, 3), (3, 10))]
    for group in groups:
        group[..., 0] = np.eye(group.shape[1])
    groups[-1][..., 5:20] = 0
    cost, x = random.normal(size=unknowns), cvxpy.Variable(unknowns)
    constraints = [
        cvxpy.reshape(matrix.reshape(-1, 1 + unknowns) @ cvxpy.hstack([1, x]), matrix.shape[:2], order="C") >> 0
        for group in groups
        for matrix in group
    ]
    _, solution = solve(cost, *groups)
    assert cost @ solution == pytest.approx(
        cvxpy.Problem(cvxpy.Minimize(cost @ x), constraints).solve(
            "CLARABEL", tol_gap_rel=1e-7, tol_gap_abs=1e-7, tol_feas=1e-7
        ),
        1e-5,
    )
    assert min(np.linalg.eigvalsh(group @ np.append(1, solution)).min() for group in groups) > -1e-6


def test_an_infeasible_program_is_called_so():
    # [[x, 1], [1, y]] ⪰ 0 needs x + y ≥ 2.
    matrix = np.array([[[[0, 1, 0], [1, 0, 0]], [[1, 0, 0], [0, 0, 1]]]], dtype=float)
    assert solve([1, 0], matrix, np.array([[[[1.99, -1, -1]]]])) == ("infeasible", None)
    assert solve([1, 0], matrix, np.array([[[[2.5, -1, -1]]]]))[1][0] == pytest.approx(0.5, 1e-4)


def test_unknowns_that_nothing_determines_do_no_harm():
    _, solution = solve([1, 1, 0], np.array([[[[-3.0, 1, 1, 0]]]]))
    assert solution.sum() == pytest.approx(3, 1e-5)


def test_numbers_that_are_not_finite_give_no_solution():
    assert solve([1], np.full((2, 3, 3, 2), np.nan))[1] is None
