"""The public interface: what the first release promised, and what `help` and an editor show."""

import ast
import doctest
import inspect
import pickle
import re
import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest
import typer

import odesweep
from odesweep.cli.main import app
from odesweep.cli.run import FLAGS
from odesweep.measures import names, registry
from odesweep.model import solver
from odesweep.study.keywords import measure_keywords

HERE = Path(__file__).parent
DOCS = HERE.parent / "docs"
RELEASED = tomllib.loads((HERE / "first_release.toml").read_text())
FUNCTIONS = {name: getattr(odesweep, name) for name in odesweep.__all__ if name.islower() and name[0] != "_"}
DOCUMENTED = FUNCTIONS | {
    "Model": odesweep.Model,
    "from_function": odesweep.Model.from_function,
    "with_values": odesweep.Model.with_values,
}


def flags_of(name):
    command = typer.main.get_command(app).get_command(None, name)
    return {flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts)}


def test_every_released_name_is_still_public_and_still_reserved():
    assert set(RELEASED["names"].split()) <= set(odesweep.__all__)
    assert set(RELEASED["reserved"].split()) <= names.reserved()
    assert set(RELEASED["reserved_prefixes"].split()) <= set(names.reserved_prefixes())


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_a_released_function_takes_what_it_took(name):
    released, signature = RELEASED["functions"][name], inspect.signature(FUNCTIONS[name])
    positional = released["positional"].split()
    keywords = released["keywords"].split() + (RELEASED["shared"].split() if released["takes_shared"] else [])
    bound = signature.bind(*positional, **{keyword: keyword for keyword in keywords})
    assert bound.arguments == {keyword: keyword for keyword in (*positional, *keywords)}


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_a_released_command_has_its_flags(command):
    assert set(RELEASED["flags"][command].split()) <= flags_of(command)


def test_a_model_pickled_by_the_first_release():
    model = pickle.loads((HERE / "first_release.pickle").read_bytes())
    final = odesweep.solve(model, times=[2]).trajectory.item()
    assert final == pytest.approx(2 * np.exp(-1) + np.exp(-0.5), rel=1e-7)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_can_be_sent_to_another_process(name):
    assert pickle.loads(pickle.dumps(FUNCTIONS[name])) is FUNCTIONS[name]


def test_positional_arguments_may_be_named_and_must_be_given():
    diagram = odesweep.continuation(model="lorenz", span=(0.5, 2), parameter="rho")
    assert diagram.special_value[0] == pytest.approx(1)
    with pytest.raises(TypeError, match="span"):
        odesweep.continuation("lorenz", "rho")


def test_each_key_of_a_study_is_a_keyword_and_a_flag():
    keys = {*solver.KEYS, *measure_keywords(registry.combinable())}
    keys |= {"set", "vary", "sample", "table", "record", "events", "cluster"}
    assert {f"--{key.replace('_', '-')}" for key in keys} <= flags_of("run")
    assert keys <= inspect.signature(odesweep.run).parameters.keys()


@pytest.mark.parametrize("name", DOCUMENTED)
def test_a_docstring_has_every_parameter_and_an_example_that_is_true(name, tmp_path, monkeypatch):
    function, text = DOCUMENTED[name], inspect.getdoc(DOCUMENTED[name])
    parameters = inspect.signature(function).parameters.values()
    named = {own.name for own in parameters if own.kind is not own.VAR_KEYWORD} - {"self"}
    assert named <= set(re.findall(r"^(\w+) : ", text, re.MULTILINE))
    assert "Returns\n-------" in text or inspect.isclass(function)
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, {"odesweep": odesweep}, name, None, None)
    outcome = doctest.DocTestRunner(verbose=False).run(example)
    assert outcome.attempted
    assert not outcome.failed


def test_the_stub_and_the_flags_follow_from_the_options():
    def content(source):
        statements = ast.parse(source).body
        imported = {own.name for part in statements if isinstance(part, ast.ImportFrom) for own in part.names}
        return imported, [ast.dump(part) for part in statements if not isinstance(part, ast.ImportFrom)]

    tool = runpy.run_path(str(HERE.parent / "tools" / "write_interface.py"))
    assert content(tool["STUB"].read_text("utf-8")) == content(tool["stub"]()), "run `make interface`"
    assert tool["flags"]() == FLAGS, "run `make interface`"


def test_the_references_name_everything_public():
    assert set(odesweep.__all__) <= set(re.findall(r"`(\w+)", (DOCS / "python.md").read_text("utf-8")))
    commands = typer.main.get_command(app).list_commands(None)
    assert set(commands) <= set(re.findall(r"`(\w+)", (DOCS / "command-line.md").read_text("utf-8")))
