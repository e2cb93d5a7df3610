"""Study an ODE model across its parameters. `__all__` is the whole public interface."""

from importlib import import_module
from typing import Any

from .errors import InputError, SweepWarning
from .measures.registry import MEASURES as _MEASURES
from .version import __version__

# Each is loaded on first use, so that the command line starts quickly.
_HOMES = {
    "Model": "model.model",
    "load_model": "model.loading",
    **dict.fromkeys(("run", "sensitivity", "open_result", "plot", "fitted_model", "special_points"), "api"),
}
_MEASURE_FUNCTIONS = [entry.function for entry in _MEASURES.values()]

__all__ = ["InputError", "SweepWarning", "__version__", *_HOMES, *_MEASURE_FUNCTIONS]


def __getattr__(name: str) -> Any:
    if name in _MEASURE_FUNCTIONS:
        return import_module(f"{__name__}.api").FUNCTIONS[name]
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'odesweep' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
