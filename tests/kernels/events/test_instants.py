"""Conditions that test the time for equality, against a count in whole numbers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import odesweep
from odesweep import InputError, Model


def counting(*conditions, **parameters):
    """With no state, steps go from one break point straight to the next."""
    counts = [f"n{index}" for index in range(len(conditions))]
    events = [{"when": when, "set": {n: f"{n} + 1"}} for n, when in zip(counts, conditions, strict=True)]
    return Model(parameters=parameters | dict.fromkeys(counts, 0), states={}, equations={}, events=events)


def counts(model, times, **keywords):
    record = [name for name in model.parameters if name[1:].isdigit()]
    return odesweep.solve(model, times=times, record=record, method="rk45", **keywords).trajectory.values


TICKS = {
    "t == a": lambda t, a, p: t == a,
    "t/p == a/p or t == a + p": lambda t, a, p: (t == a) | (t == a + p),
    "mod(t, p) == 0": lambda t, a, p: t % p == 0,
    "mod(t - a, p) == 0 and t > a": lambda t, a, p: ((t - a) % p == 0) & (t > a),
    "mod(a - t, p) == 0 and t <= a + 2*p": lambda t, a, p: ((t - a) % p == 0) & (t <= a + 2 * p),
    "mod(t + 1000*p, p) == unit": lambda t, a, p: t % p == 1,
    "ceil(t/p) == t/p": lambda t, a, p: t % p == 0,
    "abs(t - a) == p": lambda t, a, p: abs(t - a) == p,
}
CLOCK = counting(*TICKS, a=1, p=1, unit=1)


@given(
    st.integers(-20, 40),
    st.integers(2, 30),
    st.integers(-400, 5),
    st.sampled_from([1, 0.1, 1 / 3, 365.25, 1e-3, 1e-15, 1e12]),
)
def test_each_instant_fires_once_whatever_the_rounding(a, p, start, unit):
    ticks = np.arange(start + 1, 61)
    values = {"a": a * unit, "p": p * unit, "unit": unit}
    found = counts(CLOCK, (ticks + 0.5) * unit, set=values, t_start=start * unit)
    np.testing.assert_array_equal(found.T, [np.cumsum(holds(ticks, a, p)) for holds in TICKS.values()])


def test_a_row_at_the_instant_follows_it_and_an_inequality_returns_just_after():
    model = counting("mod(t, 0.1) == 0", "t != 0.3")
    np.testing.assert_array_equal(counts(model, np.arange(11) / 10).T, [range(11), [0] * 4 + [1] * 7])


def test_an_instant_may_ask_about_a_curved_function_of_time():
    model = counting("mod(t, 1) == 0 and 1/t > 0.3", "mod(t, 1) == 0 and sin(t) < 0")
    assert counts(model, [10.5], t_start=0.5).tolist() == [[3, 4]]


def test_an_instant_may_ask_about_a_state_and_move_itself():
    model = Model(
        parameters={"day": 1, "doses": 0, "lapsed": 0},
        states={"x": 0},
        equations={"x": "1"},
        events=[
            {"when": "t == day and x < 3.5", "set": {"day": "day + 1", "doses": "doses + 1"}},
            {"when": "t == 2", "delay": 1e-6, "persistent": False, "set": {"lapsed": 1}},
        ],
    )
    result = odesweep.solve(model, times=[9], record=["day", "doses", "lapsed"], method="rk45")
    assert result.trajectory.values.tolist() == [[4, 3, 0]]


@pytest.mark.parametrize("when", ["t == x", "sin(t) == 1", "t*t == 2", "t == floor(x)", "t == floor(t^2)"])
def test_an_equality_whose_times_cannot_be_worked_out_is_refused(when):
    with pytest.raises(InputError, match=r"never exactly equal.*Use < or >"):
        Model(states={"x": 1}, equations={"x": "-x"}, events=[{"when": when, "stop": True}])
