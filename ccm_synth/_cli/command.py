"""The `ccm-synth` command."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

import ccm_runtime
from ccm_runtime._base.console import Answer, echo, run
from ccm_runtime._base.figures import image_format
from ccm_runtime._base.files import check_outputs
from ccm_runtime._cli import description

from .._base.errors import NotCertified
from .._base.progress import LOG
from .._problem.problem import Problem
from .._proof.verification import verify
from .._search.candidates import METHODS
from .._search.solvers import SOLVERS
from .._synthesis.synthesize import synthesize
from .regression import regressions
from .report import summary
from .trade_off_plot import FORMATS, save_trade_off


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
@click.argument("problem_path", metavar="[PROBLEM.yaml]", required=False)
@click.option("-o", "--output", metavar="FILE", help="The artifact to write; <stem>.h5 in this folder by default.")
@click.option("--rate", type=float, help="The contraction rate, in place of the file's.")
@click.option("--degree", type=int, help="W's total degree, in place of the file's.")
@click.option("--maximize-rate", is_flag=True, help="Find the highest rate under --max-condition.")
@click.option("--max-condition", type=float, metavar="C", help="The largest condition number to accept.")
@click.option("--plot", metavar="FILE", help="With --maximize-rate: plot rate against condition number.")
@click.option("--method", type=click.Choice(METHODS, case_sensitive=False), default="auto", help="How to search.")
@click.option("--solver", type=click.Choice(SOLVERS, case_sensitive=False), default="auto", help="The SDP solver.")
@click.option("--time-limit", type=float, metavar="SECONDS", help="Stop then, with the best metric proved so far.")
@click.option("--verify", "to_verify", metavar="ARTIFACT.h5", help="Prove an artifact again, with no solver.")
@click.option("--check", metavar="ARTIFACT.h5", help="Synthesise again, and fail if worse than this artifact.")
@click.option("--json", "_json", is_flag=True, expose_value=False, help="Print one JSON object.")
@click.version_option(package_name="ccm-control")
def _command(problem_path: str | None, to_verify: str | None, **options: Any) -> Answer:
    """Find a contraction metric for the plant in PROBLEM.yaml, prove it, and write it to an artifact.

    Exit codes: 0 done; 1 not certified, verification failed or regression; 2 bad input or set-up.
    """
    with _progress_on_standard_error():
        if to_verify is None:
            if problem_path is None:
                raise click.UsageError("Give a problem file, or --verify ARTIFACT.h5.")
            return _synthesis(problem_path, **options)
        if problem_path is not None or any(not (v is None or v is False or v == "auto") for v in options.values()):
            raise click.UsageError("--verify takes an artifact, and no problem file or option but --json.")
        return _verification(to_verify)


def _synthesis(path: str, output: str | None, check: str | None, plot: str | None, **options: Any) -> Answer:
    start = time.perf_counter()
    problem = Problem.from_file(path)
    if plot is not None and not options["maximize_rate"]:
        raise click.UsageError(
            "--plot draws the search of --maximize-rate; for a simulation, use ccm-run --sim --plot."
        )
    if plot is not None:
        image_format(plot, FORMATS)
    stored = None if check is None else ccm_runtime.load(check)
    if output is None and stored is None:
        output = f"{Path(path).stem}.h5"
    check_outputs([output, plot], [path, check])
    try:
        artifact = synthesize(problem, **options)
    except NotCertified as error:
        facts = dict.fromkeys(("artifact", "condition_number", "method", "solver"))
        rate, seconds = options["rate"] or problem._metric.rate, time.perf_counter() - start
        return Answer({"status": "not-certified", **facts, "rate": rate, "seconds": seconds}, failure=str(error))
    worse = [] if stored is None else regressions(artifact._record, stored._record)
    if worse:
        output = None
    if output is not None:
        artifact.save(output)
    if plot is not None:
        cap = options["max_condition"] or problem._metric.max_condition
        save_trade_off(artifact._record, float(cap or 0), plot)
    seconds = time.perf_counter() - start
    result = {"status": "certified", "artifact": output, **description.facts(artifact._record), "seconds": seconds}
    provenance = artifact._record.provenance
    result |= {"chosen": provenance["chosen"], "out_of_time": "out_of_time" in provenance}
    rows = [("artifact", output or ""), ("plot", plot or "")]
    if stored is not None:
        result["regressions"] = worse
        rows.append(("check", f"{'worse' if worse else 'no worse'} than {check}"))
    failure = f"regression against {check}:\n" + "\n".join(f"- {line}" for line in worse) if worse else None
    return Answer(result, summary(artifact._record, seconds, rows), failure)


def _verification(path: str) -> Answer:
    start = time.perf_counter()
    artifact = ccm_runtime.load(path)
    try:
        verify(artifact)
    except NotCertified as error:
        facts = {"status": "not-certified", "artifact": path, "seconds": time.perf_counter() - start}
        return Answer(facts, failure=f"{path}: verification failed, {error}")
    seconds = time.perf_counter() - start
    return Answer(
        {"status": "certified", "artifact": path, **description.facts(artifact._record), "seconds": seconds},
        "certified\n"
        + description.text(artifact._record, [("verified", f"{path}, in {seconds:.1f} s with no solver")]),
    )


class _ProgressHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.WARNING:
            echo(record.getMessage(), err=True)


@contextmanager
def _progress_on_standard_error() -> Iterator[None]:
    handler, level = _ProgressHandler(), LOG.level
    LOG.addHandler(handler)
    LOG.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOG.removeHandler(handler)
        LOG.setLevel(level)


def run_command(arguments: Sequence[str] | None) -> int:
    return run(_command, "ccm-synth", arguments)
