"""An FMU's variables, and its modelDescription.xml."""

import re
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from .._base.errors import InputError
from .._base.numbers import Array
from .._native.settings import members
from .._simulation.scenario import Scenario

_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_ROLES = {
    "INPUT": {"causality": "input", "variability": "continuous"},
    "OUTPUT": {"causality": "output", "variability": "discrete", "initial": "calculated"},
    "FIXED": {"causality": "parameter", "variability": "fixed", "initial": "exact"},
    "TUNABLE": {"causality": "parameter", "variability": "tunable", "initial": "exact"},
}


class Variable(NamedTuple):
    """`member` is its place in the C struct `unit`."""

    name: str
    member: str
    role: str
    description: str
    start: float | None = None
    type: str = "Real"


def first_setpoint(scenario: Scenario) -> Array:
    design = scenario.design
    return design.reference.at(design.reference.start, design.initial_estimates)[0]


def variables(scenario: Scenario) -> list[Variable]:
    """In the order of their value references: the reals, the status and then the switch."""
    design, record = scenario.design, scenario.design.record
    taken = {*record.states, *record.inputs, *record.parameters}

    def own(name: str) -> str:
        return f"controller.{name}" if name in taken else name

    def row(names: list[str], label: str, member: str, role: str, text: str, starts: Array | None) -> list[Variable]:
        return [
            Variable(label + name, f"{member}[{k}]", role, text, None if starts is None else float(starts[k]))
            for k, name in enumerate(names)
        ]

    setpoint = "The set-point, which replaces the exported reference once any entry is changed."
    found = [
        *row(record.states, "", "x", "INPUT", "A measured state.", scenario.x0),
        *row(record.inputs, "", "u", "OUTPUT", "An input of the plant.", None),
        *row(record.parameters, "", "controller.state.estimates", "OUTPUT", "A parameter's estimate.", None),
        Variable(own("energy"), "energy", "OUTPUT", "The squared distance from the reference, in the metric."),
        *row(record.states, "setpoint.", "setpoint", "TUNABLE", setpoint, first_setpoint(scenario)),
        Variable(own("period"), "period", "FIXED", "The control period.", scenario.dt),
    ]
    used = dict.fromkeys(("gain", "initial_estimates", "deadzone", "kappa", "eta"), bool(record.parameters))
    used |= {"damping": design.settings.law == "smooth", "composite": design.is_composite}
    used["noise_bound"] = design.settings.identify
    for name, value, text, length, _ in members(design):
        member, role = f"controller.settings.{name}", "FIXED" if name == "initial_estimates" else "TUNABLE"
        if used.get(name) and length:
            found += row(
                record.states if "STATES" in length else record.parameters, f"{name}.", member, role, text, value
            )
        elif used.get(name):
            found.append(Variable(own(name), member, role, text, float(value)))
    found += [
        Variable(own("status"), "", "OUTPUT", "The last step's flags; the guarantees hold at 0.", type="Integer"),
        Variable(own("use_setpoint"), "", "TUNABLE", "Use the set-point even if it is unchanged.", False, "Boolean"),
    ]
    names = [each.name for each in found]
    for name in names:
        if not name or _NOT_IN_XML.search(name) or names.count(name) > 1:
            raise InputError(
                f"FMI does not allow the name {name!r}: names must differ, and hold no control character; "
                "rename it in the problem file"
            )
    return found


def description(scenario: Scenario, found: list[Variable], identifier: str, guid: str) -> bytes:
    record, start = scenario.design.record, float(scenario.design.reference.start)
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=_NOT_IN_XML.sub(" ", record.name) or identifier,
        guid=guid,
        description=_NOT_IN_XML.sub(" ", record.description),
        generationTool="ccm-run",
        variableNamingConvention="flat",
    )
    able = ("canHandleVariableCommunicationStepSize", "canNotUseMemoryManagementFunctions", "canGetAndSetFMUstate")
    kind = SubElement(root, "CoSimulation", dict.fromkeys(able, "true"), modelIdentifier=identifier)
    SubElement(SubElement(kind, "SourceFiles"), "File", name=f"{identifier}_fmu.c")
    categories = SubElement(root, "LogCategories")
    for category in ("logStatusWarning", "logStatusError"):
        SubElement(categories, "Category", name=category)
    times = {"startTime": start, "stopTime": start + scenario.duration, "stepSize": scenario.dt}
    SubElement(root, "DefaultExperiment", {key: str(value) for key, value in times.items()})
    listed, structure = SubElement(root, "ModelVariables"), SubElement(root, "ModelStructure")
    outputs, initial = SubElement(structure, "Outputs"), SubElement(structure, "InitialUnknowns")
    for index, each in enumerate(found):
        named = {"name": each.name, "valueReference": str(index), "description": each.description}
        variable = SubElement(listed, "ScalarVariable", named | _ROLES[each.role])
        SubElement(variable, each.type, {} if each.start is None else {"start": str(each.start).lower()})
        if each.role == "OUTPUT":
            # Only a step changes an output, so it closes no algebraic loop.
            SubElement(outputs, "Unknown", index=str(index + 1), dependencies="")
            SubElement(initial, "Unknown", index=str(index + 1))
    indent(root)
    return tostring(root, encoding="UTF-8", xml_declaration=True)
