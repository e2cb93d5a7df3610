"""Which kind of equilibrium is stable, over two parameters."""

import numpy as np
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from ..categories import Categories
from ..drawing.canvas import MISSING, finish, new_panels
from ..drawing.framing import least_sign
from ..drawing.marks import MAX_MAP_SIDE
from ..drawing.view import FIRST_FAILURE, NOT_RUN, WHOLE, Panel, View
from .r0 import draw_threshold

# Pale enough for a black contour.
KINDS = {
    "none stable": "#f0e442",
    "boundary stable": "#9fd3f2",
    "interior stable": "#e58a4e",
    "several stable": "#cc79a7",
    "failed": "#777777",
    "not run": MISSING,
}
NONE, BOUNDARY, INTERIOR, SEVERAL, FAILED, UNDONE = range(len(KINDS))
EXPLANATION = "Of the equilibria with no negative recorded state. On the boundary, one of those is zero."


def plot_stability_map(view: View) -> Figure:
    view = view.thin(view.design, MAX_MAP_SIDE)
    kinds = read_kinds(view)
    codes = np.unique(kinds)
    categories = Categories(
        codes, [list(KINDS)[code] for code in codes], to_rgba_array(list(KINDS.values()))[codes]
    )
    figure, (axes,) = new_panels(1)
    figure.set_figwidth(7.6)
    x, y = map(view.coordinate, view.design)
    categories.draw_map(axes, x, y, kinds)
    categories.add_legend(figure)
    if "r0" in view.data:
        draw_threshold(axes, x, y, view.read(WHOLE, view.design, "r0"))
    view = view.noting(EXPLANATION)
    return finish(figure, view, "stability")


def read_kinds(view: View) -> np.ndarray:
    status = view.read_status()
    boundary, interior = np.zeros((2, *status.shape), int)
    # A root at a time, since all of them over a fine grid would be large.
    for root in range(view.data.sizes.get("root", 1)):
        panel = Panel("", {"root": root})
        stable = view.read(panel, view.design, "stable") == 1
        if stable.any():
            sign = least_sign(view.read(panel, [*view.design, "state"]))
            boundary += stable & (sign == 0)
            interior += stable & (sign > 0)
    return np.select(
        [status == NOT_RUN, status >= FIRST_FAILURE, boundary + interior > 1, interior > 0, boundary > 0],
        [UNDONE, FAILED, SEVERAL, INTERIOR, BOUNDARY],
        NONE,
    )
