"""SBML files against closed forms, and a sample of the SBML Test Suite."""

import math
import os
import runpy
import sys
from pathlib import Path

import mpmath
import numpy as np
import pytest

import odesweep
from examples import TIGHT
from odesweep import InputError
from odesweep.expressions.graph import evaluate
from odesweep.model.loading import builtin_names
from odesweep.model.model import system_of, tables_of
from rates import rates_at
from sbml_text import (
    DECAY,
    LEVELS,
    compartment,
    document,
    element,
    event,
    function,
    initially,
    lists,
    parameter,
    reaction,
    rule,
    species,
)


@pytest.fixture
def load(tmp_path):
    def load(text=None, **contents):
        path = tmp_path / "model.xml"
        path.write_text(document(**contents) if text is None else text, "utf-8")
        return odesweep.load_model(path)

    return load


def at_start(model, name, time=0.0, **changes):
    system = system_of(model)
    return float(evaluate([system.quantity(name)], system.starting_values(time) | changes)[0])


def test_a_file_is_a_model_wherever_one_is_taken(cli, tmp_path):
    (tmp_path / "decay.xml").write_text(document(**DECAY))
    (tmp_path / "study.toml").write_text('model = "decay.xml"\n[vary]\ncell = [1, 3]\n[solver]\nt_end = 2\n')
    assert cli("run", "decay.xml", "--t-end", 2, "--method", "rk45", "--out", "one.h5").returncode == 0
    swept = odesweep.run("study.toml", method="rk45", times=[2], **TIGHT)
    np.testing.assert_allclose(swept.trajectory[:, 0, 0], np.array([6, 2]) / math.e, rtol=1e-7)
    (tmp_path / "decay.xml").unlink()
    again = odesweep.run("one.h5", set={"A": 5})
    assert again.trajectory[-1, 0] == pytest.approx(5 / math.e, rel=1e-5)


def test_convert_writes_a_file_that_gives_the_same_model(cli, tmp_path):
    (tmp_path / "cell.sbml").write_text(document(**DECAY, Events=[event("A < 1", A="2", cell="2*cell")]))
    for source in ("cell.sbml", *builtin_names()):
        assert cli("convert", source, "--out", "copy.toml", "--overwrite").returncode == 0
        assert odesweep.load_model("copy.toml") == odesweep.load_model(source)
        assert cli("convert", source).stdout == (tmp_path / "copy.toml").read_text("utf-8")
    for out, message in (
        ("copy.toml", "--overwrite"),
        ("cell.sbml", ".toml"),
        ("no/copy.toml", "does not exist"),
    ):
        assert message in cli("convert", "cell.sbml", "--out", out).stderr


def test_level_2_with_its_defaults_and_stoichiometry_math(load):
    formula = element("stoichiometryMath", "2*n")
    sides = lists(
        Reactants=[element("speciesReference", species="A")],
        Products=[element("speciesReference", inner=formula, species="B")],
    )
    law = element("kineticLaw", "n*A", lists(Parameters=[element("parameter", id="n", value=5)]))
    change = lists(EventAssignments=[element("eventAssignment", "0", variable="A")])
    with pytest.warns(UserWarning, match="size of the compartment cell to be 1"):
        model = load(
            level=2,
            Compartments=[element("compartment", id="cell")],
            Species=[
                element("species", id=name, compartment="cell", initialConcentration=1) for name in "AB"
            ],
            Parameters=[element("parameter", id="n", value=3)],
            Reactions=[element("reaction", inner=sides + law, id="r")],
            Events=[element("event", inner=element("trigger", "time == n") + change)],
        )
    assert model.parameters == {"cell": 1, "n": 3, "r_n": 5}
    assert rates_at(model, 0, [2, 0]) == [-10, 60]
    assert tables_of(model)["events"] == [
        {"when": "t >= n", "set": {"A": 0}, "from_edge": True, "old_values": True}
    ]


def test_amounts_concentrations_and_conversion_factors(load):
    model = load(
        attributes='conversionFactor="f"',
        Compartments=[compartment("cell", 2)],
        Species=[
            species("A", initialAmount=6),
            species("B", initialConcentration=4, hasOnlySubstanceUnits="true", conversionFactor="g"),
            species("C", initialConcentration=7, boundaryCondition="true"),
        ],
        Parameters=[parameter("f", 10), parameter("g", 100)],
        Reactions=[
            reaction("a", "A", "A", id="n", stoichiometry=3),
            reaction("b", "B", "B"),
            reaction("c", "1", "C"),
        ],
    )
    assert [at_start(model, name) for name in ("A", "B", "C", "n", "b")] == [3, 8, 7, 3, 8]
    assert rates_at(model, 0, [3, 8]) == [-45, -800]


def test_a_growing_compartment_dilutes(load):
    rules = [rule("rate", "cell", "3"), rule("assignment", "slope", "rateOf(A)")]
    model = load(**DECAY | {"Parameters": [parameter("k", 0.5), parameter("slope")]}, Rules=rules)
    assert rates_at(model, 0, [3, 2]) == [-0.5 * 3 - 3 * 3 / 2, 3]
    assert at_start(model, "slope") == -6


def test_events_keep_amounts_and_leave_initial_assignments_alone(load):
    model = load(
        **DECAY | {"Parameters": [parameter("k", 0.5), parameter("first"), parameter("count", 0)]},
        InitialAssignments=[initially("first", "k + A")],
        Events=[
            event("time > 0", count="count + 1"),
            event("time >= 0", count="count + 10"),
            event("time >= 0", held_before="false", count="count + 100"),
            event("time == 1", cell="4*cell", k="0"),
        ],
        Constraints=[element("constraint", "time < 3")],
    )
    result = odesweep.solve(model, times=[2, 4], record=["A", "first", "count"], method="rk45", **TIGHT)
    np.testing.assert_allclose(result.trajectory[0], [3 * math.exp(-0.5) / 4, 3.5, 101], rtol=1e-7)
    assert (result.status, result.t_last) == (2, pytest.approx(3))


def delay(formula):
    return element("delay", formula)


def priority(formula):
    return element("priority", formula)


def at_the_end(model, *names):
    return odesweep.solve(model, times=[10], record=names, method="rk45", **TIGHT).trajectory.values[0]


def test_delays_with_either_kind_of_values_and_persistence(load):
    names = ("old", "new", "lapsed", "instant")
    model = load(
        Parameters=[parameter(name, 0) for name in names],
        Events=[
            event("time >= 1", delay("2*time"), old="time"),
            event("time >= 1", delay("2*time"), old_values="false", new="time"),
            event("time >= 1 && time < 2", delay("2"), persistent="false", lapsed="1"),
            event("time == 1", delay("2"), persistent="false", lapsed="2"),
            event("time % 3 == 0", delay("0.5"), instant="instant + time"),
        ],
    )
    np.testing.assert_allclose(at_the_end(model, *names), [1, 3, 0, 18])


def test_a_delayed_concentration_holds_in_the_compartment_of_its_execution(load):
    model = load(
        **DECAY,
        Events=[event("time >= 1", delay("2"), A="cell + time", k="0"), event("time >= 2", cell="5*cell")],
    )
    np.testing.assert_allclose(at_the_end(model, "A", "cell"), [3, 10])


def test_priorities_order_an_instant_and_a_tie_that_matters_is_named(load):
    def ordered(*ranks):
        events = [
            event("time >= 1", priority(rank), old_values="false", order=f"10*order + {digit}")
            for digit, rank in enumerate(ranks, 1)
        ]
        on_one_line = document(Parameters=[parameter("order", 0)], Events=events).replace("\n", "")
        return at_the_end(load(on_one_line), "order")

    assert ordered("1", "3", "2") == 231
    with pytest.warns(UserWarning, match="SBML orders them at random"):
        assert ordered("1", "3", "3") == 231
    apart = [event("time >= 1", priority("1"), **{name: "1"}) for name in "ab"]
    load(Parameters=[parameter("a", 0), parameter("b", 0)], Events=apart)


def test_a_delay_of_zero_is_none(load):
    assert load(**DECAY, Events=[event("A < 1", delay("0"), A="2")]) == load(
        **DECAY, Events=[event("A < 1", A="2")]
    )


def test_a_parameter_that_only_an_event_writes_needs_no_value(load):
    with pytest.warns(UserWarning, match="parameter halved to be 0 until"):
        model = load(
            **DECAY | {"Parameters": [parameter("k", 0.5), parameter("halved")]},
            Events=[event("A < 1.5", halved="time")],
        )
    assert at_the_end(model, "halved") == pytest.approx(2 * math.log(2))


LAYOUT, RENDER = (
    f"http://www.sbml.org/sbml/level3/version1/{name}/version1" for name in ("layout", "render")
)
GLYPH = '<l:layout l:id="1 é">\n<l:dimensions l:width="wide"/><r:nonsense/></l:layout>'
DRAWINGS = {
    "elements": (3, f'xmlns:l="{LAYOUT}" xmlns:r="{RENDER}"', f"<l:listOfLayouts>{GLYPH}</l:listOfLayouts>"),
    "outside the list": (3, f"l:required = 'true' xmlns:l='{LAYOUT}'\nxmlns:r='{RENDER}'", f"{GLYPH}<l:a/>"),
    "default namespace": (3, "", f'<listOfLayouts xmlns="{LAYOUT}"><layout/></listOfLayouts><!-- a -->'),
    "in Level 2": (2, f'l:required="false" xmlns:l="{LAYOUT}"', ""),
    "annotation": (
        2,
        'xmlns:l="http://projects.eml.org/bcb/sbml/level2" xmlns:r="urn:r"',
        f"<annotation><l:listOfLayouts>{GLYPH}</l:listOfLayouts></annotation>",
    ),
}


@pytest.mark.parametrize("kind", DRAWINGS)
def test_faults_in_drawings_are_ignored_and_others_keep_their_line(load, kind):
    level, declarations, drawing = DRAWINGS[kind]
    plain = document(level, attributes='name="Décès"', Parameters=[parameter("k", 1)])
    drawn = plain.replace("<sbml ", f"<sbml {declarations} ").replace("<listOfPar", f"{drawing}<listOfPar")
    assert load(drawn) == load(plain)
    with pytest.raises(InputError, match=f"line {drawn.count(chr(10))} is not valid SBML"):
        load(drawn.replace('value="1"', 'value="one"'))


def test_groups_are_ignored(load):
    assert load(with_package("groups")) == load(**DECAY)


def test_reserved_ids_get_an_underscore(load):
    names = {"t": 2, "t_": 3, "step": 5, "pi": 7}
    product = f"<apply><times/>{''.join(f'<ci>{name}</ci>' for name in names)}<pi/></apply>"
    model = load(
        Parameters=[*map(parameter, names, names.values()), parameter("x", 0)],
        Rules=[rule("rate", "x", product)],
    )
    assert model.parameters == {"t_": 2, "t__": 3, "step_": 5, "pi": 7}
    assert rates_at(model, 0, [0]) == [210 * math.pi]
    changed = model.with_values({"step": 6})
    result = odesweep.solve(changed, times=[1], record=["t", "step"], method="rk45")
    assert result.trajectory.sel(state=["t", "step"]).values.tolist() == [[2, 6]]
    swept = odesweep.solve(
        model, times=[1], record=["t", "step"], method="rk45", set={"step": 8}, vary={"t": [4]}
    )
    assert swept.trajectory.sel(t_=4).values.tolist() == [[4, 8]]


def test_tiny_units_get_a_tolerance_to_match(load):
    model = load(**DECAY | {"Species": [species("A", initialAmount=6e-12)]})
    result = odesweep.solve(model, times=[10], method="rk45")
    assert result.trajectory.item() == pytest.approx(3e-12 * math.exp(-5), rel=1e-3, abs=0)


CIRCULAR = [f"{name}{kind}" for name in ("sin", "cos", "tan", "sec", "csc", "cot") for kind in ("", "h")]
FORMULAS = {
    **{f"{name}(x)": getattr(mpmath, name) for name in (*CIRCULAR, "exp", "ln", "floor", "ceil", "sqrt")},
    **{f"arc{name}(x)": getattr(mpmath, f"a{name}") for name in CIRCULAR},
    "factorial(abs(x))": lambda x: mpmath.factorial(abs(x)),
    "log10(x) + log(2, x)": lambda x: mpmath.log10(x) + mpmath.log(x, 2),
    "root(3, x)": np.cbrt,
    "rem(x, 2) + 10*quotient(x, 2)": lambda x: math.fmod(x, 2) + 10 * math.trunc(x / 2),
    "min(x) + max(x, 0, 1)": lambda x: x + max(x, 1),
    "xor(x > 0, x > 1, x) + 2*implies(x > 0, x > 1)": lambda x: (x > 1 or x < 0) * 3,
    "piecewise(1, 0 < x < 1, 2, x > 0)": lambda x: 1 if 0 < x < 1 else 2 if x > 0 else math.nan,
    "(-2)^2 - x^-2 + avogadro/1e23 - plus() + times()": lambda x: 5 - x**-2 + 6.02214179,
    "INF - x": lambda x: math.inf,
    "twice(twice(x))": lambda x: 4 * x,
}


@pytest.mark.parametrize(("formula", "reference"), FORMULAS.items())
def test_mathml(load, formula, reference):
    model = load(
        FunctionDefinitions=[function("twice", "lambda(y, 2*y)")],
        Parameters=[parameter("x", 1), parameter("y")],
        Rules=[rule("assignment", "y", formula)],
    )
    for x in (-3.5, -0.25, 0.5, 1.75, 9.0):
        expected = complex(reference(x))
        expected = math.nan if expected.imag else expected.real
        assert at_start(model, "y", x=x) == pytest.approx(expected, rel=1e-13, nan_ok=True)


def test_values_that_are_not_finite_can_be_recorded(load):
    model = load(Parameters=[parameter("a", "-INF"), parameter("b", "NaN"), parameter("unset")])
    np.testing.assert_array_equal([at_start(model, name) for name in model.define], [-np.inf, np.nan, np.nan])


def with_rate(formula, **contents):
    return document(**contents, Parameters=[parameter("x", 1)], Rules=[rule("rate", "x", formula)])


def with_package(name):
    declared = (
        f'xmlns:{name}="http://www.sbml.org/sbml/level3/version1/{name}/version1" {name}:required="false"'
    )
    return document(**DECAY).replace("<sbml ", f"<sbml {declared} ")


FAST = element(
    "reaction", inner=lists(Reactants=[element("speciesReference", species="A")]), id="r", fast="true"
)
REFUSED = {
    "SBML delays.*rateRule": with_rate("delay(x, 1)"),
    "algebraic rules": document(**DECAY, Rules=[element("algebraicRule", "k - 1")]),
    "fast reactions.*reaction r": document(level=2, Reactions=[FAST]),
    "never exactly equal": document(**DECAY, Events=[event("A == 1", A="2")]),
    "package fbc": with_package("fbc"),
    "Level 1": '<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"><model/></sbml>',
    "not SBML.*<html>": "<html></html>",
    "line 2 is not valid XML": document(**DECAY)[:150],
    "line 2 is not valid SBML.*constant": document(Parameters=[element("parameter", id="k")]),
    "holds no model": f"<sbml {LEVELS[3]}/>",
    "entities": '<!DOCTYPE sbml [<!ENTITY a "b">]><sbml>&a;</sbml>',
    "unknown id X. Did you mean 'x'": with_rate("X"),
    "sin the wrong number of arguments": with_rate("<apply><sin/></apply>"),
    "calls f, which has no function": with_rate("f(x)"),
    "in a circle": with_rate("f(x)", FunctionDefinitions=[function("f", "lambda(y, f(y))")]),
    "nested over": with_rate("<apply><sin/>" * 10_000 + "<ci>x</ci>" + "</apply>" * 10_000),
    "400,000 names and numbers": with_rate(f"<apply><plus/>{'<ci>x</ci>' * 400_001}</apply>"),
    "over 10,000 terms": with_rate(f"<apply><plus/>{'<ci>x</ci>' * 100_000}</apply>"),
    "k is declared twice": document(Parameters=[parameter("k", 1)] * 2),
    "parameter k has no value": document(**DECAY | {"Parameters": [parameter("k")]}),
    "no kinetic law": document(**DECAY | {"Reactions": [reaction("loss", None, "A")]}),
    "A is constant or has a rule": document(**DECAY, Rules=[rule("rate", "A", "1")]),
    "names 'K', which is no species": document(**DECAY, Rules=[rule("rate", "K", "1")]),
    "circular definitions": document(**DECAY, Rules=[rule("assignment", "k", "loss")]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_cause(load, message):
    with pytest.raises(InputError, match=rf"model\.xml: .*{message}"):
        load(REFUSED[message])


def test_functions_that_double_at_each_level_meet_the_limit(load, monkeypatch):
    monkeypatch.setattr("odesweep.expressions.graph.MAX_OPERATIONS", 1000)
    doubling = [function(f"f{n + 1}", f"lambda(y, f{n}(f{n}(y)))") for n in range(45)]
    with pytest.raises(InputError, match="more than 1,000 operations"):
        load(with_rate("f45(x)", FunctionDefinitions=[function("f0", "lambda(y, sin(y))"), *doubling]))


def test_the_longest_sum_is_read(load):
    assert rates_at(load(with_rate(f"<apply><plus/>{'<ci>x</ci>' * 4999}</apply>")), 0, [2]) == [9998]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_encoding_and_any_suffix(tmp_path, encoding):
    path = tmp_path / "model.txt"
    path.write_text("\n" + document(attributes='name="Décès"', **DECAY), encoding, newline="\r\n")
    model = odesweep.load_model(path)
    assert (model.description, rates_at(model, 0, [3])) == ("Décès", [-1.5])


def test_a_declared_code_page_is_followed(tmp_path):
    text = document(attributes='name="Распад"', **DECAY).replace("UTF-8", "windows-1251")
    (tmp_path / "model.xml").write_text(text, "cp1251")
    assert odesweep.load_model(tmp_path / "model.xml").description == "Распад"


def test_without_libsbml_the_extra_is_named(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(InputError, match=r"odesweep\[sbml\]"):
        load(**DECAY)


@pytest.fixture(scope="module")
def suite(tmp_path_factory):
    archive = os.environ.get("ODESWEEP_TEST_SBML_SUITE", "")
    if not os.path.isfile(archive):
        pytest.skip("ODESWEEP_TEST_SBML_SUITE does not name an archive of the SBML Test Suite's cases")
    script = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "sbml_suite.py"))
    return script["judge"], script["find_cases"](Path(archive), tmp_path_factory.mktemp("suite"))


@pytest.mark.parametrize("number", ["00001", "00951", "01293", "01463", "01779"])
def test_a_sample_of_the_suite_passes(suite, number):
    judge, cases = suite
    assert judge(cases[number], "rk45") == ("pass", "")
