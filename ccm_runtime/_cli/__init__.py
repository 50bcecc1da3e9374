"""The command ccm-run."""

from typing import TYPE_CHECKING

from .._base.lazy import lazy_names

if TYPE_CHECKING:
    from .command import main

__all__ = ["main"]
__getattr__, __dir__ = lazy_names(__name__, {"main": ".command"})
