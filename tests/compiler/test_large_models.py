"""Models of thousands of states."""

import gc
import weakref
from functools import reduce

import numpy as np
import pytest
import scipy.sparse
from scipy.integrate import solve_ivp

import odesweep
from examples import brusselator, brusselator_problem
from odesweep import InputError, Model, SweepWarning
from odesweep.compiler import elimination
from odesweep.expressions import derivatives, graph
from odesweep.expressions.derivatives import jacobian, jacobian_diagonal
from odesweep.expressions.graph import MINUS_ONE, ONE, ZERO, Node, apply, substitute, symbol
from odesweep.importers.python_function import values
from odesweep.model import system
from odesweep.model.model import system_of
from odesweep.model.structure import conservation
from odesweep.model.structure.extinction import self_sustained

Y = [symbol(f"y{i}") for i in range(5000)]


@pytest.fixture
def chain_rules(monkeypatch):
    """It grows by one for each derivative that is worked out."""
    calls, weighted = [], derivatives._weighted
    monkeypatch.setattr(derivatives, "_weighted", lambda *given: calls.append(1) or weighted(*given))
    return calls


@pytest.mark.parametrize("join", [Node.__add__, lambda a, b: b + a], ids=["leftward", "rightward"])
def test_a_long_sum_costs_one_derivative_for_each_term(chain_rules, join):
    entries = jacobian([reduce(join, Y)], Y, most_entries=len(Y))
    assert list(entries.items()) == [((0, j), ONE) for j in range(len(Y))]
    assert len(chain_rules) <= len(Y)


def test_a_sum_that_is_used_twice_keeps_its_gradient():
    a, b, c = Y[:3]
    expected = {(0, 0): ONE, (0, 1): ONE, (0, 2): MINUS_ONE, (1, 0): ONE, (1, 1): ONE}
    assert jacobian([a + b - c, a + b], [a, b, c]) == expected


def test_too_many_entries_are_refused_before_any_is_built(chain_rules):
    total = reduce(Node.__add__, Y)
    with pytest.raises(InputError, match=r"Jacobian takes 25,000,000 derivatives.* limit is 1,000,000"):
        jacobian([y * total for y in Y], Y, most_entries=10**6)
    with pytest.raises(InputError, match="Jacobian takes"):
        jacobian([reduce(Node.__mul__, Y)], Y, most_entries=10**6)
    assert not chain_rules


def test_the_diagonal_of_a_dense_jacobian_is_linear(chain_rules):
    total = reduce(Node.__add__, Y)
    assert jacobian_diagonal([y * total for y in Y], Y) == [total + y for y in Y]
    assert len(chain_rules) <= 2 * len(Y)


def test_the_diagonal_is_the_jacobians():
    a, b, c = Y[:3]
    rates = [apply("if", apply("<", a, b), a * a, c) - (a + b) / c, a + c, apply("min", c, a + b + c)]
    entries = jacobian(rates, [a, b, c])
    assert jacobian_diagonal(rates, [a, b, c]) == [entries[0, 0], ZERO, entries[2, 2]]


def test_a_deep_graph_is_freed_and_can_be_built_again():
    first = apply("sin", symbol("unused elsewhere"))
    top, watched = reduce(Node.__add__, Y * 20, first), weakref.ref(first)
    assert substitute([top], {})[0] is top
    circle = [top]
    circle.append(circle)
    del top, first, circle
    gc.collect()
    assert watched() is None
    assert apply("sin", symbol("unused elsewhere")) is apply("sin", symbol("unused elsewhere"))


def test_initial_values_that_share_a_long_sum_work_it_out_once(monkeypatch):
    weights = {f"w{i}": 2.0 for i in range(1024)}
    states = {f"y{i}": f"w{i}/total" for i in range(1024)}
    model = Model(
        parameters=weights,
        define={"total": " + ".join(weights)},
        states=states,
        equations=dict.fromkeys(states, 0),
    )
    sums = []
    counting = graph.OPERATIONS["+"]._replace(numpy=lambda a, b: sums.append(1) or a + b)
    monkeypatch.setitem(graph.OPERATIONS, "+", counting)
    assert system_of(model).starting_values(0.0)["y7"] == 1 / 1024
    assert len(sums) == 1023


def test_a_long_chain_of_definitions_is_walked_a_few_times(monkeypatch):
    visits, walk = [], graph.walk

    def counted(roots):
        visits.extend(order := walk(roots))
        return order

    for module in (graph, system):
        monkeypatch.setattr(module, "walk", counted)
    define = {"d0": "y"} | {f"d{i}": f"d{i - 1} + y" for i in range(1, 5000)}
    Model(states={"y": 1}, define=define, equations={"y": "d4999"})
    assert len(visits) < 20 * len(define)


def _diffusing(states):
    """Along a line whose ends are closed."""
    before, after = [states[0], *states[:-1]], [*states[1:], states[-1]]
    return [symbol("k") * (a - y * 2 + b) for a, y, b in zip(before, states, after, strict=True)]


@pytest.mark.parametrize(
    ("rates", "groups"),
    [
        (lambda: _diffusing(Y), [tuple(range(5000))]),
        (lambda: [*_diffusing(Y)[:-1], ONE], []),
        (lambda: [-Y[0], *map(Node.__sub__, Y, Y[1:])], [(0,)]),
        (lambda: list(map(Node.__mul__, Y, Y[::-1])), [(i,) for i in range(5000)]),
    ],
    ids=["closed line", "line with a source", "decay chain", "pairs"],
)
def test_the_groups_of_a_large_model(rates, groups):
    assert self_sustained(rates(), Y) == groups


def test_the_conservation_laws_of_a_large_model():
    """A closed line, a state that decays, one that is constant, and a dimer with its two halves."""
    line, (lost, _, single, double) = Y[:900], Y[900:904]
    binding = single * single - symbol("k") * double
    rates = [*_diffusing(line), -lost, ZERO, binding * -2, binding]
    found = conservation.laws(rates, [state.value for state in Y[:904]])
    assert found == [dict.fromkeys(range(900), ONE), {901: ONE}, {902: ONE, 903: ONE + ONE}]


@pytest.mark.parametrize(
    "product",
    [
        lambda matrix, k, y: k * (matrix @ y),
        lambda matrix, k, y: k * matrix @ y,
        lambda matrix, k, y: -matrix @ y * -k,
        lambda matrix, k, y: matrix.dot(k * y),
    ],
)
def test_the_zeros_of_a_large_matrix_cost_no_tracing(monkeypatch, product):
    matrix = scipy.sparse.diags_array([1.0, -2.0, 3.0], offsets=[-1, 0, 1], shape=(400, 400)).tocsr()
    calls, built, start = [], values.built, np.linspace(1, 2, 400)
    monkeypatch.setattr(values, "built", lambda *given: calls.append(1) or built(*given))
    traced = system_of(Model.from_function(lambda t, y, k: product(matrix, k, y), {"y": start}, {"k": 5}))
    assert len(calls) < 20 * 400
    rates = graph.evaluate(traced.rates, traced.starting_values(0.0))
    np.testing.assert_allclose(rates, 5 * matrix @ start)


def line_of_cells(states):
    start, diffusion, _ = brusselator_problem(states)
    return Model.from_function(brusselator, start, {"feed": 3, "diffusion": diffusion})


def line_by_scipy(states, feed, end):
    start, diffusion, pattern = brusselator_problem(states)
    options = {"args": (feed, diffusion), "jac_sparsity": pattern, "rtol": 1e-8, "atol": 1e-10}
    return solve_ivp(brusselator, (0, end), np.concatenate([*start.values()]), "BDF", **options).y[:, -1]


def test_a_stiff_model_of_5000_states():
    result = odesweep.solve(line_of_cells(5000), vary={"feed": [2.5, 3.5]}, times=[2])
    np.testing.assert_allclose(result.trajectory[1, 0], line_by_scipy(5000, 3.5, 2), rtol=1e-5)
    assert (result.steps < 300).all()


def test_a_model_too_large_for_the_stiff_method_stays_explicit_and_says_why(monkeypatch):
    monkeypatch.setattr(elimination, "MOST_ENTRIES", 100)
    model = line_of_cells(122)
    result = odesweep.solve(model, times=[10])
    np.testing.assert_allclose(result.trajectory[0], line_by_scipy(122, 3, 10), rtol=1e-4)
    assert result.stiff_steps == 0
    with pytest.warns(SweepWarning, match="too large for the stiff method: its LU has more than 100 entries"):
        odesweep.solve(model, times=[10], max_steps=300)
    with pytest.raises(InputError, match=r'too large for the stiff method.*"auto"'):
        odesweep.solve(model, times=[10], method="rodas5p")
