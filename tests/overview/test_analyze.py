import multiprocessing
import re
import tomllib
from pathlib import Path

import pytest

import odesweep
from odesweep.expressions import graph
from odesweep.model import solver
from odesweep.overview import formula_search, r0_formula, symbolic
from odesweep.solvers.problem import Problem
from odesweep.support import text_layout as layout

CASES = sorted((Path(__file__).parents[1] / "cases" / "r0").iterdir())


@pytest.fixture(autouse=True)
def steady_surroundings(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    # A busy machine must not cost a test its formula.
    monkeypatch.setattr(formula_search, "SECONDS", 300)


def problem_of(model):
    return Problem(model, {}, (), tuple(model.states), solver.merged([], model.states), False)


def best_formula(model, state, r0):
    return [*r0_formula.formulas(problem_of(model), dict(zip(model.states, state, strict=True)), r0)][-1]


def worked_out(text, model):
    """By our own parser, at other values than those at which the formula was found."""
    values = {name: value * (1 + i / 7) for i, (name, value) in enumerate(model.parameters.items())}
    node = problem_of(model).system.expression(text, "the formula")
    return float(graph.evaluate([node], values)[0])


def test_puarl_has_the_published_numbers(cli):
    done = cli("analyze", "puarl")
    assert done.returncode == 0
    numbers = [float(text) for text in re.findall(r"-?\d+\.\d+(?:e-?\d+)?", done.stdout)]
    for expected in (1.650943396, 1.156069364, 0.058790545, -0.112797412, -0.848070269):
        assert pytest.approx(expected, rel=1e-7) in numbers
    assert float(re.search(r"omega +(-\S+)", done.stdout)[1]) == pytest.approx(-2.311452)
    assert re.search(r"stability +stable +unstable", done.stdout)
    assert "R0 = Delta*Phi*beta*psi*tau/" in done.stdout
    assert max(map(len, done.stdout.splitlines())) <= 80


def test_a_very_slow_decay_is_stable(cli, tmp_path):
    (tmp_path / "slow.toml").write_text(
        'states = { x = 2, y = 2 }\nequations = { x = "1e8*(1 - x)", y = "1e-8*(x - y)" }'
    )
    assert re.search(r"stability +stable\n", cli("analyze", "slow.toml").stdout)


def test_a_continuum_leaves_the_other_sections(cli):
    done = cli("analyze", "sir", "--set", "R0=4", "--set", "N=500")
    assert done.returncode == 0
    for expected in ("R0*gamma = 0.8\n", "S + I + R = 500\n", "continuum", "R0 = 4\n", "R0 = beta/gamma\n"):
        assert expected in done.stdout


def test_a_forced_model_gives_reasons_and_its_text_is_not_markup(cli, tmp_path):
    (tmp_path / "forced.toml").write_text(
        'description = "[bold]x[/red] :smile:"\nstates = { S = 9, I = 1 }\n'
        'equations = { S = "I - (2 + sin(t))*S*I", I = "(2 + sin(t))*S*I - I" }\n'
        'infection = { states = ["I"], new = { I = "(2 + sin(t))*S*I" } }'
    )
    done = cli("analyze", "forced.toml")
    assert done.returncode == 0
    assert "[bold]x[/red] :smile:" in done.stdout and "S + I = 10\n" in done.stdout
    assert done.stdout.count("depends on t") == 2


def test_the_advice_on_events_can_be_followed(cli, tmp_path):
    (tmp_path / "dosed.toml").write_text(
        'states = { y = 1 }\nequations = { y = "3.25 - y" }\nevents = [{ at = 1, set = { y = 0 } }]'
    )
    assert "--no-events" in cli("analyze", "dosed.toml").stdout
    assert re.search(r"y +3\.25\n", cli("analyze", "dosed.toml", "--no-events").stdout)


@pytest.mark.parametrize("arguments", [["sirr"], ["sir", "--set", "gama=1"], ["sir", "--set", "gamma=nan"]])
def test_bad_input_prints_only_an_error(cli, arguments):
    done = cli("analyze", *arguments)
    assert (done.returncode, done.stdout) == (2, "")


def test_the_search_is_stopped_at_its_deadline(monkeypatch):
    monkeypatch.setattr(formula_search, "SECONDS", 0)
    search = formula_search.FormulaSearch(problem_of(odesweep.load_model("sir")))
    # Never given its numbers, the process waits for ever.
    assert search.line() == "No formula was found within 0 s."
    assert search.process.is_alive()
    search.close()
    assert search.process not in multiprocessing.active_children()


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_formulas_match_the_published_ones(case):
    model = odesweep.load_model(case / "model.toml")
    expected = tomllib.loads((case / "expected.toml").read_text("utf-8"))
    found = best_formula(model, expected["disease_free"], expected["r0"])
    assert worked_out(found, model) == pytest.approx(worked_out(expected["formula"], model))


@pytest.mark.parametrize(
    ("growth", "state", "expected"),
    [("S*(1 - S/K)", 2, "K*b/g"), ("K - S - S^5", 1, "(S*)*b/g, where * marks a disease-free value")],
)
def test_the_state_is_the_numeric_one_or_stays_a_symbol(growth, state, expected):
    model = odesweep.Model(
        parameters={"K": 2, "b": 3, "g": 1},
        states={"S": 1, "I": 1},
        equations={"S": f"{growth} - b*S*I", "I": "b*S*I - g*I"},
        infection={"states": ["I"], "new": {"I": "b*S*I"}},
    )
    assert best_formula(model, [state, 0], 3 * state) == expected
    assert not list(r0_formula.formulas(problem_of(model), {"S": state, "I": 0}, 3.000001 * state))


def test_every_operation_can_be_converted():
    assert symbolic.TO_SYMPY.keys() == graph.OPERATIONS.keys()


def test_a_wide_table_is_split_and_keeps_every_digit():
    cells = [f"-1.23456789e-{i}" for i in range(100, 120)]
    lines = list(layout.table(["S"], [[cell] for cell in cells]))
    assert max(map(len, lines)) <= 80
    assert [word for line in lines for word in line.split()[1:]] == cells


def test_volumes_and_counters(cli, tmp_path):
    (tmp_path / "volumes.toml").write_text(
        "parameters = { V = 2, W = 5 }\nstates = { area = 0, a = 7, b = 0 }\n"
        'equations = { area = "b", a = "(b - a)/V", b = "(a - b)/W" }'
    )
    printed = cli("analyze", "volumes.toml").stdout
    assert "a + 2.5*b = 7\n" in printed and "No equilibrium fixes area" in printed
    assert re.search(r"non-negative +yes\n +area +nan\n +a +2\n", printed)
