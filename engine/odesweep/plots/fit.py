"""A fit: its curve and band, over its data."""

from dataclasses import replace

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from ..results.codes import phrases
from .drawing.canvas import INK, MAX_PANELS, add_legend, finish, label_y, new_panels
from .drawing.marks import MAX_SCATTER_POINTS, dot_area
from .drawing.scales import set_axis
from .drawing.view import WHOLE, View
from .quantity import plot_quantity

MAX_LISTED = 8


def plot_fit(view: View) -> Figure:
    if "time" not in view.dims:
        return plot_quantity(view)
    view = view.keep_design(0).thin(["observation"], MAX_SCATTER_POINTS)
    seen = np.isfinite(view.read(WHOLE, ["observation", "state"], "observed")).any(axis=0)
    view = replace(view, states=view.states or tuple(map(str, view.data["state"].values[seen])))
    view, panels = view.split(MAX_PANELS, along="time")
    figure, all_axes = new_panels(len(panels))
    time, moments = view.data["time"], view.data["observation"].values
    entries: list[tuple[Artist, str]] = []
    for axes, panel in zip(all_axes, panels, strict=True):
        set_axis(axes, "x", time)
        label_y(axes, panel.label)
        curve, low, high = (view.read(panel, ["time"], f"fit_curve{end}") for end in ("", "_lower", "_upper"))
        band = axes.fill_between(time.values, low, high, color="#c3d5e7", linewidth=0)
        (line,) = axes.plot(time.values, curve, color=INK, linewidth=1.6)
        observed = view.read(panel, ["observation"], "observed")
        dots = axes.scatter(
            moments, observed, s=2 * dot_area(len(moments)), color="0.1", linewidths=0, zorder=3
        )
        entries = [(dots, "data"), (line, "best fit"), (band, "95% band")]
    add_legend(figure, entries)
    return finish(figure, _noting_values(view), "fit")


def _noting_values(view: View) -> View:
    names = np.atleast_1d(view.data["parameter"].values)
    words = phrases(view.data["fit_finding"].attrs)
    columns = (view.read(WHOLE, ["parameter"], name) for name in ("best", "lower", "upper", "fit_finding"))
    for name, best, low, high, code in list(zip(names, *columns, strict=True))[:MAX_LISTED]:
        finding = words[int(code)]
        view = view.noting(
            f"{name} = {best:.4g} ({f'{low:.4g} to {high:.4g}' if finding == 'ok' else finding})."
        )
    return view.noting_first(MAX_LISTED, len(names), "parameters")
