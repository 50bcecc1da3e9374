"""The ways in which synthesis ends without a metric."""

from collections.abc import Mapping

from ccm_runtime._base.errors import InputError


class NotCertified(Exception):
    """No metric was proved. One may still exist, at a higher degree for instance."""


class OutOfTime(Exception):
    """The time limit has passed. It is no NotCertified, so that nothing takes it for a verdict on one attempt."""


class PlantError(InputError):
    """A fault in the plant, with the key of the problem that is to blame, so that the caller can name its line."""

    def __init__(self, message: str, *key: str | int) -> None:
        super().__init__(message)
        self.key = key


class Discontinuous(NotCertified, InputError):
    """A jump that rules out every metric. It is both a no and a mistake in the problem, and may be caught as either."""


def describe_point(point: Mapping[str, float]) -> str:
    if not point:
        return "everywhere"
    return "at " + ", ".join(f"{name} = {value + 0.0:.7g}" for name, value in point.items())
