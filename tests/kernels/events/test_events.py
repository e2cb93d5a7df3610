"""Events against closed forms, and against SciPy run piece by piece."""

import pickle

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import odesweep
from examples import TIGHT, words
from odesweep import InputError, Model, SweepWarning

QUICK = {"method": "rk45", **TIGHT}

DOSED = Model(
    parameters={"k": 0.1, "first": 1e9, "second": 1e9, "start": 1e9, "gap": 1, "listed": 0},
    states={"y": 0},
    equations={"y": "-k*y"},
    events=[
        {"at": [24, 0, 12], "set": {"y": "y + listed"}},
        {"at": ["first", "second"], "set": {"y": "y + 1"}},
        {"at": "start", "every": "gap", "set": {"y": "y + 1"}},
    ],
)
BALL = Model(
    parameters={"g": 10, "e": 0.8, "halt": 0},
    states={"x": 5, "v": 0},
    equations={"x": "v", "v": "-g"},
    events=[
        {"when": "x < 0 and not halt", "set": {"v": "-e*v"}},
        {"when": "x < 0 and halt", "stop": True},
        {"when": "x > 0 and halt", "stop": True},
    ],
)
LOCKDOWN = Model(
    parameters={"R0": 2.5, "gamma": 0.2, "beta": "R0*gamma", "day": 20, "v": 0.2},
    states={"S": 0.999, "I": 0.001, "R": 0},
    equations={"S": "-beta*S*I", "I": "beta*S*I - gamma*I", "R": "gamma*I"},
    infection={"states": ["I"], "new": {"I": "beta*S*I"}},
    events=[
        {"at": "day", "set": {"R0": "R0*(1 - 3*v)"}},
        {"at": "day + 30", "set": {"S": "(1 - v)*S", "R": "R + v*S"}},
    ],
)


def doses(times, given_at, k=0.1):
    since = np.subtract.outer(times, given_at)
    return (np.exp(-k * np.maximum(since, 0)) * (since > -1e-12)).sum(axis=1)


@pytest.mark.parametrize("solver", [TIGHT, {"method": "rk4", "step": 0.07}], ids=["auto", "rk4"])
def test_doses_at_the_start_and_on_output_times_act_once(solver):
    result = odesweep.solve(DOSED, set={"listed": 1}, times=[0, 12, 24, 36], **solver)
    np.testing.assert_allclose(
        result.trajectory[:, 0], [1, 1.301194212, 1.391912165, 0.4192358876], rtol=1e-7
    )


@given(st.integers(-20, 20), st.integers(1, 9), st.integers(0, 30), st.integers(0, 30))
def test_a_row_at_an_events_time_follows_it_whatever_the_rounding(start, gap, first, second):
    times = np.arange(31) / 10
    values = {"start": 0.1 * start, "gap": 0.1 * gap, "first": 0.1 * first, "second": 0.1 * second}
    repeated = [time / 10 for time in range(start, 31, gap) if time >= 0]
    result = odesweep.solve(DOSED, set=values, times=times, **TIGHT)
    expected = doses(times, [*repeated, first / 10, second / 10])
    np.testing.assert_allclose(result.trajectory[:, 0], expected, rtol=1e-6, atol=1e-12)


def test_events_in_a_stiff_run():
    result = odesweep.solve(DOSED, set={"k": 1e5, "start": 1}, times=[5, 5 + 1e-5, 5.5], **TIGHT)
    np.testing.assert_allclose(result.trajectory[:, 0], [1, np.exp(-1), 0], atol=1e-7)
    assert result.stiff_steps > 0


def test_a_bad_period_fails_its_run_alone():
    with pytest.warns(SweepWarning, match="`every` is not above zero"):
        result = odesweep.solve(DOSED, set={"start": 0}, vary={"gap": [0, 1, 1e-20]}, times=[1, 2], **TIGHT)
    assert words(result.status)[:2] == ["not_finite", "ok"]
    assert result.status[2] > 2


def height(times, e):
    """Dropped from 5 with g = 10, the ball first lands at t = 1."""
    speeds = 10 * e ** np.arange(400.0)
    landings = np.cumsum(speeds / 5) - 1
    flight = np.searchsorted(landings, times, side="right")
    since = times - np.append(-1, landings)[flight]
    return speeds[flight] * since - 5 * since**2


@pytest.mark.parametrize("method", ["auto", "rodas5p"])
def test_a_bouncing_ball(method):
    times, bounces = np.linspace(0, 8.9, 90), np.linspace(0.8, 1, 21)
    keywords = {"vary": {"e": bounces}, "times": times, "method": method}
    result = odesweep.solve(BALL, **keywords)
    expected = [height(times, e) for e in bounces]
    np.testing.assert_allclose(result.trajectory.sel(state="x"), expected, atol=1e-8)
    xr.testing.assert_identical(odesweep.solve(BALL, chunk_size=1, **keywords), result)


def test_bounces_that_pile_up_end_with_a_status():
    bounces = np.array([0.05, 0.3, 0.5, 0.8, 0.99])
    with pytest.warns(SweepWarning, match="5 chattering"):
        result = odesweep.solve(BALL, vary={"e": bounces}, times=[0.5, 1e6])
    np.testing.assert_allclose(result.t_last, (1 + bounces) / (1 - bounces), rtol=1e-5)
    assert result.trajectory.sel(time=1e6).isnull().all()


@pytest.mark.parametrize("times", [[1, 3], [3]])
def test_a_stop_keeps_its_time_and_state_and_the_start_is_no_crossing(times):
    result = odesweep.solve(BALL, set={"halt": 1, "x": 0, "v": 10}, times=times, t_end=5)
    assert words(result.status) == "stopped"
    np.testing.assert_allclose([result.t_last, *result.state_last], [2, 0, -10], atol=1e-9)
    np.testing.assert_allclose(result.trajectory, [[5, 0], [np.nan] * 2][-len(times) :], atol=1e-9)


def test_summaries_see_both_sides_of_a_jump_and_end_at_a_stop():
    result = odesweep.summarize(BALL, vary={"halt": [0, 1]}, t_end=2.6, **QUICK)
    np.testing.assert_allclose(result.minimum, [[0, -10]] * 2, atol=1e-8)
    np.testing.assert_allclose(result.maximum, [[5, 8], [5, 0]], atol=1e-8)
    np.testing.assert_allclose(result.time_of_maximum.sel(state="v"), [1, 0], atol=1e-8)
    np.testing.assert_allclose(result.time_mean.sel(state="v"), [-5 / 2.6, -5], atol=1e-8)
    late = odesweep.summarize(BALL, set={"halt": 1}, t_end=3, after=2, **QUICK)
    np.testing.assert_allclose([late.final[1], late.maximum[1]], [-10, np.nan])


def test_a_sweep_over_the_day_of_a_lockdown():
    days, times = np.linspace(0, 90, 19), np.arange(0, 101, 5.0)
    result = odesweep.solve(
        LOCKDOWN, vary={"day": days}, times=times, record=["S", "I", "R", "beta"], **QUICK
    )
    for day, found in zip(days, result.trajectory.values, strict=True):
        y, rows = np.array([0.999, 0.001, 0]), []
        for begin, end, beta in ((0, day, 0.5), (day, day + 30, 0.2), (day + 30, 200, 0.2)):
            piece = solve_ivp(
                lambda t, y, beta=beta: [-beta * y[0] * y[1], (beta * y[0] - 0.2) * y[1], 0.2 * y[1]],
                (begin, end), y, "DOP853", rtol=1e-12, atol=1e-14, dense_output=True,
            )  # fmt: skip
            rows += [[*piece.sol(t), beta] for t in times if begin <= t < end]
            y = piece.y[:, -1] + (end == day + 30) * 0.2 * piece.y[0, -1] * np.array([-1, 0, 1])
        np.testing.assert_allclose(found, rows, rtol=1e-6, atol=1e-10)


COUNTED = Model(
    parameters={"level": 0.999999, "peaks": 0, "seen": -1, "strict": 0, "loose": 0, "echo": 0, "early": 0},
    states={"x": 0},
    equations={"x": "1"},
    events=[
        {"when": "sin(x) > level", "set": {"peaks": "peaks + 1", "seen": "t"}},
        {"when": "t > 2", "set": {"strict": "t"}},
        {"when": "t >= 2", "set": {"loose": "t"}},
        {"when": "peaks == 3", "set": {"echo": "t"}},
        {"when": "x < 1", "set": {"early": "early + 1"}, "fire_at_start": True},
        {"when": "x < 1", "set": {"early": "early + 10"}},
        {"when": "x > 0", "set": {"early": "early + 100"}, "from_edge": True},
    ],
)


def test_brief_conditions_conditions_on_time_and_cascades():
    record = ["peaks", "seen", "strict", "loose", "echo", "early"]
    rows = odesweep.solve(COUNTED, times=[0, 2, 1000], record=record, **QUICK).trajectory.values
    entry = np.arcsin(0.999999)
    expected = [
        [0, -1, 0, 0, 0, 1],
        [1, entry, 0, 2, 0, 101],
        [159, entry + 158 * 2 * np.pi, 2, 2, entry + 4 * np.pi, 101],
    ]
    np.testing.assert_allclose(rows, expected, atol=1e-7)


def test_a_start_on_the_edge_fires_at_once_however_slowly_it_is_left():
    model = Model(
        parameters={"level": 1, "rate": 1, "seen": -1},
        states={"x": "level"},
        equations={"x": "rate"},
        events=[{"when": "x > level", "from_edge": True, "set": {"seen": "t"}}],
    )
    vary = {"level": [0, 1, 12.03], "rate": [1e-4, 1, 1e4]}
    result = odesweep.solve(model, vary=vary, times=[100], record=["seen"], method="rk45")
    np.testing.assert_allclose(result.trajectory, 0, atol=1e-8)


def test_events_of_one_instant():
    model = Model(
        parameters={"a": 1, "b": 2, "c": 0, "d": 0},
        states={},
        equations={},
        events=[
            {"when": "t >= 1", "set": {"a": "b", "b": "a"}},
            {"when": "t >= 1", "set": {"c": "a"}},
            {"when": "t >= 1", "set": {"d": "a"}, "old_values": True},
            {"when": "t >= 1 and a == 1", "set": {"d": 7}, "persistent": False},
        ],
    )
    assert odesweep.solve(model, times=[2], **QUICK).trajectory.values.tolist() == [[2, 1, 2, 1]]


def test_two_crossings_within_rounding_of_each_other_both_fire():
    twins = Model(
        parameters={"head_start": 0},
        states={"a": 0, "b": "head_start", "resets_a": 0, "resets_b": 0},
        equations={"a": "2 - a", "b": "2 - b", "resets_a": "0", "resets_b": "0"},
        events=[{"when": f"{x} > 1", "set": {x: 0, f"resets_{x}": f"resets_{x} + 1"}} for x in "ab"],
    )
    result = odesweep.solve(twins, times=[100], vary={"head_start": [0, 1e-15, 1e-12, 1e-9]})
    level = 2 * (1 - np.exp(144 * np.log(2) - 100))
    np.testing.assert_allclose(result.trajectory[:, 0], [[level, level, 144, 144]] * 4, rtol=1e-3)


def test_a_switch_without_hysteresis_chatters():
    model = Model(
        parameters={"rate": 1e-3, "level": 1, "gap": 0},
        states={"x": "level - 1e-3"},
        equations={"x": "rate"},
        events=[
            {"when": "x > level", "set": {"rate": "-abs(rate)"}},
            {"when": "x < level - gap", "set": {"rate": "abs(rate)"}},
        ],
    )
    with pytest.warns(SweepWarning, match="2 chattering"):
        result = odesweep.solve(model, vary={"gap": [0, 1e-3], "level": [1, 1e6]}, times=[99.5], **QUICK)
    np.testing.assert_allclose(result.t_last, [[1, 1], [99.5, 99.5]], rtol=0.01)
    np.testing.assert_allclose(result.trajectory[1, :, 0, 0] - result.level, -0.5e-3, atol=1e-6)


DELICATE = Model(
    parameters={"k": 0.3, "c": 1e30, "N": 1e30, "b": 0.5, "delay": 1, "start": -1}
    | dict.fromkeys(["passed", "spread", "started", "sunk", "flips"], -1),
    states={"x": 1000, "z": 1e9, "S": 990, "I": 10, "R": 0},
    equations={"x": "1", "z": "-1", "S": "-b*S*I/1000", "I": "b*S*I/1000 - 0.2*I", "R": "0.2*I"},
    events=[
        {"when": "k*x > c", "set": {"passed": "t"}},
        {"when": "S + I + R > N", "set": {"flips": "flips + 1"}},
        {"when": "I > 100", "set": {"spread": "t", "start": "t + delay"}},
        {"at": "start", "set": {"started": "t"}},
        {"when": "log(z) < -3", "set": {"sunk": "t"}},
    ],
)


def firing_times(**design):
    record = ["passed", "spread", "started", "sunk"]
    result = odesweep.solve(DELICATE, times=[60], record=record, method="rk45", max_steps=10**5, **design)
    return result.trajectory.isel(time=0).to_dataset("state")


def test_a_condition_rounds_as_its_edge_does():
    times = np.linspace(1, 50, 500)
    np.testing.assert_allclose(firing_times(vary={"c": 0.3 * (1000 + times)}).passed, times, atol=1e-8)


def test_a_condition_that_turns_just_before_its_formula_ends():
    starts = np.linspace(5, 50, 50)
    np.testing.assert_allclose(firing_times(vary={"z": starts}).sunk, starts - np.exp(-3), atol=1e-8)


def test_an_event_may_be_set_for_the_present_instant():
    found = firing_times(vary={"delay": [0, 1e-9, 1]})
    np.testing.assert_allclose(found.started - found.spread, found.delay, atol=1e-12)


@pytest.mark.filterwarnings("ignore:.*chattering")
def test_a_hovering_condition_never_delays_another_unnoticed():
    rates = {"b": np.linspace(0.4, 1, 200)}
    hovering, plain = firing_times(vary=rates, set={"N": 1000}).spread, firing_times(vary=rates).spread
    assert hovering.notnull().sum() > 100
    assert abs(hovering - plain).max() < 1e-3


OTHER_MEASURES = {
    "lyapunov": {},
    "orbit": {"maxima_of": "I"},
    "equilibria": {},
    "steady_state": {},
    "r0": {},
    "continuation": {"parameter": "gamma", "span": [0.1, 1]},
}


@pytest.mark.parametrize("measure", OTHER_MEASURES)
def test_other_measures_refuse_events_by_name(measure):
    with pytest.raises(InputError, match=rf"\[{measure}\] cannot treat events.* event 1"):
        odesweep.run(LOCKDOWN, measure=measure, **OTHER_MEASURES[measure])


def test_events_that_are_switched_off_are_no_obstacle():
    assert odesweep.r0(LOCKDOWN, set={"v": 0}).r0 == pytest.approx(2.5)
    assert odesweep.r0(LOCKDOWN, events=False).r0 == pytest.approx(2.5)
    with pytest.raises(InputError, match="cannot treat events"):
        odesweep.continuation(LOCKDOWN.with_values({"v": 0}), "v", (0, 1))


def test_events_are_stored_with_the_model(tmp_path):
    with odesweep.solve(DOSED, set={"listed": 1}, times=[30], out=tmp_path / "a.h5", **TIGHT) as result:
        xr.testing.assert_identical(odesweep.run(tmp_path / "a.h5"), result)
    assert pickle.loads(pickle.dumps(BALL)) == BALL
    with pytest.raises(InputError, match="forward"):
        odesweep.solve(DOSED, times=[-1])


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"set": {"y": 1}}, "either a time"),
        ({"at": 1, "when": "y < 1", "stop": True}, "either a time"),
        ({"at": 1}, "does nothing"),
        ({"at": "y", "stop": True}, "changes in time"),
        ({"at": [[1]], "stop": True}, "must be a number"),
        ({"at": 1, "every": 0, "stop": True}, "above zero"),
        ({"at": 1, "set": {"Y": 1}}, "Did you mean 'y'"),
        ({"at": list(range(10**6)), "stop": True}, "the limit"),
        ({"when": "y == 0.5", "stop": True}, "never exactly equal"),
        ({"when": "y - 0.5", "stop": True}, "must be a condition"),
        ({"when": 30, "stop": True}, "use `at`"),
        ({"when": "y < 1", "stop": "yes"}, "true or false"),
        ({"wen": "y < 1", "stop": True}, "Did you mean 'when'"),
    ],
)
def test_mistakes_are_explained(event, message):
    with pytest.raises(InputError, match=message):
        Model(states={"y": 1}, equations={"y": "-y"}, events=[event])
