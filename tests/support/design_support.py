"""An oracle for the claims of a designed gain, by SymPy and finite differences."""

import numpy as np
import sympy as sp
from scipy.linalg import eigh
from symbolic_plant import symbolic_plant

from ccm_runtime._symbolic.expression import evaluate


def least_ratio(matrix, unit):
    return eigh(matrix, unit, eigvals_only=True)[0]


def assert_design_holds(problem, artifact, count=200):
    """At random points and corners. Returns the largest input gains and parameter gains that were met."""
    model, record = symbolic_plant(problem), artifact._record
    groups = (model.states, model.inputs, model.parameters, model.disturbances)
    variables, field, size = [v for group in groups for v in group], model.field, len(model.states)
    slopes = [field.jacobian(group) if group else sp.zeros(size, 1) for group in groups]
    parts = sp.lambdify(variables, [field, *slopes], cse=True)
    ranges = [artifact.region[str(v)] for v in variables]
    low, high = np.nan_to_num(ranges, neginf=-3.2, posinf=3.2).T
    certificate, inputs, parameters = record.certificate, [], []
    for point in low + (high - low) * np.random.default_rng(1).uniform(-0.25, 1.25, (count, len(low))).clip(0, 1):
        x, _, theta, w = np.split(point, np.cumsum([len(group) for group in groups[:3]]))
        w *= certificate.robust_gain is not None
        velocity, a, b, deltas, b_w = (np.array(part, dtype=float) for part in parts(*point))
        dual = artifact.dual_metric(x, theta)
        parameters.append(np.sqrt(np.diag(deltas.T @ np.linalg.solve(dual, deltas))))
        if record.gain is None:
            continue
        along = 1e-6 * velocity.ravel() / (np.abs(velocity.ravel() / (high - low)[:size]).max() or 1)
        change = artifact.dual_metric(x + along, theta) - artifact.dual_metric(x - along, theta)
        w_dot = change * np.linalg.norm(velocity) / (2 * np.linalg.norm(along) or 1)
        y = np.array(
            [evaluate(row, dict(zip(map(str, variables), point, strict=True))) for row in record.gain], dtype=float
        )
        decay = w_dot - a @ dual - dual @ a.T - b @ y - y.T @ b.T
        spread = (
            0 if certificate.robust_gain is None else b_w @ b_w.T / (2 * artifact.rate * certificate.robust_gain**2)
        )
        assert least_ratio(decay - spread, dual) > 2 * artifact.rate * (1 - 1e-5)
        if record.cost is not None:
            assert (
                least_ratio(decay - dual @ record.cost.Q @ dual - y.T @ record.cost.R @ y, dual) > -1e-6 * artifact.rate
            )
        inputs.append(np.sqrt(np.diag(y @ np.linalg.solve(dual, y.T))))
    for met, claimed in ((inputs, certificate.input_gains), (parameters, certificate.parameter_gains)):
        assert claimed is None or (np.max(met, axis=0) <= claimed).all()
    return np.max(inputs or [0], axis=0), np.max(parameters, axis=0)
