"""The model of a fit, with the best values in it."""

import tomllib
from pathlib import Path

import numpy as np
import xarray as xr

from ...errors import InputError, StorageError
from ...model.model import Model, from_tables, tables_of
from ...support import toml_text

HEADING = "# Fitted by odesweep.\n"


def fitted_model(result: xr.Dataset) -> Model:
    """It also takes the study's own values and span, so that it solves as it did in the fit."""
    if "best" not in result.data_vars or "study" not in result.attrs:
        raise InputError("The result holds no fit. Give one that odesweep.fit or a [fit] table computed.")
    if result["status"].size > 1:
        dim = next(dim for dim, size in result["status"].sizes.items() if size > 1)
        raise InputError(
            f"The result holds {result['status'].size:,} fits. Choose one, as with .isel({dim}=0)."
        )
    study, best = tomllib.loads(result.attrs["study"]), result["best"].values.ravel()
    if np.isnan(best).any():
        raise InputError("The fit failed or is not finished, so it has no best values.")
    varied = {
        c.attrs["long_name"]: c.item() for c in result["status"].coords.values() if "long_name" in c.attrs
    }
    values = (
        study.get("set", {})
        | varied
        | dict(zip(result["parameter"].values.tolist(), best.tolist(), strict=True))
    )
    tables, start = study["model"], study["solver"]["t_start"]
    solver = tables.setdefault("solver", {})
    if start != solver.get("t_start", 0) or "t_end" not in solver:
        solver |= {"t_start": start, "t_end": float(result["time"][-1])}
    return from_tables(tables).with_values(values)


def save(model: Model, path: Path) -> None:
    """It replaces an earlier fitted model, but never a file that someone wrote."""
    try:
        if path.is_file():
            with path.open("rb") as file:
                if file.readline(100).strip() != HEADING.encode().strip():
                    raise InputError(f"{path} is not a fitted model, and would be lost. Choose another name.")
        path.write_text(HEADING + toml_text.dumps(tables_of(model)), "utf-8")
    except OSError as error:
        raise StorageError(f"Cannot write {path}: {error.strerror}.") from None
