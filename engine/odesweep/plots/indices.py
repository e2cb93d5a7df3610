"""Sensitivity indices: ranked bars with their intervals, or a curve for each factor over time or a parameter."""

from dataclasses import replace

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .drawing.canvas import INK, LITERAL, MAX_PANELS, add_legend, finish, label_y, new_panels
from .drawing.marks import draw_line
from .drawing.view import Panel, View
from .equilibria.elasticity import RAISES
from .quantity import MAX_BARS

TITLES = {
    "total_order": "total Sobol index",
    "first_order": "first-order Sobol index",
    "mu_star": "Morris μ*",
    "sigma": "Morris σ",
    "prcc": "PRCC",
}
# What is drawn as a paler bar beside an index, and the words for both.
BESIDE = {"total_order": ("first_order", "total", "first order"), "mu_star": ("sigma", "μ*", "σ")}
SHARES = ("total_order", "first_order")
PALE = "#9dbbd9"
# Okabe and Ito's colours, which most colour-blind readers can tell apart, and then dashes.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
MAX_CURVES = 2 * len(COLOURS)
MAX_CURVE_POINTS = 1000
LEAST_CURVE_POINTS = 3


def plot_indices(view: View) -> Figure:
    long = [dim for dim in view.dims if view.data.sizes[dim] >= LEAST_CURVE_POINTS]
    along = next((dim for dim in ("time", *view.design) if dim in long and dim != "run"), None)
    if along is None and "time" in view.dims:
        view = replace(view, data=view.data.isel(time=-1))
    view = view.keep_design(1 if along in view.design else 0)
    along = view.design[0] if view.design else along
    if along:
        view = view.thin([along], MAX_CURVE_POINTS)
    view, panels = _split(view, along)
    title = TITLES.get(view.variable, view.variable)
    if along is None and view.variable == "total_order":
        title = "Sobol indices"
    figure, view = _curves(view, panels, along) if along else _bars(view, panels)
    return finish(figure, view, f"{title} of {view.data[view.variable].attrs.get('of', 'the output')}")


def _split(view: View, along: str | None) -> tuple[View, list[Panel]]:
    """The panels that the indices of one factor would get."""
    one = replace(view, data=view.data.isel(factor=0, missing_dims="ignore"))
    cut, panels = one.split(MAX_PANELS, along)
    sliced = dict.fromkeys(set(one.dims) - set(cut.dims), 0)
    return replace(cut, data=view.data.isel(sliced)), panels


def _factors(view: View) -> np.ndarray:
    return np.atleast_1d(view.data["factor"].values)


def _interval(view: View, panel: Panel, dims: list[str], variable: str) -> list[np.ndarray]:
    ends = [f"{variable}_{end}" for end in ("lower", "upper")]
    return [view.read(panel, dims, end) for end in ends if end in view.data]


def _say_undefined(axes: Axes) -> None:
    axes.text(
        0.5, 0.5, "constant or missing:\nno indices", transform=axes.transAxes, ha="center", va="center"
    )


def _bars(view: View, panels: list[Panel]) -> tuple[Figure, View]:
    names = _factors(view)
    count = min(len(names), MAX_BARS)
    beside = BESIDE[view.variable] if BESIDE.get(view.variable, [""])[0] in view.data else None
    figure, all_axes = new_panels(len(panels))
    rows = all_axes[0].get_gridspec().nrows  # type: ignore[union-attr]
    figure.set_figheight(1.1 + rows * (0.9 + (0.34 if beside else 0.26) * count))
    bars = [(view.variable, -0.2, INK), (beside[0], 0.2, PALE)] if beside else [(view.variable, 0, INK)]
    for axes, panel in zip(all_axes, panels, strict=True):
        sizes = np.abs(view.read(panel, ["factor"]))
        order = np.argsort(-sizes, kind="stable")[:count]
        for variable, shift, colour in bars:
            values, places = view.read(panel, ["factor"], variable)[order], np.arange(count) + shift
            signed = variable in ("prcc", "elasticity", "derivative", "mean_effect")
            colours = np.where(values > 0, RAISES, INK) if signed else colour
            axes.barh(places, np.nan_to_num(values), height=0.4 if beside else 0.65, color=colours)
            if ends := _interval(view, panel, ["factor"], variable):
                axes.hlines(places, ends[0][order], ends[1][order], color="0.1", linewidth=1.1)
        if np.isnan(sizes).all():
            _say_undefined(axes)
            axes.set_xticks([])
        else:
            axes.axvline(0, color="0.3", linewidth=0.7)
        axes.set_yticks(range(count), names[order], **LITERAL)
        axes.set_ylim(count - 0.4, -0.6)
        axes.set_title(panel.label if panel.index else "", fontsize=10, **LITERAL)
    if beside:
        add_legend(figure, [(Patch(color=INK), beside[1]), (Patch(color=PALE), beside[2])])
    if count < len(names):
        view = view.noting(f"Showing the largest {count} of {len(names)} factors.")
    return figure, view.noting("Lines are 95% intervals.") if f"{view.variable}_lower" in view.data else view


def _curves(view: View, panels: list[Panel], along: str) -> tuple[Figure, View]:
    names, dims, x = _factors(view), ["factor", along], view.coordinate(along)
    curves = [view.read(panel, dims) for panel in panels]
    sizes = np.abs(np.nan_to_num(curves)).mean(axis=2)
    shares = sizes / np.maximum(sizes.max(axis=1, keepdims=True), np.finfo(float).tiny)
    order = np.argsort(-shares.sum(axis=0), kind="stable")[:MAX_CURVES]
    figure, all_axes = new_panels(len(panels))
    entries: dict[str, Artist] = {}
    ascending = np.argsort(x.values, kind="stable")
    for axes, panel, values in zip(all_axes, panels, curves, strict=True):
        ends = _interval(view, panel, dims, view.variable)
        for rank, factor in enumerate(order):
            colour, dashes = COLOURS[rank % len(COLOURS)], "-" if rank < len(COLOURS) else "--"
            draw_line(axes, x, values[factor], color=colour, linestyle=dashes)
            entries[str(names[factor])] = axes.lines[-1]
            if ends:
                low, high = (end[factor, ascending] for end in ends)
                axes.fill_between(x.values[ascending], low, high, color=colour, alpha=0.15, linewidth=0)
        if np.isnan(values).all():
            _say_undefined(axes)
        if view.variable in SHARES:
            axes.set_ylim(-0.05, 1.1)
        axes.margins(x=0)
        label_y(axes, panel.label)
    add_legend(figure, [(line, name) for name, line in entries.items()], "factor")
    if len(order) < len(names):
        view = view.noting(f"Showing the largest {len(order)} of {len(names)} factors.")
    return figure, view.noting("Bands are 95% intervals.") if f"{view.variable}_lower" in view.data else view
