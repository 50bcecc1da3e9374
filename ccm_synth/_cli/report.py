"""What synthesis found, in the words and units of the problem."""

import textwrap

import numpy as np

from ccm_runtime._artifact.record import Record
from ccm_runtime._cli import description

from .._problem.problem import Problem

_MOST_TERMS = 6
_MOST_ENTRIES = 45


def summary(
    problem: Problem, record: Record, seconds: float, more_rows: list[tuple[str, str]], *, degree_asked: bool
) -> str:
    provenance, spec = record.provenance, problem._metric
    chosen = []
    if spec.given is None and spec.degree is None and not degree_asked:
        chosen.append(f"degree: {provenance['degree']}")
    if spec.given is None and spec.depends_on is None and spec.degree != 0:
        chosen.append(f"depends_on: [{', '.join(provenance['depends_on'])}]")
    stages = ", ".join(f"{stage} {spent:.1f}" for stage, spent in provenance["seconds"].items())
    route = provenance["method"] + (f" with {provenance['solver']}" if provenance["solver"] else "")
    rows = [
        ("chosen", "; ".join(chosen)),
        ("found by", route),
        ("proof", f"exact equalities, and {sum(provenance['cells'].values()):,} cells for the inequalities"),
        ("seconds", f"{seconds:.1f} ({stages})"),
        *more_rows,
    ]
    return "\n".join(["certified", description.text(record, rows), "", *_metric_lines(record)])


def _metric_lines(record: Record) -> list[str]:
    """W's upper triangle, with each entry's largest terms."""
    dual, states = record.dual, record.states
    names = [
        name if center == 0 else f"({name} {'-' if center > 0 else '+'} {abs(center):.10g})"
        for name, center in zip([*states, *record.parameters], dual.center, strict=False)
    ] + [f"{wave}({states[k]})" for k in dual.angles for wave in ("sin", "cos")]
    monomials = [
        "".join(
            f"*{name}" + (f"^{power}" if power > 1 else "") for name, power in zip(names, powers, strict=True) if power
        )
        for powers in dual.exponents
    ]
    units = np.prod(dual.scale**dual.exponents, axis=1)
    diagonal = record.certificate.diagonal_bounds
    lines = []
    for i, j in zip(*np.triu_indices(len(states)), strict=True):
        weights = dual.coefficients[:, i, j]
        visible = np.flatnonzero(np.abs(weights) > 1e-6 * np.sqrt(diagonal[i] * diagonal[j]))
        shown = np.sort(visible[np.argsort(-np.abs(weights[visible]), kind="stable")[:_MOST_TERMS]])
        if len(shown):
            terms = " + ".join(f"{weights[k] / units[k]:.4g}{monomials[k]}" for k in shown).replace("+ -", "- ")
            line = f"  W[{states[i]}, {states[j]}] = {terms}{' + ...' if len(shown) < len(visible) else ''}"
            lines.append(
                textwrap.fill(line, 120, subsequent_indent=" " * 6, break_on_hyphens=False, break_long_words=False)
            )
    if len(lines) > _MOST_ENTRIES:
        lines[_MOST_ENTRIES:] = [f"  and {len(lines) - _MOST_ENTRIES} more entries"]
    return ["W, rounded and without negligible terms (the artifact holds it exactly):", *lines]
