"""SDPA in a child process. On a numerical error it prints to standard output and ends the process with exit code 0."""

import importlib
import os
import pickle
import signal
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


def run_sdpa(solve: Callable[[], T]) -> T | None:
    """None if the child died."""
    utilities: Any = importlib.import_module("sdpap.sdpaputils")
    reader, writer = os.pipe()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # about forking beside BLAS threads, which are idle
        child = os.fork()
    if child == 0:
        try:
            for stream in (1, 2):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
            # sdpa-python ends by measuring residuals with ARPACK, which can outlast the solve. cvxpy ignores them.
            utilities.get_primalerror = lambda *_: 0.0
            with os.fdopen(writer, "wb") as pipe:
                pipe.write(pickle.dumps(solve()))
        finally:
            os._exit(0)
    os.close(writer)
    try:
        with os.fdopen(reader, "rb") as pipe:
            answer = pipe.read()
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    return pickle.loads(answer) if answer else None
