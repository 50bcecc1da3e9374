"""Problems with no hints: what is chosen, that it flies, what a refusal says, and the time limit."""

import re
from itertools import count

import numpy as np
import pytest
import yaml
from symbolic_plant import load_problem
from synth_support import assert_claims_hold, command, edited, plant, synthesize

import ccm_runtime
import ccm_synth
from ccm_synth._base.errors import OutOfTime
from ccm_synth._base.progress import Progress

NO_HINTS = dict.fromkeys(("degree", "depends_on", "conditions"))
CART_POLE = edited("cart_pole", inputs={"force": None}, metric=NO_HINTS)
# The input loses its grip on x where cos(y) is 0.
TILT = plant({"x": None, "y": [-1, 2]}, ["u"], ["x + sin(y)", "u"], degree=0)


def test_a_plant_that_meets_strong_conditions_keeps_them_and_its_law():
    record = synthesize(edited("lopez_slotine", metric=NO_HINTS))._record
    assert (record.certificate.conditions, record.controller.law) == ("strong", None)


def test_an_input_gets_a_range_that_the_claims_and_a_run_respect():
    artifact = synthesize(CART_POLE)
    record, ends = artifact._record, artifact._record.ranges["force"]
    assert (record.certificate.conditions, record.controller.law) == ("weak", "smooth")
    # Holding the pole at the end of its range takes 19.6 tan(0.4).
    assert -ends[0] == ends[1] > 8.3
    assert_claims_hold(CART_POLE | {"inputs": {"force": list(ends)}}, artifact)
    result = ccm_runtime.simulate(ccm_runtime.Controller(artifact), dt=0.05)
    assert result.final_error < 1e-3
    assert np.abs(result.u).max() < ends[1]


def test_a_chosen_range_surrounds_the_input_that_holds_the_reference():
    # With u = 0 nothing would steer x, so the range must keep clear of it.
    problem = plant(
        {"x": None, "tilt": [-0.3, 0.3], "height": [-1, 1]},
        ["u", "turn"],
        ["u*sin(tilt)", "turn", "u*exp(tilt^2) - 10"],
    )
    low, high = synthesize(problem)._record.ranges["u"]
    assert 0 < low < 10 < high


def test_the_lines_to_paste_give_the_same_artifact(tmp_path):
    (tmp_path / "bare.yaml").write_text(yaml.safe_dump(CART_POLE, sort_keys=False))
    lines = yaml.safe_load(re.search(r"problem file:\n(.*?)\n\n", command("bare.yaml", cwd=tmp_path).stdout, re.S)[1])
    found = ccm_runtime.load(tmp_path / "bare.h5")._record
    pasted = synthesize(edited("cart_pole", **(lines | {"metric": NO_HINTS | lines["metric"]})))._record
    assert pasted.provenance["chosen"] == {}
    assert (pasted.ranges, pasted.controller.law) == (found.ranges, "smooth")
    assert pasted.condition_number == pytest.approx(found.condition_number, rel=1e-3)


def test_a_law_in_the_file_is_kept():
    assert synthesize(CART_POLE | {"controller": {"law": "min-norm"}})._record.controller.law == "min-norm"


def test_a_given_metric_that_breaks_the_killing_condition_is_proved_under_weak_ones():
    problem = plant({"x": [-1, 1], "y": [-1, 1]}, ["u"], ["y", "u"], given=[[1, -1], [-1, "3 + y"]])
    assert synthesize(problem)._record.certificate.conditions == "weak"


def refusal(problem):
    with pytest.raises(ccm_synth.NotCertified) as caught:
        synthesize(problem)
    return str(caught.value)


def test_a_refusal_names_where_steering_is_lost_and_a_range_that_works():
    message = refusal(TILT)
    assert "at y = 1.571, no input can steer x" in message
    ends = yaml.safe_load(re.search(r"`y: (.*?)`", message)[1])
    assert ends[0] == -1 and 0.8 < ends[1] < np.pi / 2
    assert synthesize(TILT | {"states": {"x": None, "y": ends}}).rate == 0.5


def test_a_refusal_names_a_rate_that_works():
    # Where cos(y) is 0, x decays at the rate 1 whatever the input does.
    problem = TILT | {"dynamics": {"x": "-x + sin(y)", "y": "u"}, "metric": {"rate": 3, "degree": 0}}
    rate = float(re.search(r"`rate: (.*?)`", refusal(problem))[1])
    assert 0.7 < rate < 1
    assert synthesize(problem, rate=rate).rate == rate


def test_a_search_that_never_settles_is_given_up():
    # The coarse grid has no point at v = 0, where the car cannot turn.
    problem = plant(
        {"y": None, "heading": [-0.5, 0.5], "v": [-1, 15]},
        {"steer": [-1, 1], "a": [-1, 1]},
        ["v*sin(heading)", "steer", "a"],
    )
    assert "range of v is too wide" in refusal(problem)


def test_the_time_limit_gives_the_best_metric_so_far(monkeypatch):
    """The clock is the number of times that it is read."""

    def run(checks):
        reads = count()

        def check_time(self):
            if next(reads) > checks and np.isfinite(self.time_limit):
                raise OutOfTime

        monkeypatch.setattr(Progress, "check_time", check_time)
        return synthesize(problem, time_limit=1), next(reads)

    problem = load_problem("flexible_link")
    best, needed = run(np.inf)
    early, _ = run(needed - 3)
    assert "out_of_time" in early._record.provenance and "out_of_time" not in best._record.provenance
    assert best.condition_number < early.condition_number < 1.5 * best.condition_number
    ccm_synth.verify(early)
    with pytest.raises(ccm_synth.NotCertified, match="nothing was proved within the time limit"):
        run(3)


def test_the_time_limit_runs_on_the_real_clock_and_must_be_positive():
    with pytest.raises(ccm_synth.NotCertified, match="time limit of 1e-09 s"):
        synthesize(TILT, time_limit=1e-9)
    with pytest.raises(ccm_synth.InputError, match="time limit"):
        synthesize(TILT, time_limit=-1)
