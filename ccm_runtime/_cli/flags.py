"""The flags that follow from the declared settings, and their text as values."""

from collections.abc import Callable, Mapping
from typing import Any

import click

from .._artifact.record import Record
from .._artifact.settings import LAWS, ControllerSettings, Setting, SimulationSettings, declared
from .._base.errors import InputError
from .._base.numbers import vector
from .._geodesic.newton import Resolution
from .._symbolic.checked import constant_value
from .._symbolic.parser import parse

NOISE = Setting("sizes", "The sensors' standard deviation: one, or one a state.", "states")
SETTINGS = {**declared(SimulationSettings), **declared(ControllerSettings), **declared(Resolution), "noise": NOISE}


def flag_of(key: str) -> str:
    return "--" + (SETTINGS[key].flag or key).replace("_", "-")


def setting_options(function: Callable[..., Any]) -> Callable[..., Any]:
    for key, setting in reversed(SETTINGS.items()):
        flag, details = flag_of(key), dict[str, Any](metavar="V" if setting.over else "X")
        if setting.form == "switch":
            flag, details = f"{flag}/--no-{flag[2:]}", {"default": None}
        elif setting.form in ("law", "whole"):
            details = {"type": click.Choice(LAWS)} if setting.form == "law" else {"type": int, "metavar": "N"}
        function = click.option(flag, key, help=setting.help, **details)(function)
    return function


def values(given: Mapping[str, Any], record: Record) -> dict[str, Any]:
    """Those of the given flags that are settings, as keyword arguments."""
    keys = {key: value for key, value in given.items() if key in SETTINGS}
    for key, text in keys.items():
        setting = SETTINGS[key]
        if setting.form == "reference":
            keys[key] = _reference(text)
        elif setting.form in ("positive", "size", "sizes", "vector"):
            try:
                numbers = [
                    constant_value(parse(item, record.constants)) for item in (_items(text) if setting.over else [text])
                ]
            except InputError as error:
                raise InputError(f"{flag_of(key)} {text[:60]}: {error}") from None
            keys[key] = numbers if setting.over else numbers[0]
            if setting.form == "vector":
                vector(flag_of(key), numbers, getattr(record.names, setting.over))
    return keys


def _reference(text: str) -> list[str] | dict[str, str]:
    items = _items(text)
    pins = {name.strip(): value for name, equals, value in (item.partition("=") for item in items) if equals}
    if pins and len(pins) != len(items):
        raise InputError(f"--setpoint {text[:60]}: give a value for every state, or pin states once each as name=value")
    return pins or items


def _items(text: str) -> list[str]:
    """Split at the commas that are not between a function's brackets."""
    inside, items, depth = text.strip().removeprefix("[").removesuffix("]"), [""], 0
    for letter in inside:
        depth += (letter == "(") - (letter == ")")
        if letter == "," and depth <= 0:
            items.append("")
        else:
            items[-1] += letter
    return items if inside else []
