"""Models of thousands of states, as far as they go without compiling."""

import gc
import weakref
from functools import reduce

import pytest

from odesweep import InputError
from odesweep.model import derivatives
from odesweep.model.derivatives import jacobian, jacobian_diagonal
from odesweep.model.expression import MINUS_ONE, ONE, ZERO, Node, apply, substitute, symbol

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
