"""The command ccm-synth."""

import json
import os
import sys
from collections.abc import Sequence

__all__ = ["main"]

_PACKAGES = {"flint": "python-flint", "yaml": "pyyaml"}


def main(arguments: Sequence[str] | None = None) -> None:
    if "numpy" not in sys.modules:
        # Synthesis uses one BLAS thread, and starting more takes longer than a small problem does.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        from .command import run_command
    except KeyboardInterrupt:
        sys.exit(130)
    except ImportError as error:
        module = (error.name or "").partition(".")[0]
        message = (
            f"ccm-synth needs the package {_PACKAGES.get(module, module)} ({' '.join(str(error).split())}); "
            "install ccm-control with its dependencies, that is, without --no-deps"
        )
        if "--json" in (sys.argv[1:] if arguments is None else arguments):
            print(json.dumps({"status": "error", "error": message}))
        print(f"error: {message}", file=sys.stderr)
        sys.exit(2)
    sys.exit(run_command(arguments))
