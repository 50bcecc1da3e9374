"""Settings that belong to the whole process, changed so that threads which overlap leave them as they were."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

_lock = threading.Lock()
_filters_lock = threading.RLock()
_limit = ExitStack()
_users = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The matrices are small, and idle BLAS threads spin. The first to enter sets it, and the last restores it."""
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(threadpool_limits(1))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()


@contextmanager
def warnings_ignored() -> Iterator[None]:
    """For one thread at a time, so keep it short."""
    with _filters_lock, warnings.catch_warnings(action="ignore"):
        yield
