"""The `controller` and `simulation` blocks, which the artifact carries to the runtime."""

from collections.abc import Mapping
from typing import Any

from ccm_runtime._artifact.settings import (
    TIME,
    ControllerSettings,
    Names,
    Settings,
    SimulationSettings,
    declared,
    defaults,
    updated,
)
from ccm_runtime._symbolic.expression import Expr, variable, variables

from .fields import Fields, listed

_SECTIONS = {"controller": ControllerSettings, "simulation": SimulationSettings}
_SECTION_OF = {key: section for section, kind in _SECTIONS.items() for key in declared(kind)}


def read_settings(
    fields: Fields, value: Any, section: str, kind: type[Settings], names: Names, parameters: Mapping[str, Expr]
) -> Settings:
    """`parameters` are those that a reference may use, in terms of the estimates."""
    settings, known = defaults(kind, names), declared(kind)
    for key in fields.block(value, None, section):
        if _SECTION_OF.get(key, section) != section:
            raise fields.source.error(f"this key belongs under `{_SECTION_OF[key]}`", section, key)
    for key, item in fields.block(value, list(known), section).items():
        setting: Any
        if known[key].form == "reference":
            setting = _reference(fields, item, names, parameters, section, key)
        elif known[key].over:
            setting = fields.numbers(item, section, key)
        else:
            setting = {"law": fields.text, "switch": fields.boolean}.get(known[key].form, fields.number)(
                item, section, key
            )
        with fields.source.at(section, key):
            settings = updated(settings, {key: setting}, names)
    return settings


def _reference(
    fields: Fields, value: Any, names: Names, parameters: Mapping[str, Expr], *key: str
) -> list[Expr | None]:
    """An expression for each state; or a mapping, which pins some states of an equilibrium."""
    if not isinstance(value, dict):
        return [_entry(fields, entry, names, parameters, *key, index) for index, entry in enumerate(listed(value))]
    pins = {
        fields.member(name, names.states, "a state", *key, name): fields.expression(text, {}, *key, name)
        for name, text in value.items()
    }
    return [pins.get(state) for state in names.states]


def _entry(fields: Fields, value: Any, names: Names, parameters: Mapping[str, Expr], *key: str | int) -> Expr:
    own = {name: variable(name) for name in names.parameters}
    expression = fields.expression(value, {**own, **parameters, "t": variable(TIME)}, *key)
    for name in sorted(variables([expression]) - {TIME, *names.estimates}):
        message = f"{name} is not estimated on its own; use {', '.join(names.estimates)}, or pin states as in {{x: 1}}"
        raise fields.source.error(message, *key)
    if TIME in variables([expression]) and ("t" in own or "t" in fields.constants):
        raise fields.source.error("'t' is both the time and one of your names; rename yours", *key)
    return expression
