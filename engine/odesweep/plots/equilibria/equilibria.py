"""Equilibria: marks against a parameter, or the picture that suits one run or a grid of them."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..drawing.canvas import INK, MAX_PANELS, add_legend, finish, label_y, new_panels
from ..drawing.framing import FAINT, NEGATIVE, Framing, without_counters
from ..drawing.marks import MAX_SCATTER_POINTS, span_x
from ..drawing.scales import set_axis
from ..drawing.view import WHOLE, View
from ..quantity import MAX_SCATTER_SIDE
from .eigenvalues import UNSTABLE, plot_eigenvalues
from .stability_map import plot_stability_map
from .stability_shares import plot_stability_shares

STYLES: dict[str, dict[str, Any]] = {
    "stable": {"color": INK, "zorder": 3},
    "unstable": {"color": UNSTABLE, "markerfacecolor": "none"},
    NEGATIVE: {"color": "0.4", "markerfacecolor": "none", "alpha": FAINT, "zorder": 1},
}
MARK: dict[str, Any] = {"marker": "o", "linestyle": "none", "markeredgewidth": 0.7}


def plot_equilibria(view: View) -> Figure:
    view = view.keep_design(1 if view.is_sample else 2)
    if view.is_sample and view.run_count > MAX_SCATTER_POINTS:
        return plot_stability_shares(view)
    return (plot_eigenvalues, _plot_marks, plot_stability_map)[len(view.design)](view)


def _plot_marks(view: View) -> Figure:
    """Roots change rank along a sweep, so no line joins them."""
    view = view.thin(view.design, MAX_SCATTER_POINTS)
    dims = ["root", *view.design]
    states, stable = view.read(WHOLE, [*dims, "state"]), view.read(WHOLE, dims, "stable") == 1
    view, panels = without_counters(view, states).state_panels(
        MAX_SCATTER_SIDE if view.is_sample else MAX_PANELS
    )
    columns = [view.coordinate(view.design[0])]
    if view.is_sample:
        columns = [view.data[name] for name in view.sampled[:MAX_SCATTER_SIDE]]
        view = view.noting_first(len(columns), len(view.sampled), "sampled names")
    framing = Framing.of(columns[0].values, states, stable)
    unstable = np.isfinite(states).any(axis=-1) & ~stable & ~framing.faint
    groups = {
        name: chosen
        for name, chosen in zip(STYLES, (stable & ~framing.faint, unstable, framing.faint), strict=True)
        if chosen.any()
    }
    size = float(np.clip(30 / np.sqrt(view.run_count), 1.2, 5))
    figure, all_axes = new_panels(len(panels) * len(columns), len(columns) if view.is_sample else None)
    figure.set_figwidth(figure.get_figwidth() + 1.2)
    shows_faint = False
    for index, axes in enumerate(all_axes):
        panel, x = panels[index // len(columns)], columns[index % len(columns)]
        values = states[..., panel.index["state"]]
        set_axis(axes, "x", x)
        for name, chosen in groups.items():
            points = x.values[chosen.nonzero()[1]], values[chosen]
            axes.plot(*points, markersize=size, rasterized=view.run_count > 1000, **MARK, **STYLES[name])
        span_x(axes, x)
        framing.set_limits(axes, values)
        shows_faint |= framing.shows_faint(axes, values)
        label_y(axes, panel.label)
    if not groups:
        return finish(figure, view.noting("No equilibrium was found."), "equilibria")
    named = [name for name in groups if shows_faint or name != NEGATIVE]
    add_legend(figure, [(Line2D([], [], markersize=5, **MARK, **STYLES[name]), name) for name in named])
    return finish(figure, view, "equilibria")
