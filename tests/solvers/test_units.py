"""With no atol given, a model is as accurate in any units."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.special import gammaln, wrightomega

import odesweep
from examples import case, cases, changes_of_units, in_units, words
from odesweep import Model, SweepWarning

EXACT = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-14}
ORAL = Model(
    parameters={"ka": 1, "ke": 0.1, "D": 1},
    states={"G": "D", "C": 0},
    equations={"G": "-ka*G", "C": "ka*G - ke*C"},
)
EPIDEMIC = Model(
    parameters={"beta": 0.6, "gamma": 0.125, "mu": 4e-5},
    states={"S": 0.999, "I": 0.001},
    equations={"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I"},
)


def heat(start):
    last = len(start) - 1
    sides = [(f"u{i - 1}" if i else "0", f"u{i + 1}" if i < last else "0") for i in range(last + 1)]
    return Model(
        states={f"u{i}": value for i, value in enumerate(start)},
        equations={f"u{i}": f"{left} - 2*u{i} + {right}" for i, (left, right) in enumerate(sides)},
    )


def test_a_dose_of_any_size():
    times, doses = np.array([2.0, 12, 24]), np.array([1e-25, 1e-10, 1, 1e15])
    result = odesweep.solve(ORAL, vary={"D": doses}, times=times, record="C")
    level = (np.exp(-0.1 * times) - np.exp(-times)) / 0.9
    np.testing.assert_allclose(result.trajectory[..., 0], np.outer(doses, level), rtol=1e-5)
    assert np.ptp(result.steps.values) <= 1
    peak = odesweep.summarize(ORAL, vary={"D": doses}, t_end=24, record="C").maximum
    np.testing.assert_allclose(peak[:, 0], doses * 0.1 ** (1 / 9), rtol=1e-5)


def test_a_dose_that_an_event_gives_when_all_is_zero():
    model = Model(
        parameters={"D": 1},
        states={"G": 0, "C": 0},
        equations={"G": "-G", "C": "G - 0.1*C"},
        events=[{"at": 5, "set": {"G": "D"}}],
    )
    doses = np.array([1e-20, 1, 1e20])
    result = odesweep.solve(model, vary={"D": doses}, times=[17], record="C")
    np.testing.assert_allclose(
        result.trajectory[:, 0, 0], doses * (np.exp(-1.2) - np.exp(-12)) / 0.9, rtol=1e-5
    )


# Each with its end, and its rates for SciPy.
MODELS = {
    "epidemic": (
        Model(
            states={"S": 0.99, "E": 0, "I": 0.01, "R": 0},
            equations={"S": "-S*I", "E": "S*I - E/3", "I": "E/3 - I/5", "R": "I/5"},
        ),
        80,
        lambda t, y: [-y[0] * y[2], y[0] * y[2] - y[1] / 3, y[1] / 3 - y[2] / 5, y[2] / 5],
    ),
    "stiff enzyme": (
        Model(
            states={"S": 1, "C": 0, "P": 0},
            equations={"S": "900*C - 1000*S*(0.1 - C)", "C": "1000*S*(0.1 - C) - 901*C", "P": "C"},
        ),
        60,
        lambda t, y: [900 * y[1] - (bind := 1000 * y[0] * (0.1 - y[1])), bind - 901 * y[1], y[1]],
    ),
    "a fast ring behind a slow state": (
        Model(states={"a": 1, "x": 0, "v": 0}, equations={"a": "-a/20", "x": "v", "v": "9*(a - x) - v/4"}),
        20,
        lambda t, y: [-y[0] / 20, y[2], 9 * (y[0] - y[1]) - y[2] / 4],
    ),
}


@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=25)
@given(data=st.data())
def test_units_order_and_counters_change_no_trajectory_or_summary(name, data):
    model, end, rates = MODELS[name]
    factors, time, order, counter = data.draw(changes_of_units(model))
    options = EXACT | {"method": "LSODA"} if "stiff" in name else EXACT
    exact = solve_ivp(rates, (0, end), list(model.states.values()), dense_output=True, **options).sol
    times, fine = np.linspace(0, end, 21), exact(end * np.linspace(0, 1, 20001) ** 2)
    result = odesweep.run(
        in_units(model, factors, time, order, counter),
        measure=["trajectory", "summary"],
        times=times * time,
        t_end=end * time,
        record=list(model.states),
    )
    peaks = np.abs(fine).max(axis=1)
    assert np.abs((result.trajectory / factors - exact(times).T) / peaks).max() < 3e-5
    assert np.abs((result.maximum / factors - fine.max(axis=1)) / peaks).max() < 3e-5
    assert result.trajectory_steps < 1000


@pytest.mark.parametrize("end", [1, 60])
def test_a_chain_whose_far_end_starts_as_a_high_power_of_time(end):
    count = np.arange(21)
    model = Model(
        states={f"a{i}": float(i == 0) for i in count},
        equations={f"a{i}": f"a{i - 1} - a{i}" if i else "-a0" for i in count},
    )
    times = np.linspace(0, end, 31)[1:, None]
    exact = np.exp(count * np.log(times) - times - gammaln(count + 1))
    result = odesweep.solve(model, times=times.ravel(), method="rk45")
    assert (np.abs(result.trajectory - exact) <= 1e-4 * exact.max(axis=0)).all()
    assert result.steps < 200


@pytest.mark.parametrize("end", [100, 5000])
def test_a_state_that_holds_only_rounding_costs_no_steps(end):
    """The middle cell is zero by symmetry."""
    start = np.sin(2 * np.pi * np.arange(1, 42) / 42)
    result = odesweep.solve(heat(start), times=[50, end])
    decay = np.exp(-50 * 4 * np.sin(np.pi / 42) ** 2)
    np.testing.assert_allclose(result.trajectory[0], decay * start, atol=1e-6)
    assert result.steps <= 1.3 * odesweep.solve(heat(start), times=[50, end], atol=1e-9).steps
    assert words(result.error_cause)[20] == "rounding"


def test_rounding_in_large_units_is_found_on_the_way():
    model = Model(
        states={"x": 1, "y": 0, "rest": 0, "total": 0},
        equations={"x": "y", "y": "-x", "rest": "1e12*(0.1*x + 0.2*x - 0.3*x)", "total": "rest"},
    )
    result = odesweep.solve(model, times=[20], method="rk45")
    np.testing.assert_allclose(result.trajectory[0, :2], [np.cos(20), -np.sin(20)], atol=2e-5)
    assert result.steps < 5000


@pytest.mark.parametrize("times", [[1000], [5000], [1000, 5000, 15000]])
def test_a_deep_trough_is_followed(times):
    exact = {1000: 3.063412e-47, 5000: 6.754509e-141, 15000: 1.110849e-47}
    result = odesweep.solve(EPIDEMIC, times=times, rtol=1e-8)
    np.testing.assert_allclose(result.trajectory[:, 1], [exact[time] for time in times], rtol=1e-4)
    assert words(result.below_atol) == "none"


@pytest.mark.parametrize("imported", ["", " + 1e-25"])
def test_a_second_wave_after_a_lockdown(imported):
    model = Model(
        states={"S": 0.999, "E": 0, "I": 0.001},
        define={"new": f"if(t > 10 and t < 210, 0.01, 1)*S*(I{imported})"},
        equations={"S": "-new", "E": "new - E/2", "I": "E/2 - I/4"},
    )

    def rates(t, y, beta):
        new = beta * y[0] * (y[2] + 1e-25 * bool(imported))
        return [-new, new - y[1] / 2, y[1] / 2 - y[2] / 4]

    state = [0.999, 0, 0.001]
    for span, beta in (((0, 10), 1), ((10, 210), 0.01), ((210, 350), 1)):
        state = solve_ivp(rates, span, state, args=(beta,), **EXACT | {"atol": 1e-60}).y[:, -1]
    assert state[2] > 0.01
    np.testing.assert_allclose(odesweep.solve(model, times=[350]).trajectory[0], state, rtol=2e-4)


def test_a_trough_beyond_what_a_float_holds_is_flagged():
    with pytest.warns(SweepWarning, match="I fell below 1e-300"):
        result = odesweep.solve(EPIDEMIC, set={"mu": 1e-5}, times=[60_000])
    assert words(result.below_atol) == "I"


def test_a_state_that_only_dies_out_is_not_followed_down():
    assert odesweep.solve(EPIDEMIC, set={"mu": 0}, times=[20_000]).steps < 150


@pytest.mark.parametrize("inflow", [0, 1e-3])
def test_a_saturated_enzyme_runs_dry_and_no_step_jumps_its_pole(inflow):
    model = Model(parameters={"Km": 1}, states={"S": 100}, equations={"S": f"{inflow} - S/(Km + S)"})
    km, times = np.geomspace(1, 1e-8, 9)[:, None], np.array([50.0, 150, 200])
    found = odesweep.solve(model, vary={"Km": km.ravel()}, times=times).trajectory[..., 0]
    if inflow:
        np.testing.assert_allclose(found[:, -1], km[:, 0] * inflow / (1 - inflow), rtol=1e-4)
    else:
        exact = km * wrightomega(np.log(100 / km) + (100 - times) / km)
        np.testing.assert_allclose(found, exact, rtol=1e-5, atol=1e-8)


def test_a_level_far_below_the_peak_is_met_on_time():
    model = Model(states={"y": 1e9}, equations={"y": "-y"}, events=[{"when": "y < 1e-6", "stop": True}])
    assert odesweep.solve(model, times=[100]).t_last == pytest.approx(np.log(1e15), rel=1e-5)


def test_a_ratio_and_a_logarithm_of_states_that_have_died_away():
    model = Model(
        states={"a": 1, "b": 1},
        define={"share": "b/(a + b)", "titre": "log(a)"},
        equations={"a": "-a", "b": "-1.01*b"},
    )
    result = odesweep.solve(model, times=[100], record=["share", "titre"])
    np.testing.assert_allclose(result.trajectory[0], [1 / (1 + np.e), -100], rtol=1e-4)


@pytest.mark.parametrize("coupling", [0.45, 0.6])
@pytest.mark.parametrize("atol", [None, 1e-9])
def test_the_lag_of_two_phases_whatever_their_speed(coupling, atol):
    pair = Model(
        parameters={"w": 1, "K": coupling},
        states={"a": 0, "b": 1},
        define={"lag": "b - a"},
        equations={"a": "w + K*sin(b - a)", "b": "w + 1 + K*sin(a - b)"},
    )
    exact = solve_ivp(lambda t, y: 1 - 2 * coupling * np.sin(y), (0, 1000), [1.0], **EXACT).y[0, -1]
    study = {"vary": {"w": [1, 60, 314, 10_000]}, "record": "lag", "t_end": 1000, "atol": atol}
    np.testing.assert_allclose(odesweep.summarize(pair, **study).final, exact, rtol=1e-4)
    np.testing.assert_allclose(odesweep.solve(pair, times=[1000], **study).trajectory, exact, rtol=1e-4)


def test_a_run_done_again_has_the_same_bits_among_any_neighbours():
    values = {"mu": [0, 4e-5, 1e-2, 1e-4], "I": [1e-30, 1e-3]}
    whole = odesweep.summarize(EPIDEMIC, vary=values, t_end=9000, check=False)
    assert whole.identical(odesweep.summarize(EPIDEMIC, vary=values, t_end=9000, check=False, chunk_size=1))


def test_the_reference_cases_take_hardly_more_steps_than_with_a_fixed_atol():
    def steps(**options):
        published = [case(kind, name) for kind in ("stiff", "nonstiff") for name in cases(kind)]
        return sum(
            odesweep.solve(path, t_end=own["t_end"], check=False, **options).steps for path, own in published
        )

    assert steps() <= 1.3 * steps(atol=1e-9)


@pytest.mark.parametrize("method", ["auto", "rk45"])
@pytest.mark.parametrize("load", [1, 1e9, 1e14])
def test_a_state_that_is_held_far_below_its_peak(load, method):
    model = Model(states={"V": load, "L": 1}, equations={"V": "30*L - 3*V", "L": "-L/20"})
    times = np.array([20, 60])
    result = odesweep.solve(model, times=times, record="V", method=method)
    np.testing.assert_allclose(result.trajectory[:, 0], 30 / 2.95 * np.exp(-times / 20), rtol=1e-4)


def test_a_small_swing_after_a_large_start():
    model = Model(states={"y": 1e9}, equations={"y": "1e-3*sin(t) - y"})
    result = odesweep.summarize(model, after=60, t_end=100)
    np.testing.assert_allclose(result.maximum, 1e-3 / np.sqrt(2), rtol=1e-4)


@pytest.mark.parametrize("size", [1e-25, 1, 1e12, 1e25])
def test_a_state_leaves_zero_at_a_jump_or_a_kink_of_any_size(size):
    model = Model(
        parameters={"s": size},
        states={"x": 1, "jumped": 0, "kinked": 0},
        equations={"x": "0.01", "jumped": "if(x > 1.5, s, 0)", "kinked": "s*max(x - 1.2, 0)"},
    )
    np.testing.assert_allclose(
        odesweep.solve(model, times=[100]).trajectory[0, 1:], [50 * size, 32 * size], rtol=1e-4
    )


@pytest.mark.parametrize("start", [1e3, 1e7, 1e9, 1e12])
def test_a_large_start_that_falls_ever_more_slowly(start):
    pairs = Model(states={"A": start, "B": 0}, equations={"A": "-2*A^2", "B": "A^2"})
    assert odesweep.solve(pairs, times=[100]).trajectory[0, 0].item() == pytest.approx(
        1 / (200 + 1 / start), rel=2e-3
    )
    bistable = Model(states={"x": start}, equations={"x": "x*(x - 1)*(1 - x/10)"})
    assert odesweep.summarize(bistable, t_end=100).final.item() == pytest.approx(10, rel=1e-5)


def test_a_state_that_an_event_dilutes():
    model = Model(states={"x": 1e9}, equations={"x": "-x"}, events=[{"at": 1, "set": {"x": 1}}])
    assert odesweep.solve(model, times=[11]).trajectory.item() == pytest.approx(np.exp(-10), rel=1e-4)


def test_an_oscillation_that_dies_down_and_returns():
    model = Model(
        states={"x": 1, "y": 0},
        define={"growth": "0.01*(t - 100)"},
        equations={"x": "growth*x - y - x*(x^2 + y^2)", "y": "x + growth*y - y*(x^2 + y^2)"},
    )
    logarithm = solve_ivp(lambda t, u: 0.01 * (t - 100) - np.exp(2 * u), (0, 205), [0.0], **EXACT).y[0, -1]
    exact = np.exp(logarithm) * np.array([np.cos(205), np.sin(205)])
    np.testing.assert_allclose(odesweep.solve(model, times=[205]).trajectory[0], exact, atol=1e-4)


def test_a_clone_that_a_dying_population_seeded():
    model = Model(
        parameters={"k": -1},
        states={"S": 1e9, "R": 0},
        equations={"S": "-2*S", "R": "1e-6*S + k*R"},
        events=[{"at": 40, "set": {"k": 1}}],
    )
    assert odesweep.solve(model, times=[80], record="R").trajectory.item() == pytest.approx(1000, rel=1e-4)


def test_a_lightly_damped_oscillation_that_has_died_away_goes_to_the_stiff_method():
    model = Model(states={"x": 1, "v": 0}, equations={"x": "v", "v": "-100*x - v - x^3"})
    assert odesweep.solve(model, t_end=5000).steps < 500
