"""The manual's examples, run as a reader would: each page in order, in a folder of its own."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
RUNNABLE = ("ccm-run", "ccm-synth", "make -C", "./")


def script(page):
    """A YAML block that starts with `# NAME.yaml` is saved under that name."""
    steps = ["import pathlib, subprocess"]
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            steps.append(text)
        elif language == "yaml" and (name := re.match(r"# (\w+\.yaml)\n", text)):
            steps.append(f"pathlib.Path({name[1]!r}).write_text({text!r}, encoding='utf-8')")
        elif language == "sh":
            lines = text.replace("\\\n", " ").splitlines()
            steps += [
                f"subprocess.run({line!r}, shell=True, check=True)" for line in lines if line.startswith(RUNNABLE)
            ]
    return steps


@pytest.mark.parametrize("page", [page for page in PAGES if len(script(page)) > 1], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    for folder in ("artifacts", "problems", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    (tmp_path / "page.py").write_text("\n".join(script(page)), encoding="utf-8")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "MPLBACKEND": "agg"}
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)$", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
