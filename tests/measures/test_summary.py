import numpy as np
import pytest
from scipy.integrate import solve_ivp

import odesweep
from examples import TIGHT, words
from odesweep import InputError, Model, SweepWarning

# x = exp(-a t) sin t
SPIRAL = Model(parameters={"a": 0.1}, states={"x": 0, "y": 1}, equations={"x": "y - a*x", "y": "-x - a*y"})


@pytest.mark.parametrize("method", ["rk45", "dop853", "rodas5p"])
def test_a_damped_wave(method):
    a = np.linspace(0.05, 0.5, 19)
    result = odesweep.summarize(SPIRAL, vary={"a": a}, t_end=20, method=method, rtol=1e-10, atol=1e-12).sel(
        state="x"
    )
    peak = np.arctan(1 / a)
    height = np.exp(-a * peak) * np.sin(peak)
    np.testing.assert_allclose(result.time_of_maximum, peak, rtol=1e-6)
    np.testing.assert_allclose(result.maximum, height, rtol=1e-8)
    np.testing.assert_allclose(result.minimum, -height * np.exp(-a * np.pi), rtol=1e-8)
    np.testing.assert_allclose(result.final, np.exp(-20 * a) * np.sin(20), atol=1e-9)
    area = (1 - np.exp(-20 * a) * (np.cos(20) + a * np.sin(20))) / (1 + a**2)
    np.testing.assert_allclose(result.time_mean, area / 20, rtol=1e-8)


def test_after_leaves_out_the_start():
    result = odesweep.summarize(SPIRAL, t_end=20, after=2, method="rk45", **TIGHT).sel(state="x")
    assert result.time_of_maximum == 2
    assert result.maximum.item() == pytest.approx(np.exp(-0.2) * np.sin(2))
    last = odesweep.summarize(SPIRAL, t_end=20, after=20, method="rk45")
    np.testing.assert_array_equal(last.time_mean, last.final)
    with pytest.raises(InputError, match="after = 21 is outside"):
        odesweep.summarize(SPIRAL, t_end=20, after=21)


def test_backward():
    result = odesweep.summarize(SPIRAL, set={"a": 0}, t_end=-6, method="rk45", **TIGHT).sel(state="x")
    assert result.time_of_maximum.item() == pytest.approx(-1.5 * np.pi)
    assert result.time_mean.item() == pytest.approx((np.cos(6) - 1) / 6, abs=1e-7)


def test_two_extremes_within_one_step():
    # y = t (t - 1) (t - 2), which the method follows exactly.
    model = Model(states={"y": 0}, equations={"y": "3*t^2 - 6*t + 2"})
    result = odesweep.summarize(model, t_end=2, method="rk4", step=2)
    assert result.steps == 1
    np.testing.assert_allclose([result.minimum, result.maximum], [[-2 / 27**0.5], [2 / 27**0.5]], rtol=1e-12)


def test_formulas_are_resolved_where_the_states_take_long_steps():
    model = Model(
        parameters={"c": 30, "edge": -1},
        states={"y": 0},
        define={
            "wave": "y*sin(40*y)",
            "above": "y > c",
            "pulse": "70 < t < 70.001",
            "root": "sqrt(y - edge)",
        },
        equations={"y": 1},
    )
    record = ["wave", "above", "pulse", "root", "c"]
    with pytest.warns(SweepWarning, match="1 not finite"):
        both = odesweep.summarize(
            model, t_end=100, record=record, vary={"edge": [-1, 1]}, method="rk45", **TIGHT
        )
    assert words(both.status) == ["ok", "not_finite"]
    assert both.maximum[1].isnull().all()
    result, y = both.isel(edge=0), np.linspace(99, 100, 2_000_001)
    means = [(np.sin(4000) / 1600 - 2.5 * np.cos(4000)) / 100, 0.7, 1e-5, (101**1.5 - 1) / 150, 30]
    np.testing.assert_allclose(result.time_mean, means, rtol=1e-6)
    np.testing.assert_allclose(result.maximum, [np.max(y * np.sin(40 * y)), 1, 1, 101**0.5, 30], rtol=1e-7)
    np.testing.assert_allclose(result.minimum[1:], [0, 0, 1, 30], atol=1e-12)
    assert result.steps < 50


def test_the_peak_of_an_epidemic_matches_its_closed_form():
    r0 = np.array([1.5, 2.5, 8])
    result = odesweep.summarize("sir", vary={"R0": r0}, **TIGHT).sel(state="I")
    np.testing.assert_allclose(result.maximum, 1000 - 1000 / r0 * (1 + np.log(0.99 * r0)), rtol=1e-7)

    def rates(t, y):
        return [-0.5e-3 * y[0] * y[1], 0.5e-3 * y[0] * y[1] - 0.2 * y[1]]

    peak = solve_ivp(
        rates, (0, 200), [990, 10], events=lambda t, y: y[0] - 400, rtol=1e-11, atol=1e-11
    ).t_events
    assert result.time_of_maximum[1].item() == pytest.approx(peak[0][0], rel=1e-6)


def test_an_extreme_just_before_a_jump():
    model = Model(states={"y": 0}, define={"cut": "if(t < 5, y, 0)", "saw": "-mod(t, 7)"}, equations={"y": 1})
    result = odesweep.summarize(model, t_end=10, record=["cut", "saw"], method="rk45")
    np.testing.assert_allclose([result.maximum[0], result.time_of_maximum[0], result.minimum[1]], [5, 5, -7])
