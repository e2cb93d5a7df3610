"""Finding a model by name or by path."""

import os
from functools import cache
from pathlib import Path
from typing import TypeAlias

from ..errors import InputError, suggest
from ..importers.toml import tables_of_toml
from ..support.checking import shown
from ..support.files import is_markup, read_document, read_toml, reading
from .model import Model, from_tables

ModelSource: TypeAlias = Model | str | os.PathLike[str]

BUILTIN = Path(__file__).with_name("builtin")
FROM_FUNCTION = "Make a model of a Python function with odesweep.Model.from_function."


@cache
def builtin_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in BUILTIN.glob("*.toml")))


def builtin_path(name: str) -> Path:
    return BUILTIN / f"{name}.toml"


@cache
def _builtin(name: str) -> Model:
    return from_tables(read_toml(builtin_path(name)))


def is_builtin(source: object) -> bool:
    return isinstance(source, str) and source in builtin_names()


def is_model_file(path: Path) -> bool:
    """Whether the file is in a format that only ever holds a model."""
    return path.suffix.lower() in (".xml", ".sbml") or is_markup(path)


def locate(source: object, folder: Path = Path()) -> Path:
    """The path that `source` gives, unless it is more likely a misspelt built-in name."""
    if not isinstance(source, str | os.PathLike):
        advice = f" {FROM_FUNCTION}" * callable(source)
        raise InputError(f"Expected a Model, a built-in model's name or a path, got {shown(source)}.{advice}")
    path = folder / os.path.expanduser(source)
    if not path.suffix and len(Path(source).parts) <= 1 and not os.path.isfile(path):
        files = [file.name for file in folder.glob("*.toml")]
        whole = f"{source}.toml"
        nearest = (
            f"Did you mean {whole!r}?" if whole in files else suggest(source, [*builtin_names(), *files])
        )
        raise InputError(f"There is no built-in model or file named {shown(str(source))}. {nearest}")
    if path.suffix.lower() == ".py":
        raise InputError(f"{path} is a script, where TOML or SBML is wanted. {FROM_FUNCTION}")
    return path


def _sbml(path: Path) -> Model:
    from ..importers.sbml.document import SIZE_LIMIT, parse_sbml

    text = read_document(path, limit=SIZE_LIMIT)
    with reading(path):
        document = parse_sbml(text)
        from ..importers.sbml.conversion import tables_of_sbml

        return from_tables(tables_of_sbml(document, path))


def load_model(source: ModelSource) -> Model:
    """Load a built-in model, or the model in a file.

    Parameters
    ----------
    source : Model | str | PathLike[str]
        A built-in model's name, or the path of a TOML or SBML file. A Model is returned as it is.

    Returns
    -------
    Model

    Examples
    --------
    >>> odesweep.load_model("lorenz")
    <Model lorenz: states x, y, z; parameters sigma, rho, beta>
    """
    if isinstance(source, Model):
        return source
    if is_builtin(source):
        return _builtin(str(source))
    path = locate(source)
    if is_model_file(path):
        return _sbml(path)
    tables = tables_of_toml(path)
    with reading(path):
        return from_tables(tables)
