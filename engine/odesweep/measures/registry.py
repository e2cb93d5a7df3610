"""The measures by name. Each is imported when it is used, so that a command starts quickly."""

from pkgutil import resolve_name

from .measure import Measure

CLASSES = {
    "trajectory": "measures.trajectory:Trajectory",
    "summary": "measures.summary:Summary",
    "lyapunov": "measures.chaos.lyapunov:Lyapunov",
    "orbit": "measures.chaos.orbit:Orbit",
    "equilibria": "measures.equilibria.equilibria:Equilibria",
    "steady_state": "measures.equilibria.steady_state:SteadyState",
    "r0": "measures.equilibria.r0:R0",
    "continuation": "measures.bifurcation.continuation:Continuation",
    "fit": "analysis.fitting.measure:Fit",
}
NAMES = tuple(CLASSES)
# What a sensitivity analysis can be of.
VARIABLES = {
    "trajectory": ("trajectory",),
    "summary": ("final", "minimum", "maximum", "time_of_maximum", "time_mean"),
    "lyapunov": ("lyapunov", "lyapunov_error", "lyapunov_divergence", "lyapunov_imbalance", "kaplan_yorke"),
    "orbit": ("orbit",),
    "equilibria": ("equilibrium", "eigenvalue_real", "eigenvalue_imag"),
    "steady_state": ("steady_state",),
    "r0": ("r0", "disease_free", "r0_elasticity"),
    "continuation": ("branch_value", "branch_state", "special_value"),
}
COMMON_VARIABLES = ("steps", "stiff_steps", "t_last", "state_last")


def measure_class(name: str) -> type[Measure]:
    return resolve_name(f"odesweep.{CLASSES[name]}")
