"""Bifurcation diagrams: branches of equilibria against a parameter, with their special points."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from odesweep.plots.canvas import INK, LITERAL, MAX_PANELS, add_legend, finish, label_y, new_panels
from odesweep.plots.colours import LINE_COLOURS, distinct_labels
from odesweep.plots.framing import FAINT, NEGATIVE, Framing, least_sign, without_noise
from odesweep.plots.view import WHOLE, View, label_of

MAX_DIAGRAMS = 5
MAX_LABELS = 12
DASHED = (0, (4, 2.5))
SPECIAL = "#d55e00"
# The letters and the marker of each kind.
KINDS = {"fold": ("F", "o"), "hopf": ("H", "s"), "branch": ("BP", "D")}


@dataclass(frozen=True)
class Special:
    run: int
    value: float
    states: np.ndarray
    kind: str
    quality: str

    @property
    def letters(self) -> str:
        return KINDS.get(self.kind, ("".join(word[0] for word in self.kind.upper().split("_")),))[0]

    @property
    def meaning(self) -> str:
        name = {"hopf": "Hopf", "branch": "branch point"}.get(self.kind, self.kind.replace("_", " "))
        return f"{self.letters}: {name}" + (f", {self.quality}" if self.quality else "")

    def marker(self, colour: object) -> dict[str, Any]:
        fill = {"subcritical": "white", "backward": "white", "supercritical": colour, "forward": colour}
        return {
            "marker": KINDS.get(self.kind, ("", "^"))[1],
            "markersize": 5.5,
            "linestyle": "none",
            "color": colour,
            "markerfacecolor": fill.get(self.quality, "0.7"),
        }


def plot_bifurcation(view: View) -> Figure:
    view = view.keep_design(1)
    view = view.thin(view.design, MAX_DIAGRAMS)
    view, panels = view.state_panels(MAX_PANELS)
    dims = [*(view.design or ["run"]), "branch", "along"]
    values = view.read(WHOLE, dims, "branch_value")
    branch_count, shape = values.shape[1], (-1, values.shape[2])
    values, states = values.reshape(shape), view.read(WHOLE, [*dims, "state"])
    states = without_noise(states, states).reshape(*values.shape, -1)
    stable = view.read(WHOLE, dims, "branch_stable").reshape(shape) == 1
    attrs = view.data["branch_value"].attrs
    is_log = attrs.get("scale") == "log"
    framing = Framing.of(values, states, stable, _widths(np.log(values) if is_log else values))
    # A special point among states that mean nothing would only stretch the axes.
    specials = [
        special
        for special in _read_specials(view, states)
        if not (framing.faint.any() and least_sign(special.states) < 0)
    ]
    colours, run_entries = _colours(view)

    shows_faint = False
    figure, all_axes = new_panels(len(panels))
    figure.set_figwidth(figure.get_figwidth() + 1.8)
    for axes, panel in zip(all_axes, panels, strict=True):
        state = panel.index["state"]
        axes.set_xscale("log" if is_log else "linear")
        axes.margins(x=0)
        for row, x in enumerate(values):
            for part, is_stable, is_faint in _pieces(x, stable[row], framing.faint[row]):
                style = _line_style(colours[row // branch_count], is_stable, is_faint)
                axes.plot(x[part], states[row, part, state], **style)
        framing.set_limits(axes, states[..., state], np.array([each.states[state] for each in specials]))
        shows_faint |= framing.shows_faint(axes, states[..., state])
        for special in specials:
            colour = colours[special.run] if view.design else SPECIAL
            axes.plot(special.value, special.states[state], zorder=4, clip_on=False, **special.marker(colour))
        if len(specials) <= MAX_LABELS:
            _label(axes, specials, state)
        axes.set_xlabel(attrs["parameter"], **LITERAL)
        label_y(axes, panel.label)
    add_legend(figure, [*_key(specials, shows_faint, is_swept=bool(view.design)), *run_entries])
    if not np.isfinite(values).any():
        view = view.noting("No branch was found.")
    return finish(figure, view, "bifurcation diagram")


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


def _line_style(colour: object, is_stable: bool, is_faint: bool = False) -> dict[str, Any]:
    return {
        "color": colour,
        "linestyle": "solid" if is_stable else DASHED,
        "linewidth": 1.8 if is_stable else 1.1,
        "alpha": FAINT if is_faint else 1,
        "zorder": 2 + is_stable,
    }


def _read_specials(view: View, branches: np.ndarray) -> list[Special]:
    dims = [*(view.design or ["run"]), "special"]
    values = view.read(WHOLE, dims, "special_value")
    states = without_noise(view.read(WHOLE, [*dims, "state"], "special_state"), branches)
    found = np.isfinite(values) & np.isfinite(states).all(axis=-1)

    def words(name: str) -> list[str]:
        attrs = view.data[name].attrs
        meanings = dict(zip(attrs["flag_values"], attrs["flag_meanings"].split(), strict=True))
        return [meanings[code] if code else "" for code in view.read(WHOLE, dims, name)[found]]

    kinds, directions, criticalities = (
        words(f"special_{name}") for name in ("kind", "direction", "criticality")
    )
    return [
        Special(run, values[run, place], states[run, place], kinds[i], directions[i] or criticalities[i])
        for i, (run, place) in enumerate(np.argwhere(found))
    ]


def _colours(view: View) -> tuple[list[Any], list[tuple[Artist, str]]]:
    """A colour for each diagram, and the legend's entries for them."""
    if not view.design:
        return [INK], []
    coordinate = view.coordinate(view.design[0])
    colours = list(LINE_COLOURS(np.linspace(0, 0.9, coordinate.size)))
    return colours, [
        (Line2D([], [], color=colour, linewidth=4), f"{label_of(coordinate)} = {label}")
        for colour, label in zip(colours, distinct_labels(coordinate.values), strict=True)
    ]


def _label(axes: Axes, specials: list[Special], state: int) -> None:
    """Letters beside each point, on the other side where they would cover a neighbour's."""
    to_axes = axes.transScale + axes.transLimits
    axes.get_xlim()  # Settles the automatic limits, which the transform needs.
    taken: list[tuple[np.ndarray, int, str]] = []
    for special in specials:
        point = special.value, special.states[state]
        place = to_axes.transform(point)
        near = {side: letters for other, side, letters in taken if np.abs(other - place).max() < 0.05}
        side = next((side for side in (1, -1) if side not in near), 0)
        if side and special.letters not in near.values():
            taken.append((place, side, special.letters))
            axes.annotate(
                special.letters,
                point,
                (5 * side, 6),
                textcoords="offset points",
                horizontalalignment="left" if side > 0 else "right",
                fontsize=8.5,
                zorder=5,
            )


def _key(specials: list[Special], shows_faint: bool, is_swept: bool) -> list[tuple[Artist, str]]:
    line, mark = ("0.2", "0.2") if is_swept else (INK, SPECIAL)
    styles = {"stable": _line_style(line, True), "unstable": _line_style(line, False)}
    if shows_faint:
        styles[NEGATIVE] = _line_style(line, False, True)
    styles |= dict(sorted({special.meaning: special.marker(mark) for special in specials}.items()))
    return [(Line2D([], [], **style), meaning) for meaning, style in styles.items()]
