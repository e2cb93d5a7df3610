"""The equilibria of one run: for each, where it is and its eigenvalues in the complex plane."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..drawing.canvas import INK, LITERAL, MAX_PANELS, finish, new_panels
from ..drawing.framing import NEGATIVE, ROUNDING, without_counters, without_rounding
from ..drawing.view import WHOLE, View, format_value

UNSTABLE = "#d55e00"
MAX_NAMED_STATES = 6
STIFF = 100
MAX_DECADES = 8


def plot_eigenvalues(view: View) -> Figure:
    states, stable = view.read(WHOLE, ["root", "state"]), view.read(WHOLE, ["root"], "stable") == 1
    view, panels = without_counters(view, states).state_panels(MAX_NAMED_STATES)
    real, imag = (view.read(WHOLE, ["root", "eigenvalue"], f"eigenvalue_{part}") for part in ("real", "imag"))
    roots = np.flatnonzero(np.isfinite(states).any(axis=1))
    view = view.noting_first(MAX_PANELS, len(roots), "equilibria")
    figure, all_axes = new_panels(int(np.clip(len(roots), 1, MAX_PANELS)))
    figure.set_figheight(figure.get_figheight() * 1.15)
    if not len(roots):
        all_axes[0].set_axis_off()
        view = view.noting("No equilibrium was found.")
    for axes, root in zip(all_axes, roots, strict=False):
        point = without_rounding(states)[root]
        # No-break spaces keep a name with its value.
        where = ", ".join(f"{p.label}\xa0=\xa0{format_value(point[p.index['state']], 4)}" for p in panels)
        grows = (real[root] > ROUNDING * np.hypot(real[root], imag[root]).max()).any()
        verdict = "stable" if stable[root] else "unstable" if grows else "not stable"
        verdict += f"; {NEGATIVE}" * bool((point < 0).any())
        axes.set_title(f"{verdict}\n{textwrap.fill(where, 44)}", fontsize=9, **LITERAL)
        _draw_plane(axes, real[root], imag[root])
    return finish(figure, view, "eigenvalues at each equilibrium")


def _draw_plane(axes: Axes, real: np.ndarray, imag: np.ndarray) -> None:
    sizes = np.abs(real[np.abs(real) > 0])
    if sizes.size and sizes.max() > STIFF * sizes.min():
        # On a linear axis a fast decay would hide which side of zero the slow ones are on.
        least = 10 ** np.floor(np.log10(max(sizes.min(), sizes.max() / 10**MAX_DECADES)))
        axes.set_xscale("symlog", linthresh=least)
        axes.xaxis.get_major_locator().set_params(numticks=5)  # type: ignore[call-arg]
    else:
        axes.locator_params(axis="x", nbins=6)
    for draw in (axes.axhline, axes.axvline):
        draw(0, color="0.6", linewidth=0.7, zorder=0.5)
    axes.scatter(real, imag, s=28, c=np.where(real > 0, UNSTABLE, INK), linewidths=0)
    axes.margins(0.12)
    # A common factor would be written where the title is.
    axes.ticklabel_format(axis="y", scilimits=(-6, 6))
    if not imag.any():
        axes.set_yticks([0])
    axes.set(xlabel="real part", ylabel="imaginary part")
