"""How much each parameter matters to R0, as sorted bars."""

import numpy as np
from matplotlib.figure import Figure

from ..drawing.canvas import INK, LITERAL, finish, new_panels
from ..drawing.marks import MAX_SCATTER_POINTS
from ..drawing.view import WHOLE, View
from ..quantity import MAX_BARS, plot_quantity

R0 = "R₀"
RAISES = "#d55e00"


def plot_elasticity(view: View) -> Figure:
    if view.design and "parameter" not in view.dims:
        return plot_quantity(view)
    if view.design:
        view = view.thin(view.design, round(MAX_SCATTER_POINTS ** (1 / len(view.design))))
    names = np.atleast_1d(view.data["parameter"].values)
    runs = view.read(WHOLE, [*view.design, "parameter"]).reshape(-1, len(names))
    runs = runs[np.isfinite(runs).all(axis=1)]
    if not len(runs):
        view, runs = view.noting("No run has elasticities."), np.full((1, len(names)), np.nan)
    low, middle, high = np.percentile(runs, [5, 50, 95], axis=0)
    order = np.argsort(-np.abs(middle).round(12), kind="stable")[:MAX_BARS]
    if len(order) < len(names):
        view = view.noting(f"Showing the largest {len(order)} of {len(names)}.")
    low, middle, high = low[order], middle[order], high[order]

    figure, (axes,) = new_panels(1)
    figure.set_figheight(1.8 + 0.28 * len(order))
    places, lengths = np.arange(len(order)), np.nan_to_num(middle)
    bars = axes.barh(places, lengths, height=0.65, color=np.where(middle > 0, RAISES, INK))
    if view.design:
        axes.hlines(places, low, high, color="0.15", linewidth=1.1)
        view = view.noting("Bars are medians over the runs, and lines span 5–95%.")
    else:
        labels = [f"{value + 0:.3g}".replace("-", "−") for value in middle.round(12)]
        axes.bar_label(bars, labels, padding=3, fontsize=9)
        if "r0" in view.data:
            view = view.noting(f"{R0} = {float(view.data['r0']):.6g}.")
    axes.axvline(0, color="0.3", linewidth=0.7)
    axes.set_yticks(places, names[order], **LITERAL)
    axes.set_xlabel(f"% change of {R0} for 1% more of the parameter")
    axes.use_sticky_edges = False
    axes.margins(x=0.15)
    axes.set_ylim(len(order) - 0.4, -0.6)
    return finish(figure, view, f"elasticities of {R0}")
