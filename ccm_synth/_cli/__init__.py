"""The command ccm-synth."""

import gc
import json
import os
import sys
from collections.abc import Sequence

__all__ = ["main"]

_PACKAGES = {"flint": "python-flint", "yaml": "pyyaml"}


def main(arguments: Sequence[str] | None = None) -> None:
    own_process = "numpy" not in sys.modules
    if own_process:
        # Synthesis uses one BLAS thread, and starting more takes longer than a small problem does.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        # Imports make many lasting objects and no garbage, so the collector need not look at them, now or at the exit.
        gc.disable()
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
    finally:
        if own_process:
            gc.freeze()
            gc.enable()
    sys.exit(run_command(arguments))
