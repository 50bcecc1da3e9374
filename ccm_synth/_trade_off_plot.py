"""The plot of rate against condition number."""

import io
from pathlib import Path

from ccm_runtime._artifact import Artifact
from ccm_runtime._errors import InputError

_FORMATS = ("png", "pdf", "svg")


def plot_format(path: str) -> str:
    suffix = Path(path).suffix.lower().lstrip(".") or "png"
    if suffix not in _FORMATS:
        raise InputError(f"{path}: a plot's name must end in one of {', '.join('.' + name for name in _FORMATS)}")
    return suffix


def trade_off_image(artifact: Artifact, cap: float, image_format: str) -> bytes:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.add_subplot()
    if tried := artifact._provenance.get("trade_off"):
        axes.plot(*zip(*tried, strict=True), ".-", label="best at sample points (not proved)")
    axes.axhline(cap, color="grey", linestyle="--", label=f"cap, {cap:g}")
    axes.plot(
        artifact.rate, artifact.condition_number, "*", markersize=14, label=f"certified, rate {artifact.rate:.4g}"
    )
    axes.set(xlabel="rate λ", ylabel="condition number", yscale="log")
    axes.set_title(artifact.name, parse_math=False)
    axes.grid(alpha=0.3, which="both")
    axes.legend()
    image = io.BytesIO()
    figure.savefig(image, format=image_format, dpi=130)
    return image.getvalue()
