"""Curves of folds, Hopf points and thresholds in two parameters, alone or over a chart from a sweep."""

from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ...errors import InputError
from ..categories import plot_categories
from ..drawing.canvas import INK, LITERAL, add_legend, finish, label_y, new_panels
from ..drawing.selection import select
from ..drawing.view import View, label_of
from ..equilibria.stability_map import plot_stability_map
from .special_marks import (
    DASHED,
    OF_CURVES,
    Entry,
    draw_specials,
    key,
    read,
    read_specials,
    read_words,
    run_colours,
)

ALONG = ("curve_branch", "curve_along")
CHARTS = {"regime": plot_categories, "equilibrium": plot_stability_map}
PALE = 0.6  # of a chart, so that curves show on its darkest colours
# The colour and the dashes of each kind of curve.
STYLES: dict[str, tuple[str, Any]] = {
    "fold": ("#cc79a7", (0, (6, 1.5, 1, 1.5))),
    "Hopf": (INK, (0, (1, 1.5))),
    "Hopf, supercritical": (INK, "solid"),
    "Hopf, subcritical": (INK, DASHED),
    "branch point": ("#009e73", (0, (10, 1.5))),
}


def plot_parameter_plane(view: View, over: xr.Dataset | None = None) -> Figure:
    if "curve_value" not in view.data:
        raise InputError("Only curves in two parameters go over a chart. Compute the diagram with `second`.")
    variables = ["value", "second_value"]
    names = [view.data[f"curve_{variable}"].attrs["parameter"] for variable in variables]
    entries: list[Entry] = []
    if over is None:
        figure, _ = new_panels(1)
        view = view.noting(f"For the diagram in {names[0]} alone, name a state.")
    else:
        figure, entries, is_turned = _chart(over, names)
        view = view.noting(figure.get_supxlabel().replace("\n", " "))
        variables = variables[::-1] if is_turned else variables
    figure.set_figwidth(8.6)
    axes, (colours, run_entries) = figure.axes[0], run_colours(view)
    x, y = (read(view, f"curve_{variable}", *ALONG) for variable in variables)
    if over is None:
        first, second = (view.data[f"curve_{variable}"].attrs for variable in variables)
        axes.set(xscale=first["scale"], yscale=second["scale"])
        axes.set_xlabel(names[0], **LITERAL)
        label_y(axes, names[1])
    else:
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())

    styles = {}
    kinds, criticalities = (
        read_words(view, "curve_kind", ALONG[0]),
        read_words(view, "curve_criticality", *ALONG),
    )
    for run, curve in np.argwhere(kinds != ""):
        count = np.count_nonzero(np.isfinite(x[run, curve]))
        meanings = _meanings(kinds[run, curve], criticalities[run, curve, :count])
        starts = [i for i, meaning in enumerate(meanings) if not i or meaning != meanings[i - 1]]
        for start, stop in zip(starts, [*starts[1:], len(meanings)], strict=False):
            colour, dashes = STYLES[meanings[start]]
            style = {
                "color": colour if over is None and not colours else "0.1",
                "linestyle": dashes,
                "linewidth": 1.5,
            }
            styles[meanings[start]] = style
            own = style | {"color": colours[run]} if colours else style
            axes.plot(x[run, curve, start : stop + 1], y[run, curve, start : stop + 1], **own)

    places = np.stack([read(view, f"special_{variable}", "special") for variable in variables], axis=-1)
    low, high = np.sort([axes.get_xlim(), axes.get_ylim()]).T
    shown = ((low <= places) & (places <= high)).all(axis=-1)
    specials = [special for special in read_specials(view, OF_CURVES) if shown[special.run, special.index]]
    draw_specials(axes, specials, [tuple(places[each.run, each.index]) for each in specials], colours)
    if entries := [*key(dict(sorted(styles.items())), specials, bool(colours)), *run_entries, *entries]:
        add_legend(figure, entries)
    if not styles:
        view = view.noting("No curve was found.")
    return finish(figure, view, "bifurcations in two parameters")


def _meanings(kind: str, criticalities: np.ndarray) -> list[str]:
    """Of each step along a curve. A special point has no criticality, so either end decides."""
    name = {"hopf": "Hopf", "branch": "branch point"}.get(kind, kind)
    steps = pairwise(criticalities)
    return [f"{name}, {before or after}" if before or after else name for before, after in steps]


def _chart(chart: xr.Dataset, names: list[str]) -> tuple[Figure, list[Entry], bool]:
    """The chart's own picture, its legend taken off, and whether the second parameter is along its x axis."""
    variable = next((name for name in CHARTS if isinstance(chart, xr.Dataset) and name in chart), None)
    if variable is None:
        raise InputError(
            "The chart must be a result of equilibria or lyapunov, which tell stability and regimes."
        )
    view = select(chart, variable)
    labels = {dim: label_of(view.data[dim]) for dim in view.design}
    if not set(names) <= set(labels.values()):
        raise InputError(
            f"The chart must vary both {names[0]} and {names[1]} on a grid, "
            f"and it varies {' and '.join(labels.values()) or 'nothing'}."
        )
    others = {dim: (view.data.sizes[dim] - 1) // 2 for dim, label in labels.items() if label not in names}
    view = View(view.data.isel(others), variable)
    for dim in others:
        view = view.noting(f"The chart is at {labels[dim]} = {float(view.data[dim]):g}.")
    figure = CHARTS[variable](view)
    legend = figure.legends.pop()
    entries = [
        (handle, text.get_text())
        for handle, text in zip(legend.legend_handles, legend.texts, strict=True)
        if handle
    ]
    for artist in (*figure.axes[0].collections, *(handle for handle, _ in entries)):
        artist.set_alpha(PALE)
    return figure, entries, labels[view.design[0]] != names[0]
