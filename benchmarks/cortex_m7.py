"""Flash, RAM and stack of the exported C on a Cortex-M7, from arm-none-eabi-gcc."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import ccm_runtime

COMPILER = "arm-none-eabi-gcc"
FLAGS = "-std=c99 -O2 -mcpu=cortex-m7 -mthumb -mfpu=fpv5-d16 -mfloat-abi=hard -ffunction-sections -fdata-sections"
LINK = "-nostartfiles --specs=nano.specs -Wl,--gc-sections,-e,start"
FIRMWARE = """
#include "m7_controller.h"
static m7_controller controller;
double x[M7_STATES], u[M7_SLOTS(M7_INPUTS)];
void start(void) { m7_init(&controller); for (;;) m7_step(&controller, x, 1e-4, 0, u); }
"""


def sizes(path: Path) -> dict[str, int]:
    """In bytes, for a program that only steps the controller. Flash includes what it uses of libm and libc."""
    with tempfile.TemporaryDirectory() as folder:

        def run(command: str) -> str:
            return subprocess.run(command.split(), cwd=folder, check=True, capture_output=True, text=True).stdout

        ccm_runtime.Controller(ccm_runtime.load(path), "numpy").export_c(folder, "m7")
        Path(folder, "firmware.c").write_text(FIRMWARE)
        run(f"{COMPILER} {FLAGS} -Wall -Wextra -pedantic -Werror -fcallgraph-info=su -c m7_controller.c")
        run(f"{COMPILER} {FLAGS} {LINK} firmware.c m7_controller.o -lm")
        text, data, zeroed = map(int, run("arm-none-eabi-size a.out").split()[6:9])
        stack = _deepest(Path(folder, "m7_controller.ci").read_text(), "m7_step")
    return {"flash": text + data, "RAM": data + zeroed, "stack": stack}


def _deepest(graph: str, function: str) -> int:
    """The most stack on any chain of calls in gcc's call graph. Library functions have no frame there."""
    name = re.escape(function)
    frame = re.search(rf'node: {{ title: "{name}" label: "[^"]*\\n(\d+) bytes \(static\)', graph)
    callees = set(re.findall(rf'sourcename: "{name}" targetname: "([^"]+)"', graph))
    return (int(frame[1]) if frame else 0) + max((_deepest(graph, callee) for callee in callees), default=0)


def report(paths: list[Path]) -> int:
    if not shutil.which(COMPILER):
        print(f"{COMPILER} is missing; install gcc-arm-none-eabi and libnewlib-arm-none-eabi", file=sys.stderr)
        return 2
    print(f"{COMPILER} {FLAGS}\n\n| bytes | flash | RAM | stack |\n| --- | --- | --- | --- |")
    for path in paths:
        print(f"| {path.stem} | " + " | ".join(f"{size:,}" for size in sizes(path).values()) + " |")
    return 0
