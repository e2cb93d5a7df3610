"""The measures by name. Each is imported when it is used, since it brings Numba with it."""

from importlib import import_module

from .measure import Measure

CLASSES = {
    "trajectory": "Trajectory",
    "summary": "Summary",
    "lyapunov": "Lyapunov",
    "orbit": "Orbit",
    "equilibria": "Equilibria",
    "steady_state": "SteadyState",
    "r0": "R0",
    "continuation": "Continuation",
    "fit": "Fit",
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
    return getattr(import_module(f"{__package__}.{name}"), CLASSES[name])
