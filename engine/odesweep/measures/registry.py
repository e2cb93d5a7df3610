"""The measures by name. Each is imported when it is first needed, so that a command starts quickly."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from .measure import Measure


class Entry(NamedTuple):
    home: str
    function: str
    """The name under which `odesweep` exports it."""


# In the order in which a result holds them.
MEASURES = {
    "trajectory": Entry("measures.trajectory:Trajectory", "solve"),
    "summary": Entry("measures.summary:Summary", "summarize"),
    "lyapunov": Entry("measures.chaos.lyapunov:Lyapunov", "lyapunov"),
    "orbit": Entry("measures.chaos.orbit:Orbit", "orbits"),
    "equilibria": Entry("measures.equilibria.equilibria:Equilibria", "equilibria"),
    "steady_state": Entry("measures.equilibria.steady_state:SteadyState", "steady_state"),
    "r0": Entry("measures.equilibria.r0:R0", "r0"),
    "continuation": Entry("measures.bifurcation.continuation:Continuation", "continuation"),
    "fit": Entry("analysis.fitting.measure:Fit", "fit"),
}
NAMES = tuple(MEASURES)


def measure_class(name: str) -> "type[Measure]":
    return resolve_name(f"odesweep.{MEASURES[name].home}")


def classes() -> "dict[str, type[Measure]]":
    return {name: measure_class(name) for name in NAMES}


def combinable() -> "dict[str, type[Measure]]":
    """Those that can go with others, and with a sensitivity analysis."""
    return {name: measure for name, measure in classes().items() if not measure.stands_alone}
