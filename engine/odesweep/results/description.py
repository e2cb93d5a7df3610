"""A result file, described for a person."""

import tomllib
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

import h5py

from ..store.reading import find_result, open_file
from ..store.schema import readable_size
from . import accuracy
from .codes import phrase
from .outcome import outcome

LISTED = 8
MOST_NAMES = 4 * LISTED


def _abridged(entries: Iterable[str], size: int) -> str:
    return ", ".join(islice(entries, MOST_NAMES)) + f", ... ({size})" * (size > MOST_NAMES)


def _labels(values: h5py.Dataset) -> str:
    size = len(values)
    if h5py.check_string_dtype(values.dtype):
        return _abridged(values.asstr()[:MOST_NAMES], size)
    if size <= LISTED:
        return ", ".join(f"{value:g}" for value in values[:])
    scale = ", log scale" if values.attrs.get("scale") == "log" else ""
    return f"{size:,} values from {values[0]:g} to {values[-1]:g}{scale}"


def _settings(table: dict[str, Any]) -> str:
    def spelt(value: Any) -> str:
        if isinstance(value, dict):
            return f"{{ {_settings(value)} }}"
        return f"{value:g}" if isinstance(value, float) else str(value)

    return _abridged((f"{key} = {spelt(value)}" for key, value in table.items()), len(table))


def _ranges(table: dict[str, Any]) -> list[str]:
    lines = [_settings({name: table[name]}) for name in islice(table, MOST_NAMES)]
    return [*lines, f"... ({len(table)})"] if len(table) > MOST_NAMES else lines


def solver_in_brief(study: Mapping[str, Any]) -> dict[str, Any]:
    """A stored study's [solver], with one atol if all states share it."""
    solver = dict(study["solver"])
    atol = solver.pop("atol")
    if len(atol) == len(study["model"]["states"]) and len(set(atol.values())) == 1:
        return solver | {"atol": next(iter(atol.values()))}
    return solver | {"atol": atol or "automatic"}


def _sections(file: h5py.File) -> Iterator[tuple[str, list[str]]]:
    study, ended = tomllib.loads(file.attrs["study"]), outcome(file)
    model = study["model"]
    yield "Model", [": ".join(filter(None, (model["name"], model["description"])))]
    if "set" in study:
        yield "Set", [_settings(study["set"])]
    if "sample" in study:
        sample = study["sample"]
        ranges = _ranges(sample.pop("ranges"))
        yield "Sample", [_settings(sample), *ranges]
    for title in ("sensitivity", "fit"):
        if title in study:
            options = {key: value for key, value in study[title].items() if key not in ("data", "ranges")}
            ranges = study[title]["ranges"]
            spelt = _ranges(ranges) if isinstance(ranges, dict) else []
            yield title.capitalize(), [_settings(options), *spelt]
    if "table" in study:
        yield "Table", [_abridged(study["table"], len(study["table"]))]
    yield "Solver", [_settings(solver_in_brief(study))]
    yield "Dimensions", [f"{name}: {_labels(item)}" for name, item in file.items() if item.is_scale]
    variables, coordinates = [], set(file["status"].attrs.get("coordinates", "").split())
    for name, item in file.items():
        if not item.is_scale and name not in coordinates:
            dims = ", ".join(dim[0].name[1:] for dim in item.dims)
            variables.append(f"{name}{f'({dims})' if dims else ''}: {item.attrs.get('long_name', '')}")
    yield "Variables", variables
    counts = ", ".join(f"{n:,} {phrase(status)}" for status, n in ended.counts.items())
    yield "Runs", [f"{ended.total:,}: {counts}"]
    yield "Error", accuracy.summary(file)
    yield "Warnings", list(filter(None, [ended.failure_line([]), *ended.warnings]))


def describe(given: object) -> str:
    path = find_result(given)
    with open_file(path) as file:
        origin = f"format {file.attrs['format_version']}, odesweep {file.attrs['odesweep_version']}"
        sections = [("File", [f"{path}, {readable_size(path.stat().st_size)}, {origin}"]), *_sections(file)]
    return "\n".join(
        f"{title * (not row):12}{line}" for title, lines in sections for row, line in enumerate(lines)
    )
