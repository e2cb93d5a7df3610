"""A study: a model, a design and measures."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import msgspec

from ..errors import InputError
from ..measures import registry
from ..measures.measure import Measure, Problem
from ..measures.names import FIT, MORRIS
from ..model import solver
from ..model.model import Model, check_settable, eventless, system_of, tables_of
from ..support import checking
from .cluster import Cluster
from .design import Design, Table
from .sensitivity import Sensitivity

KEYS = (
    "model",
    "record",
    "events",
    "table",
    "set",
    "vary",
    "sample",
    "solver",
    "cluster",
    "sensitivity",
    *registry.NAMES,
)
TAKEN = {"morris": MORRIS, "fit": FIT}
# Derivatives and optima are less exact than the trajectories that give them.
FINE_RTOL, FINE_ATOL = {"local": 1e-10, "fit": 1e-8}, 1e-12


class Study:
    """`tables` are those of a study file, apart from `model`."""

    def __init__(self, model: Model, tables: Mapping[str, Any]) -> None:
        tables = _with_declared_names(tables, system_of(model).aliases)
        self.model, self.tables = model, tables
        self.cluster = checking.options(Cluster, tables.get("cluster"), "[cluster]")
        if not isinstance(acting := tables.get("events", True), bool):
            raise InputError("A study's `events` is true or false. Write [[events]] in the model's file.")
        if not acting:
            model = eventless(model)
        values = checking.table(tables.get("set"), "[set]")
        for name in values:
            check_settable(model, name, "cannot set")
        # Numbers stay outside the model, so that they never change its compiled code.
        formulas = {name: value for name, value in values.items() if isinstance(value, str)}
        numbers = {
            name: checking.number(v, f"[set]: {name}") for name, v in values.items() if name not in formulas
        }
        model = model.with_values(formulas) if formulas else model
        self.sensitivity = (
            Sensitivity(model, tables["sensitivity"], tables) if "sensitivity" in tables else None
        )
        scheme = self.sensitivity.scheme if self.sensitivity else None
        kind = "fit" if "fit" in tables else self.sensitivity.analysis if self.sensitivity else ""
        vary, sample, table = (tables.get(key) for key in ("vary", "sample", "table"))
        self.design = Design(model, vary, sample, table, scheme, TAKEN.get(kind, ()))
        for name, times in Counter([*values, *self.design.names]).items():
            if times > 1:
                raise InputError(
                    f"{name} is given twice. Keep it in one of set, vary, sample, table and ranges."
                )
        own = checking.table(tables.get("solver"), "[solver]")
        settings = solver.merged([*_solver_defaults(model, kind), own], model.states)
        record = _record(model, tables.get("record"))
        self.problem = Problem(
            model, numbers, tuple(self.design.names), record, settings, own.get("t_end") is not None
        )
        needed = self.sensitivity.measure if self.sensitivity else None
        named = [name for name in registry.NAMES if name in tables or name == needed] or ["trajectory"]
        if kind == "fit" and len(named) > 1:
            raise InputError(
                f"[fit] goes with neither [sensitivity] nor another measure, such as {named[0]}. "
                "Save the fitted model, and study that."
            )
        self.measures = {name: self._measure(name) for name in named}

    def _measure(self, name: str) -> Measure:
        kind, table = registry.measure_class(name), self.sensitivity
        options = checking.options(kind.Options, self.tables.get(name), f"[{name}]")
        if table and table.analysis == "local" and table.measure == name:
            from ..measures.local_sensitivity.local import Local

            return Local(self.problem, lambda problem: kind(problem, options), table.of, table.factors)
        return kind(self.problem, options)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker builds the study anew, and cannot read this machine's files."""
        rows = {"table": self.design.rows.values} if isinstance(self.design.rows, Table) else {}
        tables = {key: table for key, table in self.tables.items() if key not in ("model", "cluster")}
        data = {"fit": self.measures["fit"].describe()} if "fit" in self.measures else {}
        return Study, (self.model, tables | rows | data)

    def describe(self) -> dict[str, Any]:
        """A study file's tables that give these same runs, with every default written out."""
        problem = self.problem
        settings = msgspec.structs.asdict(problem.solver)
        skipped = ("chunk_size",) if problem.end_is_given else ("chunk_size", "t_end")
        return {
            "record": list(problem.record),
            **({"set": dict(sorted(problem.values.items()))} if problem.values else {}),
            **self.design.describe(),
            "solver": {
                key: value for key, value in settings.items() if value is not None and key not in skipped
            },
            **{name: measure.describe() for name, measure in self.measures.items()},
            **({"sensitivity": self.sensitivity.describe()} if self.sensitivity else {}),
            "model": tables_of(problem.model),
        }


def _solver_defaults(model: Model, kind: str) -> list[Mapping[str, Any]]:
    own = tables_of(model).get("solver", {})
    if kind not in FINE_RTOL:
        return [own]
    return [{"atol": FINE_ATOL}, own, {"rtol": min(own.get("rtol", 1), FINE_RTOL[kind])}]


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


def _record(model: Model, given: object) -> tuple[str, ...]:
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
