"""The `controller` and `simulation` blocks, which the artifact carries to the runtime."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from ccm_runtime._artifact.settings import TIME, ControllerSettings, Settings, SimulationSettings, updated
from ccm_runtime._symbolic.expression import Expr, variable, variables

from .fields import Fields, listed

_VECTORS = ("gain", "x0", "true_parameters", "initial_estimates")
_SECTION_OF = {
    field.name: section
    for section, settings in (("controller", ControllerSettings), ("simulation", SimulationSettings))
    for field in dataclasses.fields(settings)
}


def read_settings(
    fields: Fields, value: Any, section: str, defaults: Settings, states: Sequence[str], parameters: Sequence[str]
) -> Settings:
    settings = defaults
    known = [field.name for field in dataclasses.fields(defaults)]
    for key in fields.block(value, None, section):
        if _SECTION_OF.get(key, section) != section:
            raise fields.source.error(f"this key belongs under `{_SECTION_OF[key]}`", section, key)
    for key, item in fields.block(value, known, section).items():
        setting: Any
        if key in _VECTORS:
            setting = fields.numbers(item, section, key)
        elif key == "law":
            setting = fields.text(item, section, key)
        elif key == "projection":
            setting = fields.boolean(item, section, key)
        elif key == "reference":
            setting = [_reference(fields, entry, parameters, section, key, i) for i, entry in enumerate(listed(item))]
        else:
            setting = fields.number(item, section, key)
        with fields.source.at(section, key):
            settings = updated(settings, {key: setting}, states, parameters)
    return settings


def _reference(fields: Fields, value: Any, parameters: Sequence[str], *key: str | int) -> Expr:
    expression = fields.expression(value, {name: variable(name) for name in parameters} | {"t": variable(TIME)}, *key)
    if TIME in variables([expression]) and ("t" in parameters or "t" in fields.constants):
        raise fields.source.error("'t' is both the time and one of your names; rename yours", *key)
    return expression
