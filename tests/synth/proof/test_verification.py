"""Artifacts that were changed so that a claim is false, consistently enough to pass any checksum."""

from fractions import Fraction

import h5py
import numpy as np
import pytest
from handmade import with_part
from synth_support import ROOT, command

import ccm_runtime
import ccm_synth
from ccm_runtime._symbolic.expression import number, variable
from ccm_runtime._symbolic.parser import parse


def load(name):
    return ccm_runtime.load(ROOT / "artifacts" / f"{name}.h5")


def with_exact(artifact, part, change):
    exact = getattr(artifact._record, part).exact.copy()
    change(exact)
    return with_part(artifact, part, exact=exact, coefficients=exact.astype(float))


def nudge(index, amount):
    def change(exact):
        exact[index] += Fraction(amount)

    return change


def column(artifact, *texts):
    return tuple(parse(text, {name: variable(name) for name in artifact.region}) for text in texts)


def with_forcing(artifact, row, text):
    forcing = list(artifact._record.model.forcing)
    forcing[row] = column(artifact, text)[0]
    return with_part(artifact, "model", forcing=tuple(forcing))


def with_cancelling_terms(artifact):
    """The same W exactly, and zero in doubles."""
    dual = artifact._record.dual
    exact = np.concatenate([dual.exact + 10**20, 0 * dual.exact - 10**20])
    exponents = np.tile(dual.exponents, (2, 1))
    return with_part(artifact, "dual", exponents=exponents, exact=exact, coefficients=exact.astype(float))


def wider(ranges):
    return ranges * 1.5


TAMPERINGS = {
    "rate": ("lopez_slotine", lambda a: with_part(a, "certificate", rate=0.51), "contraction"),
    "lower bound": (
        "lopez_slotine",
        lambda a: with_part(a, "certificate", bounds=(1.002, a.bounds[1])),
        "lower bound",
    ),
    "upper bound": (
        "lopez_slotine",
        lambda a: with_part(a, "certificate", bounds=(1, a.bounds[1] * 0.998)),
        "upper bound",
    ),
    "diagonal": (
        "lopez_slotine",
        lambda a: with_part(a, "certificate", diagonal_bounds=a._record.certificate.diagonal_bounds * [1, 1, 0.998]),
        "diagonal at x3",
    ),
    "gain": (
        "cubic_damper",
        lambda a: with_part(a, "certificate", disturbance_gain=a._record.certificate.disturbance_gain * 0.998),
        "disturbance gain",
    ),
    "weak as strong": ("cart_pole", lambda a: with_part(a, "certificate", conditions="strong"), "Killing"),
    "state range": (
        "lopez_slotine",
        lambda a: with_part(a, "region", states=wider(a._record.region.states)),
        "bound on W",
    ),
    "parameter range": (
        "lopez_slotine",
        lambda a: with_part(a, "region", parameters=wider(a._record.region.parameters)),
        "bound",
    ),
    "input range": (
        "cart_pole",
        lambda a: with_part(a, "region", inputs=wider(a._record.region.inputs)),
        "contraction",
    ),
    "no range": (
        "andrieu_prieur",
        lambda a: with_part(a, "region", states=a._record.region.states * np.inf),
        "unbounded terms",
    ),
    "empty range": ("pvtol_wind", lambda a: with_part(a, "region", parameters=np.full((1, 2), 1e-4)), "wider than"),
    "cancelling terms": ("cubic_damper", with_cancelling_terms, "add up in doubles"),
    "doubles of W": (
        "lopez_slotine",
        lambda a: with_part(a, "dual", coefficients=a._record.dual.coefficients * 2),
        "runtime uses",
    ),
    "W by a hair": ("lopez_slotine", lambda a: with_exact(a, "dual", nudge((0, 0, 0), 1e-13)), "identity for theta1"),
    "W": ("cubic_damper", lambda a: with_exact(a, "dual", nudge((0, 0, 0), 0.2)), "bound on W|contraction"),
    "centre of W": (
        "flexible_link",
        lambda a: with_part(a, "dual", center=a._record.dual.center + 1),
        "bound on W|contraction",
    ),
    "scale of W": (
        "flexible_link",
        lambda a: with_part(a, "dual", scale=a._record.dual.scale / 2),
        "bound on W|contraction",
    ),
    "rho": (
        "andrieu_prieur_path_integral",
        lambda a: with_exact(a, "rho", lambda e: np.divide(e, 4, out=e)),
        "path-integral",
    ),
    "drift": ("lopez_slotine", lambda a: with_forcing(a, 1, "x1^2 - 0.9*x2"), "contraction"),
    "pole": ("lopez_slotine", lambda a: with_forcing(a, 2, "u + 1/x1"), "pole"),
    "B": ("andrieu_prieur", lambda a: with_forcing(a, 0, "x3 - x1 + u"), "contraction|Killing"),
    "rank of B": ("andrieu_prieur", lambda a: with_forcing(a, 2, "x1*u - x2"), "rank"),
    "B_w": ("cubic_damper", lambda a: with_forcing(a, 1, "-3*x1 + 4*x2 - 0.25*x2^3 - 2*u + 1.01*w"), "disturbance"),
    "class": ("pvtol_wind", lambda a: with_part(a, "model", classes=("matched",)), "wind is stored as matched"),
    "sigma": ("lopez_slotine", lambda a: with_part(a, "model", sigma=column(a, "2*x1", "0", "0")), "theta1 is stored"),
    "direction": (
        "lopez_slotine",
        lambda a: with_part(
            a, "model", directions=((number(0), number(1), number(1)), *a._record.model.directions[1:])
        ),
        "theta1 is stored",
    ),
}


@pytest.mark.parametrize("what", TAMPERINGS)
def test_a_false_claim_fails(what, tmp_path):
    name, tamper, message = TAMPERINGS[what]
    tamper(load(name)).save(tmp_path / "changed.h5")
    with pytest.raises(ccm_synth.NotCertified, match=message):
        ccm_synth.verify(ccm_runtime.load(tmp_path / "changed.h5"))


def test_a_weaker_claim_is_still_true_and_passes(tmp_path):
    artifact = with_part(load("lopez_slotine"), "certificate", rate=0.3, bounds=(0.5, 100.0))
    artifact.save(tmp_path / "weaker.h5")
    done = command("--verify", "weaker.h5", "--json", cwd=tmp_path)
    assert (done.returncode, done.facts["status"], done.facts["rate"]) == (0, "certified", 0.3)


def test_the_command_fails_on_a_file_edited_in_place_and_needs_no_solver(tmp_path):
    no_solvers = "import sys; sys.modules.update(dict.fromkeys(['cvxpy', 'clarabel', 'scs', 'sdpap']))"
    load("motor_arm").save(tmp_path / "arm.h5")
    assert command("--verify", "arm.h5", cwd=tmp_path, prelude=no_solvers).returncode == 0
    with h5py.File(tmp_path / "arm.h5", "r+") as file:
        file["certificate"].attrs["rate"] = 1.1
    done = command("--verify", "arm.h5", "--json", cwd=tmp_path, prelude=no_solvers)
    assert (done.returncode, done.facts["status"]) == (1, "not-certified")
    assert "contraction condition fails" in done.stderr


@pytest.mark.parametrize("path", sorted((ROOT / "tests/runtime/data").glob("*.h5")), ids=lambda path: path.name)
def test_artifacts_of_released_formats_still_verify(path):
    assert command("--verify", path, "--json", cwd=ROOT).facts["status"] == "certified"
