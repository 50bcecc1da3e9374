"""A simulated run as ccm-run reports it."""

from typing import Any

import numpy as np

from .._base.console import Answer
from .._base.text import named_values, table
from .._control.dynamics import dynamics_of
from .._geodesic.status import Status
from .._simulation.longest_period import longest_period
from .._simulation.run import Run
from .._simulation.tuning import natural_gains, undetermined
from .description import funnel_facts, funnel_rows, tube_facts, tube_rows


def summary(result: Run, seconds: float, written: dict[str, str], *, strict: bool) -> Answer:
    record, steps = result.record, len(result.t) - 1
    facts: dict[str, Any] = {
        "guarantee": result.guarantee,
        "lost_at": result.lost_at,
        "verdict": result.verdict,
        "outcome": result.outcome,
        "time": result.time,
        "final_error": result.final_error,
        "peak_error": result.peak_error,
        "peak_input": result.peak_input,
        "longest_dt": (longest := longest_period(result.scenario, None)),
        "law": (law := result.scenario.design.settings.law),
        "final_estimates": result.final_estimates,
        "backend": result.backend,
        "left_region": result.left_region,
        "geodesics_converged": result.geodesics_converged,
        "x0": result.x[0],
        "final_state": result.x[-1],
        "final_gain_scale": result.gain_scale[-1],
        "dt": result.dt,
        "steps": steps,
        "seconds": seconds,
        "warnings": result.warnings,
        **written,
    }
    if result.tube is not None:
        facts["tube"] = tube_facts(record, result.tube, result.x_d) | {"left": result.left_tube}
    if record.cost is not None:
        facts |= {"cost": result.cost, "cost_bound": result.cost_bound}
    if (bounds := result.parameter_bounds) is not None:
        facts["parameter_bounds"] = dict(zip(record.parameters, bounds.tolist(), strict=True))
    if record.parameters and (result.scenario.design.is_composite or bounds is not None):
        facts["undetermined"] = undetermined(result)
    lost = "" if result.lost_at is None else f"lost at t = {result.lost_at:.6g}: {result.verdict}"
    known = ", with known parameters; adapting may need less" if result.scenario.design.settings.gain.any() else ""
    low, high = result.gain_scale.min(), result.gain_scale.max()
    rows = [
        ("guarantee", lost or f"held: {result.verdict}"),
        ("outcome", f"{result.outcome} at t = {result.time:.6g}"),
        ("from", named_values(record.states, result.x[0])),
        ("final error", f"{result.final_error:.3g}"),
        ("peak error", f"{result.peak_error:.4g}"),
        ("peak input", named_values(record.inputs, result.peak_input)),
        ("longest dt", f"{longest:g} keeps half the rate under the {law} law{known}" if longest else "none was found"),
        ("cost", _cost(result)),
        ("final estimates", named_values(record.parameters, result.final_estimates)),
        ("true parameters", named_values(record.parameters, result.true_parameters)),
        (
            "parameter bounds",
            ", ".join(f"{name} in [{a:.5g}, {b:.5g}]" for name, (a, b) in facts.get("parameter_bounds", {}).items()),
        ),
        ("not told apart", _groups(facts["undetermined"]) if "undetermined" in facts else ""),
        ("natural gain", named_values(record.parameters, natural_gains(result))),
        (
            "gain scale",
            f"from {low:.3g} to {high:.3g}, finally {result.gain_scale[-1]:.3g}" if high - low > 1e-6 else "",
        ),
        ("certified region", "left; see the warnings" if result.left_region else "never left"),
        *_funnel_rows(result),
        *tube_rows(facts.get("tube")),
        ("tube", {None: "", True: "left", False: "never left"}[result.left_tube]),
        ("back end", f"{result.backend}: {steps:,} steps of dt = {result.dt:g} in {seconds:.2g} s"),
        ("wrote", ", ".join(written.values())),
    ]
    failure = f"the simulation diverged at t = {result.time:.6g}" if result.outcome == "diverged" else None
    return Answer(facts, table(rows), failure or (f"the guarantee was {lost}" if strict and lost else None))


def _cost(result: Run) -> str:
    if result.cost is None:
        return ""
    if result.cost_bound is None or result.lost_at is not None:
        return f"{result.cost:.6g}; the bound does not cover this run"
    return f"{result.cost:.6g}; the bound is {result.cost_bound:.6g}"


def _groups(groups: list[list[str]]) -> str:
    told = [" and ".join(group) if len(group) > 1 else f"{group[0]} had no effect" for group in groups]
    return "; ".join(told) or "none: the data determine every parameter"


def _funnel_rows(result: Run) -> list[tuple[str, str]]:
    if result.safe_energy is None:
        return []
    out = np.flatnonzero(result.status & Status.OUTSIDE_FUNNEL)
    stayed = (
        "never left" if not len(out) else "started outside" if out[0] == 0 else f"left at t = {result.t[out[0]]:.6g}"
    )
    end = (result.x_d[-1], result.feed_forward[-1], result.final_estimates)
    rows = funnel_rows(funnel_facts(result.record, *end, result.scenario.design.settings.law))
    place = named_values(result.record.states, result.x_d[-1].round(12))
    if result.status[-1] & Status.UNREACHABLE:
        rows.append(("governor", f"stopped at {place}"))
    elif np.abs(dynamics_of(result.record).difference(result.x_d[-1], result.setpoint[-1])).max() > 1e-9:
        rows.append(("governor", f"was still on its way, at {place}"))
    return [("funnel", stayed), *rows]
