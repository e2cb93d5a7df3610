"""Pick the picture that suits a result."""

from collections.abc import Callable, Mapping, Sequence

import xarray as xr
from matplotlib.figure import Figure

from ..errors import InputError
from .bifurcation.branches import ON_CYCLES, plot_along_cycles, plot_bifurcation
from .categories import plot_categories
from .chaos.orbit import plot_orbit, plot_orbit_phase
from .chaos.spectrum import plot_spectrum
from .drawing.selection import select
from .drawing.view import View
from .equilibria.elasticity import plot_elasticity
from .equilibria.equilibria import plot_equilibria
from .equilibria.r0 import plot_r0
from .fit import plot_fit
from .indices import plot_indices
from .phase import check_phase, plot_phase
from .quantity import plot_quantity
from .time_course import plot_time_course

# The first of these that a result holds is its default. Other variables are drawn by their shape.
PICTURES: dict[str, Callable[[View], Figure]] = {
    "fit_curve": plot_fit,
    "total_order": plot_indices,
    "mu_star": plot_indices,
    "prcc": plot_indices,
    "elasticity": plot_indices,
    "trajectory": plot_time_course,
    "lyapunov": plot_spectrum,
    "orbit": plot_orbit,
    "branch_state": plot_bifurcation,
    "equilibrium": plot_equilibria,
    "r0": plot_r0,
    "final": plot_quantity,
    "steady_state": plot_quantity,
    "r0_elasticity": plot_elasticity,
}


def plot(
    result: xr.Dataset,
    *,
    variable: str | None = None,
    state: str | Sequence[str] | None = None,
    phase: Sequence[str] | None = None,
    at: Mapping[str, float | str] | None = None,
    over: xr.Dataset | None = None,
) -> Figure:
    """Draw a result, reading only as much of it as the picture can show.

    Parameters
    ----------
    variable
        What to draw. By default a fit or indices, or the first there is of trajectory, lyapunov, orbit,
        branch_state, equilibrium, r0, final and steady_state.
    state
        The state or states to draw, a panel for each. By default all, up to 12.
    phase
        Two or three states to draw against each other.
    at
        Values to hold fixed, such as ``{"beta": 0.4, "time": 10}``. The nearest stored value is taken.
    over
        For a diagram in two parameters, a sweep over both, to draw behind its curves.
    """
    if over is not None:
        if "curve_value" not in result or variable not in (None, "branch_state") or phase or state:
            raise InputError(
                "`over` goes with a diagram in two parameters, and with no variable, state or phase."
            )
        return plot_bifurcation(select(result, "branch_state", None, at), over)
    if variable is None:
        variable = _default_variable(result)
    if phase is not None:
        check_phase(phase)
        if state is not None and len(state):
            raise InputError("`phase` already names the states to draw. Give `phase` or `state`, not both.")
        draw = plot_orbit_phase if variable == "orbit" else plot_phase
        return draw(select(result, variable, phase, at))
    view = select(result, variable, state, at)
    if variable in PICTURES:
        return PICTURES[variable](view)
    if variable in ON_CYCLES and "cycle_along" in view.dims:
        return plot_along_cycles(view)
    if "factor" in result[variable].dims:
        return plot_indices(view)
    if "flag_meanings" in result[variable].attrs:
        return plot_categories(view)
    return plot_time_course(view) if "time" in view.dims else plot_quantity(view)


def _default_variable(result: xr.Dataset) -> str:
    filled = [str(name) for name, array in result.data_vars.items() if array.size]
    if not filled:
        raise InputError("The result holds nothing to plot. Give one that odesweep computed.")
    if "index_status" in result and not result["index_status"].any():
        # Some runs failed or are still to come, so only the runs have something to show.
        filled = [name for name in filled if "run" in result[name].dims]
    design = result["status"].dims if "status" in result else ()
    listed = [name for name in PICTURES if name in filled]
    measured = [name for name in filled if result[name].ndim > len(design)]
    return (listed or measured or filled)[0]
