"""Each method's order, and the published reference problems."""

import numpy as np
import pytest

import odesweep
from examples import TIGHT, case, cases
from odesweep_kernels.methods.catalog import METHODS

# Nonlinear and forced, so that no order condition drops out. x = cos t, y = sin t.
CURVED = odesweep.Model(
    states={"x": 1, "y": 0},
    equations={"x": "-y*(x^2 + y^2)", "y": "x + 0.5*(cos(t) - x)*exp(y)"},
)
TABLEAUS = {name: method.tableau for name, method in METHODS.items() if method.tableau}
STEPS = {
    "rk4": (4, [0.04, 0.02, 0.01]),
    "rk45": (5, [0.014, 0.01, 0.007, 0.005]),
    "rodas5p": (5, [0.04, 0.02, 0.01]),
}
STEPS["dop853"] = (8, [0.32, 0.16, 0.08])
# A run steps exactly to its last time. Several, since the error at one may pass through zero.
TIMES = {"at the end": np.linspace(0.5, 6, 12)[:, None], "dense output": [np.linspace(0, 3, 3001)]}


@pytest.mark.parametrize("name", TABLEAUS)
def test_tableaus_are_consistent(name):
    tableau = TABLEAUS[name]
    np.testing.assert_allclose(tableau.a.sum(axis=1), tableau.c, atol=1e-14)
    np.testing.assert_allclose(tableau.errors.sum(axis=1), 0, atol=1e-14)
    np.testing.assert_array_equal(tableau.dense.sum(axis=0), np.eye(len(tableau.dense))[0])


def trees(a, highest):
    """For each order, every rooted tree as its weights at the stages and its density. Some come twice."""
    found = {1: [(np.ones(len(a)), 1)]}
    for order in range(2, highest + 1):
        # A tree is a smaller one with one more branch on its root.
        found[order] = [
            (weights * (a @ branch), density * branch_density * order / size)
            for size in range(1, order)
            for weights, density in found[size]
            for branch, branch_density in found[order - size]
        ]
    return found


@pytest.mark.parametrize("name", TABLEAUS)
def test_tableaus_meet_butchers_conditions_up_to_their_order(name):
    tableau, order = TABLEAUS[name], METHODS[name].order
    for size, some in trees(tableau.a, order + 1).items():
        worst = max(abs(tableau.a[tableau.last] @ weights - 1 / density) for weights, density in some)
        assert (worst < 1e-12) == (size <= order)
        if size < tableau.error_order and len(tableau.errors) == 1:
            assert max(abs(tableau.errors[0] @ weights) for weights, _ in some) < 1e-12


def errors_with_step(method, step, times, **more):
    control = {"step": step} if method == "rk4" else {"max_step": step, "rtol": 1e3}
    result = odesweep.solve(CURVED, times=times, method=method, **control | more)
    return result.trajectory.values - np.transpose([np.cos(times), np.sin(times)])


@pytest.mark.parametrize("method", STEPS)
@pytest.mark.parametrize("where", TIMES)
def test_order_as_a_slope(method, where):
    order, steps = STEPS[method]
    errors = [
        max(np.abs(errors_with_step(method, step, times)).max() for times in TIMES[where]) for step in steps
    ]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(order, abs=0.3)


@pytest.mark.parametrize(
    ("where", "rtol", "order", "longest"),
    [("at the end", 1e3, 5, 0.16), ("dense output", 1e3, 5, 0.16), ("at the end", 9e-5, 7, 0.48)],
)
def test_the_runge_kutta_pairs_of_auto_have_at_least_their_order(where, rtol, order, longest):
    # Their leading error terms were made so small that the next ones rule until rounding takes over.
    steps = [longest, longest / 2, longest / 4]
    # An atol of zero rules Taylor's method out.
    keywords = {"atol": {"x": 0}, "rtol": rtol}
    errors = [
        max(np.abs(errors_with_step("auto", step, times, **keywords)).max() for times in TIMES[where])
        for step in steps
    ]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] > order


def test_a_pair_without_dense_output_is_never_read_between_steps():
    tight = {"rtol": 1e-9, "atol": {"x": 0, "y": 1e-12}}
    inner = odesweep.solve(CURVED, times=[1], t_end=3, **tight)
    assert inner.trajectory.values[0] == pytest.approx([np.cos(1), np.sin(1)], abs=3e-8)
    stop = [{"when": "y > 0.9", "stop": True}]
    stopping = odesweep.Model(states={"x": 1, "y": 0}, equations={"x": "-y", "y": "x"}, events=stop)
    assert odesweep.solve(stopping, times=[3], **tight).t_last == pytest.approx(np.arcsin(0.9), abs=3e-8)


@pytest.mark.parametrize("method", ["auto", "rk45", "dop853", "rodas5p"])
@pytest.mark.parametrize("rtol", [1e-4, 1e-7, 1e-10])
def test_the_error_follows_the_tolerance(method, rtol):
    times = np.linspace(0, 3, 50)
    result = odesweep.solve(CURVED, times=times, method=method, rtol=rtol, atol=rtol)
    np.testing.assert_allclose(
        result.trajectory.sel(state="x"), np.cos(times), rtol=0, atol=100 * rtol
    )  # SciPy's RK45 errs by 70


@pytest.mark.parametrize(
    ("kind", "name"), [(kind, name) for kind in ("stiff", "nonstiff") for name in cases(kind)]
)
def test_auto_reaches_the_published_values(kind, name):
    model, expected = case(kind, name)
    result = odesweep.solve(model, times=[expected["t_end"]], rtol=1e-12, atol=1e-20)
    final = np.array(expected["final"])
    assert (
        np.abs(result.trajectory.values[0] - final) <= 1e-6 * np.where(final == 0, 1, np.abs(final))
    ).all()
    assert (result.stiff_steps > 0) == (kind == "stiff")


COUNTY = [118854.595936, 283910.581358, 271211.913754]
PAPERS = [
    ("blue-whale", 10, [212.17686135, 2633.674049794, 2847.036100197, 2315.528117818]),
    ("blue-whale", 200, [63.511231445, 3292.382689021, 3357.50872213, 1951.529544965]),
    ("puarl", 10, [0.028479182, 431.658371031, 1814.669418232, 262.173524001, 2036.356309473]),
    ("social-media", 4, [0.916112257, 9.934830031, 1.580478803, 11.062251157, 10.336623437, 11.592564452]),
    ("suc", 200, COUNTY),
    ("suc-counties", 200, np.repeat(COUNTY, 3)),
]


@pytest.mark.parametrize(("name", "time", "state"), PAPERS)
def test_auto_reaches_the_papers_states(name, time, state):
    result = odesweep.solve(name, times=[time], rtol=1e-12, atol=1e-14)
    np.testing.assert_allclose(result.trajectory[0], state, rtol=1e-6)


def test_auto_switches_for_each_run_and_back_again():
    model, _ = case("stiff", "vdpol")
    gentle, stiff = (
        odesweep.solve(model, vary={"mu": [0.5, 1000]}, times=[2000], **TIGHT).isel(mu=i) for i in (0, 1)
    )
    assert gentle.stiff_steps == 0
    # The slow phases are stiff, and the three jumps between them are not.
    assert 100 < stiff.stiff_steps < stiff.steps - 100
    assert stiff.steps < 4000


@pytest.mark.parametrize("rtol", [1e-6, 3e-7, 1e-8])
def test_dense_output_keeps_its_accuracy_where_stability_limits_the_step(rtol):
    model = odesweep.Model(states={"y": 2}, parameters={"k": 1}, equations={"y": "k*(1 - y)"})
    rates, times = np.linspace(0.5, 2, 40), np.linspace(0, 100, 400)
    result = odesweep.solve(model, vary={"k": rates}, times=times, rtol=rtol, method="dop853")
    np.testing.assert_allclose(result.trajectory[..., 0], 1 + np.exp(-np.outer(rates, times)), rtol=5 * rtol)


def test_a_stiff_sweep_takes_stiff_sized_steps():
    result = odesweep.solve("blue-whale", vary={"gamma": np.geomspace(1e-3, 10, 50)}, times=[200])
    assert result.steps.max() < 250


def test_a_pivot_near_zero_shortens_the_step():
    # Stable as a whole, but x alone would grow, at the very rate that cancels a step of 0.5.
    rate = 1 / (0.5 * 0.21193756319429014)
    model = odesweep.Model(
        states={"x": 1, "y": 1},
        parameters={"a": rate},
        equations={"x": "a*x - 30*y + 30 - a + sin(t/9)", "y": "30*x - 40*y + 10"},
    )
    stiff = odesweep.solve(model, times=[30], method="rodas5p", max_step=0.5)
    explicit = odesweep.solve(model, times=[30], method="rk45", **TIGHT)
    np.testing.assert_allclose(stiff.trajectory, explicit.trajectory, rtol=1e-5)


SWEEP = """
import numpy as np, odesweep
model = odesweep.Model(
    states={"x": 1, "y": 0}, parameters={"k": 1, "n": 1.5},
    equations={"x": "-k*(x - cos(t)) - sin(t)", "y": "exp(-t) + tanh(log(2 + x)^n - log(2 + cos(t))^n)"},
)
result = odesweep.solve(model, vary={"k": np.geomspace(0.1, 1e6, 37)}, times=np.linspace(0, 5, 21))
np.save("trajectory.npy", result.trajectory)
assert result.stiff_steps[0] == 0 and result.stiff_steps[-1] > 0
"""


@pytest.mark.parametrize(
    "setting", ["ODESWEEP_WIDTH=2", "ODESWEEP_WIDTH=4", "ODESWEEP_WIDTH=8", "NUMBA_CPU_NAME=generic"]
)
def test_other_widths_and_cpus(python, tmp_path, setting):
    finished = python("-c", SWEEP, **dict([setting.split("=")]))
    assert finished.returncode == 0, finished.stderr
    t, got = np.linspace(0, 5, 21), np.load(tmp_path / "trajectory.npy")
    np.testing.assert_allclose(
        got, np.broadcast_to(np.transpose([np.cos(t), 1 - np.exp(-t)]), got.shape), atol=3e-5
    )
