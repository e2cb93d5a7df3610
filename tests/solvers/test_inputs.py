"""No input is stepped over: brief pulses, trains of them, and switches on curved functions of time."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import odesweep
from odesweep import Model
from odesweep.compiler.dynamics import Descriptions
from odesweep.compiler.program import Program
from odesweep.model.model import system_of

ADAPTIVE = ["auto", "rk45", "dop853", "rodas5p"]
ROOT_PI = np.sqrt(np.pi)
BUMP = np.exp(-0.5) * (special.k1(0.5) - special.k0(0.5))
# Pulses in x = (t - a)/w, with their integrals over x.
PULSES = {
    "exp(-x^2)": ROOT_PI,
    "exp(-x^8)": 2 * special.gamma(9 / 8),
    "2^(-x*x)": np.sqrt(np.pi / np.log(2)),
    "1e22*exp(-50 - x^2)": 1e22 * np.exp(-50) * ROOT_PI,
    "exp(-abs(x))": 2,
    "1/(1 + x^2)^2": np.pi / 2,
    "w^4/(w^4 + (t - a)^4)": np.pi / np.sqrt(2),
    "(1 + x^2)^-20": special.beta(0.5, 19.5),
    "1/cosh(x)^2": 2,
    "tanh(x + 2) - tanh(x - 2)": 8,
    "1/(1 + exp(-x - 3)) - 1/(1 + exp(3 - x))": 6,
    "1/(1 + exp(-x))/(1 + exp(x))": 1,
    "if(t > a, x*exp(-x), 0)": 1,
    "if(t > a, exp(-x) - exp(-2*x), 0)": 0.5,
    "max(0, 1 - x^2)": 4 / 3,
    "sqrt(max(0, 1 - x^2))": np.pi / 2,
    "if(x^2 < 1, sqrt(1 - x^2), 0)": np.pi / 2,
    "if(x^2 < 1, exp(-1/(1 - x^2)), 0)": BUMP,
    "if(abs(x) < 1, exp(-1/(1 - x^2)), 0)": BUMP,
    "if(t > a, exp(-log(x)^2)/x, 0)": ROOT_PI,
    "exp(-x^2) > 0.5": 2 * np.sqrt(np.log(2)),
    "max(exp(-(x - 30)^2), exp(-(x + 30)^2))": 2 * ROOT_PI,
    "abs(x + 1)/(x + 1) - (x - 1)/sqrt((x - 1)^2)": 4,
}
# Trains in x = 2*pi*t/T, with their integrals over one period of x.
TRAINS = {
    "sin(x/2)^2000": 2 * special.beta(0.5, 1000.5),
    "((1 + cos(x))/2)^n": 2 * special.beta(0.5, 5000.5),
    "(2*sin(x))^100*cos(x)^100": 2 * special.beta(0.5, 50.5),
    "exp(n*(cos(x) - 1))": 2 * np.pi * special.i0e(5000),
    "exp(-((mod(x, 2*pi) - 2)/0.01)^2)": 0.01 * ROOT_PI,
    "1/(1 + n*sin(x)^2)": 2 * np.pi / np.sqrt(5001),
    "step(sin(x) - 0.99999)": 2 * np.arccos(0.99999),
    "max(0, sin(x) - 0.999)": 2 * (np.sqrt(1 - 0.999**2) - 0.999 * np.arccos(0.999)),
    "sin(x)*cos(x) > 0.49999": 2 * np.arccos(0.99998),
    "abs(sin(x)) < 0.001": 4 * np.arcsin(0.001),
    "floor(1.0001*cos(x)^2)": 4 * np.arccos(1.0001**-0.5),
    "tan(x) > 1000": 2 * np.arctan(0.001),
    "atan2(sin(x), cos(x)) > 3.14": np.pi - 3.14,
    "asin(sin(x)) > 1.57": np.pi - 3.14,
    "sqrt(max(0, sin(x)))": special.beta(0.5, 0.75),
    "(1 + abs(sin(x))/sin(x))/2": np.pi,
}


def pulse(shape):
    """Its area comes to A."""
    return Model(
        parameters={"a": 50, "w": 0.01, "A": 1},
        states={"y": 0},
        define={"x": "(t - a)/w"},
        equations={"y": f"A*({shape})/w/{float(PULSES[shape])!r}"},
    )


def train(shape):
    """Each period adds 1."""
    return Model(
        parameters={"T": 24, "n": 5000},
        states={"y": 0},
        define={"x": "2*pi*t/T"},
        equations={"y": f"2*pi/T*({shape})/{float(TRAINS[shape])!r}"},
    )


def ends(model, end, **keywords):
    result = odesweep.solve(model, times=[end], **keywords)
    assert (result.status == 1).all()
    return result.trajectory.values[..., 0, :].squeeze()


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize("shape", PULSES)
def test_a_brief_pulse_is_found_wherever_it_is(shape, method):
    vary = {"a": np.linspace(103.7, 900, 8), "w": [1e-5, 1e-2, 1]}
    np.testing.assert_allclose(ends(pulse(shape), 1000, vary=vary, method=method), 1, rtol=1e-4)


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize("shape", TRAINS)
def test_every_pulse_of_a_train_is_found(shape, method):
    counts = np.array([1, 7, 30])
    found = ends(train(shape), 720, vary={"T": 720 / counts}, method=method, rtol=1e-8)
    np.testing.assert_allclose(found, counts, rtol=2e-5)


@settings(max_examples=40)
@given(
    st.sampled_from(["exp(-x^2)", "1/(1 + x^2)^2", "tanh(x + 2) - tanh(x - 2)", "max(0, 1 - x^2)"]),
    st.integers(-15, 12),
    st.integers(-15, 12),
    st.floats(0.1, 0.9),
    st.sampled_from([1, -1]),
)
def test_neither_units_nor_the_direction_of_time_matter(shape, time_power, size_power, place, direction):
    span, size = direction * 10.0**time_power, 10.0**size_power
    values = {"a": place * span, "w": 1e-6 * abs(span), "A": size}
    found = ends(pulse(shape), span, set=values)
    np.testing.assert_allclose(found, direction * size, rtol=1e-4)


@pytest.mark.parametrize("unit", [1e-15, -1e-15, -1, 1e12])
@pytest.mark.parametrize("shape", ["sin(x/2)^2000", "step(sin(x) - 0.99999)", "max(0, sin(x) - 0.999)"])
def test_a_train_in_any_unit_of_time(shape, unit):
    np.testing.assert_allclose(
        ends(train(shape), 10 * unit, set={"T": abs(unit)}), 10 * np.sign(unit), rtol=1e-4
    )


def test_a_window_of_hill_functions_that_overflow():
    model = Model(states={"y": 0}, equations={"y": "1/(1 + (50/t)^5000)/(1 + (t/50)^5000)"})
    np.testing.assert_allclose(ends(model, 100, t_start=1), 50 / 5000, rtol=1e-5)


def test_a_run_does_not_depend_on_its_neighbours():
    rate = "exp(-((t - T)/0.01)^2) + max(0, sin(T*t) - 0.5) - 0.2*sign(y)"
    model = Model(parameters={"T": 1}, states={"y": 1}, equations={"y": rate})
    periods = np.linspace(1, 9, 19)
    alone = [ends(model, 30, set={"T": period}, check=False) for period in periods]
    np.testing.assert_array_equal(ends(model, 30, vary={"T": periods}, check=False), alone)


def test_sinusoidal_forcing_needs_no_guard():
    rate = "(1 + 0.3*cos(2*pi*t/365) + sin(t)^2)*y*(1 - y)/(1 + y)"
    system = system_of(Model(states={"y": 0.1}, equations={"y": rate}))
    description = Descriptions(Program(system, (), (), 0, False, 0, False, True)).explicit
    assert not (description.has_pulses or description.flips.count or description.surfaces.count)


def test_a_meal_each_day_for_a_year():
    model = Model(
        parameters={"w": 0.25, "k": 0.01},
        states={"y": 0, "total": 0},
        define={"u": "exp(-((mod(t, 24) - 8)/w)^2)/(w*sqrt(pi))"},
        equations={"y": "u - k*y", "total": "u"},
    )
    found = ends(model, 24 * 365, record="total", vary={"w": [0.01, 0.25, 0.5, 1]})
    np.testing.assert_allclose(found, 365, rtol=2e-4)


def test_narrow_doses_in_a_function():
    def depot(t, y, k):
        dose = sum(np.exp(-0.5 * ((t - at) / 0.02) ** 2) for at in (12, 24, 36)) / (0.02 * np.sqrt(2 * np.pi))
        return [dose - k * y[0], k * y[0]]

    model = Model.from_function(depot, states={"depot": 0, "absorbed": 0}, parameters={"k": 1.0})
    np.testing.assert_allclose([ends(model, end).sum() for end in (48, 72, 96, 168)], 3, rtol=2e-5)


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("-y*exp(-((t - a)/w)^2)/w", ROOT_PI),
        ("-y/w/(1 + ((t - a)/w)^2)^2", np.pi / 2),
        ("-exp(log(y/w) - ((t - a)/w)^2)", ROOT_PI),
        ("-y*exp(-((t - when)/w)^2)/w", ROOT_PI),
        ("-y*exp(-((clock - a)/w)^2)/w", ROOT_PI),
        ("-y*max(0, 1 - ((t - when)/w)^2)/w", 4 / 3),
    ],
)
def test_a_pulse_that_is_bound_up_with_states(rate, area, method):
    model = Model(
        parameters={"a": 50, "w": 1e-3},
        states={"y": 1, "when": "a", "clock": 0},
        equations={"y": rate, "when": 0, "clock": 1},
    )
    found = ends(model, 100, record="y", vary={"a": np.linspace(11.1, 93, 8)}, method=method, rtol=1e-8)
    np.testing.assert_allclose(found, np.exp(-area), rtol=2e-5)


def test_a_summary_sees_a_pulse_that_reaches_no_equation():
    model = Model(
        states={"y": 1},
        equations={"y": 0},
        define={"u": "exp(-((t - 61.3)/1e-4)^2)", "on": "sin(t) > 0.9999"},
    )
    result = odesweep.summarize(model, t_end=200 * np.pi, record=["u", "on"])
    np.testing.assert_allclose(result.maximum, 1, rtol=1e-5)
    np.testing.assert_allclose(
        result.time_mean * 200 * np.pi, [1e-4 * ROOT_PI, 200 * np.arccos(0.9999)], rtol=1e-5
    )


def test_a_spectrum_and_an_orbit_under_brief_pulses():
    model = Model(states={"y": 1}, equations={"y": "0.001 - y*exp(1e6*(cos(t) - 1))"})
    area = 2 * np.pi * special.i0e(1e6)
    window = {"transient": np.pi, "duration": 400 * np.pi}
    np.testing.assert_allclose(odesweep.lyapunov(model, **window).lyapunov, -area / (2 * np.pi), rtol=1e-3)
    expected = [1.0]
    for _ in range(20):
        expected.append((expected[-1] + 0.001 * np.pi) * np.exp(-area) + 0.001 * np.pi)
    points = odesweep.orbits(
        model, t_start=np.pi, period=2 * np.pi, transient=0, duration=400, count=21
    ).orbit
    np.testing.assert_allclose(points[:, 0], expected, rtol=1e-4)


def counter(when):
    return Model(
        parameters={"c": 0.5},
        states={"n": 0, "y": 1},
        equations={"n": 0, "y": "-1e-9*y"},
        events=[{"when": when, "set": {"n": "n + 1"}}],
    )


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize(
    "when",
    [
        "sin(2*pi*t/24) > c",
        "sin(2*pi*t/24) >= c*y",
        "sin(2*pi*t/24) > c and y > 0.5",
        "exp(-((mod(t, 24) - 8)/0.01)^2) > c",
        "y*exp(-((mod(t, 24) - 8)/0.01)^2) > c",
        "cos(2*pi*t/24) + 0*t < -c",
    ],
)
def test_an_event_on_a_curved_function_of_time_fires_each_day(when, method):
    levels = [0.1, 0.5, 0.9, 0.99, 0.99999]
    found = ends(counter(when), 720, record="n", vary={"c": levels}, method=method, max_steps=20_000)
    np.testing.assert_array_equal(found, 30)


def test_starting_on_the_root_of_a_curved_condition_is_no_crossing():
    assert ends(counter("sin(t) > 0"), 20, record="n") == 3


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("max(a*sin(t), b*sin(t))", 1 - np.cos(20)),
        ("sin(t) > 1", 0),
        ("max(0, 1 + cos(t))", 20 + np.sin(20)),
        ("sin(t) + sin(2*t) > 1.9", 0),
        ("if(t > 5, step(log(t - 5)), 0)", 14),
        ("sin(t) == 0.5", 0),
        ("sin(t - 7.3)/(t - 7.3)", special.sici(7.3)[0] + special.sici(12.7)[0]),
        ("if(t > 0, exp(-1/t)/t^2, 0)", np.exp(-1 / 20)),
        ("if(t > 0, sin(t)/t, 1)", special.sici(20)[0]),
        ("min(1, exp(3*t)/(1 + exp(3*t)))", 20 - np.log(2) / 3),
        ("sqrt(t)", 20**1.5 / 1.5),
        ("atan2(sin(t), cos(t))", (20 - 6 * np.pi) ** 2 / 2),
        ("atan(tan(t))", (20 - 6 * np.pi) ** 2 / 2),
    ],
)
def test_touches_ties_and_singular_points_hold_no_run_up(rate, area):
    model = Model(parameters={"a": 1, "b": 1}, states={"y": 0}, equations={"y": rate})
    np.testing.assert_allclose(ends(model, 20, max_steps=1000), area, rtol=1e-4, atol=1e-6)


def test_a_pulse_that_is_turned_off_costs_no_steps():
    model = Model(
        parameters={"A": 0}, states={"y": 0}, equations={"y": "A*sin(t)^100 + if(t < 0, cos(t)^100, 0)"}
    )
    assert odesweep.solve(model, times=[1000]).steps < 20
