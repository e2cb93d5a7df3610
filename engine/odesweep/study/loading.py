"""Making a Study from a file or a model, and the keywords or flags that override it."""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeAlias

from ..errors import InputError
from ..measures import registry
from ..model import solver
from ..model.loading import ModelSource, is_builtin, is_model_file, load_model, locate, reading
from ..model.model import KEYS as MODEL_KEYS
from ..model.model import Model, from_tables
from ..store.stored_study import is_result, stored_study
from ..support import checking
from ..support.files import read_toml
from ..tables.reading import read_runs
from .cluster import QUEUES
from .sensitivity import measure_of
from .study import KEYS, Study

StudySource: TypeAlias = ModelSource | Mapping[str, Any]

DESIGN_KEYWORDS = ("set", "vary", "sample", "table", "record", "events")
ACROSS_KEYWORDS = ("ranges", "of", "analysis", "samples", "seed", "data", "likelihood")
SOLVE_IVP_KEYWORDS = {"t_span": "t_start and t_end", "t_eval": "times", "y0": "set", "args": "set"}
PER_RUN = tuple(name for name in registry.NAMES if name != "fit")


def measure_keywords(measures: tuple[str, ...] = PER_RUN) -> dict[str, list[str]]:
    """Each option of these measures, with those that have it."""
    owners: dict[str, list[str]] = {}
    for name in measures:
        for option in registry.measure_class(name).Options.__struct_fields__:
            owners.setdefault(option, []).append(name)
    return owners


def load_study(source: StudySource, keywords: Mapping[str, Any]) -> Study:
    """`source` is a study, as a file, a result or its tables, or else a model."""
    given = {key: value for key, value in keywords.items() if value is not None}
    if isinstance(source, Model) or is_builtin(source):
        return _study(load_model(source), {}, given)  # type: ignore[arg-type]
    path = None if isinstance(source, Mapping) else locate(source)
    if path is None:
        tables = checking.table(source, "the study")
    elif is_model_file(path):
        return _study(load_model(path), {}, given)
    else:
        tables = stored_study(path) if is_result(path) else read_toml(path)
        if "model" not in tables and _describes_a_model(tables):
            if stray := [key for key in tables if key in KEYS and key not in MODEL_KEYS]:
                raise InputError(
                    f"{path}: `{stray[0]}` belongs to a study, and this file is a model. "
                    f'Move it to a second file that starts with model = "{path.name}".'
                )
            return _study(load_model(path), {}, given)
    with reading(path) if path else nullcontext():
        checking.table(tables, "the study", KEYS)
        folder = path.parent if path else Path()
        if isinstance(tables.get("table"), str | os.PathLike):
            tables["table"] = folder / os.path.expanduser(tables["table"])
        if isinstance(fit := tables.get("fit"), Mapping) and isinstance(fit.get("data"), str | os.PathLike):
            tables["fit"] = {**fit, "data": folder / os.path.expanduser(fit["data"])}
        return _study(_model(tables.get("model"), folder), tables, given)


def _describes_a_model(tables: Mapping[str, Any]) -> bool:
    """Also one whose [states] and [equations] both lack their s."""
    return bool(tables.keys() & {"states", "equations", "state", "equation"})


def _model(given: Any, folder: Path) -> Model:
    if given is None:
        raise InputError(
            'the study names no model. Add a first line such as model = "sir" or model = "my.toml".'
        )
    if isinstance(given, Mapping):
        return from_tables(given)
    return load_model(given if isinstance(given, Model) or is_builtin(given) else locate(given, folder))


def _study(model: Model, tables: Mapping[str, Any], keywords: Mapping[str, Any]) -> Study:
    """The study of `tables`, with the keywords in place of what they override."""
    own = (*DESIGN_KEYWORDS, *solver.KEYS, "measure", "cluster", "scheduler")
    across, keywords = _across_runs(tables, keywords)
    merged = _with_design(tables, keywords, model) | across
    settings = checking.table(tables.get("solver"), "[solver]")
    if keywords.get("method", "rk4") != "rk4":
        settings.pop("step", None)
    merged["solver"] = settings | {key: value for key, value in keywords.items() if key in solver.KEYS}
    if "atol" in settings and "atol" in keywords:
        merged["solver"]["atol"] = solver.Layers((settings["atol"], keywords["atol"]))
    merged["cluster"] = _cluster(checking.table(tables.get("cluster"), "[cluster]"), keywords)
    if "measure" in keywords:
        names = (
            keywords["measure"] if isinstance(keywords["measure"], list | tuple) else [keywords["measure"]]
        )
        if any(name in ("sensitivity", "sobol") for name in names if isinstance(name, str)):
            raise InputError(
                "Sensitivity is no measure: it works across runs. Give ranges and a variable, "
                "as in --range beta=0.1:0.5 --of maximum, or call odesweep.sensitivity."
            )
        chosen = {
            checking.choice(name, registry.NAMES, "unknown measure"): merged.get(name) for name in names
        }
        merged = {key: value for key, value in merged.items() if key not in registry.NAMES} | chosen
    if "sensitivity" in merged:
        of = checking.table(merged["sensitivity"], "[sensitivity]").get("of", "final")
        merged.setdefault(measure_of(of, merged), None)
    named = tuple(name for name in registry.NAMES if name in merged)
    others = (*own, "out", "overwrite", "workers", "client", "progress", *(ACROSS_KEYWORDS if across else ()))
    for key, value in keywords.items():
        if key not in own:
            for name in _owners(key, named, others):
                merged[name] = checking.table(merged.get(name), f"[{name}]") | {key: value}
    return Study(model, merged)


def _across_runs(
    tables: Mapping[str, Any], keywords: Mapping[str, Any]
) -> tuple[dict[str, Any], Mapping[str, Any]]:
    """The table [fit] or [sensitivity], if there is one, with its keywords in it. Also the other keywords."""
    if (
        "fit" in tables
        or {"data", "likelihood"} & keywords.keys()
        or keywords.get("measure") in ("fit", ["fit"])
    ):
        name = "fit"
    elif "sensitivity" in tables or {"of", "analysis", "ranges"} & keywords.keys():
        name = "sensitivity"
    else:
        return {}, keywords
    others, drawn = dict(keywords), checking.table(keywords.get("sample"), "[sample]")
    if "sample" not in tables and drawn.keys() <= {"count", "seed"}:
        # With no [sample] to change, --samples and --seed are this table's.
        others.pop("sample", None)
        others |= {"samples" if key == "count" else key: value for key, value in drawn.items()}
    given = {key: others.pop(key) for key in ACROSS_KEYWORDS if key in others}
    return {name: checking.table(tables.get(name), f"[{name}]") | given}, others


def _cluster(own: dict[str, Any], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """A scheduler's address, or a kind that is no batch queue, leaves nothing of the file's table."""
    given = keywords.get("cluster")
    new = {"kind": given} if isinstance(given, str) else checking.table(given, "[cluster]")
    if "scheduler" in keywords:
        return new | {"scheduler": keywords["scheduler"]}
    if "kind" in new:
        own.pop("scheduler", None)
        return own | new if new["kind"] in QUEUES or new["kind"] == own.get("kind") else new
    return own | new


def _owners(option: str, named: tuple[str, ...], other_keywords: tuple[str, ...]) -> list[str]:
    """The measures that take an option. With none named, an option that only one has names it."""
    if owners := measure_keywords(named).get(option):
        return owners
    if option in SOLVE_IVP_KEYWORDS:
        raise InputError(f"unknown option {option!r}. Use {SOLVE_IVP_KEYWORDS[option]} in its place.")
    known = measure_keywords()
    if option not in known and not get_close_matches(option, [*known, *other_keywords]):
        raise InputError(
            f'unknown option {option!r}. A parameter goes in set={{"{option}": ...}} or vary={{...}}.'
        )
    checking.choice(option, [*known, *other_keywords], "unknown option")
    if named or len(known[option]) > 1:
        raise InputError(
            f"{option} is an option of the measure {' or '.join(known[option])}. Name it, or drop {option}."
        )
    return known[option]


def _with_design(tables: Mapping[str, Any], keywords: Mapping[str, Any], model: Model) -> dict[str, Any]:
    """A name given by a keyword leaves whichever of the file's tables held it."""
    merged = dict(tables) | {key: keywords[key] for key in ("record", "table", "events") if key in keywords}
    sample, new_sample = (checking.table(layer.get("sample"), "[sample]") for layer in (tables, keywords))
    old, new = (
        {key: checking.table(layer.get(key), f"[{key}]") for key in ("set", "vary")}
        | {"ranges": checking.table(drawn.get("ranges"), "[sample]: ranges")}
        for layer, drawn in ((tables, sample), (keywords, new_sample))
    )
    renamed = {name for table in new.values() for name in table}
    if tables and "table" in keywords:
        merged["table"] = read_runs(keywords["table"], model)
        renamed |= merged["table"].keys()
    elif renamed and tables.get("table") is not None:
        columns = read_runs(tables["table"], model)
        merged["table"] = {name: column for name, column in columns.items() if name not in renamed} or None
    kept = {
        key: {n: v for n, v in (old[key] | new[key]).items() if n in new[key] or n not in renamed}
        for key in old
    }
    merged |= {"set": kept["set"], "vary": kept["vary"]}
    if "sample" in keywords:
        merged["sample"] = sample | new_sample | {"ranges": kept["ranges"]}
        merged["table"] = keywords.get("table")
    elif old["ranges"]:
        merged["sample"] = (
            sample | {"ranges": kept["ranges"]} if kept["ranges"] and "table" not in keywords else None
        )
    return merged
