"""States that act on nothing, and conservation laws whose weights are parameters."""

import itertools

import numpy as np
import pytest
from scipy.optimize import brentq

import odesweep
from examples import COUNTED, SIRS, assert_has, pair, words
from odesweep import InputError, Model

ENDEMIC = [420, 0.01 * 580 / 0.21]
VOLUMES = Model(
    parameters={"k": 0.3, "V": 2, "W": 5},
    states={"a": 7, "b": 0},
    equations={"a": "k*(b - a)/V", "b": "k*(a - b)/W"},
)


def closed(states, infected=("I",), **equations):
    rates = {"S": "-b*S*I/1000", "I": "b*S*I/1000 - g*I", "R": "g*I"} | equations
    return Model(
        parameters={"b": 0.5, "g": 0.2, "s": 0.3, "p": 0.4, "c": 1e6},
        states=states,
        equations=rates,
        infection={"states": list(infected), "new": {infected[0]: "b*S*I/1000"}},
    )


def test_r0_is_the_same_wherever_the_counters_stand():
    for states in itertools.permutations({"S": 900, "I": 100, "R": 0, "C": 0}.items()):
        result = odesweep.r0(closed(dict(states), C="b*S*I/1000"), record=["S", "I", "R", "C"])
        np.testing.assert_allclose([result.r0, *result.disease_free], [2.5, 1000, 0, 0, 0])


@pytest.mark.parametrize("share", ["p", "0.4"])
@pytest.mark.parametrize("counter", ["0", "I", "s*E", "g*(I + A)"])
def test_a_counter_does_not_change_who_goes_back_among_the_susceptible(share, counter):
    rates = {
        "E": "b*S*I/1000 - s*E",
        "I": f"{share}*s*E - g*I",
        "A": f"(1 - {share})*s*E - g*A",
        "C": counter,
    }
    model = closed({"C": 0, "S": 900, "E": 50, "I": 30, "A": 20, "R": 0}, "EIA", **rates)
    assert odesweep.r0(model).r0.item() == pytest.approx(0.4 * 2.5)


def test_the_infected_go_back_in_units_that_are_a_parameter():
    model = Model(
        parameters={"b": 0.5, "g": 0.2, "s": 0.3, "c": 1e6},
        states={"S": 0.9, "E": 0.06, "I": "0.04*c"},
        equations={"S": "-b*S*I/c", "E": "b*S*I/c - s*E", "I": "c*s*E - g*I"},
        infection={"states": ["E", "I"], "new": {"E": "b*S*I/c"}},
    )
    np.testing.assert_allclose(odesweep.r0(model, vary={"c": [1e-9, 1, 1e9]}).r0, 2.5)


def test_a_counter_that_grows_without_disease_blocks_no_r0():
    result = odesweep.r0(COUNTED, set={"v": 0.02}, record=["S", "doses", "cases"])
    np.testing.assert_allclose([result.r0, *result.disease_free], [0.5 / 0.21 / 3, 1000 / 3, np.nan, 0])


def test_growing_counters_block_no_steady_state_and_have_none():
    result = odesweep.steady_state(COUNTED, record=["S", "I", "cases", "cost", "is_many", "doses"])
    assert words(result.status) == "ok"
    np.testing.assert_allclose(result.steady_state, [*ENDEMIC, np.nan, np.nan, np.nan, 0], rtol=1e-12)


def test_growing_counters_block_no_equilibrium():
    result = odesweep.equilibria(COUNTED, record=["S", "I"])
    assert assert_has(result, ENDEMIC, [-0.01], 1) == 0
    assert_has(result, [1000, 0], [0.29, -0.01, -0.01], 0)
    with pytest.raises(InputError, match="cases only counts"):
        odesweep.equilibria(COUNTED, bounds={"cases": [0, 1]})


def test_a_counter_that_a_switched_off_term_would_use():
    model = Model(parameters={"a": 0}, states={"n": 0, "x": 0}, equations={"n": "x", "x": "1 - x - a*n"})
    np.testing.assert_allclose(odesweep.equilibria(model, count=1).equilibrium, [[np.nan, 1]])


def test_counters_keep_the_limits_that_they_have():
    """A dose of 3 is eliminated at the rate k, beside a level that relaxes to 2."""
    counters = {
        "area": ("x", lambda k: 3 / k),
        "squares": ("x^2", lambda k: 4.5 / k),
        "moment": ("t*x", lambda k: 3 / k**2),
        "discounted": ("exp(-t/50)*y", lambda k: 100 - 100 / 51),
        "of_a_counter": ("squares*x", lambda k: 9 / k**2),
        "shortfall": ("(2 - y)^2", lambda k: 2),
        "of_the_area": ("area", lambda k: np.nan),
        "slowly": ("1e-12*y + x^2", lambda k: np.nan),
        "late": ("step(t - 1e5)*y", lambda k: np.nan),
    }
    model = Model(
        parameters={"k": 1},
        states=dict.fromkeys(counters, 0) | {"x": 3, "y": 0},
        equations={name: rate for name, (rate, _) in counters.items()} | {"x": "-k*x", "y": "2 - y"},
    )
    result = odesweep.steady_state(model, vary={"k": [0.05, 4]}, rtol=1e-8)
    expected = [[*(limit(k) for _, limit in counters.values()), 0, 2] for k in (0.05, 4)]
    np.testing.assert_allclose(result.steady_state, expected, rtol=1e-5)


def test_a_counter_that_overflows_ends_no_run():
    model = Model(states={"x": 1, "n": 0}, equations={"x": "-x", "n": "exp(1/x)"})
    np.testing.assert_array_equal(odesweep.steady_state(model).steady_state, [0, np.nan])


def test_the_dead_and_the_recovered_share_the_final_size():
    model = closed({"D": 0, "S": 990, "I": 10, "R": 0}, I="b*S*I/1000 - (g + s)*I", D="s*I")
    result = odesweep.steady_state(model, vary={"s": [0, 0.05]}, rtol=1e-9)
    for found, s in zip(result.steady_state, [0, 0.05], strict=True):
        left = brentq(lambda x, s=s: np.log(x / 990) + 0.5 / (0.2 + s) * (1 - x / 1000), 1, 400)
        gone = (1000 - left) / (0.2 + s)
        np.testing.assert_allclose(found, [s * gone, left, 0, 0.2 * gone], rtol=1e-6, atol=1e-9)


def test_volumes_weigh_a_conserved_amount():
    result = odesweep.equilibria(VOLUMES, vary={"W": [5, 12]}, count=1).isel(root=0)
    np.testing.assert_allclose(result.equilibrium, [[2, 2], [1, 1]])
    np.testing.assert_allclose(result.eigenvalue_real, [[-0.3 / 2 - 0.3 / 5], [-0.3 / 2 - 0.3 / 12]])
    assert result.stable.all()
    branch = odesweep.continuation(VOLUMES, "W", (1, 10)).isel(branch=0).dropna("along")
    np.testing.assert_allclose(branch.branch_state.T, [14 / (2 + branch.branch_value)] * 2)


def test_a_law_is_led_by_a_state_that_keeps_its_weight():
    model = Model(
        parameters={"g": 1, "m": 1},
        states={"I": 1, "R": 1},
        equations={"I": "-(g + m)*I*R", "R": "g*I*R"},
    )
    np.testing.assert_allclose(
        odesweep.steady_state(model, vary={"g": [0, 1]}).steady_state, [[0, 1], [0, 1.5]]
    )


def test_a_counter_adds_no_eigenvalue():
    equations = dict(SIRS.equations) | {"C": "beta*S*I"}
    model = Model(parameters=dict(SIRS.parameters), states={"C": 0, **SIRS.states}, equations=equations)
    result = odesweep.equilibria(model, record=list(SIRS.states))
    assert_has(result, [1 / 2, 1 / 12, 5 / 12], pair(-0.04583333, 0.10197699), 1)
    assert result.sizes["eigenvalue"] == 2
