"""Every file in problems/ and artifacts/, against reference figures and the oracle."""

import numpy as np
import pytest
from symbolic_plant import load_problem
from synth_support import ROOT, assert_claims_hold, command, edited, synthesize

import ccm_runtime
import ccm_synth

# The optimum of each problem's conditions at sample points, from an independent prototype, and the classes.
FLOORS = {
    "lopez_slotine": (28.04, "extended matched matched"),
    "andrieu_prieur": (1602, ""),
    "andrieu_prieur_path_integral": (1602, ""),
    "cubic_damper": (1.630, ""),
    "flexible_link": (360.5, ""),
    "pvtol": (131.4, ""),
    "quadrotor": (93.9, ""),
    "cart_pole": (170.9, ""),
    "motor_arm": (89.5, "extended matched"),
    "unmatched": (21.78, "extended unmatched matched matched"),
    "pvtol_wind": (132, "unmatched"),
}
PUBLISHED_PVTOL = 132.8
NAMES = sorted(path.stem for path in (ROOT / "problems").glob("*.yaml"))


def stored(name):
    return ccm_runtime.load(ROOT / "artifacts" / f"{name}.h5")


def test_each_problem_has_an_artifact_and_the_reverse():
    assert sorted(path.stem for path in (ROOT / "artifacts").glob("*.h5")) == NAMES


@pytest.mark.parametrize("name", NAMES)
def test_a_fresh_synthesis_passes_the_check_and_is_near_the_floor(name, tmp_path):
    done = command(ROOT / f"problems/{name}.yaml", "--check", ROOT / f"artifacts/{name}.h5", "--json", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert not list(tmp_path.iterdir())
    if name in FLOORS:
        floor, classes = FLOORS[name]
        for value in (done.facts["condition_number"], stored(name).condition_number):
            assert floor * 0.999 <= value <= (PUBLISHED_PVTOL if name == "pvtol" else floor * 1.02)
        assert list(done.facts["parameters"].values()) == classes.split()


@pytest.mark.parametrize("name", NAMES)
def test_the_stored_artifact_verifies_and_the_oracle_agrees(name):
    ccm_synth.verify(stored(name))
    assert_claims_hold(load_problem(name), stored(name))


@pytest.mark.parametrize("name", ["cubic_damper", "pvtol"])
def test_the_disturbance_gain_is_within_5_percent_of_its_largest_sample(name):
    artifact = stored(name)
    assert (
        artifact._record.certificate.disturbance_gain <= 1.05 * assert_claims_hold(load_problem(name), artifact)["gain"]
    )


def test_the_tube_objective_narrows_the_named_half_widths():
    def half_widths(artifact):
        return artifact._record.certificate.disturbance_gain * np.sqrt(artifact._record.certificate.diagonal_bounds[:2])

    assert (half_widths(stored("pvtol_tube")) < 0.5 * half_widths(stored("pvtol"))).all()
    assert stored("pvtol_tube").condition_number <= 300


def test_the_printed_metric_is_kept_as_it_stands():
    artifact = synthesize(load_problem("lopez_slotine_printed"))
    expected = [[1.42, 0, -0.71], [0, 6.21, -5.7], [-0.71, -5.7, 9.925]]
    np.testing.assert_allclose(artifact.dual_metric([2, 7, 9], [0.5, 0, 0]), expected, atol=1e-12)
    assert artifact._record.model.classes == ("extended", "matched", "matched")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"metric": {"rate": 1.01}}, r"contraction condition fails.* x1 = .*rate below (1|0\.99\d*) "),
        ({"metric": {"rate": 1}}, "contraction condition"),
        ({"states": {"x1": [-24, 24]}}, r"positive definiteness of W fails.* x1 = -?2[34]"),
    ],
)
def test_the_printed_metric_is_refused_beyond_its_limits(changes, message):
    with pytest.raises(ccm_synth.NotCertified, match=message):
        synthesize(edited("lopez_slotine_printed", **changes))
