"""Write the two files that follow from the options and the measures, for readers that cannot import those.

Editors learn the public functions' keywords from a stub, and `odesweep run` its flags from a table.
"""

import inspect
import json
import re
import textwrap
from pathlib import Path

import msgspec

import odesweep
from odesweep.cli.flags import SPELLINGS, Flag
from odesweep.cli.run import FLAGS_FILE
from odesweep.measures import registry
from odesweep.model.solver import Solver
from odesweep.study.cluster import Cluster
from odesweep.study.keywords import ClusterKeywords, DesignKeywords, MeasureKeywords
from odesweep.study.running import Running
from odesweep.study.sample import Sample
from odesweep.study.sensitivity import Sensitivity
from odesweep.support.options import Form, keywords_of

STUB = Path(__file__).parents[1] / "engine" / "odesweep" / "__init__.pyi"
HEAD = """\
# Written by `make interface` from the options and the measures. Do not edit it.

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


def tables_of_options():
    """Each with its panel in the help, the measure that has it, and the keyword that holds it."""
    design, computed, across = "Which runs", "What to compute", "Sensitivity and fitting"
    yield DesignKeywords, design, "", ""
    yield Sample.Options, design, "", "sample"
    yield MeasureKeywords, computed, "", ""
    yield Sensitivity.Options, across, "sensitivity", ""
    for name, measure in registry.classes().items():
        yield measure.Options, across if measure.stands_alone else computed, name, ""
    yield Solver, "Solver", "", ""
    yield Running, "Running", "", ""
    yield ClusterKeywords, "Cluster", "", ""
    yield Cluster, "Cluster", "", "cluster"


def flag(keyword, panel, within, owners_by_help):
    option, form = keyword.option, keyword.option.form
    sentences = [
        f"{', '.join(owners)}: {text}" if owners else text for text, owners in owners_by_help.items()
    ]
    if form and SPELLINGS[form].example:
        sentences.append(f"Write {SPELLINGS[form].example}.")
    shown_as = Form.TEXT if not form and keyword.kind is str else form
    return Flag(
        keyword=keyword.name,
        form=form.name if form else keyword.kind.__name__,
        help=" ".join(sentences),
        panel=panel,
        within=within,
        flags=option.flags,
        metavar=option.metavar or (shown_as.metavar if shown_as else None),
    )


def flags():
    """Options of one name share a flag, which is read as the first of them is."""
    first, helps = {}, {}
    for table, panel, owner, within in tables_of_options():
        for keyword in keywords_of(table):
            option = keyword.option
            if option.form is None or option.form in SPELLINGS:
                name = option.flags[0].removeprefix("--").replace("-", "_") if option.flags else keyword.name
                first.setdefault(name, (keyword, panel, within))
                helps.setdefault(name, {}).setdefault(keyword.help, []).extend([owner] if owner else [])
    return {name: flag(*first[name], helps[name]) for name in first}


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(msgspec.to_builtins(own))}" for name, own in flags().items()]
    FLAGS_FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
    STUB.write_text(stub(), "utf-8")
