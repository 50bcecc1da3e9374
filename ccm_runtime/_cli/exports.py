"""The jobs --export-c and --export-fmu."""

from pathlib import Path
from typing import Any

from .._base.console import Answer
from .._control.design import Design
from .._export.c_folder import export
from .._export.fmu import export_fmu
from .._export.naming import default_prefix


def exported(design: Design, simulation: dict[str, Any], given: dict[str, Any], artifact: str) -> Answer:
    prefix = given.get("prefix", default_prefix(design.record.name or Path(artifact).stem))
    if file := given.get("fmu"):
        names = export_fmu(design, simulation, file, prefix)
        text = f"wrote {file}, an FMI 2.0 co-simulation unit with the variables {', '.join(names)}"
        return Answer({"file": file, "prefix": prefix, "variables": names}, text)
    folder, precision = given["folder"], given.get("precision", "double")
    written = export(design, simulation, folder, prefix, precision)
    facts = {"folder": folder, "prefix": prefix, "files": written.files, "precision": precision}
    text = f"wrote {len(written.files)} files to {folder}; "
    text += f"the interface is {prefix}_controller.h, and make builds the example"
    if written.difference is None:
        return Answer(facts, text)
    return Answer(facts | {"difference": written.difference}, f"{text}\n{written.comparison}")
