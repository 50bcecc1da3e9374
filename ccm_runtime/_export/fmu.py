"""The controller as an FMI 2.0 co-simulation unit, with its sources and a binary for this machine."""

import io
import uuid
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._base.errors import InputError
from .._base.files import PathLike, check_outputs, write_atomically
from .._base.optional import require
from .._control.design import Design
from .._native import text as c
from .._native.build import portable_binary
from .._native.model import exported_sources, packaged
from .._simulation.scenario import Scenario, make_scenario
from .fmu_description import Variable, description, first_setpoint, variables
from .naming import STAMP, checked_prefix, digest, prefixed

_DIGEST_LENGTH = len(digest(b""))


def export_fmu(design: Design, simulation: Mapping[str, Any], file: PathLike, prefix: str | None) -> list[str]:
    """`simulation` holds the keys for the default experiment. Returns the variables' names."""
    target, prefix = Path(file), checked_prefix(prefix, design.record.name)
    if target.suffix != ".fmu":
        raise InputError(f"{target}: FMI requires the file's name to end in .fmu")
    check_outputs([target], [])
    if (target.exists() or target.is_symlink()) and not _is_unedited(target):
        raise InputError(
            f"{target}: nothing was written, since it would replace a file that you wrote or edited; "
            "move that away, or choose another name"
        )
    fmpy = require("fmpy", "an FMU, for the standard's headers,")
    scenario = make_scenario(design, simulation, planned=True)
    found, texts = variables(scenario), exported_sources(scenario.design)
    guid = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, repr((prefix, found, texts)))}}}"
    texts["ccm_fmu.c"] = packaged("ccm_fmu.c", {"ccm_variables.h": _tables(scenario, found, guid)})
    sources = {prefixed(name, prefix): prefixed(text, prefix) for name, text in texts.items()}
    flags = ["-DFMI2_OVERRIDE_FUNCTION_PREFIX", "-fvisibility=hidden", f"-I{Path(fmpy.__file__).parent / 'c-code'}"]
    entries = {
        "modelDescription.xml": description(scenario, found, prefix, guid),
        f"binaries/{fmpy.platform}/{prefix}{fmpy.sharedLibraryExtension}": portable_binary(
            sources, f"{prefix}_fmu.c", flags
        ),
    }
    write_atomically(target, _archive(entries | {f"sources/{name}": text.encode() for name, text in sources.items()}))
    return [each.name for each in found]


def _tables(scenario: Scenario, found: list[Variable], guid: str) -> str:
    rows = [f"    {{offsetof(unit, {each.member}), {each.role}}}," for each in found if each.type == "Real"]
    lines = [
        f'static const char unit_guid[] = "{guid}";',
        f"static const double unit_period = {c.literal(scenario.dt)};",
        c.table("unit_x0", scenario.x0),
        c.table("unit_setpoint", first_setpoint(scenario)),
    ]
    return "\n".join([*lines, "static const variable variables[] = {", *rows, "};"])


def _archive(entries: Mapping[str, bytes]) -> bytes:
    """The archive's comment, which comes last, ends in a digest of all before it."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.comment = STAMP + bytes(_DIGEST_LENGTH)
        for name, data in entries.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = (0o100755 if name.startswith("binaries") else 0o100644) << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    body = stream.getvalue()[:-_DIGEST_LENGTH]
    return body + digest(body)


def _is_unedited(path: Path) -> bool:
    try:
        data = path.read_bytes() if path.is_file() else b""
    except OSError:
        return False
    return data.endswith(STAMP + digest(data[:-_DIGEST_LENGTH]))
