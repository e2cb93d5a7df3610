"""Jumps on a state: crossing them, and sliding along them, against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import odesweep
from odesweep import Model, SweepWarning

ADAPTIVE = ["auto", "rk45", "dop853", "rodas5p"]


def store(outflow="if(A > 0, k, 0)", inflow="u", **tables):
    return Model(
        parameters={"k": 1, "u": 0.2},
        states={"A": 10, "passed": 0},
        define={"outflow": outflow},
        equations={"A": f"{inflow} - outflow", "passed": "outflow"},
        **tables,
    )


def path(model, times, **keywords):
    result = odesweep.solve(model, times=times, **{"max_steps": 2000} | keywords)
    assert (result.status == 1).all()
    return result.trajectory.values


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize(
    "outflow",
    ["if(A > 0, k, 0)", "k*step(A)", "k - k*(A <= 0)", "k*sign(A)", "k*A/abs(A)", "k*min(1, 1 + floor(A))"],
)
def test_an_empty_store_passes_on_what_flows_in(outflow, method):
    found = path(store(outflow), [5, 24], record=["A", "passed", "outflow"], method=method)
    np.testing.assert_allclose(found, [[6, 5, 1], [0, 14.8, 0.2]], rtol=1e-7, atol=1e-9)


@settings(max_examples=25)
@given(
    st.integers(-15, 12),
    st.integers(-15, 12),
    st.floats(0, 0.5),
    st.sampled_from([0, 10]),
    st.sampled_from([1, -1]),
)
def test_units_do_not_matter(time_power, size_power, inflow, start, direction):
    unit, size = direction * 10.0**time_power, 10.0**size_power
    values = {"A": start * size, "k": size / unit, "u": inflow * size / unit}
    found = path(store(), [24 * unit], set=values)[0] / size
    np.testing.assert_allclose(found, [0, start + 24 * inflow], rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("method", ADAPTIVE)
def test_a_store_fills_again_in_each_brief_flood(method):
    peak = 1.01
    rise = np.arcsin(1 / peak)
    highest = 2 * peak * np.cos(rise) - (np.pi - 2 * rise)
    times = np.pi - rise + 2 * np.pi * np.arange(10)
    found = path(store(inflow=f"{peak}*max(0, sin(t))"), times, set={"A": 0}, method=method, rtol=1e-8)
    np.testing.assert_allclose(found[:, 0], highest, rtol=1e-4)


def test_events_fire_on_arrival_and_end_the_sliding():
    events = [{"at": 20, "set": {"A": 4}}, {"when": "A <= 0", "set": {"passed": "t"}}]
    found = path(store(events=events), [15, 22, 30])
    np.testing.assert_allclose(found[[0, 2], 1], [12.5 + 0.5, 25 + 1], rtol=1e-6)
    np.testing.assert_allclose(found[:, 0], [0, 2.4, 0], atol=1e-8)


def test_a_summary_has_the_mean_outflow():
    result = odesweep.summarize(store(), t_end=24, record=["A", "outflow"])
    np.testing.assert_allclose(result.time_mean, [62.5 / 24, 14.8 / 24], rtol=1e-6)
    np.testing.assert_allclose(result.minimum, [0, 0.2], atol=1e-7)


@pytest.mark.parametrize("method", ADAPTIVE)
def test_dry_friction_stops_a_spring(method):
    # Each half swing loses 2*mu of its height, until the spring can no longer overcome mu.
    model = Model(
        parameters={"mu": 0.1}, states={"x": 1, "v": 0}, equations={"x": "v", "v": "-x - mu*sign(v)"}
    )
    found = path(model, [50], vary={"x": [0.05, 0.25, 1.05, 1.27]}, method=method)[:, 0]
    np.testing.assert_allclose(found, [[0.05, 0], [-0.05, 0], [-0.05, 0], [0.07, 0]], atol=2e-5)


@pytest.mark.parametrize("method", ADAPTIVE)
def test_sliding_on_a_curved_surface_and_on_one_that_moves(method):
    pull = "sign(x^2 + y^2 - 1)"
    model = Model(
        states={"x": 2, "y": 0, "z": 3},
        equations={"x": f"-y - x*{pull}", "y": f"x - y*{pull}", "z": "-2*sign(z - sin(t))"},
    )
    found = path(model, [10, 20], method=method)
    np.testing.assert_allclose(found.T, [np.cos([10, 20]), np.sin([10, 20]), np.sin([10, 20])], atol=5e-5)


@pytest.mark.parametrize("order", ["ABC", "CBA"])
def test_a_chain_of_stores_empties(order):
    rates = {"A": "0.2 - 3*(A > 0)", "B": "3*(A > 0) - 2*(B > 0)", "C": "2*(B > 0) - (C > 0)"}
    model = Model(
        states=dict.fromkeys(order, 1) | {"passed": 0},
        equations={name: rates[name] for name in order} | {"passed": "C > 0"},
    )
    np.testing.assert_allclose(path(model, [20])[0], [0, 0, 0, 7], atol=1e-6)


def test_a_thermostat_lets_go_when_the_heater_is_too_weak():
    model = Model(
        states={"T": 19, "cold": 0},
        equations={"T": "5*(T < 20) - (T - 20 + cold)", "cold": "0.01*(10 - cold)"},
    )
    since = 30
    leaves = 100 * np.log(2)
    expected = 15 + 5 * np.exp(-0.01 * since) / 0.99 + (5 - 5 / 0.99) * np.exp(-since)
    np.testing.assert_allclose(path(model, [60, leaves + since])[:, 0], [20, expected], rtol=2e-6)


@pytest.mark.parametrize("method", ADAPTIVE)
def test_a_jump_that_is_crossed_costs_no_accuracy(method):
    model = Model(parameters={"a": 1}, states={"y": 2}, equations={"y": "-y*if(y > a, 1, 0.01)"})
    levels = np.linspace(0.5, 1.9, 200)
    found = path(model, [3], vary={"a": levels}, method=method).ravel()
    np.testing.assert_allclose(found, levels * np.exp(-0.01 * (3 - np.log(2 / levels))), rtol=3e-6)


@pytest.mark.parametrize("method", ADAPTIVE)
def test_a_brief_visit_beyond_a_jump_is_seen(method):
    model = Model(states={"x": 0, "v": 1, "above": 0}, equations={"x": "v", "v": "-x", "above": "x > 0.9999"})
    found = path(model, [20 * np.pi], method=method, rtol=1e-9, max_steps=20_000)
    np.testing.assert_allclose(found[0, 2], 20 * np.arccos(0.9999), rtol=1e-3)


def test_a_guard_kills_no_state_that_only_decays():
    model = Model(states={"x": 1}, equations={"x": "if(x > 0, x*sign(t - 100), 0)"})
    np.testing.assert_allclose(path(model, [200], max_steps=10_000), 1, rtol=1e-3)


@pytest.mark.parametrize(
    "equations",
    [
        {"x": "-2*sign(x) + sign(y)", "y": "-sign(x) - 2*sign(y)"},
        {"x": "y", "y": "-2*sign(x) - sign(y)"},
    ],
)
def test_what_cannot_be_followed_ends_quickly_and_names_the_switch(equations):
    with pytest.warns(SweepWarning, match=r"chattering.*switch on [xy] flips without end, at sign\(...\)"):
        result = odesweep.solve(Model(states={"x": 1, "y": 0.5}, equations=equations), times=[100])
    assert result.steps < 30_000
