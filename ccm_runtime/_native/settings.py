"""The C structs and defaults that follow from the declared settings and from the stages' memory."""

from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from .._artifact.settings import LAWS, ControllerSettings, declared
from .._control.design import Design
from .._control.pipeline import Pipeline
from .._control.samples import Samples
from .._control.step import Evaluation
from .._geodesic.newton import Resolution
from . import text as c
from .single import rests

SAMPLE_TABLES = ("times", "states", "slopes")
_LENGTHS = {"states": "[CCM_STATES]", "estimates": "[CCM_SLOTS(CCM_PARAMETERS)]"}
_INTEGERS = ("whole", "switch", "law")


class Member(NamedTuple):
    name: str
    value: Any
    help: str
    length: str = ""
    is_integer: bool = False


def members(design: Design) -> list[Member]:
    """Those of ccm_settings, except the reference."""
    chosen: list[Any] = [(design.settings, name, setting) for name, setting in declared(ControllerSettings).items()]
    chosen += [(design.resolution, name, declared(Resolution)[name]) for name in ("tolerance", "max_iterations")]
    result = []
    for owner, name, setting in chosen:
        value = LAWS.index(getattr(owner, name)) if setting.form == "law" else getattr(owner, name)
        is_integer = setting.form in _INTEGERS
        result.append(
            Member(name, int(value) if is_integer else value, setting.help, _LENGTHS.get(setting.over, ""), is_integer)
        )
    return [
        *result,
        Member(
            "initial_estimates", design.initial_estimates, "Where a reset puts the estimates.", _LENGTHS["estimates"]
        ),
        Member(
            "slack",
            design.reference.slack,
            "How far the reference's derivatives may be from the model's.",
            _LENGTHS["states"],
        ),
    ]


def structs(design: Design, single: bool) -> str:
    lines = [
        "/* These may be changed between steps, within what the CCM_HAS_ macros above allow. */",
        "typedef struct {",
    ]
    for each in members(design):
        lines.append(f"    {'int' if each.is_integer else 'ccm_real'} {each.name}{each.length}; /* {each.help} */")
    lines += ["    ccm_samples reference;", "} ccm_settings;", ""]
    lines += ["/* What the stages keep from step to step. With identification, `bounds` is the parameters' box. */"]
    lines.append("typedef struct {")
    shapes = Pipeline(design).shapes
    arrays = {name: name + "".join(f"[{max(size, 1)}]" for size in shape) for name, shape in shapes.items()}
    lines += [f"    ccm_real {array};" for array in arrays.values()]
    if single and design.is_composite:
        lines.append(f"    struct {{ ccm_real {arrays['filtered']}, {arrays['gram']}; }} rest;")
    return "\n".join([*lines, "} ccm_memory;", ""])


def defaults(design: Design | None, single: bool = False) -> str:
    """The function that fills the settings in, by name. Without a design it leaves them to Python."""
    tables, lines = [], ["(void)settings;"] if design is None else []
    for name, value, _, length, _ in members(design) if design else ():
        cells = [(f"{name}[{k}]", each) for k, each in enumerate(value.tolist())] if length else [(name, value)]
        lines += [f"settings->{cell} = {c.literal(each)};" for cell, each in cells]
    if design and isinstance(samples := design.reference, Samples):
        tables = [c.table(f"sample_{name}", np.ravel(getattr(samples, name))) for name in SAMPLE_TABLES]
        lines += [f"settings->reference.{name} = sample_{name};" for name in SAMPLE_TABLES]
        lines.append(f"settings->reference.count = {len(samples.times)};")
        tables += [c.table("sample_rests", rests(samples.times))] if single else []
    elif single:
        tables = [c.table(f"sample_{name}", []) for name in ("times", "rests")]
    body = "".join(f"    {line}\n" for line in lines)
    return "\n".join([*tables, f"static void default_settings(ccm_settings *settings)\n{{\n{body}}}"])


def bridge_fields(design: Design) -> str:
    """The rows of bridge.c's table for the settings and the outputs."""
    types = {f"controller.settings.{each.name}": "i" if each.is_integer else "d" for each in members(design)}
    types |= {f"controller.settings.reference.{name}": "P" for name in SAMPLE_TABLES}
    types["controller.settings.reference.count"] = "i"
    for field in fields(Evaluation):
        code = "i" if field.name in ("iterations", "status") else "d"
        types |= {f"controller.output.{field.name}": code, f"output.{field.name}": code}
    return "\n".join(f'    FIELD("{code}", {name}),' for name, code in types.items())
