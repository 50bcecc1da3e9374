"""Artifacts, random points and commands that the runtime's tests share."""

import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np

import ccm_runtime
from ccm_runtime._base.console import run
from ccm_runtime._cli.command import command

ROOT = Path(__file__).parents[2]
STORED = sorted(path.stem for path in (ROOT / "artifacts").glob("*.h5"))
_synthesised = {}


def stored_path(name):
    return ROOT / "artifacts" / f"{name}.h5"


@cache
def stored(name):
    return ccm_runtime.load(stored_path(name))


def synthesised(problem):
    import ccm_synth

    key = repr(problem)
    if key not in _synthesised:
        _synthesised[key] = ccm_synth.synthesize(ccm_synth.Problem.from_dict(problem))
    return _synthesised[key]


def random_point(artifact, names, rng, share=1.0, unbounded=1.0):
    """Within this share of each range, about its middle."""
    ranges = np.nan_to_num([artifact.region[name] for name in names], posinf=unbounded, neginf=-unbounded).reshape(
        -1, 2
    )
    return ranges.mean(axis=1) + share * np.diff(ranges)[:, 0] / 2 * rng.uniform(-1, 1, len(names))


def ccm_run(capsys, *arguments):
    """The exit code, standard output (parsed, with --json) and standard error."""
    code = run(command, "ccm-run", list(map(str, arguments)))
    out, err = capsys.readouterr()
    assert "Traceback" not in err and "unexpected" not in err.replace("unexpected '", "")
    return code, json.loads(out, parse_constant=_refuse) if "--json" in arguments else out, err


def python(code, *arguments, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", code, *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": str(ROOT)} | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")
