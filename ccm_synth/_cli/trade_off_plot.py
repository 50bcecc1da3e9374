"""The plot of rate against condition number."""

from ccm_runtime._artifact.record import Record
from ccm_runtime._base.figures import new_figure, save_figure

FORMATS = ("png", "pdf", "svg")


def save_trade_off(record: Record, cap: float, path: str) -> None:
    figure = new_figure((6.4, 4.2))
    axes = figure.add_subplot()
    if tried := record.provenance.get("trade_off"):
        axes.plot(*zip(*tried, strict=True), ".-", label="best at sample points (not proved)")
    axes.axhline(cap, color="grey", linestyle="--", label=f"cap, {cap:g}")
    axes.plot(record.rate, record.condition_number, "*", markersize=14, label=f"certified, rate {record.rate:.4g}")
    axes.set(xlabel="rate λ", ylabel="condition number", yscale="log")
    axes.set_title(record.name, parse_math=False)
    axes.grid(alpha=0.3, which="both")
    axes.legend()
    save_figure(figure, path, dpi=130)
