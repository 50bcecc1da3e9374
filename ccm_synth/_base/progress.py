"""Progress messages, and an account of where the time goes."""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from .errors import OutOfTime

LOG = logging.getLogger("ccm_synth")
_QUIET_SECONDS = 3.0


class Progress:
    """Messages go to the `ccm_synth` logger at level INFO."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._start = self._last_message = self._last_switch = time.perf_counter()
        self._stage, self.time_limit = "set-up", math.inf

    def check_time(self) -> None:
        if time.perf_counter() - self._start > self.time_limit:
            raise OutOfTime

    def say(self, message: str) -> None:
        self._last_message = time.perf_counter()
        LOG.info("[%5.1f s] %s", self._last_message - self._start, message)

    def now_and_then(self, message: str) -> None:
        self.check_time()
        if time.perf_counter() - self._last_message > _QUIET_SECONDS:
            self.say(message)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Time spent in an inner stage does not count toward the outer one."""
        self.check_time()
        outer = self._switch(name)
        try:
            yield
        finally:
            self._switch(outer)

    def _switch(self, name: str) -> str:
        now, previous = time.perf_counter(), self._stage
        self.seconds[previous] += now - self._last_switch
        self._stage, self._last_switch = name, now
        return previous
