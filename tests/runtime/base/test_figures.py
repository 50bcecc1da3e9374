from runtime_support import python, stored_path

SHOW = """
import sys, ccm_runtime
from IPython.core.formatters import DisplayFormatter
run = ccm_runtime.simulate(ccm_runtime.Controller(ccm_runtime.load(sys.argv[1])), duration=0.1)
print(DisplayFormatter().format(run.plot())[0]["image/png"][1:4], "matplotlib.pyplot" in sys.modules)
"""
SAVE = """
import os, sys
from ccm_runtime._base.figures import new_figure, save_figure
save_figure(new_figure((1, 1)), sys.argv[1])
print(os.environ["MPLBACKEND"], dict.get(sys.modules["matplotlib"].rcParams, "backend"))
"""


def test_a_runs_plot_shows_in_a_notebook_without_pyplot():
    assert python(SHOW, stored_path("cubic_damper")).communicate()[0] == "b'PNG' False\n"


def test_a_back_end_that_is_not_installed_does_no_harm_and_one_that_is_stays_chosen(tmp_path):
    assert python(SAVE, tmp_path / "a.png", MPLBACKEND="not_installed").communicate()[0].startswith("not_installed ")
    assert python(SAVE, tmp_path / "b.png", MPLBACKEND="svg").communicate() == ("svg svg\n", "")
    assert (tmp_path / "a.png").read_bytes() == (tmp_path / "b.png").read_bytes()
