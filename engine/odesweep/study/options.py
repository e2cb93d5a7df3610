"""A study's options, checked and typed. Its tables are read here once, and nothing after this sees them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..measures import registry
from ..measures.local_sensitivity.local import Local
from ..model import solver
from ..model.model import Model, check_settable, system_of, tables_of
from ..support import checking
from ..support.sequences import Spaced, sequence
from ..tables.reading import read_runs
from ..tables.units import Columns
from .cluster import Cluster
from .sample import Sample
from .sensitivity import Sensitivity, measure_of

KEYS = (
    "model",
    "record",
    "events",
    "check",
    "table",
    "set",
    "vary",
    "sample",
    "solver",
    "cluster",
    "sensitivity",
    *registry.NAMES,
)


@dataclass(frozen=True)
class StudyOptions:
    numbers: dict[str, float]
    formulas: dict[str, str]
    """These two are [set]."""
    axes: dict[str, Spaced | np.ndarray]
    sample: Sample.Options | None
    table: Columns | None
    recorded: tuple[str, ...]
    has_events: bool
    check: bool | None
    """None for a study of the first release, which had no self-check."""
    solver: solver.Solver
    """With the model's own beneath it."""
    end_is_given: bool
    measures: dict[str, Any]
    """An instance of each measure's `Options`, by the measure's name."""
    sensitivity: Sensitivity.Options | None
    cluster: Cluster


def read(model: Model, tables: Mapping[str, Any]) -> StudyOptions:
    """`tables` are those of a study file."""
    tables = _with_declared_names(tables, system_of(model).aliases)
    cluster = checking.options(Cluster, tables.get("cluster"), "[cluster]")
    if not isinstance(has_events := tables.get("events", True), bool):
        raise InputError("A study's `events` is true or false. Write [[events]] in the model's file.")
    if not isinstance(check := tables.get("check", True), bool):
        raise InputError(f"A study's `check` is true or false, got {checking.shown(check)}.")
    values = {
        name: checking.switch_as_number(value, system_of(model).declared)
        for name, value in _by_settable_name(model, tables, "set").items()
    }
    formulas = {name: value for name, value in values.items() if isinstance(value, str)}
    numbers = {
        name: checking.number(v, f"[set]: {name}") for name, v in values.items() if name not in formulas
    }
    sensitivity = None
    if "sensitivity" in tables:
        sensitivity = checking.options(Sensitivity.Options, tables["sensitivity"], "[sensitivity]")
    axes = {
        name: sequence(given, f"[vary]: {name}")
        for name, given in _by_settable_name(model, tables, "vary").items()
    }
    sample, table = tables.get("sample"), tables.get("table")
    if sample is not None and table is not None:
        raise InputError("A study takes a [sample] or a table, not both.")
    if sensitivity and sensitivity.analysis != "local" and (sample is not None or table is not None):
        raise InputError(
            "[sensitivity] chooses its own runs, so it takes no [sample] or table. [vary] can cross it."
        )
    named = _measure_names(tables, sensitivity)
    own_solver = checking.table(tables.get("solver"), "[solver]")
    return StudyOptions(
        numbers=numbers,
        formulas=formulas,
        axes=axes,
        sample=None if sample is None else checking.options(Sample.Options, sample, "[sample]"),
        table=None if table is None else read_runs(table, model),
        solver=solver.merged([*_solver_defaults(model, named, sensitivity), own_solver], model.states),
        end_is_given=own_solver.get("t_end") is not None,
        recorded=_recorded(model, tables.get("record")),
        has_events=has_events,
        check=check,
        measures={
            name: checking.options(registry.measure_class(name).Options, tables.get(name), f"[{name}]")
            for name in named
        },
        sensitivity=sensitivity,
        cluster=cluster,
    )


def _by_settable_name(model: Model, tables: Mapping[str, Any], key: str) -> dict[str, Any]:
    table = checking.table(tables.get(key), f"[{key}]")
    for name in table:
        check_settable(model, name, f"cannot {key}")
    return table


def _measure_names(tables: Mapping[str, Any], sensitivity: Sensitivity.Options | None) -> list[str]:
    needed = measure_of(sensitivity.of, tables) if sensitivity else None
    named = [name for name in registry.NAMES if name in tables or name == needed] or ["trajectory"]
    for name in named:
        if registry.measure_class(name).stands_alone and (
            others := [other for other in named if other != name]
        ):
            raise InputError(
                f"[{name}] goes with neither [sensitivity] nor another measure, such as {others[0]}. "
                "Save the fitted model, and study that."
            )
    return named


def own_rtols(named: list[str], sensitivity: Sensitivity.Options | None) -> list[float]:
    """Of the measures that are less exact than the trajectories that give them."""
    measures = [registry.measure_class(name) for name in named]
    if sensitivity and sensitivity.analysis == "local":
        measures.append(Local)
    return [measure.default_rtol for measure in measures if measure.default_rtol]


def _solver_defaults(
    model: Model, named: list[str], sensitivity: Sensitivity.Options | None
) -> list[Mapping[str, Any]]:
    own, finer = tables_of(model).get("solver", {}), own_rtols(named, sensitivity)
    return [own, {"rtol": min(own.get("rtol", 1), *finer)}] if finer else [own]


def _with_declared_names(tables: Mapping[str, Any], aliases: Mapping[str, str]) -> dict[str, Any]:
    """SBML's id t is declared as t_, and either may be set, varied or given a range."""
    renamed = dict(tables)
    for key, table in tables.items():
        if not aliases or not isinstance(table, Mapping):
            continue
        if key in ("set", "vary", "ranges"):
            # With both given, the plain one stays and is refused.
            free = {word: name for word, name in aliases.items() if name not in table}
            renamed[key] = {free.get(name, name): value for name, value in table.items()}
        elif "ranges" in table:
            renamed[key] = _with_declared_names(table, aliases)
    return renamed


def _recorded(model: Model, given: object) -> tuple[str, ...]:
    if given is None:
        given = list(model.states or model.define or model.parameters)
    names = [given] if isinstance(given, str) else list(given) if isinstance(given, Iterable) else []
    if not names:
        raise InputError(f"record must list states, definitions or parameters, got {checking.shown(given)}.")
    valid = dict.fromkeys(system_of(model).names)
    times = Counter(name for name in names if isinstance(name, str))
    for name in names:
        checking.choice(name, valid, "cannot record the unknown name")
        if times[name] > 1:
            raise InputError(f"record names {name} twice. Keep one.")
    return tuple(map(str, names))
