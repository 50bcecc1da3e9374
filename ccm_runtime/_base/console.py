"""What both commands share: exit codes, messages without tracebacks, and one JSON object on standard output."""

import json
import logging
import math
import os
import signal
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import click
import numpy as np

from .errors import InputError

DONE, ANSWER_IS_NO, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


@dataclass(frozen=True)
class Answer:
    """What a command's function returns. `facts` are printed with --json, and `text` without."""

    facts: Mapping[str, Any]
    text: str = ""
    # Why the answer is no. It goes to standard error and into the JSON's "error", and the exit code is 1.
    failure: str | None = None


def run(command: click.Command, name: str, arguments: Sequence[str] | None = None) -> int:
    """Run a click command whose function returns an `Answer`, print the answer, and return the exit code.

    The command must declare a --json flag, which it need not read.
    """
    words = list(sys.argv[1:] if arguments is None else arguments)
    handler = _StandardError(logging.WARNING)
    logging.getLogger().addHandler(handler)
    # A plain kill would leave half-written drafts behind.
    on_terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        answer, code = _answer(command, name, words)
    finally:
        signal.signal(signal.SIGTERM, on_terminate)
        logging.getLogger().removeHandler(handler)
    try:
        if answer.facts and "--json" in words:
            facts = {**answer.facts, **({"error": answer.failure} if answer.failure else {})}
            click.echo(json.dumps(_strict(facts), allow_nan=False))
        elif answer.text:
            echo(answer.text)
    except OSError as error:
        # Python flushes again at exit, and would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            echo(f"error: cannot write to standard output: {error.strerror}", err=True)
            return BAD_INPUT
    if answer.failure:
        echo(answer.failure if code == ANSWER_IS_NO else f"error: {answer.failure}", err=True)
    return code


def echo(text: str, *, err: bool = False) -> None:
    """Print on any terminal. Control characters in a user's text are shown, not obeyed."""
    shown = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None) or "utf-8"
    click.echo(shown.encode(encoding, "backslashreplace").decode(encoding), err=err)


def _answer(command: click.Command, name: str, words: list[str]) -> tuple[Answer, int]:
    try:
        with command.make_context(name, list(words)) as context:
            answer: Answer = command.invoke(context)
    except click.exceptions.Exit as finished:
        return Answer({}), finished.exit_code
    except click.ClickException as error:
        message = f"{error.format_message()} See {name} --help."
    except InputError as error:
        message = str(error)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except MemoryError:
        message = "out of memory"
    except (KeyboardInterrupt, click.Abort):
        return Answer({"status": "interrupted"}, failure="interrupted"), INTERRUPTED
    except Exception as error:
        if os.environ.get("CCM_TRACEBACK"):
            raise
        message = f"unexpected {type(error).__name__}: {error}. This is a bug; set CCM_TRACEBACK=1 to see where."
    else:
        return answer, ANSWER_IS_NO if answer.failure else DONE
    return Answer({"status": "error"}, failure=message), BAD_INPUT


def _strict(value: Any) -> Any:
    """Plain Python values, with null for the infinities and NaN that JSON lacks."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


class _StandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        echo(f"warning: {record.getMessage()}", err=True)
