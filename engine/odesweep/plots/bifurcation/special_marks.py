"""The special points of a bifurcation diagram: their markers, letters and entries in the legend."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...results.codes import meanings
from ..drawing.colours import LINE_COLOURS, distinct_labels
from ..drawing.view import WHOLE, View, label_of

MAX_DIAGRAMS = 5
MAX_LABELS = 12
DASHED = (0, (4, 2.5))
SPECIAL = "#d55e00"
# The letters, the marker and the name of each kind.
OF_EQUILIBRIA = {
    "fold": ("F", "o", "fold"),
    "hopf": ("H", "s", "Hopf"),
    "branch": ("BP", "D", "branch point"),
}
OF_CYCLES = {
    "cycle_fold": ("CF", "v", "fold of cycles"),
    "period_doubling": ("PD", "^", "period doubling"),
    "torus": ("T", "p", "torus"),
}
OF_CURVES = {
    "cusp": ("CP", "^", "cusp"),
    "bogdanov_takens": ("BT", "o", "Bogdanov-Takens"),
    "generalized_hopf": ("GH", "s", "generalized Hopf"),
}
KINDS = OF_EQUILIBRIA | OF_CYCLES | OF_CURVES

Entry = tuple[Artist, str]


@dataclass(frozen=True)
class Special:
    run: int
    index: int
    value: float
    kind: str
    quality: str

    @property
    def letters(self) -> str:
        return KINDS[self.kind][0]

    @property
    def meaning(self) -> str:
        return f"{self.letters}: {KINDS[self.kind][2]}" + (f", {self.quality}" if self.quality else "")

    def marker(self, colour: object) -> dict[str, Any]:
        fill = {"subcritical": "white", "backward": "white", "supercritical": colour, "forward": colour}
        return {
            "marker": KINDS[self.kind][1],
            "markersize": 5.5,
            "linestyle": "none",
            "color": colour,
            "markerfacecolor": fill.get(self.quality, "0.7"),
        }


def few_diagrams(view: View) -> View:
    view = view.keep_design(1)
    return view.thin(view.design, MAX_DIAGRAMS)


def read(view: View, name: str, *dims: str) -> np.ndarray:
    """By run, even if there is only one, and then `dims`."""
    return view.read(WHOLE, [*(view.design or ["run"]), *dims], name)


def read_words(view: View, name: str, *dims: str) -> np.ndarray:
    """A variable of codes as its words, with no word for 0."""
    words, codes = meanings(view.data[name].attrs) | {0: ""}, read(view, name, *dims)
    return np.array([words.get(code, "") for code in codes.flat], object).reshape(codes.shape)


def read_specials(view: View, kinds: Collection[str]) -> list[Special]:
    values = read(view, "special_value", "special")
    kind, direction, criticality = (
        read_words(view, f"special_{name}", "special") for name in ("kind", "direction", "criticality")
    )
    return [
        Special(run, i, values[run, i], kind[run, i], direction[run, i] or criticality[run, i])
        for run, i in np.argwhere(np.isfinite(values))
        if kind[run, i] in kinds
    ]


def run_colours(view: View) -> tuple[list[Any], list[Entry]]:
    """A colour for each diagram of a sweep, and the legend's entries for them."""
    if not view.design:
        return [], []
    coordinate = view.coordinate(view.design[0])
    colours = list(LINE_COLOURS(np.linspace(0, 0.9, coordinate.size)))
    return colours, [
        (Line2D([], [], color=colour, linewidth=4), f"{label_of(coordinate)} = {label}")
        for colour, label in zip(colours, distinct_labels(coordinate.values), strict=True)
    ]


def draw_specials(
    axes: Axes, specials: Sequence[Special], points: Sequence[tuple[float, float]], colours: Sequence[Any]
) -> None:
    """Letters go beside each point, on the other side where they would cover a neighbour's."""
    for special, point in zip(specials, points, strict=True):
        axes.plot(
            *point, zorder=4, clip_on=False, **special.marker(colours[special.run] if colours else SPECIAL)
        )
    if len(specials) > MAX_LABELS:
        return
    to_axes = axes.transScale + axes.transLimits
    axes.get_xlim()  # Settles the automatic limits, which the transform needs.
    taken: list[tuple[np.ndarray, int, str]] = []
    for special, point in zip(specials, points, strict=True):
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


def key(styles: dict[str, dict[str, Any]], specials: Sequence[Special], is_swept: bool) -> list[Entry]:
    """The legend's entries for some styles of line, and then for the special points."""
    colour = "0.2" if is_swept else SPECIAL
    markers = dict(sorted({special.meaning: special.marker(colour) for special in specials}.items()))
    return [(Line2D([], [], **style), meaning) for meaning, style in (styles | markers).items()]
