"""Artifacts built from published or closed-form metrics, with no synthesis."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import sympy

from ccm_runtime import Artifact
from ccm_runtime._artifact.model import Certificate, Model, Region
from ccm_runtime._artifact.polynomial import Polynomial
from ccm_runtime._artifact.record import Record
from ccm_runtime._artifact.settings import TIME, ControllerSettings, Names, SimulationSettings, defaults, updated
from ccm_runtime._symbolic.expression import variable
from ccm_runtime._symbolic.parser import parse

ANY = (-np.inf, np.inf)


def polynomial(entries, names):
    """A Polynomial from an array of texts in `names`."""
    entries = np.array(entries, dtype=object)
    symbols = {name: sympy.Dummy() for name in names}
    terms = {}
    for index, entry in np.ndenumerate(entries):
        expression = sympy.sympify(str(entry), locals=symbols, rational=True)
        for powers, value in sympy.Poly(expression, *symbols.values()).terms():
            terms.setdefault(powers, np.full(entries.shape, Fraction(0)))[index] = Fraction(value.p, value.q)
    exact = np.array(list(terms.values()), dtype=object)
    return Polynomial(np.zeros(len(names)), np.ones(len(names)), np.array(list(terms)), exact.astype(float), exact)


def build(states, drift, dual, rate, *, inputs=None, parameters=None, disturbances=None, rho=None, **more):
    """inputs: name -> column; parameters: name -> (range, Δ, class[, σ, b]); disturbances: name -> (range, column)."""
    inputs, parameters, disturbances = inputs or {}, parameters or {}, disturbances or {}
    n, variables = len(states), [*states, *parameters]

    def vector(texts, names=None):
        return tuple(parse(str(text), names or {name: variable(name) for name in states}) for text in texts)

    def ranges(rows):
        return np.array(list(rows), dtype=float).reshape(-1, 2)

    filled = [(*row, 0, [0] * n)[:5] for row in parameters.values()]
    region = Region(
        ranges(states.values()),
        ranges(more.get("input_ranges", [ANY] * len(inputs))),
        ranges(row[0] for row in filled),
        ranges(row[0] for row in disturbances.values()),
    )
    columns = {name: ("+", column) for name, column in inputs.items()}
    columns |= {name: ("-", row[1]) for name, row in parameters.items()}
    columns |= {name: ("+", row[1]) for name, row in disturbances.items()}
    forcing = [
        str(free) + "".join(f" {sign} ({column[k]})*{name}" for name, (sign, column) in columns.items() if column[k])
        for k, free in enumerate(drift)
    ]
    model = Model(
        vector(forcing, {name: variable(name) for name in [*states, *columns]}),
        None,
        tuple(row[2] for row in filled),
        vector(row[3] for row in filled),
        tuple(vector(row[4]) for row in filled),
        tuple(more.get("angles", ())),
    )
    # The bounds are sampled, with the corners among the samples. That is enough for a fixture.
    metric = polynomial(dual, variables)
    box = np.nan_to_num(np.vstack([region.states, region.parameters]), posinf=1, neginf=-1)
    fractions = np.random.default_rng(0).uniform(-0.5, 1.5, (2000, len(box))).clip(0, 1)
    samples = metric(box[:, 0] + fractions * (box[:, 1] - box[:, 0]))
    eigenvalues = np.linalg.eigvalsh(samples)
    diagonal = np.einsum("kii->ki", samples).max(axis=0)
    bounds = (float(eigenvalues.min()), float(eigenvalues.max()))
    simulation = dict(more.get("simulation", {}))
    if "reference" in simulation:
        known = {"t": variable(TIME)} | {name: variable(name) for name in parameters}
        simulation["reference"] = vector(simulation["reference"], known)
    names = Names(list(states), list(parameters), list(parameters))
    record = Record(
        more.get("name", "handmade"),
        more.get("description", ""),
        list(states),
        list(inputs),
        list(parameters),
        list(disturbances),
        {"half": parse("1/2", {})},
        region,
        model,
        metric,
        None if rho is None else polynomial(rho, variables),
        Certificate(rate, bounds, "strong", diagonal, more.get("disturbance_gain")),
        updated(defaults(ControllerSettings, names), more.get("controller", {}), names),
        updated(SimulationSettings(), simulation, names),
        "",
        {"method": "given", "solver": None},
    )
    return Artifact(record)


def changed(artifact, **changes):
    return Artifact(replace(artifact._record, **changes))


def with_part(artifact, part, **changes):
    return changed(artifact, **{part: replace(getattr(artifact._record, part), **changes)})


def printed(**more):
    """Lopez and Slotine's example, with the metric printed in their paper."""
    return build(
        {"x1": (-3, 3), "x2": ANY, "x3": ANY},
        ["x3", "x1^2 - x2", "tanh(x2)"],
        [
            ["1.42", 0, "1.42*(theta1 - 1)"],
            [0, "6.21", "-2.85*x1"],
            ["1.42*(theta1 - 1)", "-2.85*x1", "1.42*theta1^2 - 2.84*theta1 + 1.30*x1^2 + 5.79"],
        ],
        0.5,
        inputs={"u": [0, 0, 1]},
        parameters={
            "theta1": ((-1.5, 1.5), ["x1", 0, 0], "extended", "x1", [0, 0, 1]),
            "theta2": ((-1, 1), [0, 0, "x3"], "matched"),
            "theta3": ((-2, 1), [0, 0, "x1^2"], "matched"),
        },
        controller={"gain": 5},
        simulation={
            "x0": [0.5, 0.5, 0.5],
            "true_parameters": [-1, -0.5, -1.5],
            "initial_estimates": [1, 0, -0.5],
            "duration": 20,
        },
        **more,
    )


def leung_manchester():
    """Leung and Manchester's metric for Andrieu and Prieur's system."""
    return build(
        {"x1": (-10, 10), "x2": ANY, "x3": ANY},
        ["-x1 + x3", "x1^2 - x2 - 2*x1*x3 + x3", "-x2"],
        [
            ["16/7", "1/7 - 32/7*x1", "-3/7"],
            ["1/7 - 32/7*x1", "11/7 - 0.57154976*x1 + 9.14297833*x1^2", "2/7 + 6/7*x1"],
            ["-3/7", "2/7 + 6/7*x1", "8/7"],
        ],
        0.5,
        inputs={"u": [0, 0, 1]},
    )


def one_state(rate=2.0, **more):
    """ẋ = x + u + w with W = 4, so that E = x²/4 and α_w = 1/2."""
    more = {"inputs": {"u": [1]}, "disturbances": {"w": ((-0.3, 0.3), [1])}, "disturbance_gain": 0.5} | more
    return build({"x": (-5, 5)}, ["x"], [[4]], rate, **more)
