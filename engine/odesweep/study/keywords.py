"""Where each keyword or flag goes among a study's tables, and what of them it overrides."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Annotated, Any

import msgspec

from ..errors import InputError
from ..measures import registry
from ..model import solver
from ..model.model import Model
from ..support import checking
from ..support.options import Form, Keyword, Option, keywords_of, one_of
from ..tables.reading import read_runs
from .cluster import QUEUES
from .running import Running
from .sensitivity import Sensitivity, measure_of


class DesignKeywords(msgspec.Struct):
    set: Annotated[
        Any,
        Option("A parameter or an initial value for all runs: a number or a formula.", Form.NAMED_NUMBERS),
    ] = None
    vary: Annotated[
        Any, Option("The axes of a grid, each a list or a range with a count.", Form.NAMED_VALUES)
    ] = None
    sample: Annotated[Any, Option("Points to draw: their count, ranges, method and seed.", Form.TABLE)] = None
    table: Annotated[Any, Option("A CSV or .xlsx table with a run in each row.", Form.SPREADSHEET)] = None
    record: Annotated[
        Any, Option("The states, definitions or parameters to keep.", Form.NAMES, "the states")
    ] = None
    events: Annotated[bool, Option("Whether the model's events act.")] = True
    check: Annotated[
        bool, Option("Whether a few runs are done again more strictly, to estimate the error.")
    ] = True


class MeasureKeywords(msgspec.Struct):
    measure: Annotated[Any, Option(f"One or more of {one_of(registry.NAMES)}.", Form.NAMES, "trajectory")] = (
        None
    )


class ClusterKeywords(msgspec.Struct):
    scheduler: Annotated[str | None, Option("Use the Dask cluster at this address.", metavar="ADDRESS")] = (
        None
    )
    cluster: Annotated[
        Any, Option("Start a cluster: its kind, or a [cluster] table.", Form.NAME_OR_TABLE)
    ] = None


OWN_KEYWORDS = tuple(
    name
    for table in (DesignKeywords, solver.Solver, MeasureKeywords, ClusterKeywords)
    for name in table.__struct_fields__
)
SOLVE_IVP_KEYWORDS = {"t_span": "t_start and t_end", "t_eval": "times", "y0": "set", "args": "set"}


def measure_keywords(measures: Iterable[str]) -> dict[str, list[str]]:
    """Each option of these measures, with those that have it."""
    owners: dict[str, list[str]] = {}
    for name in measures:
        for option in registry.measure_class(name).Options.__struct_fields__:
            owners.setdefault(option, []).append(name)
    return owners


def measures_options(measures: Iterable[str], with_sensitivity: bool = False) -> list[Keyword]:
    """Each name once, with help that says which measures take it."""
    tables: dict[str, Any] = {"sensitivity": Sensitivity.Options} if with_sensitivity else {}
    tables |= {name: registry.measure_class(name).Options for name in measures}
    first: dict[str, Keyword] = {}
    helps: dict[str, list[str]] = {}
    for owner, table in tables.items():
        for keyword in keywords_of(table):
            first.setdefault(keyword.name, keyword)
            helps.setdefault(keyword.name, []).append(f"{owner}: {keyword.help}")
    return [
        Keyword(name, keyword.kind, None, Option(" ".join(helps[name]), keyword.option.form))
        for name, keyword in first.items()
    ]


def _across_keywords() -> list[str]:
    return list(dict.fromkeys([*Sensitivity.Options.__struct_fields__, *measure_keywords(["fit"])]))


def with_keywords(tables: Mapping[str, Any], keywords: Mapping[str, Any], model: Model) -> dict[str, Any]:
    """A study's tables, with the keywords in place of what they override."""
    across, keywords = _across_runs(tables, keywords)
    merged = _with_design(tables, keywords, model) | across
    merged["solver"] = _solver(checking.table(tables.get("solver"), "[solver]"), keywords)
    merged["cluster"] = _cluster(checking.table(tables.get("cluster"), "[cluster]"), keywords)
    if "measure" in keywords:
        chosen = {name: merged.get(name) for name in _measure_names(keywords["measure"])}
        merged = {key: value for key, value in merged.items() if key not in registry.NAMES} | chosen
    if "sensitivity" in merged:
        of = checking.table(merged["sensitivity"], "[sensitivity]").get("of", Sensitivity.Options().of)
        merged.setdefault(measure_of(of, merged), None)
    named = tuple(name for name in registry.NAMES if name in merged)
    others = (*OWN_KEYWORDS, *Running.__struct_fields__, *(_across_keywords() if across else ()))
    for key, value in keywords.items():
        if key not in OWN_KEYWORDS:
            for name in _owners(key, named, others):
                merged[name] = checking.table(merged.get(name), f"[{name}]") | {key: value}
    return merged


def _solver(own: dict[str, Any], keywords: Mapping[str, Any]) -> dict[str, Any]:
    if solver.drops_step(keywords):
        own.pop("step", None)
    merged = own | {key: value for key, value in keywords.items() if key in solver.KEYS}
    if "atol" in own and "atol" in keywords:
        merged["atol"] = solver.Layers((own["atol"], keywords["atol"]))
    return merged


def _measure_names(given: object) -> list[str]:
    names = given if isinstance(given, list | tuple) else [given]
    if any(name in ("sensitivity", "sobol") for name in names if isinstance(name, str)):
        raise InputError(
            "Sensitivity is no measure: it works across runs. Give ranges and a variable, "
            "as in --range beta=0.1:0.5 --of maximum, or call odesweep.sensitivity."
        )
    return [checking.choice(name, registry.NAMES, "unknown measure") for name in names]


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
    given = {key: others.pop(key) for key in _across_keywords() if key in others}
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
    known = measure_keywords(registry.combinable())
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
    merged = dict(tables) | {
        key: keywords[key] for key in ("record", "table", "events", "check") if key in keywords
    }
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
        merged["table"] = columns.without(renamed) or None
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
