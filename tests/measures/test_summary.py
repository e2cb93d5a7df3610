import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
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


METHODS = ["auto", "rk45", "dop853", "rodas5p"]
TANK = Model(parameters={"k": 1, "stop": 1e9}, states={"x": 0}, equations={"x": "(t < stop) - k*x"})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("t_end", [100, 1000])
def test_the_first_of_equal_peaks(t_end, method):
    cycle = Model(
        parameters={"a": 1}, states={"x": 2, "y": 0.5}, equations={"x": "a*x - x*y", "y": "x*y - y"}
    )
    growths = [0.8, 1, 1.2, 1.5]

    def first_peak(a):
        def rates(t, z):
            return [z[0] * (a - z[1]), z[1] * (z[0] - 1)]

        return solve_ivp(rates, (0, 5), [2, 0.5], events=lambda t, z: z[1] - a, **TIGHT).t_events[0][0]

    result = odesweep.summarize(
        cycle, vary={"a": growths}, record="x", t_end=t_end, method=method, check=False
    )
    np.testing.assert_allclose(result.time_of_maximum[:, 0], list(map(first_peak, growths)), rtol=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_peaks_that_grow_a_little_are_not_equal(method):
    result = odesweep.summarize(SPIRAL, vary={"a": [0, -2e-5]}, t_end=100, method=method)
    np.testing.assert_allclose(result.time_of_maximum / np.pi, [[0.5, 0], [30.5, 30]], atol=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("tolerances", [{}, {"rtol": 1e-3}, {"rtol": 1e-10}, {"atol": 1e-6}], ids=str)
def test_a_level_that_is_only_approached_is_highest_at_its_end(tolerances, method):
    grid = {"stop": [1e9, 60], "k": [0.5, 1, 1.5, 2, 30, 300]}
    result = odesweep.summarize(TANK, vary=grid, t_end=100, method=method, check=False, **tolerances)
    np.testing.assert_allclose(result.time_of_maximum[..., 0], [[100] * 6, [60] * 6], rtol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_level_that_is_reached_counts_from_then(method):
    model = Model(
        parameters={"k": 1},
        states={"clock": 0, "filled": 0, "eased": 0, "a": 1, "b": 0, "steady": "1/(3*k)"},
        define={"clipped": "min(clock, 7)", "gate": "mod(t, 20) > 9", "total": "a + b", "wave": "sin(t)"},
        equations={
            "clock": 1,
            "filled": "t < 5",
            "eased": "max(0, 6 - clock)",
            "a": "k*(b - 3*a)",
            "b": "k*(3*a - b)",
            "steady": "1/3 - k*steady",
        },
    )
    times = {"filled": 5, "eased": 6, "clipped": 7, "gate": 9, "total": 0, "steady": 0, "wave": np.pi / 2}
    result = odesweep.summarize(
        model, vary={"k": [0.3, 7, 110]}, record=list(times), t_end=100, method=method
    )
    for name, time in times.items():
        # With no slope on arrival, the time is known only to the step that holds it.
        np.testing.assert_allclose(
            result.time_of_maximum.sel(state=name), time, 0.05 if name == "eased" else 1e-3
        )


def test_equal_doses_peak_at_the_first():
    events = [{"at": 2, "every": 40, "set": {"x": "x + 1"}}]
    model = Model(parameters={"k": 1}, states={"x": 0}, equations={"x": "-k*x"}, events=events)
    result = odesweep.summarize(model, vary={"k": [0.01, 1, 2]}, t_end=202)
    np.testing.assert_array_equal(result.time_of_maximum[:, 0], [202, 2, 2])


def test_a_low_peak_on_a_high_level_keeps_its_time():
    model = Model(states={"T": 310, "q": 1}, equations={"T": "0.1*q - (T - 310)", "q": "-2*q"})
    result = odesweep.summarize(model, t_end=30, record="T")
    assert result.time_of_maximum.item() == pytest.approx(np.log(2), rel=1e-3)


@settings(max_examples=15)
@given(size=st.integers(-15, 12), time=st.integers(-15, 12))
def test_units_change_no_time_of_a_maximum(size, time):
    model = Model(
        parameters={"w": 1, "A": 1},
        states={"x": 0, "y": "A", "z": 0},
        equations={"x": "w*y", "y": "-w*x", "z": "w*(A - z)"},
    )
    result = odesweep.summarize(model, set={"w": 10.0**-time, "A": 10.0**size}, t_end=100 * 10.0**time)
    np.testing.assert_allclose(result.time_of_maximum / 10.0**time, [np.pi / 2, 0, 100], rtol=1e-4)
