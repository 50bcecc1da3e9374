"""Numbers and vectors from users, checked."""

import math
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Array = NDArray[np.float64]


def vector(label: str, value: Any, names: Sequence[str], *, finite: bool = True) -> Array:
    """A value for each name. None stands for no values."""
    _check_plain(label, value)
    try:
        result = np.array(() if value is None else value, dtype=float).ravel()
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{label} must be numbers") from None
    check_length(label, len(result), names)
    if finite and not all(map(math.isfinite, result.tolist())):
        first = int(np.argmin(np.isfinite(result)))
        raise InputError(f"{label} must be finite, but its value for {names[first]} is {result[first]}")
    return result


def real(label: str, value: Any) -> float:
    """A finite number."""
    _check_plain(label, value)
    try:
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{label} must be one number") from None
    if not math.isfinite(result):
        raise InputError(f"{label} must be finite, not {result:g}")
    return result


def scalar(label: str, value: Any, *, zero_allowed: bool = False) -> float:
    """A finite, positive number."""
    result = real(label, value)
    if result < 0 or (result == 0 and not zero_allowed):
        raise InputError(f"{label} must be {'0 or more' if zero_allowed else 'positive'}, not {result:g}")
    return result


def whole(label: str, value: Any, low: int, high: int) -> int:
    if not isinstance(value, int | np.integer) or not low <= value <= high:
        raise InputError(f"{label} must be a whole number from {low} to {high:,}, not {value!r}")
    return int(value)


def check_length(label: str, length: int, names: Sequence[str]) -> None:
    if length != len(names):
        raise InputError(f"{label} has {length} values but needs {len(names)} ({', '.join(names) or 'there are none'})")


def round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    value *= 1 + 1e-9
    power = math.floor(math.log10(value))
    return max(rounded for digit in ("0.5", 1, 2, 5) if (rounded := float(f"{digit}e{power}")) <= value)


def _check_plain(label: str, value: Any) -> None:
    """NumPy would drop a mask, a unit of time or an imaginary part without a word."""
    for item in value if isinstance(value, list | tuple) else [value]:
        if isinstance(item, np.ndarray) and np.any(getattr(item, "mask", False)):
            raise InputError(f"{label} has a masked value, which is no reading")
        kind = getattr(getattr(item, "dtype", None), "kind", "")
        if kind in ("m", "M") or isinstance(item, timedelta):
            raise InputError(
                f"{label} must be a plain number in the dynamics' own unit of time, not a date or a duration"
            )
        if kind == "c":
            raise InputError(f"{label} must be real, not complex")
