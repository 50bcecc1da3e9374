"""ccm-run --plan."""

import time
from collections.abc import Mapping
from typing import Any

from .._base.console import Answer
from .._base.figures import image_format
from .._base.text import named_values, table
from .._control.design import Design
from .._planning.envelope import envelope_of
from .._planning.planner import first_path
from .._planning.task import NoPlan


def plan(design: Design, given: Mapping[str, Any]) -> Answer:
    record, started = design.record, time.perf_counter()
    if "plot" in given:
        image_format(given["plot"])
    envelope = envelope_of(design, design.initial_estimates, record.region.parameters)
    try:
        if envelope.void and "strict" in given:
            raise NoPlan(f"the tube is void: {envelope.void}")
        path = first_path(given["task"], envelope)
    except NoPlan as error:
        return Answer({"status": "no-plan", "duration": None, "clearance": None}, failure=f"no plan: {error}")
    seconds, widths = time.perf_counter() - started, path.half_widths.max(axis=0)
    if "out" in given:
        path.save_csv(given["out"])
    if "plot" in given:
        path.plot(given["plot"])
    written: dict[str, str] = {key: given[key] for key in ("out", "plot") if key in given}
    facts = {
        "status": "planned",
        "duration": path.duration,
        "clearance": path.clearance,
        "half_widths": dict(zip(record.states, widths, strict=True)),
        "void": path.void,
        "start": path.x[0],
        "estimates": path.estimates,
        "seconds": seconds,
    }
    tube = (
        named_values(record.states, widths) if envelope.steady else "none: nothing that is covered disturbs the plant"
    )
    rows = [
        ("planned", f"in {seconds:.2g} s, and checked between the samples too"),
        ("duration", f"{path.duration:.5g}"),
        (
            "clearance",
            f"{path.clearance:.3g} between the tube and the nearest obstacle" * (path.clearance < float("inf")),
        ),
        ("tube", tube),
        ("tube is void", path.void or ""),
        ("start", named_values(record.states, path.x[0].round(12) + 0.0)),
        ("estimates", named_values(record.parameters, path.estimates)),
        ("wrote", ", ".join(written.values()) or "nothing; --out PATH.csv saves the path"),
    ]
    return Answer(facts | written, table(rows))
