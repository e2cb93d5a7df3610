"""The tables of a result. A variable gets one only if it is small enough to read as one."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..measures.variables import COMMON
from ..plots.drawing.framing import without_noise
from ..plots.drawing.view import label_of
from ..results import special_points
from ..results.codes import phrases
from ..store.blocks import blocks
from ..typesetting import mathml
from ..typesetting.words import MISSING, cell, number, with_interval

MOST_ROWS = 72
MOST_RUNS = 12
MOST_COLUMNS = 12
FITTING_COLUMNS = 8  # beyond these, stability and eigenvalues would be pushed off the page
SEARCHED_POINTS = 10_000
EQUILIBRIA = ("equilibrium", "eigenvalue_real", "eigenvalue_imag", "stable")
INTERVAL = ("lower", "upper")
SKIPPED_ENDINGS = (*COMMON, "_divergence", "_imbalance", *(f"_{end}" for end in INTERVAL))
# Tables of their own, or only the points of a curve.
SKIPPED_DIMENSIONS = {"root", "special", "branch", "cycle_branch", "curve_branch", "point", "observation"}
NAMING_DIMENSIONS = ("state", "parameter", "factor")
# By a table's first variable. Other tables are named after their columns.
TITLES = {
    "final": "Summary",
    "state_last": "Last state",
    "disease_free": "Disease-free state",
    "lyapunov": "Lyapunov exponents",
    "kaplan_yorke": "Kind of motion",
    "best": "Fitted values",
    "sum_of_squares": "Goodness of fit",
}


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""


class Labels:
    """The columns that say which entry of some dimensions a row is."""

    def __init__(self, result: xr.Dataset, dims: Sequence[str]) -> None:
        self.header: list[str] = []
        self.columns: list[tuple[int, list[str]]] = []
        for axis, dim in enumerate(dims):
            sampled = [name for name in result.coords if name != dim and result[name].dims == (dim,)]
            for name in [dim, *sampled][:MOST_COLUMNS]:
                label, values = label_of(result[name]), result[name].values
                is_varied = name != "run" and dim in result["status"].dims
                self.header.append(mathml.name(label) if is_varied else str(name))
                spell = mathml.name if name in NAMING_DIMENSIONS else cell
                self.columns.append(
                    (axis, [spell(v) for v in (values + 1 if name == "exponent" else values)])
                )

    def at(self, index: Sequence[int]) -> list[str]:
        return [cells[index[axis]] for axis, cells in self.columns]


def _states(result: xr.Dataset) -> tuple[list[str], str]:
    """The headers of the states that get a column, and a note if some do not."""
    names = result["state"]
    note = f"The first {MOST_COLUMNS} of {names.size:,} states." * (names.size > MOST_COLUMNS)
    return [mathml.name(str(name)) for name in names.values[:MOST_COLUMNS]], note


def _spectrum(real: np.ndarray, imag: np.ndarray) -> str:
    """A conjugate pair is written once."""
    spelt = [
        number(x) + (f"\xa0±\xa0{number(y)}i" if y else "")
        for x, y in zip(real, imag, strict=True)
        if math.isfinite(x) and y >= 0
    ]
    return ", ".join(spelt[:MOST_COLUMNS]) + ", …" * (len(spelt) > MOST_COLUMNS)


def _equilibria(result: xr.Dataset) -> list[Table]:
    points, real, imag, stable = (result[name].values for name in EQUILIBRIA)
    labels, (states, note) = Labels(result, list(map(str, result["status"].dims))), _states(result)
    words, found = phrases(result["stable"].attrs), np.argwhere(np.isfinite(points).any(axis=-1))
    rows = [
        [
            *labels.at(at),
            *map(cell, points[at][:MOST_COLUMNS]),
            words[stable[at]],
            _spectrum(real[at], imag[at]),
        ]
        for at in map(tuple, found[:MOST_ROWS])
    ]
    note += f" The first {MOST_ROWS} of {len(found):,} equilibria." * (len(found) > MOST_ROWS)
    header = [*labels.header, *states, "stability", "eigenvalues"]
    if len(header) <= FITTING_COLUMNS or not rows:
        return [Table("Equilibria", header, rows, note)]
    numbered = [["number", *header], *([str(count), *row] for count, row in enumerate(rows, 1))]
    places, spectra = [row[:-2] for row in numbered], [[row[0], *row[-2:]] for row in numbered]
    return [Table("Equilibria", places[0], places[1:], note), Table("Eigenvalues", spectra[0], spectra[1:])]


def _with_plain_zeros(result: xr.Dataset) -> xr.Dataset:
    """A state that vanishes at a branch point is stored as the error of locating the point."""
    kinds, states = result["special_kind"], result["special_state"].values.copy()
    crossing = np.isin(
        kinds.values, [code for code, kind in phrases(kinds.attrs).items() if kind == "branch"]
    )
    for run in map(tuple, np.argwhere(crossing.any(axis=-1))[:MOST_ROWS]):
        states[run][crossing[run]] = without_noise(
            states[run][crossing[run]], result["branch_state"][run].values
        )
    return result.assign(special_state=(result["special_state"].dims, states))


def _special_points(result: xr.Dataset) -> Table:
    runs = result["status"]
    first = next(blocks(runs.shape, max(SEARCHED_POINTS // result.sizes["special"], 1)))
    searched = result.isel(dict(zip(runs.dims, first, strict=True))).isel(state=slice(MOST_COLUMNS))
    points, (_, note) = special_points.table(_with_plain_zeros(searched)), _states(result)
    if searched["status"].size < runs.size:
        note += f" From the first {searched['status'].size:,} of {runs.size:,} runs."
    note += f" The first {MOST_ROWS} of {len(points):,} points." * (len(points) > MOST_ROWS)
    points = points.head(MOST_ROWS).dropna(axis="columns", how="all")
    names = {str(name): str(name) for name in searched["state"].values}
    names |= {str(name): label_of(coordinate) for name, coordinate in runs.coords.items() if name != "run"}
    names |= {
        column: result[f"special_{column}"].attrs.get("parameter", column)
        for column in ("value", "second_value")
        if column in points
    }
    header = [
        mathml.name(names[column]) if column in names else column.replace("_", " ") for column in points
    ]
    rows = [list(map(cell, row)) for row in points.itertuples(index=False)]
    return Table("Special points", header, rows, note)


def _cells(result: xr.Dataset, name: str) -> np.ndarray:
    """As text, each with its interval if it has one."""
    ends = [result[f"{name}_{end}"].values for end in INTERVAL if f"{name}_{end}" in result]
    if len(ends) == len(INTERVAL):
        return np.vectorize(with_interval, [object])(result[name].values, *ends)
    words = phrases(result[name].attrs)
    return np.vectorize(words.get if words else cell, [object])(result[name].values)


def _plain(result: xr.Dataset, names: list[str]) -> Table | None:
    """Variables with the same dimensions, side by side. One alone has its states side by side."""
    dims = list(map(str, result[names[0]].dims))
    header = [name.replace("_", " ").replace("r0", "R₀") for name in names]
    title = TITLES.get(names[0], ", ".join(header))
    meant = {label: result[name].attrs.get("long_name") for label, name in zip(header, names, strict=True)}
    notes = [f"{label}: {text}." for label, text in meant.items() if text]
    if any(f"{name}_lower" in result for name in names):
        notes.append("Brackets hold 95% intervals.")
    if "factor" in dims:
        title = f"Sensitivity of {result[names[0]].attrs.get('of', 'the output')}"
        if "time" in dims and result[names[0]].size > MOST_ROWS:
            result = result.isel(time=-1)
            dims.remove("time")
            title += f" at time {number(float(result['time']))}"
    by_state = len(names) == 1 and dims[-1:] == ["state"]
    dims = dims[:-1] if by_state else dims
    if math.prod(result.sizes[dim] for dim in dims) > MOST_ROWS:
        return None
    if by_state:
        header, cut = _states(result)
        cells = _cells(result.isel(state=slice(MOST_COLUMNS)), names[0])
        notes.append(cut)
    else:
        cells = np.stack([_cells(result, name) for name in names], axis=-1)
    labels = Labels(result, dims)
    filled = (at for at in np.ndindex(cells.shape[:-1]) if set(cells[at]) != {MISSING})
    rows = [[*labels.at(at), *cells[at]] for at in filled]
    return (
        Table(title[0].upper() + title[1:], [*labels.header, *header], rows, " ".join(notes))
        if rows
        else None
    )


def tables_of(result: xr.Dataset) -> Iterator[Table]:
    runs = result["status"]
    if "equilibrium" in result and runs.size <= MOST_RUNS:
        yield from _equilibria(result)
    if "special_kind" in result:
        yield _special_points(result)
    groups: dict[tuple[object, ...], list[str]] = {}
    for name, variable in result.data_vars.items():
        is_sweep = math.prod(variable.sizes.get(dim, 1) for dim in runs.dims) > MOST_RUNS
        skipped = str(name).endswith(SKIPPED_ENDINGS) or SKIPPED_DIMENSIONS & set(variable.dims)
        if variable.size and not is_sweep and not skipped:
            groups.setdefault(variable.dims, []).append(str(name))
    yield from filter(None, (_plain(result, names) for names in groups.values()))
