"""Study an ODE model across its parameters. `__all__` is the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError, SweepWarning
from .version import __version__

if TYPE_CHECKING:
    from .api import (
        continuation,
        equilibria,
        fit,
        fitted_model,
        lyapunov,
        open_result,
        orbits,
        plot,
        r0,
        run,
        sensitivity,
        solve,
        special_points,
        steady_state,
        summarize,
    )
    from .model.loading import load_model
    from .model.model import Model

__all__ = [
    "InputError",
    "Model",
    "SweepWarning",
    "__version__",
    "continuation",
    "equilibria",
    "fit",
    "fitted_model",
    "load_model",
    "lyapunov",
    "open_result",
    "orbits",
    "plot",
    "r0",
    "run",
    "sensitivity",
    "solve",
    "special_points",
    "steady_state",
    "summarize",
]

_HOMES = {"Model": "model.model", "load_model": "model.loading"}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line starts quickly.
    if name not in __all__:
        raise AttributeError(f"module 'odesweep' has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
