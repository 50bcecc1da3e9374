"""What the search chose where the problem left it open, in the problem's own keys."""

from dataclasses import replace
from typing import Any

import numpy as np

from ccm_runtime._artifact.record import Record
from ccm_runtime._control.dynamics import dynamics_of

from .._problem.problem import Problem
from .adaptation_gain import adaptation_gain
from .working_point import WorkingPoint


def with_choices(record: Record, asked: Problem) -> Record:
    """The record with its default law and gain, and with the choices as `chosen` in its provenance."""
    spec, conditions = asked._metric, record.certificate.conditions
    metric: dict[str, Any] = {"conditions": conditions} if spec.conditions == "auto" else {}
    if spec.given is None and spec.degree is None:
        metric["degree"] = record.provenance["degree"]
    if spec.given is None and spec.depends_on is None and record.provenance["degree"]:
        metric["depends_on"] = record.provenance["depends_on"]
    ranges = zip(record.inputs, record.region.inputs.tolist(), asked._region.inputs.tolist(), strict=True)
    inputs = {name: now for name, now, before in ranges if np.isinf(before[0]) and now != before}
    controller: dict[str, Any] = {}
    # A metric of least condition number has almost no margin, and under weak conditions min-norm then chatters.
    if metric.get("conditions") == "weak" and asked._controller.law is None and record.gain is None:
        controller["law"] = "smooth"
        record = replace(record, controller=replace(record.controller, law="smooth"))
    if record.parameters and not asked._has_gain and (record.lumping or dynamics_of(record).lagged.any()):
        gain = adaptation_gain(record, WorkingPoint(asked))
        controller["gain"] = gain.tolist()
        record = replace(record, controller=replace(record.controller, gain=gain))
    chosen = {"inputs": inputs, "metric": metric, "controller": controller}
    chosen = {section: keys for section, keys in chosen.items() if keys}
    return replace(record, provenance={**record.provenance, "chosen": chosen})
