"""Which kind of equilibrium is stable in a large sample: each kind's share along each sampled name."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from ..drawing.canvas import MAX_PANELS, add_legend, finish, new_panels
from ..drawing.marks import MAX_SEARCHED_RUNS
from ..drawing.scales import set_axis
from ..drawing.view import View
from .stability_map import EXPLANATION, KINDS, read_kinds

BLOCK = 100_000
BINS = 24
# The map's yellow and pale blue are too faint for a line.
COLOURS = KINDS | {"none stable": "#000000", "boundary stable": "#56b4e9"}


def plot_stability_shares(view: View) -> Figure:
    view, names = view.thin(["run"], MAX_SEARCHED_RUNS), view.sampled[:MAX_PANELS]
    view = view.noting_first(MAX_PANELS, len(view.sampled), "sampled names")
    blocks = (view.data.isel(run=slice(first, first + BLOCK)) for first in range(0, view.run_count, BLOCK))
    kinds = np.concatenate([read_kinds(replace(view, data=block)) for block in blocks])
    totals = {code: total for code, total in enumerate(np.bincount(kinds)) if total}
    figure, all_axes = new_panels(len(names), width=2.6)
    figure.set_figwidth(figure.get_figwidth() + 1.8)
    for axes, name in zip(all_axes, names, strict=True):
        values = view.data[name].values
        # Bins of equal counts suit any distribution, and a column with few values gets a bin for each.
        edges = np.unique(np.quantile(values, np.arange(BINS) / BINS, method="lower"))
        bins = np.searchsorted(edges, values, side="right") - 1
        counts = np.bincount(bins)
        for code in totals:
            share = np.bincount(bins, kinds == code) / counts
            line = np.bincount(bins, values) / counts, np.where(share > 0, share, np.nan)
            axes.plot(*line, color=list(COLOURS.values())[code], marker="o", markersize=2.5)
        set_axis(axes, "x", view.data[name])
        axes.sharey(all_axes[0])
    # A rare kind is often the one that is looked for.
    all_axes[0].set_yscale("log")
    all_axes[0].yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    all_axes[0].set_ylim(min(all_axes[0].get_ylim()[0], 0.008), 1.3)
    entries = [
        (Line2D([], [], color=colour), f"{kind}: {totals[code]:,}")
        for code, (kind, colour) in enumerate(COLOURS.items())
        if code in totals
    ]
    add_legend(figure, entries, f"{view.run_count:,} runs")
    return finish(figure, view.noting(EXPLANATION), "share of the runs by stability")
