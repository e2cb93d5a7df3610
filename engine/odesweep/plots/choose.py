"""Pick the picture that suits a result."""

from collections.abc import Callable, Mapping, Sequence

import xarray as xr
from matplotlib.figure import Figure

from ..errors import InputError
from ..measures import names
from ..measures.variables import Picture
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

PAINTERS: dict[Picture, Callable[[View], Figure]] = {
    Picture.FIT: plot_fit,
    Picture.INDICES: plot_indices,
    Picture.TIME_COURSE: plot_time_course,
    Picture.SPECTRUM: plot_spectrum,
    Picture.ORBIT: plot_orbit,
    Picture.BIFURCATION: plot_bifurcation,
    Picture.EQUILIBRIA: plot_equilibria,
    Picture.R0: plot_r0,
    Picture.QUANTITY: plot_quantity,
    Picture.ELASTICITY: plot_elasticity,
    Picture.FURTHER_QUANTITY: plot_quantity,
}


def pictures() -> dict[str, Picture]:
    """Of each variable that declares one, from the most important down."""
    declared = {name: variable.picture for name, variable in names.declared().items() if variable.picture}
    return dict(sorted(declared.items(), key=lambda item: item[1]))


def plot(
    result: xr.Dataset,
    *,
    variable: str | None = None,
    state: str | Sequence[str] | None = None,
    phase: Sequence[str] | None = None,
    at: Mapping[str, float | str] | None = None,
    over: xr.Dataset | None = None,
) -> Figure:
    """As `odesweep.plot`. It reads only as much of the result as the picture can show."""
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
    if picture := pictures().get(variable):
        return PAINTERS[picture](view)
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
    listed = [name for name in pictures() if name in filled]
    measured = [name for name in filled if result[name].ndim > len(design)]
    return (listed or measured or filled)[0]
