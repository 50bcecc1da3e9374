"""Helpers for the synthesis tests, and an oracle that shares no code with the product."""

import copy
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import sympy as sp
from scipy.linalg import eigh, null_space
from symbolic_plant import load_problem, symbolic_plant

import ccm_synth

ROOT = Path(__file__).parents[2]
METRIC_KEYS = ("rate", "degree", "depends_on", "conditions", "given", "tube", "max_condition")


def plant(states, inputs, dynamics, **keys):
    metric = {"rate": 0.5} | {key: keys.pop(key) for key in METRIC_KEYS if key in keys}
    return {
        "states": states,
        "inputs": inputs,
        "dynamics": dict(zip(states, dynamics, strict=True)),
        "metric": metric,
        **keys,
    }


def edited(name, **sections):
    """A shipped problem with some keys of its sections replaced; None removes a key of `metric`."""
    problem = copy.deepcopy(load_problem(name))
    for section, changes in sections.items():
        problem[section] = problem.get(section, {}) | changes
    problem["metric"] = {key: value for key, value in problem["metric"].items() if value is not None}
    return problem


def synthesize(problem, **options):
    return ccm_synth.synthesize(ccm_synth.Problem.from_dict(problem), **options)


def command(*arguments, cwd, prelude=""):
    """Run ccm-synth; `prelude` is Python that runs first."""
    program = f"{prelude}\nfrom ccm_synth._cli import main\nmain()"
    done = subprocess.run(
        [sys.executable, "-c", program, *map(str, arguments)], cwd=cwd, capture_output=True, text=True
    )
    assert "Traceback" not in done.stderr
    assert "This is a bug" not in done.stderr
    if "--json" in arguments:
        done.facts = json.loads(done.stdout)
    return done


def sampled_extremes(problem, artifact, count=400):
    """What W really achieves at random points and corners: by SymPy, SciPy and finite differences."""
    model = symbolic_plant(problem)
    variables = [*model.states, *model.parameters, *model.inputs]
    residuals = model.residuals.subs(dict.fromkeys(model.disturbances, 0))
    size, known = len(model.states), len(model.states) + len(model.parameters)

    def jacobian(expression, symbols):
        matrix = expression.jacobian(symbols) if symbols else sp.zeros(size, 1)
        return matrix.replace(sp.DiracDelta, lambda *_: 0)

    slopes = [jacobian(residuals, symbols) for symbols in (model.rates, model.states, model.inputs)]
    parts = sp.lambdify(
        [*variables, *model.rates], [residuals, *slopes, jacobian(model.residuals, model.disturbances)], cse=True
    )
    lumped = artifact._record.lumping or (lambda values: values)
    low, high = np.array([model.ranges.get(v, (-3, 3)) for v in variables]).T
    random = np.random.default_rng(1)
    found = {"rate": np.inf, "lower": np.inf, "upper": 0, "diagonal": np.zeros(size), "gain": 0}
    for point in low + (high - low) * np.clip(random.uniform(-0.25, 1.25, (count, len(variables))), 0, 1):
        at_rest, mass, *_ = (np.array(part, dtype=float) for part in parts(*point, *np.zeros(size)))
        velocity = -np.linalg.solve(mass, at_rest)
        a, b, b_w = (-np.linalg.solve(mass, np.array(part, dtype=float)) for part in parts(*point, *velocity.flat)[2:])
        x, theta = point[:size], lumped(point[size:known])
        w = artifact.dual_metric(x, theta)
        steps = np.diag(1e-5 * (high - low)[:size])
        w_dot = sum(
            speed * (artifact.dual_metric(x + step, theta) - artifact.dual_metric(x - step, theta)) / (2 * step.sum())
            for speed, step in zip(velocity.ravel(), steps, strict=True)
        )
        # In units of W's diagonal, so that the null space is well conditioned.
        unit = np.diag(np.diag(w) ** -0.5)
        across = unit @ null_space((unit @ b).T)
        if across.shape[1]:
            growth = eigh(across.T @ (a @ w + w @ a.T - w_dot) @ across, across.T @ w @ across, eigvals_only=True)
            found["rate"] = min(found["rate"], -growth[-1] / 2)
        inverse = unit @ np.linalg.inv(unit @ w @ unit) @ unit
        assert np.linalg.eigvalsh(unit @ w @ unit)[0] > 0
        found["lower"] = min(found["lower"], 1 / np.linalg.eigvalsh(inverse)[-1])
        found["upper"] = max(found["upper"], np.linalg.eigvalsh(w)[-1])
        found["diagonal"] = np.maximum(found["diagonal"], np.diag(w))
        found["gain"] = max(found["gain"], np.sqrt(np.linalg.eigvalsh(b_w.T @ inverse @ b_w)[-1]))
    return found


def assert_claims_hold(problem, artifact, count=400):
    found, certificate = sampled_extremes(problem, artifact, count), artifact._record.certificate
    assert found["rate"] >= artifact.rate * (1 - 1e-5)
    assert artifact.bounds[0] <= found["lower"] <= found["upper"] <= artifact.bounds[1]
    assert (found["diagonal"] <= certificate.diagonal_bounds).all()
    assert found["gain"] <= (certificate.disturbance_gain or 0)
    return found
