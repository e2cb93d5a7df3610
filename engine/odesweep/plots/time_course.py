"""Values over time: a curve for each run, or quantile bands for a sample."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from .drawing.canvas import INK, MAX_PANELS, add_legend, finish, label_y, new_panels
from .drawing.colours import MAX_LEGEND_ENTRIES, colour_by, colour_runs
from .drawing.marks import MAX_LINE_POINTS, draw_curves, draw_line, span_x
from .drawing.scales import set_axis
from .drawing.view import FIRST_FAILURE, View
from .quantity import plot_quantity

MAX_CURVES = 200
MAX_CURVE_POINTS = 200_000
MAX_SNAPSHOTS = 3
MAX_BAND_RUNS = 4096
MAX_BAND_TIMES = 500


def plot_time_course(view: View) -> Figure:
    if "time" not in view.dims:
        return plot_quantity(view)
    view = view.keep_design(1)
    if view.run_count <= MAX_LEGEND_ENTRIES:
        return _plot_curves(view)
    declared_sample = "run" in view.design and view.data["run"].attrs.get("design") == "sample"
    if view.is_sample or declared_sample:
        return _plot_bands(view)
    return _plot_snapshots(view) if view.data.sizes["time"] <= MAX_SNAPSHOTS else _plot_curves(view)


def _plot_curves(view: View) -> Figure:
    view = view.thin(view.design, MAX_CURVES)
    view, panels = view.thin(["time"], MAX_CURVE_POINTS // view.run_count).split(MAX_PANELS, along="time")
    figure, all_axes = new_panels(len(panels))
    colours = colour_runs(figure, all_axes, view)
    failed = view.read_status().ravel() >= FIRST_FAILURE
    time = view.data["time"]
    for axes, panel in zip(all_axes, panels, strict=True):
        set_axis(axes, "x", time)
        label_y(axes, panel.label)
        axes.margins(x=0)
        values = np.atleast_2d(view.read(panel, [*view.design, "time"]))
        span_x(axes, time)
        draw_curves(axes, time.values, values, colours, failed)
    return finish(figure, view)


def _plot_snapshots(view: View) -> Figure:
    """So few times make no curve, so each becomes a line against the parameter."""
    view, panels = view.thin(view.design, MAX_LINE_POINTS).split(MAX_PANELS, along="time")
    figure, all_axes = new_panels(len(panels))
    colours = colour_by(figure, all_axes, view.data["time"])
    for axes, panel in zip(all_axes, panels, strict=True):
        label_y(axes, panel.label)
        for values, colour in zip(view.read(panel, ["time", *view.design]), colours, strict=True):
            draw_line(axes, view.coordinate(view.design[0]), values, color=colour)
    return finish(figure, view)


def _plot_bands(view: View) -> Figure:
    view = view.thin(["run"], MAX_BAND_RUNS).thin(["time"], MAX_BAND_TIMES)
    view, panels = view.split(MAX_PANELS, along="time")
    figure, all_axes = new_panels(len(panels))
    time = view.data["time"]
    incomplete = False
    entries: list[tuple[Artist, str]] = []
    for axes, panel in zip(all_axes, panels, strict=True):
        set_axis(axes, "x", time)
        label_y(axes, panel.label)
        axes.margins(x=0)
        values = view.read(panel, ["run", "time"])
        incomplete |= bool(np.isnan(values).any())
        p5, p25, median, p75, p95 = _percentiles(values, [5, 25, 50, 75, 95])
        outer = axes.fill_between(time.values, p5, p95, color="#d2dfec", linewidth=0)
        inner = axes.fill_between(time.values, p25, p75, color="#8fafcf", linewidth=0)
        (line,) = axes.plot(time.values, median, color=INK, linewidth=1.4)
        span_x(axes, time)
        entries = [(line, "median"), (inner, "25–75%"), (outer, "5–95%")]
    add_legend(figure, entries, f"{view.run_count:,} runs")
    if incomplete:
        view = view.noting("Quantiles are over the runs that reached each time.")
    return finish(figure, view)


def _percentiles(values: np.ndarray, levels: list[int]) -> np.ndarray:
    """Percentiles of each column without its NaNs, and with no warning where it holds nothing else."""
    reached = np.isfinite(values).any(axis=0)
    percentiles = np.full((len(levels), values.shape[1]), np.nan)
    if reached.any():
        percentiles[:, reached] = np.nanpercentile(values[:, reached], levels, axis=0)
    return percentiles
