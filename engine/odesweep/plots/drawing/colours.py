"""Give each run a colour, and add the legend or colour bar that explains it."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter

from .canvas import INK, add_legend, label_y
from .scales import colour_norm
from .view import View, format_value, label_of

MAX_LEGEND_ENTRIES = 8
MANY_DECADES = 100  # a log scale this long has labels at whole powers only
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# The last tenth of viridis is too pale for a thin line on white.
LINE_COLOURS = ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 256)))


def colour_runs(figure: Figure, panels: Sequence[Axes], view: View) -> np.ndarray:
    """An RGBA row for each run of a view with at most one design dimension."""
    if not view.design:
        return np.array([to_rgba(INK)])
    if view.is_sample and view.run_count > MAX_LEGEND_ENTRIES:
        return np.tile(to_rgba(INK, 0.35), (view.run_count, 1))
    return colour_by(figure, panels, view.coordinate(view.design[0]))


def colour_by(figure: Figure, panels: Sequence[Axes], coordinate: xr.DataArray) -> np.ndarray:
    """An RGBA row for each value of `coordinate`, explained by a legend for a few or else a colour bar."""
    distinct, rank = np.unique(coordinate.values, return_inverse=True)
    if len(distinct) <= MAX_LEGEND_ENTRIES:
        palette = LINE_COLOURS(np.linspace(0, 0.9, len(distinct)))
        handles = [Line2D([], [], color=colour, linewidth=2) for colour in palette]
        add_legend(figure, list(zip(handles, distinct_labels(distinct), strict=True)), label_of(coordinate))
        return palette[rank]
    scale = ScalarMappable(colour_norm(coordinate), LINE_COLOURS)
    bar = figure.colorbar(scale, ax=list(panels), pad=0.02, aspect=7 * figure.get_figheight())
    if isinstance(scale.norm, LogNorm) and distinct[-1] >= MANY_DECADES * distinct[0]:
        bar.formatter = FuncFormatter(_power_of_ten)
        bar.minorformatter = NullFormatter()
    label_y(bar.ax, label_of(coordinate))
    bar.ax.tick_params(which="both", labelsize=9)
    return scale.to_rgba(coordinate.values)


def _power_of_ten(value: float, position: int) -> str:
    """In plain text, since setting up Matplotlib's parser of formulas takes longer than drawing the picture."""
    return "10" + str(round(np.log10(value))).translate(SUPERSCRIPTS)


def distinct_labels(values: np.ndarray) -> list[str]:
    """The values, with as many digits as it takes to tell them apart."""
    for digits in range(4, 18):
        labels = [format_value(value, digits) for value in values]
        if len(set(labels)) == len(labels):
            break
    return labels
