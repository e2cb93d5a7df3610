"""A sweep estimates its own error, and says so where that is large."""

import warnings

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp
from scipy.stats import rankdata

import odesweep
from examples import DECAY, case, cases, words
from odesweep import InputError, Model, SweepWarning
from odesweep.results import accuracy

SPRING = Model(parameters={"w": 1}, states={"x": 1, "v": 0}, equations={"x": "v", "v": "-w^2*x"})
SQUARE = Model(parameters={"k": 1}, states={"y": 1}, equations={"y": "k*y^2"})
EXACT = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-14}


@pytest.mark.parametrize("rtol", [1e-3, 1e-5])
@pytest.mark.parametrize(
    ("kind", "name"), [(kind, name) for kind in ("stiff", "nonstiff") for name in cases(kind)]
)
def test_the_estimate_is_near_the_true_error_of_a_published_case(kind, name, rtol):
    path, expected = case(kind, name)
    end = expected["t_end"]
    with warnings.catch_warnings(action="ignore"):
        result = odesweep.solve(path, times=[end], rtol=rtol)
    course = odesweep.solve(
        path, times=np.append(0, end * np.geomspace(1e-15, 1, 4000)), rtol=1e-9, check=False
    )
    errors = np.abs(result.trajectory[0] - expected["final"]) / np.abs(course.trajectory).max("time")
    assert errors.max() / 10 < result.error_estimate.max() < errors.max() * 10


def test_errors_that_add_up_are_named_and_the_remedy_works():
    study = {"vary": {"w": [1, 2, 3]}, "t_end": 3000, "method": "rk45"}
    with pytest.warns(SweepWarning, match=r"[xv] may be wrong.*add up.*Tighten rtol to 1e-0(8|9)") as caught:
        result = odesweep.solve(SPRING, **study)
    assert len(caught) == 1
    true = np.abs(result.trajectory.sel(state="x") - np.cos(result.w * result.time)).max()
    assert result.error_estimate[0].item() == pytest.approx(true.item(), rel=0.1)
    assert odesweep.solve(SPRING, rtol=1e-8, **study).error_estimate.max() < 1e-4


def test_a_summary_is_checked_too():
    with pytest.warns(SweepWarning, match="Tighten rtol"):
        result = odesweep.summarize(SPRING, set={"w": 3}, t_end=3000, method="rk45")
    assert result.error_estimate[0] >= 0.9 * abs(result.final[0] - np.cos(9000))


def test_a_coarse_atol_is_obeyed_and_named():
    with pytest.warns(SweepWarning, match="atol is too coarse"):
        result = odesweep.solve(SPRING, set={"x": 1e-10}, t_end=30, atol=1e-9)
    assert words(result.error_cause) == ["atol", "atol"]


def test_a_fixed_step_that_is_too_long_is_named():
    with pytest.warns(SweepWarning, match="fixed step is too long"):
        odesweep.solve(SPRING, t_end=100, method="rk4", step=0.5)
    assert odesweep.solve(SPRING, t_end=100, method="rk4", step=0.2).error_estimate.max() < 1e-2


def test_a_small_difference_of_large_states_is_named_and_rounding_is_not():
    model = Model(
        states={"a": 1, "b": 1.0000001, "rest": 0},
        define={"gap": "b - a", "nothing": "a + rest - 1"},
        equations={"a": "-a", "b": "-b + 1e-9*cos(40*t)", "rest": "a"},
    )
    with pytest.warns(SweepWarning, match="gap may be wrong.*small difference"):
        result = odesweep.solve(model, t_end=5, record=["a", "gap", "nothing"], method="rk45")
    assert words(result.error_cause) == ["none", "difference", "rounding"]
    assert result.error_estimate.isnull().values.tolist() == [False, False, True]


def test_rounding_that_drifts_and_jumps_at_saved_times_give_no_warning():
    model = Model(
        states={"x": 0.1, "y": 0.3, "drift": 0, "clock": 0},
        define={"day": "floor(clock)"},
        equations={"x": "0.3 - 3*x", "y": "3*x - y", "drift": "y - 3*x", "clock": "1"},
    )
    result = odesweep.solve(model, t_end=50, record=["drift", "day"])
    assert not (result.error_estimate > 1e-12).any()


def test_a_formula_that_has_died_away_is_judged_by_its_peak():
    model = Model(states={"G": 1, "A": 0}, define={"C": "A/5"}, equations={"G": "-G", "A": "G - A/2"})
    assert odesweep.solve(model, times=[100], record="C").error_estimate < 1e-6


def test_chaos_gives_a_time_and_no_warning(cli):
    with odesweep.solve("lorenz", t_end=60, out="lorenz.h5") as result:
        horizon, states = float(result.error_horizon), result.trajectory.load()
        assert words(result.error_cause) == ["chaos"] * 3

    def lorenz(t, s):
        return [10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]]

    exact = solve_ivp(lorenz, (0, 60), states[0], t_eval=states.time, **EXACT).y.T
    errors = (np.abs(states - exact) / np.abs(exact).max(axis=0)).max("state")
    assert errors.sel(time=slice(horizon)).max() < 1e-3 < errors.sel(time=slice(2 * horizon)).max()
    assert f"trusted up to t = {horizon:.4g}" in cli("info", "lorenz.h5").stdout
    assert cli("report", "lorenz.h5").returncode == 0
    with open("lorenz.html", encoding="utf-8") as page:
        assert "trusted up to" in page.read()


def test_a_close_encounter_is_not_chaos():
    path, expected = case("nonstiff", "arenstorf")
    with pytest.warns(SweepWarning, match="amplified"):
        odesweep.solve(path, t_end=expected["t_end"])


def test_nor_is_a_pendulum_that_all_but_balances():
    pendulum = Model(states={"x": np.pi - 1e-7, "v": 0}, equations={"x": "v", "v": "-sin(x)"})
    with pytest.warns(SweepWarning, match="amplified"):
        odesweep.solve(pendulum, t_end=400)


def test_the_check_changes_no_value_and_can_be_left_out():
    study = {"vary": {"k": np.linspace(0.1, 3, 100)}, "measure": ["trajectory", "summary"], "t_end": 5}
    checked, plain = odesweep.run(DECAY, **study), odesweep.run(DECAY, check=False, **study)
    xr.testing.assert_equal(checked.drop_vars(accuracy.NAMES), plain)
    with pytest.raises(InputError, match="`check` is true or false"):
        odesweep.run(DECAY, check="no", **study)


def test_failed_runs_are_passed_over_and_info_says_if_none_is_left(cli):
    with pytest.warns(SweepWarning, match="runs failed"):
        some = odesweep.solve(SQUARE, vary={"k": np.linspace(-0.1, 1, 200) ** 3 * 40}, times=[1])
        odesweep.solve(SQUARE, vary={"k": [2, 3]}, times=[1], out="none.h5").close()
    assert 0 < some.error_estimate < 1e-4
    assert "unknown, since the runs that the check picks all failed" in cli("info", "none.h5").stdout


def test_the_limit_of_steps_is_not_the_checks():
    steps = int(odesweep.solve(SPRING, t_end=50).steps)
    assert 0 < odesweep.solve(SPRING, t_end=50, max_steps=steps + 1).error_estimate.max() < 1e-4


def test_a_varied_name_of_the_check_is_renamed_only_with_it(cli):
    model = Model(parameters={"error_cause": 1}, states={"y": 1}, equations={"y": "-error_cause*y"})
    study = {"vary": {"error_cause": [1, 2]}, "times": [1]}
    assert odesweep.solve(model, check=False, **study).status.dims == ("error_cause",)
    odesweep.solve(model, out="r.h5", **study).close()
    assert cli("export", "r.h5").stdout.startswith("error_cause_,time,status,y\n")
    assert cli("export", "r.h5", "--variable", "error_estimate").stdout.startswith("error_estimate_y\n")


def test_a_real_spread_far_below_the_tolerance_has_indices():
    model = Model(parameters={"a": 1, "b": 1}, states={"y": 1}, equations={"y": "1 - y + 1e-9*(3*a + b)"})
    result = odesweep.sensitivity(model, {"a": [0, 1], "b": [0, 1]}, t_end=2)
    assert words(result.index_status) == ["ok"]
    np.testing.assert_allclose(result.first_order[:, 0], [0.9, 0.1], atol=0.01)


def test_a_spread_that_is_only_the_solvers_error_has_none():
    model = Model(
        parameters={"w": 1, "u": 1},
        states={"x": 1, "v": 0},
        define={"radius": "x^2 + v^2"},
        equations={"x": "w*u*v", "v": "-w*u*x"},
    )
    with pytest.warns(SweepWarning, match="constant within"):
        result = odesweep.sensitivity(
            model, {"w": [1, 2], "u": [1, 2]}, t_end=300, record="radius", samples=256
        )
    assert result.total_order.isnull().all()


def test_ranks_in_an_epidemics_tail_are_right_or_marked():
    sir = Model(
        parameters={"beta": 0.5, "gamma": 0.2},
        states={"S": 0.999, "I": 0.001},
        equations={"S": "-beta*S*I", "I": "beta*S*I - gamma*I"},
    )
    ranges, days = {"beta": [0.3, 1], "gamma": [0.1, 0.25]}, [50, 100, 200, 600]
    with pytest.warns(SweepWarning):
        result = odesweep.sensitivity(
            sir, ranges, of="trajectory", times=days, record="I", analysis="prcc", samples=1024
        )
    beta, gamma = result.beta.values, result.gamma.values

    def rates(t, logs):
        susceptible, infected = np.exp(logs.reshape(2, -1))
        return np.concatenate([-beta * infected, beta * susceptible - gamma])

    start = np.repeat(np.log([0.999, 0.001]), len(beta))
    logs = solve_ivp(rates, (0, 600), start, t_eval=days, method="DOP853", rtol=1e-10).y[len(beta) :]
    verdicts = words(result.index_status[:, 0])
    assert (verdicts[0], verdicts[-1]) == ("ok", "constant")
    for found, exact, verdict in zip(result.prcc.values[..., 0].T, logs.T, verdicts, strict=True):
        inverse = np.linalg.inv(np.corrcoef([rankdata(column) for column in (beta, gamma, exact)]))
        prcc = -inverse[-1, :-1] / np.sqrt(inverse[-1, -1] * np.diag(inverse)[:-1])
        assert verdict != "ok" or np.allclose(found, prcc, atol=0.03)
