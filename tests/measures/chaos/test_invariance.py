"""Units, the order of the states and counters change no exponent, regime or orbit diagram."""

import re
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import odesweep
from examples import words
from odesweep import Model, SweepWarning


class Case(NamedTuple):
    equations: dict[str, str]
    start: list[float]
    regime: str
    exponents: list[float]
    """The first few, from a closed form, or as published in cases/lyapunov."""
    transient: float = 100
    duration: float = 1000


CIRCLE = {"x": "x - y - x*(x^2 + y^2)", "y": "x + y - y*(x^2 + y^2)"}
LORENZ = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}
ROSSLER = {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - 3.5)"}
CASES = {
    "chaos": Case(LORENZ, [1, 0, 0], "chaotic", [0.9056, 0, -14.5723]),
    "cycle": Case(ROSSLER, [1, 0, 0], "periodic", [0], 500, 2000),
    "stiff cycle": Case(CIRCLE | {"z": "1e5*(x - z)"}, [1, 0, 0], "periodic", [0, -2, -1e5], 20, 200),
    "no transient": Case({"x": "y", "y": "(1 - x^2)*y - x^3"}, [0, 1], "periodic", [0], 0),
    "all at zero": Case(
        {"x": "y", "y": "z", "z": "-6*x - 11*y - 6*z"}, [0, 0, 0], "fixed_point", [-1, -2, -3]
    ),
    "loop": Case(
        {"x": "y", "y": "z", "z": "-sin(x) - 2*y - 2*z"}, [1, 0, 0], "fixed_point", [-0.5, -0.5, -1]
    ),
    "forced from rest": Case({"x": "y", "y": "sin(t) - 2*x - 3*y"}, [0, 0], "periodic", [-1, -2]),
    "late forcing": Case({"x": "(t > 300)*sin(t) - x", "y": "x^2 - 2*y"}, [0, 0], "periodic", [-1, -2]),
    "two tones": Case(
        {"x": "sin(t) + cos(sqrt(2)*t) - x", "y": "x - 2*y"}, [0, 0], "quasi_periodic", [-1, -2]
    ),
    "absent predator": Case({"x": "x*(1 - x - y)", "y": "y*(x - 1.5)"}, [0.5, 0], "fixed_point", [-0.5, -1]),
    "rare invader": Case({"x": "x*(1 - x - y)", "y": "y*(x - 0.9)"}, [1, 1e-30], "fixed_point", [], 0, 3000),
    "only rounding": Case(
        CIRCLE
        | {"z": "(x + y)^2 - x^2 - 2*x*y - y^2 + x/3 - u/3 - z", "u": "x - y - x*(x^2 + y^2) + 3*(x - u)"},
        [1, 0, 0, 1],
        "periodic",
        [0, -1, -2, -3],
    ),
    "rotor": Case({"x": "y", "y": "1.5 - 0.5*y - sin(x)"}, [0, 0], "periodic", [0, -0.5]),
    "conserved": Case({"x": "y - 2*x", "y": "2*x - y"}, [1, 0], "fixed_point", [0, -3]),
}
UNIT = st.integers(-15, 12).map(lambda power: 10.0**power)
UNITS = st.fixed_dictionaries(dict.fromkeys("txyzu", UNIT))
ONES = dict.fromkeys("txyzu", 1.0)


def restated(case, units, order=None, counters=()):
    """The model with each name multiplied by its unit. `counters` are (place, name, rate)."""

    def rate(text, unit):
        plain = re.sub(r"\b[txyzu]\b", lambda name: f"({name[0]}/{units[name[0]]})", text)
        return f"({plain})*{unit / units['t']}"

    start = dict(zip(case.equations, case.start, strict=True))
    rows = [
        (name, start[name] * units[name], rate(case.equations[name], units[name])) for name in order or start
    ]
    for place, name, text in counters:
        rows.insert(place, (name, 0, rate(text, 1)))
    return Model(states={name: y for name, y, _ in rows}, equations={name: f for name, _, f in rows})


def window(case, units):
    return {"transient": case.transient * units["t"], "duration": case.duration * units["t"]}


@cache
def plain_spectrum(name):
    return odesweep.lyapunov(restated(CASES[name], ONES), **window(CASES[name], ONES))


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=5)
@given(units=UNITS, data=st.data())
def test_units_and_order_change_no_exponent_and_no_regime(name, units, data):
    case, plain = CASES[name], plain_spectrum(name)
    order = data.draw(st.permutations(list(case.equations)))
    result = odesweep.lyapunov(restated(case, units, order), **window(case, units))
    exponents, errors = result.lyapunov.values * units["t"], result.lyapunov_error.values * units["t"]
    assert words(result.regime) == case.regime
    assert (np.abs(exponents - plain.lyapunov) <= 3 * np.hypot(errors, plain.lyapunov_error)).all()
    known = len(case.exponents)
    assert (np.abs(exponents[:known] - case.exponents) <= 3 * errors[:known] + 1 / case.duration).all()
    assert (errors <= 5 * plain.lyapunov_error + 5 / case.duration).all()
    assert result.steps <= 2 * plain.steps or name == "only rounding"  # whose own tolerance must be found


@pytest.mark.parametrize("name", ["chaos", "cycle", "loop", "forced from rest"])
@settings(max_examples=3)
@given(places=st.lists(st.integers(0, 3), min_size=2, max_size=2), size=UNIT)
def test_counters_add_zeros_and_change_nothing_else(name, places, size):
    case, plain = CASES[name], plain_spectrum(name)
    counters = [(places[0], "total", f"{size}*(1 + (x > 0))"), (places[1], "area", "total + cos(t)")]
    result = odesweep.lyapunov(restated(case, ONES, counters=counters), **window(case, ONES))
    np.testing.assert_array_equal(result.lyapunov, np.sort([*plain.lyapunov.values, 0, 0])[::-1])
    assert words(result.regime) == case.regime
    assert result.kaplan_yorke == plain.kaplan_yorke


def test_a_counter_can_be_varied_and_can_give_a_state_its_start():
    model = Model(states={"n": 1, "x": "2 - n"}, equations={"n": "x", "x": "x*(1 - x)"})
    result = odesweep.lyapunov(model, vary={"n": [1, 2]}, transient=10, duration=50, count=1)
    np.testing.assert_allclose(result.lyapunov[:, 0], [0, 1], atol=1e-5)


def test_runs_that_need_new_scales_do_not_depend_on_their_neighbours():
    model = restated(CASES["rare invader"], ONES)
    starts = {"y": [0, *np.geomspace(1e-40, 1, 20)]}
    whole, parts = (odesweep.lyapunov(model, vary=starts, duration=1000, chunk_size=n) for n in (21, 1))
    xr.testing.assert_equal(whole, parts)


@settings(max_examples=6)
@given(units=UNITS, order=st.permutations("xyz"), place=st.integers(0, 3))
def test_units_order_and_a_counter_change_no_orbit_diagram(units, order, place):
    def diagram(c, **kind):
        case = Case(
            ROSSLER | {"z": f"0.2 + z*(x - {c})", "y": f"x + {c / 17.5}*y"}, [1, 0, 0], "", [], 2000, 500
        )
        model = restated(case, units, order, [(place, "total", "z")])
        points = odesweep.orbits(model, count=4, **kind, **window(case, units)).orbit
        return np.sort(points.sel(state="x")) / units["x"], points.sel(state="total")

    for formula in ("x", f"1e-15*x/{units['x']} + 1e-30*z/{units['z']}"):
        np.testing.assert_allclose(
            diagram(3.5, maxima_of=formula)[0], [4.97321] * 2 + [7.06843] * 2, atol=1e-3
        )
    # At rest x = a z, and a z² - c z + 0.2 = 0.
    rest, total = diagram(1, section="y")
    np.testing.assert_allclose(rest, [(1 - np.sqrt(1 - 0.8 / 17.5)) / 2, *[np.nan] * 3], atol=2e-6)
    assert total.isnull().all()


@settings(max_examples=4)
@given(units=UNITS, duration=st.sampled_from([300, 3000, 30_000]))
def test_a_species_that_dies_out_leaves_a_fixed_point(units, duration):
    case = Case({"x": "x*(1 - x - y)", "y": "y*(x - 1.1)"}, [1, 1], "", [], 30, duration)
    result = odesweep.orbits(restated(case, units), maxima_of="x", count=2, **window(case, units))
    np.testing.assert_allclose(result.orbit / [units["x"], units["y"]], [[1, 0], [np.nan] * 2], atol=1e-5)


@settings(max_examples=4)
@given(units=UNITS)
def test_an_escape_is_seen_early_in_any_units(units):
    case = Case(ROSSLER | {"z": "0.2 + z*(x - 0.5)", "u": "1 - u"}, [1, 1, 0, 1], "", [], 500, 3000)
    with pytest.warns(SweepWarning, match="1 diverged"):
        assert odesweep.lyapunov(restated(case, units), **window(case, units)).steps < 400_000
