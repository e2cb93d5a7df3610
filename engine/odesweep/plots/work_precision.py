"""Time against achieved error, with a curve for each way of solving."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from .drawing.canvas import CAPTION_PITCH, INK, LITERAL, add_legend, new_panels

Curves = Mapping[str, Sequence[tuple[float, float]]]
"""For each name, pairs of an error and the seconds of a run."""

COLOURS = (INK, "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#555555")
MARKERS = "os^Dv<>"
TIME, ERROR = "µs a run", "achieved error"


def _style(index: int) -> dict[str, Any]:
    # The first often runs along another, so it is drawn on top and the others are wider.
    size = {"zorder": 3, "markersize": 3.5} if index == 0 else {"markersize": 6, "markerfacecolor": "none"}
    return {"color": COLOURS[index], "marker": MARKERS[index], "linewidth": 1.2, **size}


def draw_curves(axes: Axes, curves: Curves, names: Sequence[str]) -> None:
    """A curve takes its style from its place among `names`."""
    axes.set(xscale="log", yscale="log")
    for name, points in curves.items():
        errors, seconds = np.reshape(points, (-1, 2)).T
        shown = np.isfinite(errors) & (errors > 0)
        axes.plot(errors[shown], 1e6 * seconds[shown], **_style(names.index(name)))
    low, high = axes.get_ylim()
    axes.set_ylim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high)))
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(color="0.92")


def name_curves(figure: Figure, names: Sequence[str]) -> None:
    add_legend(figure, [(Line2D([], [], **_style(index)), name) for index, name in enumerate(names)])


def plot_work_precision(
    name: str, curves: Curves, error: float, chosen: tuple[float, float] | None, notes: Sequence[str]
) -> Figure:
    figure, (axes,) = new_panels(1)
    draw_curves(axes, curves, list(curves))
    axes.axvline(error, color="0.5", linestyle=":", linewidth=1)
    if chosen:
        axes.plot(chosen[0], 1e6 * chosen[1], "o", color="black", markersize=13, markerfacecolor="none")
    axes.set(xlabel=ERROR, ylabel=TIME)
    name_curves(figure, list(curves))
    figure.suptitle(
        f"{textwrap.shorten(name, 45, placeholder='…')}: work and precision", fontsize=12, **LITERAL
    )
    key = f"The dotted line is the wanted error{', and the ring is the recommended setting' * bool(chosen)}."
    caption = textwrap.fill(" ".join([key, *notes]), int(figure.get_figwidth() * CAPTION_PITCH))
    figure.supxlabel(caption, fontsize=8.5, color="0.3", **LITERAL)
    return figure
