"""Saving matplotlib figures."""

import io
import warnings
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


def save_figure(figure: Any, path: PathLike, dpi: int = 110) -> None:
    image = io.BytesIO()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # A letter that the font lacks shows as a box, which says as much.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(image, format=image_format(path), dpi=dpi)
    write_atomically(path, image.getvalue())
