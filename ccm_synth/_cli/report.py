"""What synthesis found, in the words and units of the problem."""

import textwrap

import numpy as np

from ccm_runtime._artifact.record import Record
from ccm_runtime._cli import description

_MOST_TERMS = 6
_MOST_ENTRIES = 45


def summary(record: Record, seconds: float, more_rows: list[tuple[str, str]]) -> str:
    provenance = record.provenance
    ranged = ", ".join(provenance["chosen"].get("inputs", ()))
    stages = ", ".join(f"{stage} {spent:.1f}" for stage, spent in provenance["seconds"].items())
    route = provenance["method"] + (f" with {provenance['solver']}" if provenance["solver"] else "")
    rows = [
        ("input ranges", ranged and f"chosen for {ranged}, since the proof needs them; it holds only within them"),
        ("fastest pole", _fastest_pole(record)),
        ("time limit", "reached; more time may give a better metric" if "out_of_time" in provenance else ""),
        ("found by", route),
        ("proof", f"exact equalities, and {sum(provenance['cells'].values()):,} cells for the inequalities"),
        ("seconds", f"{seconds:.1f} ({stages})"),
        *more_rows,
    ]
    return "\n".join(["certified", description.text(record, rows), "", *_chosen_lines(record), *_metric_lines(record)])


def _fastest_pole(record: Record) -> str:
    """A held input overshoots from one radian a period, and diverges at two."""
    if (speed := record.provenance.get("fastest_pole")) is None:
        return ""
    too_fast = (record.simulation.dt or 0) * speed > 1
    return (
        f"{speed:.3g} rad/s at the reference"
        + too_fast * f", which needs a dt below {1 / speed:.2g}: shorten the file's"
    )


def _chosen_lines(record: Record) -> list[str]:
    """YAML. The inputs are listed whole, since their order counts."""
    chosen = dict(record.provenance["chosen"])
    if "inputs" in chosen:
        ranges = zip(record.inputs, record.region.inputs.tolist(), strict=True)
        chosen["inputs"] = {name: ends if np.isfinite(ends).all() else None for name, ends in ranges}
    lines = []
    for section, keys in chosen.items():
        lines += [f"{section}:", *(f"  {_yaml(key)}: {_yaml(value)}".rstrip() for key, value in keys.items())]
    return ["Chosen automatically. To keep these, put them in the problem file:", *lines, ""] if lines else []


def _yaml(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_yaml, value))}]"
    return "" if value is None else repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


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
