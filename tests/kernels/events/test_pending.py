"""Events with a delay or a priority, against closed forms and a plain sort."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import odesweep
from examples import TIGHT, words
from odesweep import InputError, Model, SweepWarning

QUICK = {"method": "rk45", **TIGHT}


def final(model, t_end=10, **keywords):
    """Of one run, each parameter that an event sets, and each state."""
    result = odesweep.solve(model, times=[t_end], **QUICK, **keywords)
    assert result.status <= 2
    values = result.state_last if "state_last" in result else result.trajectory[0]
    return dict(zip(result.state.values, values.values.tolist(), strict=True))


def without_states(events, **parameters):
    return Model(parameters=parameters, states={}, equations={}, events=events)


RELAY = Model(
    parameters={"lag": 0.5, "rate": 1},
    states={"x": 0},
    equations={"x": "rate"},
    events=[
        {"when": "x > 1", "delay": "lag", "set": {"rate": -1}},
        {"when": "x < -1", "delay": "lag", "set": {"rate": 1}},
    ],
)


def triangle(times, lag):
    peak = 1 + lag
    return peak - np.abs((times + peak) % (4 * peak) - 2 * peak)


@pytest.mark.parametrize(
    "solver", [QUICK, {"method": "rodas5p"}, {"method": "rk4", "step": 0.37}], ids=["rk45", "rodas5p", "rk4"]
)
def test_a_relay_that_reacts_late_overshoots(solver):
    times, lags = np.linspace(0, 50, 101), np.linspace(0, 3, 19)
    keywords = {"vary": {"lag": lags}, "times": times, **solver}
    result = odesweep.solve(RELAY, **keywords)
    np.testing.assert_allclose(result.trajectory[..., 0], triangle(times, lags[:, None]), atol=1e-8)
    xr.testing.assert_identical(odesweep.solve(RELAY, chunk_size=1, **keywords), result)


def test_a_summary_keeps_what_is_pending_between_its_legs():
    result = odesweep.summarize(RELAY, vary={"lag": [0.5, 2]}, after=1.25, t_end=4, **QUICK)
    np.testing.assert_allclose(result.maximum[:, 0], [1.5, 3])
    np.testing.assert_allclose(result.time_of_maximum[:, 0], [1.5, 3])


def dosed(**keys):
    return Model(
        parameters={"lag": 2.5, "k": 0.1},
        states={"y": 0},
        equations={"y": "-k*y"},
        events=[{"at": 0, "every": 0.1, "delay": "lag", "set": {"y": "y + 1"}, **keys}],
    )


def sum_of_doses(times, lag):
    since = np.subtract.outer(times, lag + np.arange(1000) / 10)
    return (np.exp(-0.1 * np.maximum(since, 0)) * (since > -1e-12)).sum(axis=1)


def test_many_executions_of_one_event_wait_and_a_row_at_their_time_follows_them():
    times, lags = np.arange(201) / 10, [0, 0.05, 0.3, 2.5, 9.9]
    result = odesweep.solve(dosed(), vary={"lag": lags}, times=times, **TIGHT)
    np.testing.assert_allclose(
        result.trajectory[..., 0], [sum_of_doses(times, lag) for lag in lags], rtol=1e-7
    )


def test_a_full_queue_ends_its_run_alone_and_max_pending_is_the_remedy():
    keywords = {"vary": {"lag": [9, 30]}, "times": [9.5, 40], **QUICK}
    with pytest.warns(SweepWarning, match="1 too many pending.*max_pending"):
        result = odesweep.solve(dosed(), **keywords)
    assert words(result.status) == ["ok", "too_many_pending"]
    np.testing.assert_allclose(result.t_last, [40, 10])
    np.testing.assert_array_equal(result.trajectory[1, :, 0], [0, np.nan])
    result = odesweep.solve(dosed(max_pending=301), **keywords)
    np.testing.assert_allclose(result.trajectory[1, :, 0], sum_of_doses([9.5, 40], 30), rtol=1e-7)


def test_listed_times_always_have_room():
    model = without_states([{"at": list(range(500)), "delay": 1000, "set": {"n": "n + 1"}}], n=0)
    assert final(model, 1250, record=["n"]) == {"n": 251}


def test_values_come_from_the_trigger_or_from_the_execution():
    late = {"when": "x > 1", "delay": "2*x"}
    model = Model(
        parameters={"new": 0, "old": 0, "both": 0, "overtaken": 0},
        states={"x": 0},
        equations={"x": "1"},
        events=[
            {**late, "set": {"new": "x"}},
            {**late, "set": {"old": "x"}, "old_values": True},
            {**late, "remember": {"then": "x"}, "set": {"both": "10*then + x"}},
            {
                "at": [1, 2, 3],
                "delay": "7 - 2*t",
                "remember": {"n": "t"},
                "set": {"overtaken": "10*overtaken + n"},
            },
        ],
    )
    assert list(final(model, record=list(model.parameters)).values()) == pytest.approx([3, 1, 13, 321])


def test_an_event_that_is_not_persistent_lapses_even_if_its_condition_returns():
    event = {"when": "sin(x) > 0.5", "delay": "lag"}
    model = Model(
        parameters={"lag": 1, "kept": 0, "lapsing": 0},
        states={"x": 0},
        equations={"x": "1"},
        events=[
            {**event, "set": {"kept": "kept + 1"}},
            {**event, "set": {"lapsing": "lapsing + 1"}, "persistent": False},
        ],
    )
    holds = 2 * np.pi / 3
    lags = [holds - 1e-6, holds + 1e-6, 2 * np.pi + 1]
    result = odesweep.solve(model, vary={"lag": lags}, times=[18], record=["kept", "lapsing"], **QUICK)
    assert result.trajectory[:, 0].values.tolist() == [[3, 3], [3, 0], [2, 0]]


def noted(digit, **keys):
    """It appends its digit to the number `order`."""
    return {**keys, "set": {"order": f"10*order + {digit}", **keys.get("set", {})}}


DIGITS = (1, 2, 3, 4)
RANKED = without_states(
    [
        noted(
            n,
            delay=f"delay{n}",
            priority=f"rank{n}",
            **({"at": f"at{n}"} if n % 2 else {"when": f"t >= at{n}"}),
        )
        for n in DIGITS
    ],
    order=0,
    **{f"{key}{n}": 1 for key in ("at", "delay", "rank") for n in DIGITS},
)


@given(st.lists(st.tuples(st.integers(1, 4), st.integers(0, 3), st.integers(-1, 1)), min_size=4, max_size=4))
def test_executions_go_by_time_and_priority_and_then_by_trigger_whatever_the_rounding(events):
    values, keys = {}, {}
    for n, (at, delay, rank) in enumerate(events, 1):
        values |= {f"at{n}": 0.1 * at, f"delay{n}": delay / 10, f"rank{n}": rank}
        keys[str(n)] = at + delay, -rank, at
    assert final(RANKED, 1, set=values, record=["order"])["order"] == int("".join(sorted(keys, key=keys.get)))


def test_a_delay_after_a_strict_time_meets_another_strict_time():
    events = [
        noted(1, when="t > 1", delay=4, priority=1),
        noted(2, when="t > 5", priority=2),
        noted(3, when="t > 4.5", delay=0.5, priority=3),
        noted(4, when="t >= 5"),
    ]
    result = odesweep.solve(without_states(events, order=0), times=[5, 6], record=["order"], **QUICK)
    assert result.trajectory.values.tolist() == [[4], [4321]]


def test_each_execution_may_trigger_cancel_or_outrank_those_that_wait():
    events = [
        noted(1, at=1, priority=1),
        noted(2, at=1, priority="5*on"),
        noted(3, when="t >= 1 and not on", priority=2, persistent=False),
        noted(4, at=1, priority=9, set={"on": 1}),
        noted(5, when="on == 1", priority=7),
        noted(6, at=1),
    ]
    assert final(without_states(events, order=0, on=0), record=["order"]) == {"order": 45216}


def test_a_condition_that_holds_only_between_two_executions_fires_each_time():
    flips = [{"at": 0, "priority": 9 - n, "set": {"on": (n + 1) % 2}} for n in range(6)]
    model = without_states([{"when": "on == 1", "set": {"n": "n + 1"}}, *flips], on=0, n=0)
    assert final(model, record=["on", "n"]) == {"on": 0, "n": 3}


def test_a_delayed_stop_lets_its_instant_finish():
    events = [{"at": 1, "delay": 2, "stop": True, "priority": 1}, noted(1, at=3), noted(2, at=2, delay=2)]
    result = odesweep.solve(without_states(events, order=0), times=[9], record=["order"], **QUICK)
    assert (words(result.status), result.t_last, result.state_last.item()) == ("stopped", 3, 1)


def test_an_endless_cascade_ends_with_a_status():
    events = [
        {"when": "on == 0", "fire_at_start": True, "priority": 1, "set": {"on": 1}},
        {"when": "on == 1", "set": {"on": 0}},
    ]
    with pytest.warns(SweepWarning, match="chattering"):
        odesweep.solve(without_states(events, on=0), times=[1], record=["on"], **QUICK)


def test_a_bad_delay_or_priority_fails_its_run_alone():
    model = without_states([noted(1, at=1, delay="lag", priority="sqrt(rank)")], order=0, lag=1, rank=1)
    with pytest.warns(SweepWarning, match="`priority` is NaN, its `delay` is below zero"):
        result = odesweep.solve(
            model, vary={"lag": [-1, 1], "rank": [-1, 1]}, times=[3], record=["order"], **QUICK
        )
    assert words(result.status) == [["not_finite"] * 2, ["not_finite", "ok"]]
    np.testing.assert_array_equal(result.t_last, [[1, 1], [2, 3]])


def test_an_infinite_delay_takes_no_room():
    model = without_states([noted(1, at=0, every=1, delay="1/speed", max_pending=1)], order=0, speed=0)
    assert final(model, record=["order"]) == {"order": 0}


def test_a_fit_finds_a_delay():
    times = np.linspace(0.5, 5, 10)
    data = pd.DataFrame({"t": times, "x": triangle(times, 0.7)})
    assert odesweep.fit(RELAY, data, {"lag": [0.1, 2]}, method="rk45").best.item() == pytest.approx(
        0.7, rel=1e-5
    )


def test_measures_without_events_see_that_a_delay_puts_old_values_back():
    def model(**event):
        events = [{"at": 1, "delay": 1, **event}]
        return Model(parameters={"v": 0}, states={"y": 1}, equations={"y": "2 - y"}, events=events)

    for acting in (
        model(set={"y": "(1 - v)*y"}, old_values=True),
        model(set={"y": "then"}, remember={"then": "y"}),
    ):
        with pytest.raises(InputError, match=r"cannot treat events.* event 1"):
            odesweep.equilibria(acting)
    idle = model(set={"y": "y + dose"}, remember={"dose": "v*y"})
    assert odesweep.equilibria(idle).equilibrium[0, 0] == pytest.approx(2)


def test_local_sensitivities_refuse_a_delayed_event_by_name():
    with pytest.raises(InputError, match=r"\[local sensitivity\] cannot treat events.* event 1"):
        odesweep.sensitivity(RELAY, {"lag": [0, 1]}, analysis="local", of="final", t_end=3)


def test_the_keys_are_stored_and_shown(tmp_path):
    model = dosed(priority="k", remember={"dose": "k*t"}, set={"y": "y + dose"}, max_pending=50)
    with odesweep.solve(model, times=[5], out=tmp_path / "a.h5", **QUICK) as result:
        xr.testing.assert_identical(odesweep.run(tmp_path / "a.h5"), result)
    assert pickle.loads(pickle.dumps(model)) == model
    assert all(words in model._repr_html_() for words in ("remember", "wait for", "with priority"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"delay": -1}, "delay must be zero or more"),
        ({"delay": [1]}, "delay must be a number"),
        ({"priority": "high"}, "high.* event 1, priority"),
        ({"remember": {"y": "y"}}, "cannot remember a value as 'y'"),
        ({"remember": {"a": "y"}, "delay": "a"}, "event 1, delay"),
        ({"max_pending": 0}, "from 1 to 100,000"),
        ({"max_pending": 10**5, "remember": {f"a{n}": 1 for n in range(9)}}, "limit is 1,000,000"),
    ],
)
def test_mistakes_are_explained(keys, message):
    with pytest.raises(InputError, match=message):
        dosed(**keys)
