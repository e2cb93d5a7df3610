"""What goes into one pair of axes: a line, a family of curves, points or a heat map."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection, QuadMesh

from .canvas import INK, MISSING
from .colours import MAX_LEGEND_ENTRIES, distinct_labels
from .scales import set_axis

MAX_LINE_POINTS = 20_000
MAX_SCATTER_POINTS = 5_000
MAX_SEARCHED_RUNS = 2_000_000  # for a rare kind of run
MAX_MAP_SIDE = 600
MAX_MARKED_POINTS = 30
MAX_TICKED_CELLS = 5
MAX_BOLD_CROSSINGS = 15


def draw_line(axes: Axes, x: xr.DataArray, y: np.ndarray, **style: Any) -> None:
    """Draw `y` against `x` in ascending order, with a gap wherever it is NaN."""
    set_axis(axes, "x", x)
    order = np.argsort(x.values, kind="stable")
    y = y[order]
    marked = np.isfinite(y) if len(y) <= MAX_MARKED_POINTS else _isolated(y)
    defaults: dict[str, Any] = {"color": INK, "linewidth": 1.4, "marker": "o", "markersize": 3.5}
    axes.plot(x.values[order], y, markevery=marked, **(defaults | style))
    span_x(axes, x)


def draw_curves(axes: Axes, x: np.ndarray, y: np.ndarray, colours: np.ndarray, failed: np.ndarray) -> None:
    """Draw a curve for each row of `y`. `x` is one row for all, or a row for each."""
    points = np.stack(np.broadcast_arrays(x, y), axis=-1)
    curves = LineCollection(list(points), colors=colours, linewidths=curve_width(points))
    axes.add_collection(curves, autolim=False)
    axes.update_datalim(points_in_frame(points, failed))
    axes.autoscale_view()


def curve_width(points: np.ndarray) -> float:
    """Thin for many curves, or for one that winds a lot. `points` is by run, point and axis."""
    if len(points) > MAX_LEGEND_ENTRIES:
        return 0.7
    travel = np.nansum(np.abs(np.diff(points, axis=1)), axis=1)
    extent = np.fmax.reduce(points, axis=1) - np.fmin.reduce(points, axis=1)
    return 0.7 if (travel > MAX_BOLD_CROSSINGS * extent).any() else 1.4


def points_in_frame(points: np.ndarray, failed: np.ndarray) -> np.ndarray:
    """The points that set the limits. A run on its way to infinity would flatten all the others."""
    finite = np.isfinite(points).all(axis=-1)
    sound = finite & ~failed[:, np.newaxis]
    return points[sound if sound.any() else finite]


def draw_points(axes: Axes, x: xr.DataArray, y: np.ndarray, colours: Any = INK, **style: Any) -> None:
    set_axis(axes, "x", x)
    size, alpha = (18, 1.0) if len(y) <= 100 else (5, 0.5)
    defaults: dict[str, Any] = {"s": size, "alpha": alpha, "linewidths": 0, "rasterized": len(y) > 1000}
    axes.scatter(x.values, y, c=colours, **(defaults | style))
    span_x(axes, x)


def dot_area(count: int) -> float:
    """In square points: the more dots, the finer."""
    return float(np.clip(120 / np.sqrt(count + 1), 1.2, 12))


def draw_heat_map(axes: Axes, x: xr.DataArray, y: xr.DataArray, values: np.ndarray, **style: Any) -> QuadMesh:
    """Draw `values[i, j]` as a cell around `x[i]`, `y[j]`. A NaN shows as grey."""
    set_axis(axes, "x", x)
    set_axis(axes, "y", y)
    x_centres, x_order = np.unique(x.values, return_index=True)
    y_centres, y_order = np.unique(y.values, return_index=True)
    axes.set_facecolor(MISSING)
    axes.spines[:].set_visible(True)
    edges = _cell_edges(axes.xaxis, x_centres), _cell_edges(axes.yaxis, y_centres)
    mesh = axes.pcolormesh(*edges, values[np.ix_(x_order, y_order)].T, rasterized=True, **style)
    for axis, centres in ((axes.xaxis, x_centres), (axes.yaxis, y_centres)):
        if len(centres) <= MAX_TICKED_CELLS:
            axis.set_ticks(centres, distinct_labels(centres))
            axis.set_ticks([], minor=True)
    return mesh


def span_x(axes: Axes, x: xr.DataArray) -> None:
    """Show the whole range of `x`, so that failed runs at its ends leave a gap that can be seen."""
    axes.update_datalim([(x.values.min(), 0), (x.values.max(), 0)], updatey=False)
    axes.autoscale_view()


def _isolated(values: np.ndarray) -> np.ndarray:
    """Where a value has no neighbour along the last axis, so that a line would not show it."""
    finite = np.isfinite(values)
    padded = np.pad(finite, [(0, 0)] * (values.ndim - 1) + [(1, 1)])
    return finite & ~padded[..., :-2] & ~padded[..., 2:]


def _cell_edges(axis: Axis, centres: np.ndarray) -> np.ndarray:
    """Edges halfway between the centres as the axis shows them."""
    transform = axis.get_transform()
    shown = transform.transform(centres.astype(float))
    halves = np.diff(shown) / 2 if len(shown) > 1 else np.array([abs(shown[0]) / 2 or 0.5])
    edges = np.concatenate([shown[:1] - halves[0], shown[:-1] + halves, shown[-1:] + halves[-1]])
    return transform.inverted().transform(edges)
