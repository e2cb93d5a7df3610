"""The series method that `auto` takes where it is cheap."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import odesweep
from odesweep import Model
from odesweep.solvers import methods
from odesweep.study.loading import load_study

EVERY_RULE = Model(
    parameters={"a": 1, "on": 1},
    states={"x": 0.3, "y": 1, "z": 0},
    equations={
        "x": "sin(y)*t/(1 + x^2) - if(on, x, 0)/4",
        "y": "a*cos(2*t) - exp(-x/3)*y^3",
        "z": "max(t - 2, 0)*x - z/y^-2",
    },
)


@pytest.fixture
def at_any_cost(monkeypatch):
    monkeypatch.setattr(methods, "TAYLOR_REACH", np.inf)
    monkeypatch.setattr(methods, "MOST_TAYLOR_OPERATIONS", np.inf)


def first_method(model, **keywords):
    return (
        load_study(model, {"times": [0.5, 1], **keywords}).measures["trajectory"].integrator.methods[0].name
    )


@pytest.mark.parametrize("rtol", [1e-5, 1e-8, 1e-11])
def test_every_kind_of_term_against_scipy(at_any_cost, rtol):
    def rates(t, state):
        x, y, z = state
        return [
            np.sin(y) * t / (1 + x**2) - x / 4,
            np.cos(2 * t) - np.exp(-x / 3) * y**3,
            max(t - 2, 0) * x - z * y**2,
        ]

    exact = {"method": "DOP853", "rtol": 3e-14, "atol": 1e-15, "dense_output": True}
    early = solve_ivp(rates, (0, 2), [0.3, 1, 0], **exact)
    late = solve_ivp(rates, (2, 6), early.y[:, -1], **exact)
    times = np.linspace(0, 6, 301)
    expected = np.where(times < 2, early.sol(times), late.sol(times)).T
    assert first_method(EVERY_RULE, rtol=rtol).startswith("taylor")
    result = odesweep.solve(EVERY_RULE, times=times, rtol=rtol, atol=rtol)
    np.testing.assert_allclose(result.trajectory, expected, rtol=10 * rtol, atol=10 * rtol)
    assert result.steps < 80


def test_terms_beyond_the_order_and_steep_switches_are_not_missed(at_any_cost):
    model = Model(
        states={"x": 0, "power": 0, "gate": 0},
        equations={"x": "1", "power": "(x^8)^4", "gate": "1/(1 + exp((0.7 - x)/0.002))"},
    )
    assert first_method(model) == "taylor12"
    np.testing.assert_allclose(odesweep.solve(model, times=[1]).trajectory[0], [1, 1 / 33, 0.3], rtol=1e-5)


def test_a_cascade_that_starts_after_a_long_rest(at_any_cost):
    model = Model(states={"x": 0, "y": 0, "z": 0}, equations={"x": "step(t - 1000)", "y": "x^3", "z": "y^3"})
    assert first_method(model) == "taylor12"
    result = odesweep.solve(model, times=[1002])
    np.testing.assert_allclose(result.trajectory[0], [2, 4, 2**13 / 13 / 64], rtol=1e-5)


def test_a_series_in_which_two_terms_in_a_row_vanish():
    def time_to(y):
        return np.log((1 + y) ** 2 / (1 - y + y * y)) / 6 + np.arctan((2 * y - 1) / 3**0.5) / 3**0.5

    starts, model = np.linspace(-0.6, 0, 50_001), Model(states={"y": 0}, equations={"y": "1 + y^3"})
    ends = odesweep.solve(
        model, times=[1], vary={"y": starts}, rtol=1e-8, atol=1e-8
    ).trajectory.values.ravel()
    np.testing.assert_allclose(time_to(ends) - time_to(starts), 1, atol=3e-7)


@pytest.mark.parametrize("rate", [1e-40, 1, 1e40])
def test_the_unit_of_time_does_not_matter(rate):
    model = Model(states={"y": 0.01}, parameters={"r": rate}, equations={"y": "r*y*(1 - y)"})
    times = np.arange(11.0)
    result = odesweep.solve(model, times=times / rate)
    np.testing.assert_allclose(result.trajectory[:, 0], 1 / (1 + 99 * np.exp(-times)), rtol=2e-6)
    assert first_method(model) == "taylor12"
    assert result.steps < 15


@pytest.mark.parametrize(
    "equation", ["abs(y)", "sqrt(y)", "y^k", "step(y)", "exp(-t^2)", "exp(-y^2)", "log(y)"]
)
def test_equations_without_a_safe_series_keep_to_runge_kutta(at_any_cost, equation):
    assert first_method(Model(states={"y": 1}, parameters={"k": 2}, equations={"y": equation})) == "tsit5"


def test_purely_relative_control_keeps_to_runge_kutta():
    assert (first_method("sir"), first_method("sir", atol={"I": 0})) == ("taylor12", "tsit5")
