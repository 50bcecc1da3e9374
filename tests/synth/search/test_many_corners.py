"""The one block for all the corners of a box, and the scan's shortcut for eigenvalues."""

from itertools import product

import numpy as np
import pytest
from scipy.linalg import eigh
from synth_support import assert_claims_hold, synthesize
from synthesis_cases import chain_problem

from ccm_synth._search import grid
from ccm_synth._search.corners import all_corners
from ccm_synth._search.interior_point import minimize
from ccm_synth._search.ratios import least_ratios

UPPER = np.triu_indices(4)


def test_the_block_implies_every_corner_and_is_exact_for_one_variable():
    random = np.random.default_rng(0)
    # The one unknown multiplies the identity.
    center = np.stack([np.zeros((4, 4)), np.eye(4)], axis=2)[UPPER]
    halves = [np.outer(*random.normal(size=(2, 4))) for _ in range(5)]
    slopes = np.array([half + half.T for half in halves])
    for count, gap in ((1, 1.001), (5, np.pi / 2)):
        tables = np.stack([slopes[:count], 0 * slopes[:count]], axis=3)[:, *UPPER]
        bound = minimize(np.eye(1 + count)[0], [all_corners(4, center, tables)], 1e-6, lambda: None)[1][0]
        corners = np.tensordot(list(product([-1, 1], repeat=count)), slopes[:count], axes=1)
        assert 1 - 1e-5 < bound / np.linalg.eigvalsh(corners).max() < gap


def test_a_slope_of_higher_rank_gets_no_block():
    table = np.eye(4)[UPPER][:, None]
    assert all_corners(4, table, table[None]) is None


def test_a_chain_costs_no_more_with_the_block_than_with_its_corners(monkeypatch):
    problem = chain_problem(4)
    listed = synthesize(problem)
    monkeypatch.setattr(grid, "_MANY_ENDS", 2)
    artifact = synthesize(problem)
    assert artifact.condition_number == pytest.approx(listed.condition_number, rel=0.01)
    assert_claims_hold(problem, artifact, 50)


def test_the_lowest_ratios_are_exact_and_only_higher_ones_are_left_out():
    random = np.random.default_rng(0)
    half, root = random.normal(size=(2, 1000, 3, 3))
    unit = root @ root.mT + np.eye(3)
    matrix = half + half.mT + 3 * unit
    exact = np.array([eigh(*pair, eigvals_only=True)[0] for pair in zip(matrix, unit, strict=True)])
    found = least_ratios(np.moveaxis(matrix, 0, 2), np.moveaxis(unit, 0, 2), 0.3)
    kept = np.isfinite(found)
    np.testing.assert_allclose(found[kept], exact[kept], atol=1e-10)
    assert 200 < kept.sum() < 450
    assert exact[~kept].min() > max(np.sort(exact)[200], 0)
