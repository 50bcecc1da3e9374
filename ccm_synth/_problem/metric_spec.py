"""The `metric` block: what to search for, or what to prove."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ccm_runtime._base.errors import InputError
from ccm_runtime._base.numbers import scalar
from ccm_runtime._symbolic.expression import Expr, variable

from .fields import Fields, listed

MAX_DEGREE = 12
_KEYS = ("rate", "degree", "depends_on", "conditions", "given", "tube", "max_condition")


@dataclass(frozen=True)
class MetricSpec:
    rate: float
    degree: int | None = None
    depends_on: tuple[str, ...] | None = None
    conditions: str = "strong"
    given: tuple[tuple[Expr, ...], ...] | None = None
    # The states whose disturbance tube is minimised in place of the condition number.
    tube: tuple[str, ...] = ()
    max_condition: float | None = None


def checked_degree(value: float) -> int:
    if not 0 <= value <= MAX_DEGREE or value != int(value):
        raise InputError(f"the degree must be a whole number from 0 to the limit of {MAX_DEGREE}, not {value:g}")
    return int(value)


def checked_cap(value: float) -> float:
    if scalar("the cap on the condition number", value) <= 1:
        raise InputError(f"the cap on the condition number must be above 1, not {value:g}")
    return float(value)


def read_metric(fields: Fields, value: Any, states: Sequence[str], parameters: Sequence[str]) -> MetricSpec:
    block = fields.block(value, _KEYS, "metric")
    if "rate" not in block:
        raise fields.source.error("the contraction rate is missing; add for instance `rate: 0.5`", "metric")
    spec: dict[str, Any] = {}
    checks = {"rate": lambda rate: scalar("the rate", rate), "degree": checked_degree, "max_condition": checked_cap}
    for key, check in checks.items():
        if key in block:
            number = fields.number(block[key], "metric", key)
            with fields.source.at("metric", key):
                spec[key] = check(number)
    for key, choices, what in (
        ("depends_on", [*states, *parameters], "a state or a parameter"),
        ("tube", states, "a state"),
    ):
        if key in block:
            named = {fields.member(name, choices, what, "metric", key) for name in listed(block[key])}
            spec[key] = tuple(name for name in choices if name in named)
    if "conditions" in block:
        spec["conditions"] = fields.choice(block["conditions"], ("strong", "weak"), "metric", "conditions")
    if "given" in block:
        spec["given"] = _read_matrix(fields, block["given"], len(states), [*states, *parameters])
    if spec.get("tube") and "given" in spec:
        raise fields.source.error("a given metric leaves no tube to minimise; remove one of them", "metric", "tube")
    if spec.get("tube") and "max_condition" not in spec:
        raise fields.source.error("minimising the tube needs a cap; add `max_condition`", "metric", "tube")
    return MetricSpec(**spec)


def _read_matrix(fields: Fields, value: Any, size: int, names: Sequence[str]) -> tuple[tuple[Expr, ...], ...]:
    rows = [listed(row) for row in listed(value)]
    if len(rows) != size or any(len(row) != size for row in rows):
        raise fields.source.error(f"W needs {size} rows of {size} entries, one for each state", "metric", "given")
    symbols = {name: variable(name) for name in names}
    return tuple(
        tuple(fields.expression(entry, symbols, "metric", "given", i, j) for j, entry in enumerate(row))
        for i, row in enumerate(rows)
    )
