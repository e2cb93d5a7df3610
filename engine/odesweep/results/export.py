"""Write a result as tidy CSV, a block of rows at a time."""

import os
import secrets
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import TextIO

import numpy as np
import xarray as xr

from ..errors import StorageError
from ..store.blocks import blocks
from ..store.reading import check_place
from . import accuracy
from .codes import meanings
from .columns import Column, checked_variables, columns_of, default_variables, design_dims, row_dims
from .nearest import chosen_indices

CELLS_PER_BLOCK = 200_000
# A spreadsheet runs a cell that begins with one of these, or with its full-width form.
FORMULA_STARTS = tuple("=+-@＝＋－＠")
# Dimensions with room to spare, and the variable that is NaN in the unused rows.
PADDED = {
    "point": "orbit",
    "root": "equilibrium",
    "along": "branch_value",
    "cycle_along": "cycle_value",
    "curve_along": "curve_value",
    "special": "special_value",
}

Block = Mapping[str, slice]


def export_csv(
    result: xr.Dataset,
    out: Path | TextIO,
    variables: Sequence[str] | None = None,
    at: Mapping[str, float] | None = None,
) -> None:
    """Write `variables` with a column for each state and a row for each entry of every other dimension.

    The default is the first variable that needs several rows for a run, such as a trajectory, with all that
    share its dimensions; without one, every variable. The coordinates and `status` are always written.
    Rows of padding are left out, but every run keeps at least one row.
    `at` keeps only the nearest stored value of each name.
    """
    names = checked_variables(result, variables) if variables else []
    across = {name for name, array in result.data_vars.items() if "run" not in array.dims}
    if names and set(names) <= set(accuracy.NAMES):
        result = result.drop_dims(design_dims(result)).drop_vars("status", errors="ignore")
    elif "run" in result.dims and across.difference(accuracy.NAMES) and set(names) <= across:
        # Sensitivity indices come before the runs that gave them.
        result = result.drop_dims("run")
    names = names or default_variables(result)
    if at:
        widest = max((result[name] for name in names), key=lambda array: array.ndim)
        result = result.isel({dim: slice(i, i + 1) for dim, i in chosen_indices(widest, at).items()})
    dims = row_dims(result, names)
    columns = _with_distinct_headers(columns_of(result, names, dims))
    text = _csv_text(result, columns, dims)
    if isinstance(out, str | os.PathLike):
        _write_file(Path(out), text)
    else:
        out.writelines(text)


def _with_distinct_headers(columns: Sequence[Column]) -> list[Column]:
    distinct: dict[str, Column] = {}
    for column in columns:
        header = _defused(column.header)
        while header in distinct:
            header += "_"
        distinct[header] = replace(column, header=header)
    return list(distinct.values())


def _csv_text(result: xr.Dataset, columns: Sequence[Column], dims: Sequence[str]) -> Iterator[str]:
    yield ",".join(_quoted(column.header) for column in columns) + "\n"
    sizes = {dim: result.sizes[dim] for dim in dims}
    sources = {column.source: result[column.source].variable for column in columns}
    inner = [dim for dim in dims if dim not in design_dims(result)]
    witness = next((PADDED[dim] for dim in inner if PADDED.get(dim) in result.data_vars), None)
    for parts in blocks(list(sizes.values()), max(1, CELLS_PER_BLOCK // len(columns))):
        block = dict(zip(sizes, parts, strict=True))
        shape = {dim: part.stop - part.start for dim, part in block.items()}
        if witness:
            unused, kept = _padding(result[witness].variable, block, inner)
            if not kept.any():
                continue
        # All of a variable's states are read together, because they lie together in the file.
        loaded = {
            name: source.isel(block, missing_dims="ignore").compute() for name, source in sources.items()
        }
        texts_of = {name: _cells(values, shape) for name, values in loaded.items()}
        cells = [
            np.ravel(texts_of[column.source][tuple(column.index.values())]).tolist() for column in columns
        ]
        if witness:
            for column, texts in zip(columns, cells, strict=True):
                # Codes are padded with 0, which would read as a finding, such as "not_stable".
                if column.source in result.data_vars and set(inner) & set(sources[column.source].dims):
                    for row in np.flatnonzero(unused & kept):
                        texts[row] = "nan"
        rows = zip(*cells, strict=True)
        yield "\n".join(map(",".join, compress(rows, kept) if witness else rows)) + "\n"


def _padding(witness: xr.Variable, block: Block, inner: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Which rows of a block are unused, and which are written: the others, and the first of each run."""
    shape = {dim: part.stop - part.start for dim, part in block.items()}
    missing = witness.isel(block, missing_dims="ignore").compute().isnull()
    unused = missing.all([dim for dim in missing.dims if dim not in block]).set_dims(shape).values
    kept = ~unused
    if all(block[dim].start == 0 for dim in inner):
        kept[(..., *[0] * len(inner))] = True
    return unused.ravel(), kept.ravel()


def _cells(values: xr.Variable, shape: Mapping[str, int]) -> np.ndarray:
    """The text in each row of a block, after the dimension that is spread over columns, if there is one.

    A value that many rows repeat is formatted once.
    """
    entries = values.values.ravel().tolist()
    if words := {code: _quoted(_defused(word)) for code, word in meanings(values.attrs).items()}:
        texts = [words.get(code) or repr(code) for code in entries]
    elif values.dtype.kind in "biuf":
        # repr gives the shortest digits that read back as the same float.
        texts = list(map(repr, entries))
    else:
        texts = [_quoted(_defused(str(entry))) for entry in entries]
    cells = xr.Variable(values.dims, np.array(texts, dtype=object).reshape(values.shape), fastpath=True)
    spread = {dim: size for dim, size in values.sizes.items() if dim not in shape}
    return cells.set_dims({**spread, **shape}).values


def _defused(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would take it for a formula."""
    return f"'{text}" if text.lstrip().startswith(FORMULA_STARTS) or text.startswith(("\t", "\r")) else text


def _quoted(text: str) -> str:
    # Some spreadsheets split at semicolons and tabs too.
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;\t"\r\n') else text


def _write_file(path: Path, text: Iterator[str]) -> None:
    check_place(path)
    try:
        if path.exists() and not path.is_file():
            # A rename would replace a pipe or a device, not write to it.
            _write_text(path, "w", text)
        else:
            _write_then_rename(path.resolve(), text)
    except OSError as error:
        raise StorageError(
            f"Cannot write '{path}': {error.strerror or error}. Check the free space and the permissions."
        ) from error


def _write_then_rename(path: Path, text: Iterator[str]) -> None:
    temporary = path.with_name(f".{secrets.token_hex(8)}.csv.partial")
    try:
        _write_text(temporary, "x", text)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _write_text(path: Path, mode: str, text: Iterator[str]) -> None:
    with path.open(mode, encoding="utf-8", newline="") as stream:
        stream.writelines(text)
