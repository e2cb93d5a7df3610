"""Write engine/odesweep/__init__.pyi, from which editors and type checkers learn the public functions' keywords."""

import inspect
import re
import textwrap
from pathlib import Path

import odesweep

STUB = Path(__file__).parents[1] / "engine" / "odesweep" / "__init__.pyi"
HEAD = """\
# Written by `make stub` from the options and the measures. Do not edit it.

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike
from pandas import DataFrame
from xarray import Dataset
"""
SHARED_SECTION = re.compile(r"(Other Parameters\n-+\n).*?(?=\n\n)", re.DOTALL)


def definition(name, function):
    # Only `run` spells the shared keywords out.
    text = function.__doc__
    if name != "run":
        text = SHARED_SECTION.sub(r"\1Those of `run`.", text)
    body = textwrap.indent(f'"""{text}\n"""', "    ")
    return f"def {name}{inspect.signature(function)}:\n{body}\n"


def stub():
    public = {name: getattr(odesweep, name) for name in sorted(odesweep.__all__) if name != "__version__"}
    made = {name: value for name, value in public.items() if "__signature__" in vars(value)}
    homes = {name: value.__module__ for name, value in public.items() if name not in made}
    imports = sorted(
        f"from {home.removeprefix('odesweep')} import {name} as {name}" for name, home in homes.items()
    )
    definitions = [definition(name, function) for name, function in made.items()]
    return "\n".join([HEAD, *imports, "\n__version__: str\n", *definitions])


if __name__ == "__main__":
    STUB.write_text(stub(), "utf-8")
