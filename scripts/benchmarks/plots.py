"""Line plots for the docs: panels side by side, with one legend."""

import argparse
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

Curve = Sequence[tuple[float, float]]

_COLOURS = "#0072b2 #d55e00 #009e73 #cc79a7 #e69f00 #56b4e9 #000000 #7b3294 #8c564b #999999"
_MARKERS = "os^vDPX<>*"


@dataclass(frozen=True)
class Panel:
    """Named curves on one pair of axes. "name, variant" is drawn as "name" is, but dashed."""

    x_label: str
    y_label: str
    curves: Mapping[str, Curve]
    title: str = ""
    log_x: bool = False
    log_y: bool = False


def add_option(parser: argparse.ArgumentParser) -> None:
    """Give a command `--plots DIR`."""
    parser.add_argument("--plots", type=Path, metavar="DIR", help="write the plots there, as PNG")


def save(path: Path, panels: Sequence[Panel]) -> None:
    """Draw panels that all name the same curves, two to a row."""
    from matplotlib.figure import Figure  # Only --plots needs matplotlib.
    from matplotlib.layout_engine import ConstrainedLayoutEngine
    from matplotlib.ticker import LogLocator

    rows = math.ceil(len(panels) / 2)
    figure = Figure(
        figsize=(10, 0.3 + 3.3 * rows), layout=ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.1)
    )
    families = list(dict.fromkeys(name.partition(", ")[0] for name in panels[0].curves))
    for place, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, 2, place)
        for name, curve in panel.curves.items():
            family, _, variant = name.partition(", ")
            style = families.index(family)
            axes.plot(
                *zip(*curve, strict=True),
                label=name,
                color=_COLOURS.split()[style],
                linestyle="--" if variant else "-",
                linewidth=1.3,
                marker="" if panel.log_x else _MARKERS[style],
                markersize=4,
            )
        axes.set(xlabel=panel.x_label, ylabel=panel.y_label, title=panel.title)
        axes.set_xscale("log" if panel.log_x else "linear")
        axes.set_yscale("log" if panel.log_y else "linear")
        if panel.log_y:
            low, high = axes.get_ylim()
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        for axis in axes.xaxis, axes.yaxis:
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    legend = figure.axes[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside right center", frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)
