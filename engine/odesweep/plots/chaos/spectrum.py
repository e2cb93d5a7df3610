"""Lyapunov exponents: the spectrum with its errors, or the largest exponent beside the regimes."""

from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..categories import PALETTE, Categories, read_codes
from ..drawing.canvas import INK, LITERAL, MAX_PANELS, finish, label_y, new_panels
from ..drawing.marks import MAX_LINE_POINTS, MAX_MAP_SIDE, draw_heat_map, draw_line, draw_points
from ..drawing.view import Panel, View
from ..quantity import scatter_grid

FAR_APART = 4
SIGMAS = 3
SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
# Yellow is too pale for a line.
LINE_PALETTE = [colour for colour in PALETTE if colour != "#f0e442"] + ["#666666"]
# Pale grey would pass for an exponent of zero.
NO_EXPONENT = "#4d4d4d"


@dataclass(frozen=True)
class Exponent:
    label: str
    colour: str
    values: np.ndarray
    errors: np.ndarray

    @property
    def size(self) -> float:
        """The largest magnitude, or 0 if it cannot be told from zero, for noise should set no scale."""
        sizes = np.abs(self.values)
        return float(sizes[sizes > SIGMAS * self.errors].max(initial=0))


def plot_spectrum(view: View) -> Figure:
    # The labels name each exponent, counting from 1, so the title need not give its index.
    first = int(view.data["exponent"].values.flat[0])
    if "exponent" not in view.dims:
        view = replace(view, data=view.data.drop_vars("exponent"))
    if view.is_sample:
        return _plot_sample(view.keep_design(1), first)
    view = view.keep_design(2)
    return (_plot_one_run, _plot_lines, _plot_charts)[len(view.design)](view, first)


def _label(view: View, panel: Panel, first: int) -> str:
    index = int(view.data["exponent"][panel.index["exponent"]]) if panel.index else first
    return "λ" + str(index + 1).translate(SUBSCRIPTS)


def _read_groups(view: View, first: int) -> tuple[View, list[list[Exponent]]]:
    """The exponents, in groups that can share an axis without one flattening another."""
    view, panels = view.split(MAX_PANELS)
    groups: list[list[Exponent]] = [[]]
    scale = 0.0
    for panel, colour in zip(panels, LINE_PALETTE, strict=False):
        values = view.read(panel, view.design)
        errors = (
            view.read(panel, view.design, "lyapunov_error") if "lyapunov_error" in view.data else 0 * values
        )
        exponent = Exponent(_label(view, panel, first), colour, values, errors)
        if 0 < FAR_APART * scale < exponent.size:
            groups.append([])
            scale = 0
        scale = scale or exponent.size
        groups[-1].append(exponent)
    return view, groups


def _draw_zero(axes: Axes, always: bool) -> None:
    low, high = axes.get_ylim()
    if always or low < 0 < high:
        axes.axhline(0, color="0.45", linewidth=0.7, zorder=0.5)


def _with_error(value: float, error: float) -> str:
    """Both, to the second digit of the error."""
    if not error > 0:
        return f"{value:.6g}"
    places = int(np.clip(1 - np.floor(np.log10(error)), 0, 9))
    return f"{value:.{places}f}\n± {error:.{places}f}".replace("-", "−")


def _plot_one_run(view: View, first: int) -> Figure:
    view, groups = _read_groups(view, first)
    figure, all_axes = new_panels(len(groups), columns=len(groups))
    figure.set_size_inches(max(6, 1.1 * sum(len(group) + 1 for group in groups)), 3.8)
    all_axes[0].get_gridspec().set_width_ratios([len(group) for group in groups])  # type: ignore[union-attr]
    for axes, group in zip(all_axes, groups, strict=True):
        values, errors = [each.values for each in group], [each.errors for each in group]
        axes.errorbar(range(len(group)), values, errors, fmt="o", color=INK, markersize=4.5, capsize=4)
        labels = [f"{each.label}\n{_with_error(float(each.values), float(each.errors))}" for each in group]
        axes.set_xticks(range(len(group)), labels, **LITERAL)
        axes.set_xlim(-0.5, len(group) - 0.5)
        # Alone on its axis, the smallest error would fill the panel.
        axes.update_datalim([(0, value * factor) for value in values for factor in (0.95, 1.05)])
        axes.margins(y=0.1)
        axes.ticklabel_format(axis="y", useOffset=False)
        _draw_zero(axes, always=group is groups[0])
    label_y(all_axes[0], "Lyapunov exponent")
    return finish(figure, view)


def _plot_lines(view: View, first: int) -> Figure:
    view, groups = _read_groups(view.thin(view.design, MAX_LINE_POINTS), first)
    figure, all_axes = new_panels(len(groups), columns=1)
    figure.set_size_inches(7.2, max(4.6, 2.6 + 1.4 * len(groups)))
    all_axes[0].get_gridspec().set_height_ratios([2] + [1] * (len(groups) - 1))  # type: ignore[union-attr]
    x = view.coordinate(view.design[0])
    order = np.argsort(x.values, kind="stable")
    for axes, group in zip(all_axes, groups, strict=True):
        for each in group:
            draw_line(
                axes, x, each.values, color=each.colour, label=each.label, linewidth=1.1, markersize=2.5
            )
            low, high = (each.values - each.errors)[order], (each.values + each.errors)[order]
            axes.fill_between(x.values[order], low, high, color=each.colour, alpha=0.25, linewidth=0)
        axes.margins(x=0)
        axes.ticklabel_format(axis="y", useOffset=False)
        _draw_zero(axes, always=group is groups[0])
        axes.legend(
            loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, markerscale=0, handlelength=1.2
        )
        axes.label_outer()
    figure.supylabel("Lyapunov exponent", fontsize=10)
    return finish(figure, view.noting("Bands are ± one standard error."))


def _plot_charts(view: View, first: int) -> Figure:
    view = view.thin(view.design, MAX_MAP_SIDE)
    panel = Panel("", {"exponent": 0} if view.inner else {})
    values = view.read(panel, view.design)
    figure, all_axes = new_panels(1 + ("regime" in view.data))
    x, y = map(view.coordinate, view.design)
    low, high = _colour_limits(values)
    mesh = draw_heat_map(all_axes[0], x, y, values, cmap="RdBu_r", norm=TwoSlopeNorm(0, low, high))
    all_axes[0].set_facecolor(NO_EXPONENT)
    all_axes[0].set_title(_label(view, panel, first), **LITERAL)
    bar = figure.colorbar(mesh, ax=all_axes[0], pad=0.02, extend="min" if (values < low).any() else None)
    # Each half has a scale of its own, and so needs ticks of its own.
    ticks = np.union1d(*(MaxNLocator(4).tick_values(0, end) for end in (low, high)))
    bar.set_ticks(ticks[(ticks >= low) & (ticks <= high)].tolist())
    bar.ax.tick_params(labelsize=9)
    if "regime" in view.data:
        figure.set_size_inches(11, 4.6)
        regimes = replace(view, variable="regime")
        codes = read_codes(regimes, panel, view.design)
        categories = Categories.among(regimes, [codes])
        categories.draw_map(all_axes[1], x, y, codes)
        all_axes[1].set_title("regime")
        categories.add_legend(figure)
    return finish(
        figure, view.noting("Dark grey cells have no exponent.") if np.isnan(values).any() else view
    )


def _colour_limits(values: np.ndarray) -> tuple[float, float]:
    """Strong contraction must not wash out weak chaos, nor noise about zero look like it."""
    high = float(values[values > 0].max(initial=0))
    low = -float(np.percentile(values[values < 0], 1)) if (values < 0).any() else 0
    if not high and not low:
        high = 1
    return -max(low, high), max(high, low / 10)


def _plot_sample(view: View, first: int) -> Figure:
    view, figure, rows = scatter_grid(view)
    for index, (panel, row) in enumerate(rows):
        values = view.read(panel, ["run"])
        for name, axes in row.items():
            draw_points(axes, view.data[name], values)
            _draw_zero(axes, always=index == 0)
            label_y(axes, _label(view, panel, first))
            axes.label_outer()
    return finish(figure, view)
