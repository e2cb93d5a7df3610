"""Output times, spans, and switches in time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import odesweep
from examples import DECAY, TIGHT
from odesweep import InputError, Model


def decay(**keywords):
    return odesweep.solve(DECAY, **TIGHT, **keywords).trajectory.values[:, 0]


def test_repeated_times_and_both_ends():
    times = np.array([0, 0, 0.5, 0.5, 2, 2])
    values = decay(times=times, t_end=2)
    np.testing.assert_allclose(values, np.exp(-times), rtol=1e-6)
    np.testing.assert_array_equal(values[::2], values[1::2])


@given(st.lists(st.floats(0, 3), min_size=1, max_size=40).map(sorted))
def test_a_saved_value_does_not_depend_on_the_other_times(times):
    values = decay(times=times, t_end=3, method="rk45")
    np.testing.assert_allclose(values, np.exp(-np.array(times)), rtol=1e-6)
    assert values[-1] == decay(times=times[-1:], t_end=3, method="rk45")[0]


def test_the_first_time_is_not_the_start():
    np.testing.assert_allclose(decay(times=[0.5, 1, 2]), np.exp([-0.5, -1, -2]), rtol=1e-6)


@pytest.mark.parametrize(
    ("times", "t_end", "message"),
    [
        ([2, 0.5, 1], 2, r"output time 0.5 \(entry 2\) is out of order"),
        ([2, 0.5, 1], None, r"output time 0.5 \(entry 2\) is out of order"),
        ([-0.5, 1], 2, r"output time -0.5 is outside the span \[0, 2\]"),
        ([0.1, 0.3001], 0.3, "output time 0.3001 is outside the span"),
        ([], 1, "one or more numbers"),
        (None, None, "Give t_end"),
        ({"to": 1, "count": 1e9}, 1, "limit"),
        ({"every": 1e-300}, 1, "limit"),
    ],
)
def test_bad_times_are_named(times, t_end, message):
    with pytest.raises(InputError, match=message):
        decay(times=times, t_end=t_end)


@pytest.mark.parametrize("times", [[0.1 * i for i in range(4)], {"every": 0.1}])
def test_rounding_at_the_end_is_forgiven(times):
    np.testing.assert_allclose(decay(times=times, t_end=0.3), np.exp([0, -0.1, -0.2, -0.3]), rtol=1e-6)


def test_a_span_of_no_length():
    result = odesweep.solve(DECAY, t_start=5, t_end=5, times=[5])
    assert (result.status, result.steps, result.t_last, result.trajectory.item()) == (1, 0, 5, 1)


def test_the_last_time_overrides_the_models_end():
    assert odesweep.solve("blue-whale", times=[300]).t_last == 300
    assert odesweep.solve("blue-whale", times=[1], t_end=3).t_last == 3
    np.testing.assert_array_equal(odesweep.solve("blue-whale").time, np.arange(201))


def test_backward_time_across_a_switch():
    model = Model(parameters={"k": 1}, states={"y": 1}, equations={"y": "-k*y + step(t - 1)"})
    result = odesweep.solve(model, t_start=2, t_end=0, times=[2, 1.5, 0.5, 0], **TIGHT)
    np.testing.assert_allclose(result.trajectory[:, 0], [1, 1, np.exp(0.5), np.e], rtol=1e-6)
    assert result.t_last == 0


@pytest.mark.parametrize("method", ["rk45", "rodas5p"])
def test_each_run_meets_its_own_short_pulse(method):
    model = Model(
        parameters={"k": 0.1, "A": 100, "t_on": 50, "w": 0.01},
        states={"y": 0},
        equations={"y": "-k*y + A*step(t - t_on)*step(t_on + w - t)"},
    )
    onsets, times = np.array([0, 20.5, 40, 50, 99, 150]), np.array([40, 60, 100])
    result = odesweep.solve(model, vary={"t_on": onsets}, times=times, method=method, **TIGHT)
    since = times - onsets[:, None] - 0.01
    expected = np.where(since > 0, 1000 * -np.expm1(-0.001) * np.exp(-0.1 * since), 0)
    np.testing.assert_allclose(result.trajectory[..., 0], expected, rtol=1e-6, atol=1e-12)


def test_every_way_to_write_a_switch_is_found():
    areas = {
        "if(mod(t, 7) < 0.001, 1, 0)": 0.015,
        "max(0, 1 - abs(t - 33)/0.001)": 0.001,
        "60 < 2*t <= 60.002": 0.001,
        "floor(1e6 - t/10) - 1e6": -550,
        "ceil(t/0.3) == 200": 0.3,
        "sign(t - 99.9999) + 1": 0.0002,
        "min(t, 0.5)": 49.875,
    }
    names = [f"y{i}" for i in range(len(areas))]
    model = Model(states=dict.fromkeys(names, 0), equations=dict(zip(names, areas, strict=True)))
    result = odesweep.solve(model, times=[100], method="rk45")
    np.testing.assert_allclose(result.trajectory[0], list(areas.values()), rtol=1e-8)
    assert result.steps < 600


def test_rounding_at_a_break_point_never_leaves_the_domain_of_a_root():
    equations = {"a": "max(0, 1 - t/T)^1.5", "b": "if(t < T, 0, sqrt(t - T))", "c": "sqrt(mod(t, T))"}
    model = Model(parameters={"T": 1}, states=dict.fromkeys("abc", 0), equations=equations)
    lengths = np.arange(1, 100) / 10
    result = odesweep.solve(model, vary={"T": lengths}, times=[10], method="rk45", rtol=1e-10, atol=1e-14)
    whole, rest = np.divmod(10, lengths)
    expected = [0.4 * lengths, (10 - lengths) ** 1.5 / 1.5, (whole * lengths**1.5 + rest**1.5) / 1.5]
    np.testing.assert_allclose(result.trajectory[:, 0].T, expected, rtol=1e-5)


BELL = "g*exp(-((t - a)/w)^2)/(w*sqrt(pi))"
BOX = "(1 - g)*(tanh(5*(t - a + 2*w)/w) - tanh(5*(t - a - 2*w)/w))/(8*w)"
PULSED = odesweep.Model(
    states={"y": 0}, parameters={"a": 5, "w": 1, "g": 1}, equations={"y": f"{BELL} + {BOX}"}
)


@pytest.mark.parametrize("times", [[500], [0.5, 500]])
def test_a_smooth_pulse_on_a_quiet_solution_is_found_wherever_it_is(times):
    # Each has the area 1.
    result = odesweep.solve(PULSED, vary={"g": [0, 1], "a": np.linspace(10, 490, 997)}, times=times)
    np.testing.assert_allclose(result.trajectory[..., -1, 0], 1, rtol=1e-3)


def test_a_pulse_outside_the_span_costs_no_steps():
    assert odesweep.solve(PULSED, set={"a": -99}, times=[500]).steps < 20
