"""Orbit diagrams against a parameter, and the points of a section against each other."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..drawing import density
from ..drawing.canvas import LITERAL, MAX_PANELS, finish, label_y, new_panels
from ..drawing.marks import dot_area, span_x
from ..drawing.scales import set_axis
from ..drawing.view import Panel, View
from ..phase import plot_phase
from ..quantity import MAX_SCATTER_SIDE

BLOCK = 1 << 18
MAX_DOTS = 20_000
MAX_SECTION_RUNS = 50
# Points that differ by less than this, relatively, differ by the solver's error.
NOISE = 1e-4
KINDS = {"maxima_of": "maxima of {}", "section": "upward zeros of {}", "period": "every {} in time"}


def plot_orbit(view: View) -> Figure:
    view = _described(view.keep_design(1))
    if not view.design:
        return _plot_section(view)
    watched = view.data[view.variable].attrs.get("maxima_of", "").strip()
    if not view.states and watched in view.data["state"].values.tolist():
        view = replace(view, states=(watched,))
    return _plot_diagrams(view)


def plot_orbit_phase(view: View) -> Figure:
    view = _described(view.keep_design(1))
    if not view.design and len(view.states) == 2:
        return _plot_section(view)
    view = view.thin(view.design, MAX_SECTION_RUNS)
    return plot_phase(_first_points(view, MAX_DOTS // view.run_count))


def _described(view: View) -> View:
    attrs = view.data[view.variable].attrs
    kinds = [text.format(attrs[key]) for key, text in KINDS.items() if key in attrs]
    return view.noting(f"Points: {kinds[0]}.") if kinds else view


def _first_points(view: View, limit: int) -> View:
    """Cut rather than stride: every second point of a cycle can be the same one."""
    size = view.data.sizes.get("point", 1)
    if size <= limit:
        return view
    cut = replace(view, data=view.data.isel(point=slice(limit)))
    return cut.noting(f"Showing the first {limit:,} of up to {size:,} points of a run.")


def _points(view: View, *panels: Panel) -> Iterator[tuple[np.ndarray, ...]]:
    """Block by block, the run of each point that was found, and its value in each panel."""
    points = view.data.sizes.get("point", 1)
    runs = max(BLOCK // points, 1)
    # Without the other variables and the coordinates, slicing is cheap.
    bare = view.data[[view.variable]].drop_vars(view.data.coords, errors="ignore")
    dims = [*view.design, *view.inner]
    for run in range(0, view.run_count, runs):
        for point in range(0, points, BLOCK):
            cuts = {dim: slice(run, run + runs) for dim in view.design} | {
                "point": slice(point, point + BLOCK)
            }
            block = replace(view, data=bare.isel(cuts, missing_dims="ignore"))
            shape = (min(runs, view.run_count - run), -1)
            values = np.array([block.read(panel, dims).reshape(shape) for panel in panels])
            found = np.isfinite(values).all(axis=0)
            yield run + np.nonzero(found)[0], *values[:, found]


def _survey(view: View, panel: Panel) -> tuple[int, float, float]:
    """How many points there are, the lowest and the highest."""
    count, low, high = 0, np.inf, -np.inf
    for _, values in _points(view, panel):
        count, low, high = count + len(values), values.min(initial=low), values.max(initial=high)
    return (count, low, high) if count else (0, 0, 0)


def _limits(low: float, high: float) -> tuple[float, float]:
    size = max(abs(low), abs(high))
    margin = 0.04 * (high - low if high - low > NOISE * size else size or 1)
    return low - margin, high + margin


def _draw_dots(axes: Axes, x: np.ndarray, y: np.ndarray) -> None:
    axes.scatter(x, y, s=dot_area(len(y)), c="black", linewidths=0, rasterized=len(y) > 1000)
    if not len(y):
        axes.text(0.5, 0.5, "no points", transform=axes.transAxes, ha="center", color="0.3")


def _plot_diagrams(view: View) -> Figure:
    view, panels = view.split(MAX_SCATTER_SIDE if view.is_sample else MAX_PANELS, along="point")
    xs = [view.coordinate(view.design[0])]
    if view.is_sample:
        xs = [view.data[name] for name in view.sampled[:MAX_SCATTER_SIDE]]
        view = view.noting_first(len(xs), len(view.sampled), "sampled names")
    stacked = len(xs) == 1 and len(panels) <= 4
    figure, all_axes = new_panels(len(panels) * len(xs), len(xs) if stacked or view.is_sample else None)
    if stacked:
        figure.set_size_inches(8, max(5.2, 1 + 2.2 * len(panels)))
    dense = []
    for index, panel in enumerate(panels):
        count, low, high = _survey(view, panel)
        for axes, x in zip(all_axes[index * len(xs) :], xs, strict=False):
            set_axis(axes, "x", x)
            label_y(axes, panel.label)
            axes.set_ylim(_limits(low, high))
            if count <= MAX_DOTS:
                runs, y = map(np.concatenate, zip(*_points(view, panel), strict=True))
                _draw_dots(axes, x.values[runs], y)
            else:
                dense.append((axes, x, panel))
                if len(np.unique(x.values)) > density.MAX_SEPARATE_VALUES:
                    axes.margins(x=0)
            span_x(axes, x)
            if stacked or view.is_sample:
                axes.label_outer()
    finish(figure, view)
    if dense:
        density.fix_layout(figure)
    for axes, x, panel in dense:
        density.draw_columns(axes, x.values, ((runs, y) for runs, y in _points(view, panel)))
    return figure


def _plot_section(view: View) -> Figure:
    chosen = len(view.states) == 2
    view, panels = view.split(MAX_PANELS, along="point")
    figure, (axes,) = new_panels(1)
    if len(panels) == 1:
        view = _first_points(view, MAX_DOTS)
        values = view.read(panels[0], view.inner).ravel()
        _draw_dots(axes, np.flatnonzero(np.isfinite(values)), values[np.isfinite(values)])
        axes.set(xlabel="point", ylim=_limits(*_survey(view, panels[0])[1:]))
        label_y(axes, panels[0].label)
        return finish(figure, view)
    surveys = [_survey(view, panel) for panel in panels]
    # A section such as z = 27 holds one state fixed, and there is nothing to see along that one.
    flat = [high - low <= 1e-7 * max(abs(low), abs(high), 1e-3) and not chosen for _, low, high in surveys]
    across, up = sorted(np.argsort(flat, kind="stable")[:2])
    figure.set_figheight(5.4)
    axes.set_xlabel(panels[across].label, **LITERAL)
    label_y(axes, panels[up].label)
    axes.set(xlim=_limits(*surveys[across][1:]), ylim=_limits(*surveys[up][1:]))
    finish(figure, view)
    blocks = ((x, y) for _, x, y in _points(view, panels[across], panels[up]))
    if min(surveys[across][0], surveys[up][0]) <= MAX_DOTS:
        _draw_dots(axes, *map(np.concatenate, zip(*blocks, strict=True)))
    else:
        density.fix_layout(figure)
        density.draw_cloud(axes, blocks)
    return figure
