"""The basic reproduction number, and where it crosses 1."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..drawing.canvas import finish, label_y, new_panels
from ..drawing.marks import MAX_MAP_SIDE, draw_heat_map
from ..drawing.selection import select
from ..drawing.view import WHOLE, View
from ..quantity import plot_quantity
from .elasticity import R0, plot_elasticity

LOG_RATIO = 30
# Pale grey would pass for R0 = 1.
NO_VALUE = "#4d4d4d"


def plot_r0(view: View) -> Figure:
    if not view.design and "r0_elasticity" in view.data and view.data["r0_elasticity"].size:
        return plot_elasticity(select(view.data, "r0_elasticity"))
    if len(view.design) > 1 and not view.is_sample:
        return _plot_map(view.keep_design(2))
    figure = plot_quantity(view)
    if view.design:
        for axes in figure.axes:
            low, high = axes.dataLim.intervaly
            if low > 0 and max(high, 1) > LOG_RATIO * min(low, 1):
                axes.set_yscale("log")
            axes.axhline(1, color="0.3", linewidth=0.9, linestyle="dashed")
            axes.autoscale(axis="y")
        label_y(figure.axes[0], R0)
        figure.axes[0].annotate(
            f"{R0} = 1", (0.02, 1), (0, 3), xycoords=("axes fraction", "data"), textcoords="offset points"
        )
    return figure


def draw_threshold(axes: Axes, x: xr.DataArray, y: xr.DataArray, r0: np.ndarray) -> None:
    """The labelled contour R0 = 1, if it crosses the map."""
    (xs, rows), (ys, columns) = (np.unique(each.values, return_index=True) for each in (x, y))
    if (r0 < 1).any() and (r0 > 1).any() and min(len(xs), len(ys)) > 1:
        contour = axes.contour(xs, ys, r0[np.ix_(rows, columns)].T, [1], colors="black", linewidths=1.3)
        line = max(contour.allsegs[0], key=len)
        if len(line):
            # Matplotlib's own label is left out where the line is short.
            box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "linewidth": 0}
            places = (axes.transScale + axes.transLimits).transform(line)
            middle = line[np.abs(places - 0.5).max(axis=1).argmin()]
            axes.annotate(f"{R0} = 1", middle, ha="center", va="center", fontsize=9, bbox=box)


def _plot_map(view: View) -> Figure:
    view = view.thin(view.design, MAX_MAP_SIDE)
    values = view.read(WHOLE, view.design)
    figure, (axes,) = new_panels(1)
    x, y = map(view.coordinate, view.design)
    norm, palette = _colours(values)
    # A log scale would show a zero as missing.
    mesh = draw_heat_map(axes, x, y, np.maximum(values, norm.vmin or 0), cmap=palette, norm=norm)
    axes.set_facecolor(NO_VALUE)
    draw_threshold(axes, x, y, values)
    bar = figure.colorbar(mesh, ax=axes, pad=0.02, format="%g")
    if isinstance(norm, TwoSlopeNorm):
        # Each half has a scale of its own, and so needs ticks of its own.
        low, high = mesh.get_clim()
        ticks = np.union1d(*(MaxNLocator(4).tick_values(1, end) for end in (low, high)))
        bar.set_ticks([1, *ticks[(ticks >= low) & (ticks <= high) & ~np.isclose(ticks, 1)]])
    bar.ax.tick_params(labelsize=9)
    label_y(bar.ax, R0)
    return finish(figure, view.noting("Dark grey cells have no value.") if np.isnan(values).any() else view)


def _colours(values: np.ndarray) -> tuple[Normalize, str]:
    """Red above 1 and blue below. On a log scale a factor up is as dark as the same factor down."""
    positive = values[values > 0]
    if not positive.size:
        return Normalize(0, 1), "Blues_r"
    low, high = positive.min(), positive.max()
    is_log = high > LOG_RATIO * low
    low = low if is_log else np.nanmin(values)
    if not low < 1 < high:
        return (LogNorm if is_log else Normalize)(low, high), "Reds" if high > 1 else "Blues_r"
    if is_log:
        return LogNorm(min(low, 1 / high), max(high, 1 / low)), "RdBu_r"
    return TwoSlopeNorm(1, low, high), "RdBu_r"
