"""What a fit or a sensitivity analysis found, as a few lines for the terminal."""

from pathlib import Path

import h5py
import numpy as np

from ..results.codes import phrases
from ..store.reading import open_file

MOST_OUTPUTS, MOST_ROWS = 12, 20
# The columns for each analysis. The first ranks the factors.
INDICES = (
    ("total_order", "first_order"),
    ("mu_star", "sigma"),
    ("prcc", "p_value"),
    ("elasticity", "derivative"),
)


def findings(path: Path) -> list[str]:
    """Nothing for a result with too much to list."""
    with open_file(path) as file:
        if "fit_finding" in file:
            return _fit(file) if file["status"].size == 1 and file["status"][()].all() else []
        if "factor" in file:
            return _indices(file, next(names for names in INDICES if names[0] in file))
    return []


def _table(rows: list[list[str]]) -> list[str]:
    from ..support import text_layout

    labels, *columns = zip(*rows, strict=True)
    return list(text_layout.table(labels, columns))


def _fit(file: h5py.File) -> list[str]:
    words = phrases(file["fit_finding"].attrs)
    columns = (file[name][()].ravel() for name in ("best", "lower", "upper", "fit_finding"))
    rows = [
        [name, f"{best:.7g}", f"{low:.4g} to {high:.4g}", words[code]]
        for name, best, low, high, code in zip(file["parameter"].asstr(), *columns, strict=True)
    ]
    totals = ", ".join(
        f"{name} = {file[name][()].item():.7g}" for name in ("sum_of_squares", "log_likelihood")
    )
    return [*_table([["parameter", "best", "95% interval", "finding"], *rows]), totals]


def _indices(file: h5py.File, names: tuple[str, str]) -> list[str]:
    factors, ranking = file["factor"].asstr()[:], file[names[0]]
    if ranking.size > MOST_OUTPUTS * len(factors) or (
        file["status"].size == 1 and not file["status"][()].all()
    ):
        return []
    dims = [dim[0] for dim in ranking.dims]
    axis = [dim.name for dim in dims].index("/factor")
    del dims[axis]
    stored = [name + end for name in names for end in ("", "_lower", "_upper") if name + end in file]
    values = {name: np.moveaxis(file[name][()], axis, -1) for name in stored}
    lines = []
    for place in np.ndindex(values[names[0]].shape[:-1]):
        own = {name: array[place] for name, array in values.items()}
        if np.isnan([own[name] for name in names]).all():
            continue
        where = ", ".join(f"{dim.name[1:]} = {_label(dim, i)}" for dim, i in zip(dims, place, strict=True))
        order = np.argsort(-np.abs(own[names[0]]), kind="stable")[:MOST_ROWS]
        rows = [[factors[j], *(_cell(own, name, j) for name in names)] for j in order]
        lines += [f"{ranking.attrs['of']}{f' ({where})' if where else ''}"]
        lines += _table([["factor", *names], *rows])
    return lines


def _label(dim: h5py.Dataset, index: int) -> str:
    value = dim[index]
    return value.decode() if isinstance(value, bytes) else f"{value:g}"


def _cell(values: dict[str, np.ndarray], name: str, j: int) -> str:
    if f"{name}_lower" not in values:
        return f"{values[name][j]:.6g}"
    return f"{values[name][j]:.3g} ({values[f'{name}_lower'][j]:.3g} to {values[f'{name}_upper'][j]:.3g})"
