"""The `metric` block: what to search for, or what to prove."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ccm_runtime._base.errors import InputError
from ccm_runtime._base.numbers import scalar
from ccm_runtime._symbolic.expression import Expr, variable

from .fields import Fields, listed
from .lumping import Estimates

MAX_DEGREE = 12
_KEYS = ("rate", "degree", "depends_on", "conditions", "given", "tube", "reserve", "max_condition")


@dataclass(frozen=True)
class MetricSpec:
    # 0 where it is left to the design.
    rate: float = 0.0
    degree: int | None = None
    depends_on: tuple[str, ...] | None = None
    conditions: str = "auto"
    given: tuple[tuple[Expr, ...], ...] | None = None
    # The states whose disturbance tube is minimised in place of the condition number.
    tube: tuple[str, ...] = ()
    # The share of the room in each limit and range that a robust tube leaves to the reference.
    reserve: float = 0.2
    max_condition: float | None = None


def checked_degree(value: float) -> int:
    if not 0 <= value <= MAX_DEGREE or value != int(value):
        raise InputError(f"the degree must be a whole number from 0 to the limit of {MAX_DEGREE}, not {value:g}")
    return int(value)


def checked_cap(value: float) -> float:
    if scalar("the cap on the condition number", value) <= 1:
        raise InputError(f"the cap on the condition number must be above 1, not {value:g}")
    return float(value)


def _checked_reserve(value: float) -> float:
    if not 0 <= value < 1:
        raise InputError(f"the reserve is a share of the room, from 0 to below 1, not {value:g}")
    return value


def read_metric(
    fields: Fields,
    value: Any,
    states: Sequence[str],
    estimates: Estimates,
    definitions: Mapping[str, Expr],
    *,
    has_cost: bool,
    has_limits: bool,
) -> MetricSpec:
    block, parameters = fields.block(value, _KEYS, "metric"), list(estimates.ranges)
    robust = has_limits and bool(block.get("tube"))
    if "rate" not in block and not (has_cost or robust):
        raise fields.source.error("the contraction rate is missing; add for instance `rate: 0.5`", "metric")
    spec: dict[str, Any] = {}
    checks = {"rate": lambda rate: scalar("the rate", rate), "degree": checked_degree, "max_condition": checked_cap}
    for key, check in (checks | {"reserve": _checked_reserve}).items():
        if key in block:
            number = fields.number(block[key], "metric", key)
            with fields.source.at("metric", key):
                spec[key] = check(number)
    for key, choices, what in (
        ("depends_on", [*states, *parameters], "a state or a parameter"),
        ("tube", states, "a state"),
    ):
        if key in block:
            meant = {name: [name] for name in choices}
            meant = estimates.holding | meant if key == "depends_on" else meant
            given = (fields.member(name, list(meant), what, "metric", key) for name in listed(block[key]))
            named = {each for name in given for each in meant[name]}
            spec[key] = tuple(name for name in choices if name in named)
    if "conditions" in block:
        spec["conditions"] = fields.choice(block["conditions"], ("auto", "strong", "weak"), "metric", "conditions")
    if "given" in block:
        symbols = {name: variable(name) for name in [*states, *parameters]}
        spec["given"] = _read_matrix(fields, block["given"], len(states), {**symbols, **definitions})
    if spec.get("tube") and "given" in spec:
        raise fields.source.error("a given metric leaves no tube to minimise; remove one of them", "metric", "tube")
    if spec.get("tube") and has_cost:
        raise fields.source.error("a design minimises the tube or the cost; remove one of them", "metric", "tube")
    if spec.get("tube") and "max_condition" not in spec and not robust:
        message = "minimising the tube needs a cap; add `max_condition`, or `limits` for the inputs"
        raise fields.source.error(message, "metric", "tube")
    if "reserve" in spec and not robust:
        raise fields.source.error("a reserve is for a robust tube; add `tube` and `limits`", "metric", "reserve")
    return MetricSpec(**spec)


def _read_matrix(fields: Fields, value: Any, size: int, symbols: Mapping[str, Expr]) -> tuple[tuple[Expr, ...], ...]:
    rows = [listed(row) for row in listed(value)]
    if len(rows) != size or any(len(row) != size for row in rows):
        raise fields.source.error(f"W needs {size} rows of {size} entries, one for each state", "metric", "given")
    return tuple(
        tuple(fields.expression(entry, symbols, "metric", "given", i, j) for j, entry in enumerate(row))
        for i, row in enumerate(rows)
    )
