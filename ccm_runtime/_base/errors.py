"""The error for bad input, and the wording its messages share."""

import difflib
from collections.abc import Collection, Iterable


class InputError(ValueError):
    """Bad input or set-up. The message names the cause and the place; the commands exit with 2."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else the choices."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word[:100].lower(), by_lower_case, n=1, cutoff=0.5)
    if nearest:
        return f"did you mean '{by_lower_case[nearest[0]]}'?"
    if not by_lower_case:
        return "no names are allowed here"
    return "choose from " + ", ".join(list(by_lower_case.values())[:20])


def check_keys(keys: Iterable[str], known: Collection[str]) -> None:
    for key in keys:
        if key not in known:
            raise InputError(f"unknown key '{key}'; {suggest(key, known)}")
