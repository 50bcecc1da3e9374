"""The stored file of each format, which is never rebuilt, holds a problem file of that format too."""

import pytest
from synth_support import ROOT

import ccm_runtime
import ccm_synth


@pytest.mark.parametrize("name", ["version_1", "version_2"])
def test_the_claims_are_still_proved_and_the_problem_still_means_that_plant(name, tmp_path):
    artifact = ccm_runtime.load(ROOT / f"tests/runtime/data/{name}.h5")
    ccm_synth.verify(artifact)
    (tmp_path / "problem.yaml").write_text(artifact._record.problem_text)
    again = ccm_synth.synthesize(ccm_synth.Problem.from_file(tmp_path / "problem.yaml"))
    assert (again.region, again.parameter_classes) == (artifact.region, artifact.parameter_classes)
    point = [1, 2], [3], [0.5, 0.3], [0.1]
    assert again.dynamics(*point) == pytest.approx(artifact.dynamics(*point), rel=1e-12)
    assert ccm_runtime.Controller(again).settings["gain"] == ccm_runtime.Controller(artifact).settings["gain"]
