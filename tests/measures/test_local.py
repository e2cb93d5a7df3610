"""Local derivatives against closed forms."""

import numpy as np
import pytest
import sympy
import xarray as xr

import odesweep
from odesweep import InputError, Model, SweepWarning

T, A, B, C, X = sympy.symbols("t a b c x", positive=True)
# A chain x -> y -> nothing, with formulas for a rate and for an initial value.
CHAIN = Model(
    parameters={"a": 1, "c": 3, "b": "c*a", "leak": 0},
    states={"x": 2, "y": "leak*x"},
    define={"flux": "b*y"},
    equations={"x": "-a*x", "y": "a*x - b*y"},
)
FACTORS = ["a", "c", "b", "x", "leak"]
LEAK = sympy.Symbol("leak")
RATE = C * A + B  # B is a change of b itself
Y = X * A / (RATE - A) * (sympy.exp(-A * T) - sympy.exp(-RATE * T)) + LEAK * X * sympy.exp(-RATE * T)
VALUES = {A: 1, C: 3, B: 0, X: 2, LEAK: 0}


def local(model, factors, **keywords):
    return odesweep.sensitivity(model, factors, analysis="local", **keywords)


def slopes(formula, values):
    return [float(formula.diff(name).evalf(30, subs=VALUES | values)) for name in (A, C, B, X, LEAK)]


@pytest.mark.parametrize("c", [3, 1e6], ids=["mild", "stiff"])
def test_a_trajectory(c):
    result = local(CHAIN, FACTORS, of="trajectory", times=[0, 0.5, 4], set={"c": c}, record=["y", "flux"])
    assert result.derivative.dims == ("factor", "time", "state")
    assert (result.stiff_steps > 0) == (c > 1e3)
    for time in (0.5, 4):
        for name, formula in (("y", Y), ("flux", RATE * Y)):
            found, expected = result.sel(time=time, state=name), slopes(formula, {C: c, T: time})
            value = float(formula.evalf(30, subs=VALUES | {C: c, T: time}))
            elasticities = np.multiply(expected, [1, c, c, 2, 0]) / value
            np.testing.assert_allclose(found.elasticity, elasticities, rtol=1e-6, atol=1e-9)
            if name == "y":
                np.testing.assert_allclose(found.derivative[:4], expected[:4], rtol=1e-6)
                assert found.derivative[4] == pytest.approx(expected[4], rel=1e-6, abs=1e-12)
    assert result.derivative.sel(time=0, state="y").values.tolist() == [0, 0, 0, 0, 2]
    assert result.elasticity.sel(time=0).isnull().all()


def test_a_grid_over_a_factor_and_its_neighbours():
    keywords = {"of": "trajectory", "times": [0, 0.5, 4], "record": ["y", "flux"]}
    swept = local(CHAIN, FACTORS, vary={"a": [0.5, 2]}, **keywords)
    np.testing.assert_allclose(
        swept.derivative.sel(a=2, time=4, state="y"), slopes(Y, {A: 2, T: 4}), 1e-6, 1e-12
    )
    alone = local(CHAIN, FACTORS, table={"a": [2]}, **keywords).isel(run=0, drop=True)
    xr.testing.assert_equal(swept.derivative.sel(a=2, drop=True), alone.derivative)


def test_summaries():
    peak = sympy.solve(sympy.Eq(A * sympy.exp(-A * T), RATE * sympy.exp(-RATE * T)).subs(VALUES), T)[0]
    y = Y.subs(LEAK, 0)
    integral = X * A / (RATE - A) * ((1 - sympy.exp(-4 * A)) / A - (1 - sympy.exp(-4 * RATE)) / RATE)
    expected = {
        "final": slopes(y, {T: 4}),
        "maximum": slopes(y, {T: peak}),
        "time_mean": slopes(integral / 4, {}),
    }
    for of, values in expected.items():
        result = local(CHAIN, FACTORS[:4], of=of, t_end=4, method="dop853")
        np.testing.assert_allclose(result.derivative.sel(state="y"), values[:4], rtol=1e-6, atol=1e-9)


def test_a_minimum_inside_the_span():
    model = Model(parameters={"a": 2}, states={"y": 0}, equations={"y": "t - a"})
    result = local(model, "a", of="minimum", t_end=5, method="dop853").squeeze()
    np.testing.assert_allclose([result.minimum, result.derivative, result.elasticity], [-2, -2, 2], rtol=1e-6)


SIS = Model(
    parameters={"beta": 0.6, "gamma": 0.2},
    states={"S": 3, "I": 1},
    equations={"S": "gamma*I - beta*S*I", "I": "beta*S*I - gamma*I"},
    infection={"states": ["I"], "new": {"I": "beta*S*I"}},
)


def test_r0_and_a_steady_state_follow_the_conserved_total():
    factors = {"beta": [0, 1], "gamma": [0, 1], "S": [1, 5]}
    r0 = local(SIS, factors, of="r0", vary={"beta": [0.6, 0.1]})
    np.testing.assert_allclose(r0.derivative, [[20, -60, 3], [20, -10, 0.5]], rtol=1e-9)
    np.testing.assert_allclose(r0.r0_elasticity, [[1, -1]] * 2, rtol=1e-9)
    settled = local(SIS, factors, of="steady_state", method="dop853").sel(state="I")
    np.testing.assert_allclose(settled.derivative, [0.2 / 0.36, -1 / 0.6, 1], rtol=1e-9)


def test_a_fixed_switch_and_a_moving_kink():
    equations = {"y": "u*step(t - 1) + max(0, t - on)"}
    model = Model(parameters={"u": 2, "on": 2}, states={"y": 0}, equations=equations)
    result = local(model, None, of="trajectory", times=[5], method="dop853")
    np.testing.assert_allclose(result.derivative.squeeze(), [4, -3], rtol=1e-9)


def test_switches_that_move_with_a_factor():
    # The rate is k from `on` to `off`, and its first switch is written in two ways.
    equations = {"y": "-k*step(2*t - 2*on)*if(t >= on and t < off, y, 0)"}
    model = Model(parameters={"k": 0.5, "on": 1, "off": "3*on + 4"}, states={"y": 1}, equations=equations)
    keywords = {"of": "trajectory", "times": [0.5, 2, 9], "method": "dop853", "vary": {"on": [1, -1]}}
    result = local(model, ["k", "on", "off"], **keywords).squeeze()
    logarithmic = (result.derivative / result.trajectory).transpose("on", "time", "factor")
    np.testing.assert_allclose(logarithmic[0], [[0, 0, 0], [-1, 0.5, 0], [-6, -1, -0.5]], atol=1e-8)
    np.testing.assert_allclose(logarithmic[1], [[-0.5, 0, 0], [-1, -1.5, -0.5], [-1, -1.5, -0.5]], atol=1e-8)


def test_a_failed_run_has_no_derivatives():
    with pytest.warns(SweepWarning, match="1 of 2 runs failed"):
        result = local(CHAIN, FACTORS[:4], t_end=4, method="dop853", vary={"a": [1, -1e3]})
    assert result.derivative.isnull().all(["factor", "state"]).values.tolist() == [False, True]
    assert np.isfinite(result.derivative[0]).all()


@pytest.mark.parametrize(
    ("tables", "keywords", "message"),
    [
        ({"equations": {"y": "step(t - a)"}}, {"of": "maximum"}, r"equation for y jumps at step\(...\)"),
        ({"equations": {"y": "if(sin(t) < late, 1, 0)"}}, {}, "jumps at the comparison <"),
        ({"equations": {"y": "if(y < 1, a, 1)"}}, {}, "jumps at the comparison <"),
        ({"define": {"z": "step(y - 1)"}}, {"of": "time_mean", "record": "z"}, "z jumps"),
        ({"define": {"z": "min(y, 2 - y)"}}, {"of": "maximum", "record": "z"}, r"z holds min\(...\)"),
        ({"equations": {"y": "floor(t/a)"}}, {}, "jumps at floor"),
        ({"equations": {"y": "step(abs(t - 2) - a)"}}, {}, "jumps at step"),
        ({"equations": {"y": "step(t - a)"}}, {"t_start": 5}, "jumps at step"),
        ({"events": [{"at": 1, "set": {"y": 0}}]}, {}, "cannot treat events"),
        ({}, {"of": "lyapunov"}, "not of lyapunov"),
    ],
)
def test_what_would_not_be_exact_is_refused(tables, keywords, message):
    model = Model(
        **{"parameters": {"a": 1, "late": "2*a"}, "states": {"y": 0}, "equations": {"y": "a"}} | tables
    )
    with pytest.raises(InputError, match=message):
        local(model, ["a"], t_end=3, **keywords)
