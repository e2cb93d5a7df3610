"""A variable of codes, such as `status`: which runs fall in which category."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..results.codes import phrases
from .drawing.canvas import LITERAL, MAX_PANELS, MISSING, add_legend, finish, label_y, new_panels
from .drawing.marks import (
    MAX_LINE_POINTS,
    MAX_MAP_SIDE,
    MAX_SCATTER_POINTS,
    MAX_SEARCHED_RUNS,
    draw_heat_map,
    draw_points,
)
from .drawing.view import FIRST_FAILURE, NOT_RUN, WHOLE, Panel, View
from .quantity import MAX_BARS, scatter_grid

# Okabe and Ito's palette, which colour-blind readers can tell apart, and then some darker tones.
PALETTE = (
    *("#0072b2", "#009e73", "#d55e00", "#cc79a7", "#e69f00", "#56b4e9", "#f0e442"),
    *("#000000", "#882255", "#999933", "#332288", "#8c564b"),
)
REGIME_COLOURS = {
    "unresolved": "#f0e442",
    "fixed point": "#0072b2",
    "periodic": "#9fd3f2",
    "quasi-periodic": "#009e73",
    "chaotic": "#d55e00",
    "hyperchaotic": "#882255",
    "failed": "#4d4d4d",
}
# Beyond any int8 code, so that they come last.
FAILED_CODE, NOT_RUN_CODE = 128, 129
TICK_MARKS = {"marker": "|", "s": 150, "linewidths": 1.5, "alpha": 1}


@dataclass(frozen=True)
class Categories:
    """The codes that occur in a picture. Each keeps its colour whichever others occur."""

    codes: np.ndarray
    words: list[str]
    colours: np.ndarray

    @classmethod
    def among(cls, view: View, values: list[np.ndarray]) -> Self:
        meanings = {FAILED_CODE: "failed", NOT_RUN_CODE: "not run"} | phrases(view.data[view.variable].attrs)
        codes = np.unique(values)
        codes = codes[np.isfinite(codes)]
        words = [meanings.get(code, f"code {code:g}").replace("quasi ", "quasi-") for code in codes]
        named = {"not run": MISSING} | (REGIME_COLOURS if view.variable == "regime" else {})
        colours = [
            named.get(word, PALETTE[(int(code) - 1) % len(PALETTE)])
            for code, word in zip(codes, words, strict=True)
        ]
        return cls(codes, words, to_rgba_array(colours))

    def rank(self, values: np.ndarray) -> np.ndarray:
        """Each value's place among the codes, or NaN."""
        return np.where(np.isnan(values), np.nan, np.searchsorted(self.codes, values))

    def colours_of(self, values: np.ndarray) -> np.ndarray:
        # NaN sorts after every code.
        return np.vstack([self.colours, to_rgba_array(MISSING)])[np.searchsorted(self.codes, values)]

    def label_rows(self, axes: Axes) -> None:
        axes.set_yticks(range(len(self.codes)), self.words, **LITERAL)
        axes.set_ylim(max(len(self.codes), 1) - 0.5, -0.5)

    def draw_map(self, axes: Axes, x: xr.DataArray, y: xr.DataArray, values: np.ndarray) -> None:
        palette = ListedColormap(self.colours if self.words else [MISSING])
        draw_heat_map(axes, x, y, self.rank(values), cmap=palette, vmin=-0.5, vmax=palette.N - 0.5)

    def add_legend(self, figure: Figure) -> None:
        if self.words:
            patches = [Patch(color=colour) for colour in self.colours]
            add_legend(figure, list(zip(patches, self.words, strict=True)))


def read_codes(view: View, panel: Panel, dims: Sequence[str]) -> np.ndarray:
    """A panel's codes. A run with no result is stored as an unresolved regime, so its status must tell."""
    codes = view.read(panel, dims)
    if view.variable != "regime":
        return codes
    status = view.read_status()
    return np.select([status >= FIRST_FAILURE, status == NOT_RUN], [FAILED_CODE, NOT_RUN_CODE], codes)


def plot_categories(view: View) -> Figure:
    if view.is_sample:
        return _plot_sample(view.keep_design(1))
    view = view.keep_design(2)
    return (_plot_one_run, _plot_strips, _plot_maps)[len(view.design)](view)


def _plot_one_run(view: View) -> Figure:
    view, panels = view.split(MAX_BARS)
    values = np.array([read_codes(view, panel, []) for panel in panels])
    categories = Categories.among(view, [values])
    figure, (axes,) = new_panels(1)
    figure.set_figheight(1.3 + 0.35 * len(panels))
    axes.barh(range(len(panels)), 1, color=categories.colours_of(values))
    axes.set_yticks(range(len(panels)), [panel.label for panel in panels], **LITERAL)
    axes.set_xticks([])
    axes.spines[:].set_visible(False)
    categories.add_legend(figure)
    return finish(figure, view)


def _plot_strips(view: View) -> Figure:
    view, panels = view.thin(view.design, MAX_LINE_POINTS).split(MAX_PANELS)
    all_values = [read_codes(view, panel, view.design) for panel in panels]
    categories = Categories.among(view, all_values)
    figure, all_axes = new_panels(len(panels))
    if len(panels) == 1:
        figure.set_figheight(1.8 + 0.4 * len(categories.codes))
    for axes, panel, values in zip(all_axes, panels, all_values, strict=True):
        x = view.coordinate(view.design[0])
        draw_points(axes, x, categories.rank(values), categories.colours_of(values), **TICK_MARKS)
        categories.label_rows(axes)
        label_y(axes, panel.label if panel.index else "")
    return finish(figure, view)


def _plot_maps(view: View) -> Figure:
    view, panels = view.thin(view.design, MAX_MAP_SIDE).split(MAX_PANELS)
    all_values = [read_codes(view, panel, view.design) for panel in panels]
    categories = Categories.among(view, all_values)
    figure, all_axes = new_panels(len(panels))
    x, y = map(view.coordinate, view.design)
    for axes, panel, values in zip(all_axes, panels, all_values, strict=True):
        categories.draw_map(axes, x, y, values)
        axes.set_title(panel.label if panel.index else "", **LITERAL)
    categories.add_legend(figure)
    return finish(figure, view)


def _keeping_rare_codes(view: View) -> View:
    """Thin each category on its own, since the few runs that failed are the ones that are looked for."""
    if view.dims != ("run",) or view.run_count <= MAX_SCATTER_POINTS:
        return view
    view = view.thin(["run"], MAX_SEARCHED_RUNS)
    codes, random = read_codes(view, WHOLE, ["run"]), np.random.default_rng(0)
    groups = [np.flatnonzero(codes == code) for code in np.unique(codes)]
    each = MAX_SCATTER_POINTS // len(groups)
    kept = np.sort(np.concatenate([random.permutation(group)[:each] for group in groups]))
    note = f"At most {each:,} runs of each kind, out of {view.run_count:,} in all."
    return replace(view, data=view.data.isel(run=kept)).noting(note)


def _plot_sample(view: View) -> Figure:
    view, figure, rows = scatter_grid(_keeping_rare_codes(view))
    all_values = [read_codes(view, panel, ["run"]) for panel, _ in rows]
    categories = Categories.among(view, all_values)
    # Spread each row's points so that their density shows; the seed keeps the picture the same.
    spread = np.random.default_rng(0).uniform(-0.3, 0.3, view.run_count)
    for (panel, row), values in zip(rows, all_values, strict=True):
        for name, axes in row.items():
            draw_points(
                axes, view.data[name], categories.rank(values) + spread, categories.colours_of(values)
            )
            categories.label_rows(axes)
            label_y(axes, panel.label if panel.index else "")
            axes.label_outer()
    return finish(figure, view)
