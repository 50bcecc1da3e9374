"""Making and saving matplotlib figures, with no pyplot: they need no screen and leave no global state."""

import io
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .errors import InputError
from .files import PathLike, write_atomically
from .optional import require

FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "eps", "ps", "tif", "tiff", "webp")


def image_format(path: PathLike, formats: tuple[str, ...] = FORMATS) -> str:
    """Checked before a long run, as is matplotlib's presence."""
    suffix = Path(path).suffix.lower().lstrip(".") or "png"
    if suffix not in formats:
        raise InputError(f"{path}: a plot's name must end in one of {', '.join(formats)}")
    require("matplotlib.figure", "a plot")
    return suffix


def new_figure(size: tuple[float, float]) -> Any:
    """A figure that also shows as a notebook cell's result."""
    figure = require("matplotlib.figure", "a plot").Figure(figsize=size, layout="constrained")
    # IPython learns to draw figures only once pyplot has started, but it asks any object for this method.
    figure._repr_png_ = partial(_rendered, figure, "png", 90)
    return figure


def save_figure(figure: Any, path: PathLike, dpi: int = 110) -> None:
    write_atomically(path, _rendered(figure, image_format(path), dpi))


def _rendered(figure: Any, kind: str, dpi: int) -> bytes:
    image = io.BytesIO()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # A letter that the font lacks shows as a box, which says as much.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(image, format=kind, dpi=dpi)
    return image.getvalue()
