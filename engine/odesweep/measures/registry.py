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
}
NAMES = tuple(CLASSES)


def measure_class(name: str) -> type[Measure]:
    return getattr(import_module(f"{__package__}.{name}"), CLASSES[name])
