"""The special points of a bifurcation diagram, as a table."""

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError
from .codes import meanings

FACTS = ("kind", "value", "second_value", "period", "criticality", "first_lyapunov", "direction")


def table(result: xr.Dataset) -> pd.DataFrame:
    if "special_kind" not in result:
        raise InputError("The result holds no bifurcation diagram. Make one with odesweep.continuation.")
    kinds = result["special_kind"]
    where = np.nonzero(kinds.values)
    places = dict(zip(kinds.dims, where, strict=True))
    columns: dict[str, np.ndarray] = {}

    def add(name: str, values: np.ndarray) -> None:
        while name in columns:
            name += "_"
        columns[name] = values

    for name in FACTS:
        if (variable := result.get(f"special_{name}")) is None:
            continue
        values = variable.values[where]
        if words := meanings(variable.attrs):
            values = np.array([words[code] if code else None for code in values], object)
        add(name, values)
    states = result["special_state"].values[where]
    for index, name in enumerate(result["state"].values):
        add(str(name), states[:, index])
    for name, coordinate in kinds.coords.items():  # type: ignore[assignment]
        if name != "special" and coordinate.ndim == 1:
            add(name, coordinate.values[places[coordinate.dims[0]]])
    return pd.DataFrame(columns)
