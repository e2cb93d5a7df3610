"""Tables and interpolators within a function, against Python's and SciPy's own values."""

import bisect
import math
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import interpolate
from scipy.interpolate import CubicSpline, RegularGridInterpolator, interp1d

import odesweep
from examples import TIGHT
from odesweep import InputError, Model
from odesweep.expressions.derivatives import along
from odesweep.expressions.graph import ONE, evaluate, symbol, walk
from odesweep.model.model import system_of
from odesweep_kernels.status import Status
from rates import rates_at

DAILY = np.random.default_rng(0).uniform(0.1, 1, 400)
LISTED, COUNTS, GRID = DAILY.tolist(), (DAILY * 100).astype(int), DAILY.reshape(100, 4)
ROWS, BY_DAY = GRID.tolist(), dict(enumerate(LISTED))
DOSES = {2: 5.0, 7: 1.5}
FRAME = pd.DataFrame({"name": "day", "rain": DAILY[:30], "cases": COUNTS[:30]}, index=np.arange(30)[::-1])
X = np.array([0, 1, 2.5, 3, 5, 8, 9, 12])
Y = np.array([1, 3, 2, 2, -1, 0.5, 4, 1])
COLUMNS = np.array([Y, X**2, -Y])
TIMES = [*np.arange(-3, 15, 0.25), 0.1, 11.9]


def holding_the_last(t):
    try:
        return ROWS[0][int(t)]
    except IndexError:
        return ROWS[0][-1]


TABLES = {
    "array": lambda t: DAILY[int(t)],
    "list": lambda t: LISTED[math.floor(t) - 1],
    "integers": lambda t: COUNTS[round(t)] + COUNTS.astype(float)[3],
    "weekly": lambda t: DAILY[int(t // 7)] + DAILY[np.floor(t).astype(int) % 7],
    "clamped": lambda t: Y[min(int(t), len(Y) - 1)],
    "ends": lambda t: Y[int(t)],
    "caught": holding_the_last,
    "column": lambda t: GRID[int(t), 2] + GRID.T[1, int(t)] + GRID[:, 3][int(t)] + GRID[int(t), int(t) % 4],
    "row": lambda t: GRID[int(t)] @ [1, 2, 3, 4] + ROWS[int(t)][1] + GRID.T[1:, int(t)].sum(),
    "written out": lambda t: [1, 2, 4, 8, 16][int(t)] + (0.5, 0.25)[int(t > 2)],
    "made inside": lambda t: np.array([1, 2, 4, 8, 16])[int(t)] + np.linspace(0, 1, 500)[int(t)],
    "functions": lambda t: (math.sin, math.cos)[int(t) % 2](t),
    "dict": lambda t: BY_DAY[int(t)],
    "dict with gaps": lambda t: DOSES.get(int(t), 0) + (int(t) in DOSES),
    "days": lambda t: 1.0 if int(t) in LISTED[:2] + [3, 4] else 0.0,  # noqa: RUF005
    "searchsorted": lambda t: Y[np.searchsorted(X, t, side="right") - 1] + DAILY[X.searchsorted(t)],
    "digitize": lambda t: DAILY[np.digitize(t, X)] + DAILY[np.digitize(t, X[::-1], right=True)],
    "bisect": lambda t: LISTED[bisect.bisect(X, t)] + LISTED[bisect.bisect_left(X, t)],
    "nearest": lambda t: Y[np.argmin(abs(X - t))] + Y[np.abs(X - 2 * t).argmin()],
    "by label": lambda t: FRAME["rain"][int(t)] + FRAME.loc[int(t), "cases"] + FRAME.at[int(t), "rain"],
    "by position": lambda t: FRAME.rain.iloc[int(t)] + FRAME.iloc[int(t), 2] + FRAME.iloc[int(t)]["rain"],
    "values": lambda t: FRAME["rain"].values[int(t)] + FRAME.cases.to_numpy()[int(t)],
    "np.interp of columns": lambda t: np.interp(t, FRAME.index[::-1], FRAME["rain"].values),
}
KINDS = ("linear", "nearest", "nearest-up", "previous", "next", "zero", "slinear", "quadratic", "cubic")
ENDS = {
    "raising": {},
    "extrapolated": {"fill_value": "extrapolate"},
    "filled": {"bounds_error": False, "fill_value": (7, 9)},
}
TCK = interpolate.splrep(X, Y)
SURFACE = RegularGridInterpolator((X, [0, 1, 4]), COLUMNS.T, bounds_error=False, fill_value=-5)
CURVES = {
    **{f"{kind}, {end}": interp1d(X, Y, kind, **ENDS[end]) for kind in KINDS for end in ENDS},
    "unsorted": interp1d(X[::-1], Y, bounds_error=False),
    "columns": interp1d(X, COLUMNS, "cubic", bounds_error=False, fill_value=(COLUMNS[:, 0], 0)),
    "rows": interp1d(X, COLUMNS.T, axis=0),
    "cubic spline": CubicSpline(X, Y),
    "periodic": CubicSpline(X, Y, bc_type="periodic"),
    "spline of columns": CubicSpline(X, COLUMNS, axis=1, extrapolate=False),
    "slope": lambda x, spline=CubicSpline(X, Y): spline(x, 1) + spline.derivative(2)(x),  # noqa: B008
    "pchip": interpolate.PchipInterpolator(X, Y),
    "akima": interpolate.Akima1DInterpolator(X, Y),
    "bernstein": interpolate.BPoly.from_derivatives(X, COLUMNS[:2].T),
    "b-spline": interpolate.make_interp_spline(X, Y, 5),
    "smoothing": interpolate.UnivariateSpline(X, Y, s=2),
    **{ext: interpolate.InterpolatedUnivariateSpline(X, Y, ext=ext) for ext in ("zeros", "raise", "const")},
    "splev": lambda x: interpolate.splev(x, TCK, der=1),
    "made inside": lambda x: interp1d(X, Y, "quadratic")(x) + interpolate.make_interp_spline(X, Y)(x),
    "surface": lambda x: SURFACE((x, x / 2)) + SURFACE([x, 0.5])[0],
    "polynomial": np.poly1d([1, -2, 3]),
    "fitted polynomial": np.polynomial.Polynomial.fit(X, Y, 3),
}


def value_or_nan(function, x):
    try:
        return np.sum(function(np.float64(x)))
    except (LookupError, ValueError):
        return np.nan


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_a_table_gives_the_entry_that_python_finds(table):
    model = Model.from_function(lambda t, y: table(t) * y, {"y": 1})
    got = [rates_at(model, t, [1])[0] for t in TIMES[::3]]
    np.testing.assert_allclose(got, [value_or_nan(table, t) for t in TIMES[::3]], rtol=1e-14)


@pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)
def test_an_interpolator_gives_scipys_values_for_the_time_and_for_states(curve):
    of_time = Model.from_function(lambda t, y: np.sum(curve(t)), {"y": 1})
    of_state = Model.from_function(lambda t, y: np.sum(curve(y[0])), {"y": 1})
    expected = [value_or_nan(curve, x) for x in TIMES]
    np.testing.assert_allclose([rates_at(of_time, t, [1])[0] for t in TIMES], expected, atol=1e-10)
    np.testing.assert_allclose([rates_at(of_state, 0, [x])[0] for x in TIMES], expected, atol=1e-10)


@pytest.mark.parametrize(
    "name", ["linear, filled", "columns", "rows", "spline of columns", "const", "periodic"]
)
def test_an_interpolator_takes_an_array_of_states(name):
    def function(t, y):
        return np.ravel(CURVES[name](y))[-2:] + np.ravel(CURVES[name](y))[:2]

    model = Model.from_function(function, {"y": [1, 2]})
    np.testing.assert_allclose(rates_at(model, 0, [0.5, 8.5]), function(0, np.array([0.5, 8.5])))


@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(st.integers(0, 2**32), st.integers(4, 30), st.sampled_from(KINDS), st.integers(-9, 9))
def test_interp1d_in_any_units(seed, count, kind, exponent):
    random = np.random.default_rng(seed)
    x = (2000 + np.cumsum(random.uniform(0.1, 1, count))) * 10.0**exponent
    curve = interp1d(x, random.normal(size=count), kind)
    model = Model.from_function(lambda t, y: curve(t) - y, {"y": 1})
    times = [*x, *random.uniform(x[0], x[-1], 5)]
    np.testing.assert_allclose([rates_at(model, t, [0])[0] for t in times], curve(times), atol=1e-10)


def test_daily_rates_are_integrated_to_the_end_of_their_table_and_no_further():
    daily = DAILY[:120] / 10
    model = Model.from_function(lambda t, y: daily[int(t)] * y, {"y": 1})
    result = odesweep.solve(model, times=[30, 120], method="rk45", **TIGHT)
    np.testing.assert_allclose(result.trajectory[:, 0], np.exp([daily[:30].sum(), daily.sum()]), rtol=1e-8)
    with pytest.warns(odesweep.SweepWarning):
        assert odesweep.solve(model, times=[121], method="rk45").status == Status.NOT_FINITE


def test_an_interpolated_inflow_is_integrated_to_its_last_point():
    inflow = interp1d([0, 5, 10], [0, 2, 1])
    model = Model.from_function(lambda t, y: inflow(t), {"y": 0})
    np.testing.assert_allclose(
        odesweep.solve(model, times=[5, 10], method="rk45").trajectory[:, 0], [5, 12.5]
    )


def test_a_curve_of_a_state_has_no_jumps_and_its_own_slope_at_a_knot():
    force = CubicSpline(X, X**3 - 27)
    [rate] = system_of(Model.from_function(lambda t, y: -force(y), {"y": 3})).rates
    assert evaluate(along([rate], {symbol("y"): ONE}), {"y": 3.0}) == pytest.approx([-27])
    assert not any(node.op == "if" for node in walk([rate]))


@pytest.mark.parametrize(
    "make", [interp1d, partial(interp1d, kind="previous", bounds_error=False, fill_value=7), CubicSpline]
)
def test_the_values_of_an_interpolator_may_be_parameters(make):
    model = Model.from_function(lambda t, y, v: make(X, v)(t), {"y": 1}, {"v": np.ones(len(X))})
    values = {f"v_{index}": value for index, value in enumerate(Y)}
    got = [rates_at(model, t, [1], **values)[0] for t in TIMES]
    np.testing.assert_allclose(got, [value_or_nan(make(X, Y), t) for t in TIMES], atol=1e-10)


def test_a_whole_parameter_can_choose_an_entry():
    model = Model.from_function(lambda t, y, scenario: DAILY[int(scenario)] * y, {"y": 1}, {"scenario": 0})
    assert rates_at(model, 0, [1], scenario=17) == [DAILY[17]]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda t: {0: 1.0, 1: 2.0}[int(t)], "Make the dict outside the function"),
        (lambda t: Y[np.where(t >= X)[0][-1]], "np.searchsorted"),
        (lambda t: Y[t >= X][-1], "np.searchsorted"),
        (interpolate.BarycentricInterpolator(X, Y), "BarycentricInterpolator.*CubicSpline"),
        (lambda t: interp1d([0, 1 + t], [1, 2])(0.5), "np.interp"),
    ],
)
def test_a_lookup_with_no_formula_names_one_that_has(function, message):
    with pytest.raises(InputError, match=message):
        Model.from_function(lambda t, y: function(t) * y, {"y": 1})
