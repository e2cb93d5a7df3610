"""Making a Study from a file or a model, and the keywords or flags that override it."""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any, TypeAlias

from ..errors import InputError
from ..model.loading import ModelSource, is_builtin, is_model_file, load_model, locate
from ..model.model import KEYS as MODEL_KEYS
from ..model.model import Model, from_tables
from ..store.stored_study import is_result, stored_study
from ..support import checking
from ..support.files import read_toml, reading
from . import options
from .keywords import with_keywords
from .options import KEYS
from .study import Study

StudySource: TypeAlias = ModelSource | Mapping[str, Any]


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
    return Study(model, options.read(model, with_keywords(tables, keywords, model)))
