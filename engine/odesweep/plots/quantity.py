"""One number for each run: bars for one run, a line, a heat map, or scatter plots for a sample."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .drawing.canvas import INK, LITERAL, MAX_PANELS, finish, label_y, new_panels
from .drawing.marks import (
    MAX_LINE_POINTS,
    MAX_MAP_SIDE,
    MAX_SCATTER_POINTS,
    draw_heat_map,
    draw_line,
    draw_points,
)
from .drawing.view import Panel, View, format_value

MAX_BARS = 24
MAX_SCATTER_SIDE = 6
LOG_COLOUR_RATIO = 100


def plot_quantity(view: View) -> Figure:
    if view.is_sample:
        return _plot_scatter(view.keep_design(1))
    view = view.keep_design(2)
    return (_plot_bars, _plot_lines, _plot_heat_maps)[len(view.design)](view)


def scatter_grid(view: View) -> tuple[View, Figure, list[tuple[Panel, dict[str, Axes]]]]:
    """Thin a sample, and lay out a row of axes for each panel with a column for each sampled name."""
    view, panels = view.thin(["run"], MAX_SCATTER_POINTS).split(MAX_SCATTER_SIDE)
    names = view.sampled[:MAX_SCATTER_SIDE]
    view = view.noting_first(len(names), len(view.sampled), "sampled names")
    width = 3.2 if len(panels) == 1 else 2.6
    figure, all_axes = new_panels(len(panels) * len(names), columns=len(names), width=width)
    rows = []
    for index, panel in enumerate(panels):
        row = all_axes[index * len(names) : (index + 1) * len(names)]
        for axes in row[1:]:
            axes.sharey(row[0])
        rows.append((panel, dict(zip(names, row, strict=True))))
    return view, figure, rows


def _plot_bars(view: View) -> Figure:
    view, panels = view.split(MAX_BARS)
    values = np.array([view.read(panel, []) for panel in panels])
    figure, (axes,) = new_panels(1)
    figure.set_figheight(1.6 + 0.35 * len(panels))
    bars = axes.barh(range(len(panels)), np.nan_to_num(values), height=0.6, color=INK)
    axes.bar_label(bars, [format_value(value) for value in values], padding=3, fontsize=9)
    axes.set_yticks(range(len(panels)), [panel.label for panel in panels], **LITERAL)
    axes.set_xlabel(view.variable, **LITERAL)
    axes.margins(x=0.2)
    axes.invert_yaxis()
    return finish(figure, view)


def _plot_lines(view: View) -> Figure:
    view, panels = view.thin(view.design, MAX_LINE_POINTS).split(MAX_PANELS)
    figure, all_axes = new_panels(len(panels))
    for axes, panel in zip(all_axes, panels, strict=True):
        draw_line(axes, view.coordinate(view.design[0]), view.read(panel, view.design))
        label_y(axes, panel.label)
    return finish(figure, view)


def _plot_heat_maps(view: View) -> Figure:
    view, panels = view.thin(view.design, MAX_MAP_SIDE).split(MAX_PANELS)
    figure, all_axes = new_panels(len(panels), width=4.2)
    x, y = map(view.coordinate, view.design)
    incomplete = False
    for axes, panel in zip(all_axes, panels, strict=True):
        values = view.read(panel, view.design)
        incomplete |= bool(np.isnan(values).any())
        mesh = draw_heat_map(axes, x, y, values, cmap="viridis", norm=_colour_scale(values))
        bar = figure.colorbar(mesh, ax=axes, pad=0.02)
        axes.set_title(panel.label if panel.index else "", **LITERAL)
        bar.ax.tick_params(labelsize=9)
    return finish(figure, view.noting("Grey cells have no value.") if incomplete else view)


def _colour_scale(values: np.ndarray) -> str:
    """On a linear scale a few huge values would leave all the others one colour."""
    known = values[np.isfinite(values)]
    is_skewed = known.size and known.min() > 0 and known.max() > LOG_COLOUR_RATIO * np.median(known)
    return "log" if is_skewed else "linear"


def _plot_scatter(view: View) -> Figure:
    view, figure, rows = scatter_grid(view)
    for panel, row in rows:
        values = view.read(panel, ["run"])
        for name, axes in row.items():
            draw_points(axes, view.data[name], values)
            label_y(axes, panel.label)
            axes.label_outer()
    return finish(figure, view)
