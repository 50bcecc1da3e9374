"""The command ccm-synth."""

from .command import main

__all__ = ["main"]
