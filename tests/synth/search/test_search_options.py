"""Methods, solvers, automatic choices and the highest rate."""

import os
import sys
import types
from importlib.machinery import ModuleSpec

import numpy as np
import pytest
import sdpap
from sos_peer import least_condition_number
from symbolic_plant import load_problem, symbolic_plant
from synth_support import assert_claims_hold, edited, plant, synthesize

import ccm_synth
from ccm_synth._search import outside, solvers


@pytest.mark.parametrize("solver", ["clarabel", "sdpa", "scs"])
@pytest.mark.parametrize("method", ["sos", "grid"])
def test_each_method_works_with_each_solver(method, solver):
    artifact = synthesize(load_problem("lopez_slotine"), method=method, solver=solver)
    assert (artifact._record.provenance["method"], artifact._record.provenance["solver"]) == (method, solver)
    assert 28.04 <= artifact.condition_number <= 28.04 * 1.02


@pytest.mark.parametrize(
    ("name", "degrees"),
    [("lopez_slotine", (2, 2)), ("andrieu_prieur", (2, 4)), ("flexible_link", (2, 6)), ("motor_arm", (2, 4))],
)
def test_sos_agrees_with_the_sumofsquares_package(name, degrees):
    peer = least_condition_number(symbolic_plant(load_problem(name)), *degrees)
    assert peer <= synthesize(load_problem(name), method="sos").condition_number <= peer * 1.005


def test_sos_reaches_the_published_figure_for_pvtol():
    assert 131.4 <= synthesize(load_problem("pvtol"), method="sos").condition_number <= 132.8


@pytest.mark.parametrize(
    "problem",
    [
        plant({"x": [-9, 9], "y": None}, ["u"], ["y + sin(x) + x/5*cos(x)", "u"], degree=0),
        # Two nearly equal modes that share an input: W is all but singular along x − y.
        plant(
            {"x": [-1, 1], "y": None, "z": None}, ["u"], ["x + z + (sin(x) + x^4)/3000", "1.01*y + z", "u"], degree=0
        ),
    ],
    ids=["several turns", "ill-conditioned"],
)
def test_sos_keeps_up_with_the_grid(problem):
    found = [synthesize(problem, method=method).condition_number for method in ("sos", "grid")]
    assert found[0] == pytest.approx(found[1], rel=0.01)


def test_auto_moves_on_when_a_solver_fails(monkeypatch):
    monkeypatch.setitem(outside.SETTINGS, "clarabel", [{"no_such_setting": 1}])
    monkeypatch.setattr(outside, "FASTEST_FIRST", ("clarabel", "sdpa"))
    assert synthesize(load_problem("lopez_slotine"), method="sos")._record.provenance["solver"] == "sdpa"
    with pytest.raises(ccm_synth.NotCertified, match="no solver reached an answer"):
        synthesize(load_problem("cubic_damper"), solver="clarabel")


def test_sdpa_ending_its_process_does_not_end_ours(monkeypatch):
    monkeypatch.setattr(sdpap, "solve", lambda *_: os._exit(0))
    assert synthesize(load_problem("lopez_slotine"), method="sos")._record.provenance["solver"] == "clarabel"


def test_a_solver_that_lies_gets_nothing_certified(monkeypatch):
    random = np.random.default_rng(0)
    monkeypatch.setattr(solvers.Solvers, "minimize", lambda self, cost, *_, **__: random.uniform(0.5, 1, len(cost)))
    monkeypatch.setattr(
        "ccm_synth._search.sampling.Sampled.margins", lambda self, points, *_: np.full(len(points), 0.1)
    )
    with pytest.raises(ccm_synth.NotCertified):
        synthesize(plant({"x": [-1, 1], "y": None}, ["u"], ["x + y + sin(x)", "u"], degree=0))


def test_a_missing_solver_is_one_line(monkeypatch):
    monkeypatch.setitem(outside.PACKAGES, "mosek", ("no_such_module", "mosek"))
    with pytest.raises(ccm_synth.InputError, match=r"^the solver mosek is not installed; run `pip install mosek`.*$"):
        synthesize(load_problem("cubic_damper"), solver="mosek")


def test_mosek_without_a_licence_is_one_line_and_auto_passes_it_over(monkeypatch):
    def unlicensed():
        raise fake.Error

    fake = types.ModuleType("unlicensed_mosek")
    fake.Error, fake.Env = type("Error", (Exception,), {}), unlicensed
    fake.__spec__ = ModuleSpec("unlicensed_mosek", None, origin="built-in")
    monkeypatch.setitem(sys.modules, "unlicensed_mosek", fake)
    monkeypatch.setitem(outside.PACKAGES, "mosek", ("unlicensed_mosek", "mosek"))
    with pytest.raises(ccm_synth.InputError, match=r"^MOSEK is installed but has no valid licence.*$"):
        synthesize(load_problem("cubic_damper"), solver="mosek")
    assert synthesize(load_problem("lopez_slotine"), method="sos")._record.provenance["solver"] == "sdpa"


def test_degree_and_variables_are_chosen_when_left_out():
    artifact = synthesize(edited("lopez_slotine", metric={"degree": None, "depends_on": None}))
    assert artifact._record.provenance["depends_on"] == ["x1", "theta1"]
    assert artifact._record.model.classes[0] == "extended"
    assert artifact.condition_number <= 28.04 * 1.02


def test_states_that_the_inputs_set_directly_are_not_chosen():
    problem = plant({"x": [-1, 1], "y": [-1, 1]}, ["u"], ["y + x*y/4 + x^2", "u"], degree=2)
    assert synthesize(problem)._record.provenance["depends_on"] == ["x"]


def test_a_constant_metric_is_chosen_where_it_is_as_good():
    assert synthesize(edited("cubic_damper", metric={"degree": None, "rate": 0.5}))._record.provenance["degree"] == 0


@pytest.mark.parametrize("start", [0.01, 100])
def test_the_highest_rate_matches_the_closed_form(start):
    # A double integrator has condition number C at the rate (√C − 1/√C)/2.
    artifact = synthesize(
        plant({"x": None, "v": None}, ["u"], ["v", "u"], rate=start), maximize_rate=True, max_condition=25
    )
    assert 2.4 * 0.99 <= artifact.rate <= 2.4
    assert artifact.condition_number <= 25


def test_the_highest_rate_of_a_nonlinear_plant_is_true_and_tight():
    problem = load_problem("flexible_link")
    artifact = synthesize(problem, maximize_rate=True, max_condition=379)
    assert artifact.rate > 2.5
    assert 379 * 0.985 <= artifact.condition_number <= 379
    assert_claims_hold(problem, artifact)


def test_the_highest_rate_of_a_given_metric():
    assert 0.99 < synthesize(load_problem("lopez_slotine_printed"), maximize_rate=True, max_condition=100).rate < 1


def test_the_highest_rate_stops_at_a_mode_that_no_input_reaches():
    artifact = synthesize(plant({"x": None, "y": None}, ["u"], ["-2*x", "u"]), maximize_rate=True, max_condition=10)
    assert 1.98 <= artifact.rate < 2


def test_a_cap_that_no_rate_meets_is_told_with_the_floor():
    # Even at rate 0, x' = 2x + v needs a condition number of (2 + √5)², which is 17.9.
    with pytest.raises(ccm_synth.NotCertified, match=r"no rate brings the condition number below about 18\b"):
        synthesize(plant({"x": None, "v": None}, ["u"], ["2*x + v", "u"]), maximize_rate=True, max_condition=10)
