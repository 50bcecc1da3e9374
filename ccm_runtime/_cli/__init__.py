"""The command ccm-run."""

from .command import main

__all__ = ["main"]
