"""Compiled solvers run in a child process, which can be ended at any time.

SCS swallows Ctrl-C, Clarabel holds off signals until it is done, and on a numerical error SDPA prints to standard
output and ends the process with exit code 0.
"""

import os
import pickle
import selectors
import signal
from collections.abc import Callable
from typing import TypeVar

from threadpoolctl import threadpool_limits

from .._base.threads import warnings_ignored

T = TypeVar("T")
_POLL_SECONDS = 0.1


def isolated(solve: Callable[[], T], while_waiting: Callable[[], None]) -> T | None:
    """None if the child died. It is killed as soon as anything is raised here."""
    # Python warns about forking beside other threads. The lock also keeps their children from holding this pipe.
    with warnings_ignored():
        if not hasattr(os, "fork"):
            return solve()
        reader, writer = os.pipe()
        if (child := os.fork()) == 0:
            _answer(solve, reader, writer)
        os.close(writer)
    try:
        with os.fdopen(reader, "rb") as pipe, selectors.DefaultSelector() as selector:
            selector.register(pipe, selectors.EVENT_READ)
            while not selector.select(_POLL_SECONDS):
                while_waiting()
            answer = pipe.read()
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    return pickle.loads(answer) if answer else None


def _answer(solve: Callable[[], T], reader: int, writer: int) -> None:
    try:
        os.close(reader)
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        # The solver's own BLAS was loaded after synthesis set its limit.
        with os.fdopen(writer, "wb") as pipe, threadpool_limits(1):
            pipe.write(pickle.dumps(solve()))
    finally:
        os._exit(0)
