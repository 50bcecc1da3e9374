"""A simulated run as ccm-run reports it."""

from typing import Any

from .._base.console import Answer
from .._base.text import named_values, table
from .._simulation.run import Run
from .._simulation.tuning import natural_gains
from .description import tube_facts, tube_rows


def summary(result: Run, seconds: float, written: dict[str, str]) -> Answer:
    record, steps = result.record, len(result.t) - 1
    facts: dict[str, Any] = {
        "outcome": result.outcome,
        "time": result.time,
        "final_error": result.final_error,
        "peak_error": result.peak_error,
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
    low, high = result.gain_scale.min(), result.gain_scale.max()
    rows = [
        ("outcome", f"{result.outcome} at t = {result.time:.6g}"),
        ("from", named_values(record.states, result.x[0])),
        ("final error", f"{result.final_error:.3g}"),
        ("peak error", f"{result.peak_error:.4g}"),
        ("peak input", named_values(record.inputs, abs(result.u).max(axis=0))),
        ("final estimates", named_values(record.parameters, result.final_estimates)),
        ("true parameters", named_values(record.parameters, result.true_parameters)),
        ("natural gain", named_values(record.parameters, natural_gains(result))),
        (
            "gain scale",
            f"from {low:.3g} to {high:.3g}, finally {result.gain_scale[-1]:.3g}" if high - low > 1e-6 else "",
        ),
        ("certified region", "left; see the warnings" if result.left_region else "never left"),
        *tube_rows(facts.get("tube")),
        ("tube", {None: "", True: "left", False: "never left"}[result.left_tube]),
        ("back end", f"{result.backend}: {steps:,} steps of dt = {result.dt:g} in {seconds:.2g} s"),
        ("wrote", ", ".join(written.values())),
    ]
    failure = f"the simulation diverged at t = {result.time:.6g}" if result.outcome == "diverged" else None
    return Answer(facts, table(rows), failure)
