import numpy as np
import pytest
from scipy.integrate import solve_ivp

import odesweep
from examples import TIGHT, words
from odesweep import InputError, Model, SweepWarning

# Settles on x = A sin(w t), whatever it starts from.
DRIVEN = Model(
    parameters={"w": 1, "A": 1, "k": 1},
    states={"x": 0},
    define={"clock": "t"},
    equations={"x": "A*w*cos(w*t) - k*(x - A*sin(w*t))"},
)
WINDOW = {"transient": 10, "duration": 30, "record": ["clock", "x"], "method": "rk45", **TIGHT}


def test_the_maxima_of_rosslers_cycles():
    with pytest.warns(SweepWarning, match="1 diverged"):
        result = odesweep.orbits(
            "rossler", maxima_of="x", vary={"c": [2.5, 3.5, 4, 0.5]}, transient=2000, duration=100, count=4
        )
    maxima = np.sort(result.orbit.sel(state="x"), axis=1)
    expected = [
        [4.73356] * 4,
        [4.97321] * 2 + [7.06843] * 2,
        [4.84061, 5.78527, 7.66889, 8.10367],
        [np.nan] * 4,
    ]
    np.testing.assert_allclose(maxima, expected, atol=1e-5)


def test_a_section_agrees_with_scipy_and_a_settled_run_gives_its_fixed_point():
    def rates(t, u):
        return [10 * (u[1] - u[0]), u[0] * (28 - u[2]) - u[1], u[0] * u[1] - 8 / 3 * u[2]]

    def plane(t, u):
        return u[2] - 27

    plane.direction = 1
    expected = solve_ivp(rates, (0, 8), [1, 0, 0], "DOP853", events=plane, rtol=1e-12, atol=1e-12).y_events[0]
    options = {"section": "z - 27", "transient": 0, "count": len(expected), "rtol": 1e-10, "method": "dop853"}
    result = odesweep.orbits("lorenz", vary={"rho": [28, 10, 0.5]}, duration=100, **options)
    np.testing.assert_allclose(result.orbit[0], expected, rtol=1e-6)
    np.testing.assert_allclose(np.abs(result.orbit[1:, 0]), [[24**0.5, 24**0.5, 9], [0, 0, 0]], atol=1e-7)
    assert result.orbit[1:, 1:].isnull().all()


@pytest.mark.parametrize(
    ("kind", "phase"), [({"maxima_of": "x"}, 0.25), ({"section": "x"}, 0), ({"period": "2*pi/w"}, 0)], ids=str
)
def test_each_point_is_found_once_and_rows_left_over_are_nan(kind, phase):
    result = odesweep.orbits(DRIVEN, vary={"w": [1, 2.5]}, count=15, **kind, **WINDOW)
    for w, points in zip(result.w.values, result.orbit.values, strict=True):
        times = 2 * np.pi / w * (np.arange(30) + phase)
        times = times[(times > 10) & (times < 40)]
        np.testing.assert_allclose(points[: len(times), 0], times, rtol=1e-6)
        np.testing.assert_allclose(points[: len(times), 1], np.sin(w * times), atol=1e-6)
        assert np.isnan(points[len(times) :]).all()


def test_a_stroboscope_includes_both_ends_and_refuses_a_bad_period():
    with pytest.warns(SweepWarning):
        result = odesweep.orbits(DRIVEN, vary={"w": [0.2 * np.pi, -1]}, period="2*pi/w", count=5, **WINDOW)
    np.testing.assert_allclose(result.orbit[0, :, 0], [10, 20, 30, 40, np.nan])
    assert words(result.status) == ["ok", "not_finite"]


def test_two_crossings_within_one_step():
    model = Model(states={"y": 0}, equations={"y": 1})
    options = {"transient": 0, "duration": 100, "count": 3, "method": "rk45", **TIGHT}
    result = odesweep.orbits(model, section="(y - 50)*(y - 50.01)*(y - 50.02)", **options)
    np.testing.assert_allclose(result.orbit[:, 0], [50, 50.02, np.nan], rtol=1e-7)


@pytest.mark.parametrize("method", ["auto", "rodas5p"])
def test_a_stiff_cycle_has_one_maximum_in_each_period(method):
    result = odesweep.orbits(
        "van-der-pol", set={"mu": 100}, maxima_of="x", transient=200, duration=1628.4, method=method
    )
    maxima = result.orbit.sel(state="x").dropna("point")
    assert len(maxima) == 10  # the period is 162.84
    np.testing.assert_allclose(maxima, 2.0013, atol=1e-4)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "exactly one of"),
        ({"maxima_of": "x", "period": 1}, "exactly one of"),
        ({"maxima_of": "X"}, "Did you mean 'x'"),
        ({"period": "x"}, "formula of parameters"),
        ({"period": 0}, "above zero"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(InputError, match=message):
        odesweep.orbits(DRIVEN, **keywords)


@pytest.mark.parametrize("method", ["rk45", "dop853"])
def test_ripples_on_a_shelf_are_no_maximum(method):
    stairs = Model(states={"x": 0}, equations={"x": "floor(mod(t, 90)/30) - 2*x"})
    result = odesweep.orbits(stairs, maxima_of="x", transient=0, duration=280, count=4, method=method)
    np.testing.assert_allclose(result.orbit[:, 0], [1, 1, 1, np.nan], rtol=1e-5)
