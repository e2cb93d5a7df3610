"""Decide whether a coordinate is linear or logarithmic, and set axes and colours to match."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, SymLogNorm

from .canvas import LITERAL, label_y
from .view import label_of

# Just under a decade, so that rounding cannot exclude 0.1 to 1.
LEAST_LOG_RATIO = 9.99


def scale_of(coordinate: xr.DataArray) -> str:
    """Linear, log, or symlog for log-spaced values that begin with 0, as output times often do."""
    values = np.unique(coordinate.values)
    positive = values[values > 0].astype(float)
    if values[0] < 0 or len(positive) < 2:
        return "linear"
    declared = coordinate.attrs.get("scale")
    if declared == "log" or (declared is None and _looks_geometric(positive)):
        return "log" if values[0] > 0 else "symlog"
    return "linear"


def set_axis(axes: Axes, which: str, coordinate: xr.DataArray) -> None:
    """Scale and label the "x" or "y" axis for `coordinate`."""
    scale = scale_of(coordinate)
    options = {"linthresh": _least_positive(coordinate)} if scale == "symlog" else {}
    if which == "x":
        axes.set_xscale(scale, **options)
        axes.set_xlabel(label_of(coordinate), **LITERAL)
    else:
        axes.set_yscale(scale, **options)
        label_y(axes, label_of(coordinate))


def colour_norm(coordinate: xr.DataArray) -> Normalize:
    low, high = float(coordinate.values.min()), float(coordinate.values.max())
    scale = scale_of(coordinate)
    if scale == "symlog":
        return SymLogNorm(_least_positive(coordinate), vmin=low, vmax=high)
    return LogNorm(low, high) if scale == "log" else Normalize(low, high)


def _least_positive(coordinate: xr.DataArray) -> float:
    values = coordinate.values
    return float(values[values > 0].min())


def _looks_geometric(ascending: np.ndarray) -> bool:
    """Whether a log axis spreads the values far more evenly, as it does for 1, 2, 5, 10, 20 too."""
    if len(ascending) < 3 or ascending[-1] < LEAST_LOG_RATIO * ascending[0]:
        return False
    return _unevenness(np.log(ascending)) < _unevenness(ascending) / 2


def _unevenness(ascending: np.ndarray) -> float:
    position = (ascending - ascending[0]) / (ascending[-1] - ascending[0])
    return float(np.abs(position - np.linspace(0, 1, len(position))).max())
