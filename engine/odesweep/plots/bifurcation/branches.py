"""Bifurcation diagrams: branches of equilibria and of cycles against a parameter, with their special points."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..drawing.canvas import INK, LITERAL, MAX_PANELS, add_legend, finish, label_y, new_panels
from ..drawing.framing import FAINT, NEGATIVE, Framing, least_sign, without_counters, without_noise
from ..drawing.view import Panel, View
from .envelopes import ALONG, CYCLES, Envelopes
from .parameter_plane import plot_parameter_plane
from .special_marks import (
    DASHED,
    OF_CYCLES,
    OF_EQUILIBRIA,
    Special,
    draw_specials,
    few_diagrams,
    key,
    read,
    read_specials,
    run_colours,
)

CYCLE_WIDTH = 0.7  # of the width of equilibria
ON_CYCLES = ("cycle_period", "cycle_minimum", "cycle_maximum")


def plot_bifurcation(view: View, over: xr.Dataset | None = None) -> Figure:
    """A result with two parameters shows their plane, over the chart `over` if given, unless a state is named."""
    view = few_diagrams(view)
    if over is not None or ("curve_value" in view.data and not view.states):
        return plot_parameter_plane(view, over)
    values = read(view, "branch_value", "branch", "along")
    branch_count, shape = values.shape[1], (-1, values.shape[2])
    values, states = values.reshape(shape), read(view, "branch_state", "branch", "along", "state")
    view, panels = without_counters(view, states).state_panels(MAX_PANELS)
    states = without_noise(states, states).reshape(*values.shape, -1)
    stable = read(view, "branch_stable", "branch", "along").reshape(shape) == 1
    attrs = view.data["branch_value"].attrs
    is_log = attrs.get("scale") == "log"
    framing = Framing.of(values, states, stable, _widths(np.log(values) if is_log else values))
    cycles = Envelopes.of(view)
    # What lies among states that mean nothing would only stretch the axes.
    marks = {
        special: place
        for special, place in _marks(view, states, cycles).items()
        if not (framing.faint.any() and least_sign(place) < 0)
    }
    faint_cycles = framing.faint.any() & (least_sign(cycles.extremes[1]) < 0)
    framed = np.vstack([*cycles.extremes[:, np.isfinite(cycles.values) & ~faint_cycles], *marks.values()])
    colours, run_entries = run_colours(view)

    shows_faint = False
    figure, all_axes = new_panels(len(panels))
    figure.set_figwidth(figure.get_figwidth() + 1.8)
    for axes, panel in zip(all_axes, panels, strict=True):
        state = panel.index["state"]
        axes.set_xscale("log" if is_log else "linear")
        axes.margins(x=0)
        for row, x in enumerate(values):
            for part, is_stable, is_faint in _pieces(x, stable[row], framing.faint[row]):
                style = _line_style(colours[row // branch_count] if colours else INK, is_stable, is_faint)
                axes.plot(x[part], states[row, part, state], **style)
        _draw_cycles(axes, cycles, faint_cycles, state, colours)
        framing.set_limits(axes, states[..., state], framed[np.isfinite(framed[:, state]), state])
        shows_faint |= framing.shows_faint(axes, states[..., state])
        draw_specials(
            axes, list(marks), [(each.value, place[state]) for each, place in marks.items()], colours
        )
        axes.set_xlabel(attrs["parameter"], **LITERAL)
        label_y(axes, panel.label)
    styles = _styles(shows_faint, bool(np.isfinite(cycles.values).any()), bool(colours))
    add_legend(figure, [*key(styles, list(marks), bool(colours)), *run_entries])
    if not np.isfinite(values).any() and not np.isfinite(cycles.values).any():
        view = view.noting("No branch was found.")
    return finish(figure, view, "bifurcation diagram")


def plot_along_cycles(view: View) -> Figure:
    """One of ON_CYCLES against the parameter, with a line for each branch."""
    view, panels = few_diagrams(view), [Panel(view.variable, {})]
    if "state" in view.dims:
        view, panels = view.state_panels(MAX_PANELS)
    cycles, attrs = Envelopes.of(view), view.data["cycle_value"].attrs
    heights = read(view, view.variable, *ALONG, "state")
    colours, run_entries = run_colours(view)
    figure, all_axes = new_panels(len(panels))
    figure.set_figwidth(figure.get_figwidth() + 1.2)
    for axes, panel in zip(all_axes, panels, strict=True):
        for run, branch in np.ndindex(cycles.values.shape[:2]):
            x, stable = cycles.values[run, branch], cycles.stable[run, branch]
            for part, is_stable, _ in _pieces(x, stable, np.zeros_like(stable)):
                y = heights[run, branch, part, panel.index.get("state", 0)]
                axes.plot(x[part], y, **_line_style(colours[run] if colours else INK, is_stable))
        axes.set_xscale(attrs["scale"])
        axes.set_xlabel(attrs["parameter"], **LITERAL)
        label_y(axes, panel.label)
    add_legend(figure, [*key(_styles(False, False, bool(colours)), [], bool(colours)), *run_entries])
    return finish(figure, view if np.isfinite(cycles.values).any() else view.noting("No cycle was found."))


def _marks(view: View, branches: np.ndarray, cycles: Envelopes) -> dict[Special, np.ndarray]:
    """Each special point's height in the panel of each state."""
    states = without_noise(read(view, "special_state", "special", "state"), branches)
    marks = {each: states[each.run, each.index] for each in read_specials(view, OF_EQUILIBRIA)}
    if np.isfinite(cycles.values).any():
        periods = read(view, "special_period", "special")
        marks |= {
            each: cycles.top(each, periods[each.run, each.index]) for each in read_specials(view, OF_CYCLES)
        }
    return {special: place for special, place in marks.items() if np.isfinite(place).any()}


def _draw_cycles(axes: Axes, cycles: Envelopes, faint: np.ndarray, state: int, colours: list[Any]) -> None:
    for run, branch in np.ndindex(cycles.values.shape[:2]):
        x, colour = cycles.values[run, branch], colours[run] if colours else CYCLES
        for part, is_stable, is_faint in _pieces(x, cycles.stable[run, branch], faint[run, branch]):
            low, high = cycles.extremes[:, run, branch, part, state]
            for side in (low, high):
                axes.plot(x[part], side, **_line_style(colour, is_stable, is_faint, CYCLE_WIDTH))
            if is_stable and not is_faint:
                axes.fill_between(x[part], low, high, color=colour, alpha=0.1, linewidth=0)


def _widths(places: np.ndarray) -> np.ndarray:
    """How far each point lies from its neighbours, which is never quite nothing."""
    steps = np.pad(np.nan_to_num(np.abs(np.diff(places))), [(0, 0), (1, 1)])
    return steps[:, 1:] + steps[:, :-1] + np.finfo(float).tiny


def _pieces(x: np.ndarray, stable: np.ndarray, faint: np.ndarray) -> Iterator[tuple[slice, bool, bool]]:
    """A branch in stretches of one style. A special point is stored as not stable, so either end decides."""
    count = np.count_nonzero(np.isfinite(x))
    if count < 2:
        return
    styles = [flags[: count - 1] | flags[1:count] for flags in (stable, faint)]
    starts = [0, *(np.flatnonzero(np.diff(styles).any(axis=0)) + 1)]
    for start, stop in zip(starts, [*starts[1:], count - 1], strict=True):
        yield slice(start, stop + 1), styles[0][start], styles[1][start]


def _line_style(colour: object, is_stable: bool, is_faint: bool = False, width: float = 1) -> dict[str, Any]:
    return {
        "color": colour,
        "linestyle": "solid" if is_stable else DASHED,
        "linewidth": width * (1.8 if is_stable else 1.1),
        "alpha": FAINT if is_faint else 1,
        "zorder": 2 + is_stable,
    }


def _styles(shows_faint: bool, shows_cycles: bool, is_swept: bool) -> dict[str, dict[str, Any]]:
    line, cycle = ("0.2", "0.2") if is_swept else (INK, CYCLES)
    styles = {"stable": _line_style(line, True), "unstable": _line_style(line, False)}
    if shows_cycles:
        styles |= {
            f"{name} cycles": _line_style(cycle, name == "stable", width=CYCLE_WIDTH) for name in styles
        }
    if shows_faint:
        styles[NEGATIVE] = _line_style(line, False, True)
    return styles
