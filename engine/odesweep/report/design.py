"""A study's design and settings, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr
from markupsafe import Markup

from ..plots.drawing.view import label_of
from ..results import accuracy
from ..results.description import solver_in_brief
from ..typesetting import equations, mathml
from ..typesetting.words import clipped, counted, number

LISTED = 8
MOST_LINES = 40
LONGEST_SETTINGS = 400
SAMPLERS = {"sobol": "Sobol", "lhs": "Latin hypercube"}
NOT_MEASURES = ("model", "record", "events", "check", "set", "vary", "sample", "table", "solver")


def measures(study: Mapping[str, Any]) -> list[str]:
    return [key for key in study if key not in NOT_MEASURES]


def _spelt(value: Any) -> str:
    if isinstance(value, list):
        more = f", … ({len(value):,} values)" * (len(value) > LISTED)
        return ", ".join(map(_spelt, value[:LISTED])) + more
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, dict):
        return number(value) if isinstance(value, float) else str(value)
    if "stored_as" in value:
        return "as listed in the result file"
    if isinstance(value.get("normal"), list):
        return "normal, with mean {} and standard deviation {}".format(*map(_spelt, value["normal"]))
    if {"from", "to"} <= value.keys():
        count = f"{counted(value['count'], 'value')} " if "count" in value else ""
        scale = ", on a log scale" * (value.get("scale") == "log")
        return f"{count}from {_spelt(value['from'])} to {_spelt(value['to'])}{scale}"
    return f"({_settings(value)})"


def _settings(table: Mapping[str, Any]) -> str:
    spelt = (f"{key}: {_spelt(value)}" for key, value in table.items() if value not in ({}, []))
    return clipped("; ".join(spelt), LONGEST_SETTINGS)


def _lines(table: Mapping[str, Any]) -> list[str]:
    return [mathml.name(name) + f": {_spelt(value)}" for name, value in table.items()]


def _facts(
    study: Mapping[str, Any], shown_model: Mapping[str, Any], result: xr.Dataset
) -> Iterator[tuple[str, list[str]]]:
    shown, names = equations.values(shown_model), equations.names(shown_model)
    changed = {name: v for name, v in equations.values(study["model"]).items() if v != shown[name]}
    settings = changed | study.get("set", {})
    yield "Set", [mathml.name(name) + " = " + mathml.formula(v, names) for name, v in settings.items()]
    sizes = {label_of(result[dim]): size for dim, size in result["status"].sizes.items()}
    grid = {
        name: f"{counted(sizes[name], 'listed value')}" if "stored_as" in spec else spec
        for name, spec in study.get("vary", {}).items()
    }
    yield "Varied", _lines(grid)
    if sample := study.get("sample"):
        method = SAMPLERS.get(sample["method"], sample["method"])
        drawn = f"{counted(sample['count'], f'{method} point')}, seed {sample['seed']}"
        yield "Sampled", [drawn, *_lines(sample["ranges"])]
    if table := study.get("table"):
        columns = Markup(", ").join(map(mathml.name, list(table)[:MOST_LINES]))
        yield (
            "Table",
            [f"{counted(result.sizes['run'], 'row')} of " + columns + ", …" * (len(table) > MOST_LINES)],
        )
    for measure in measures(study):
        options = dict(study[measure])
        if "data" in options:
            times, *_ = options["data"].values()
            options["data"] = f"{counted(len(times), 'row')} of {', '.join(options['data'])}"
        ranges = options.pop("ranges") if isinstance(options.get("ranges"), dict) else {}
        yield measure.replace("_", " ").capitalize(), [_settings(options), *_lines(ranges)]
    yield "Solver", [_settings(solver_in_brief(study))]
    yield "Error", accuracy.summary(result)


def facts(
    study: Mapping[str, Any], shown_model: Mapping[str, Any], result: xr.Dataset
) -> dict[str, list[str]]:
    """Lines of text under each heading. Values that differ from those of `shown_model` count as set."""
    return {
        heading: lines[:MOST_LINES] + [f"and {len(lines) - MOST_LINES:,} more"] * (len(lines) > MOST_LINES)
        for heading, lines in _facts(study, shown_model, result)
        if any(lines)
    }
