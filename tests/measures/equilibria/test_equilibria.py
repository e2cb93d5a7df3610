import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import odesweep
from examples import OSCILLATING_WHALE, SIRS, assert_has, case, pair, words
from odesweep import InputError, Model, SweepWarning

CUBIC = Model(
    parameters={"a": 1, "b": 2, "c": 3}, states={"x": 1.5}, equations={"x": "-(x - a)*(x - b)*(x - c)"}
)


def test_blue_whale():
    result = odesweep.equilibria("blue-whale", vary={"gamma": [0.016, 0.245]})
    first = [63.518883932, 3292.962493428, 3358.101395084, 1945.265820431]
    second = [608.44323962, 2066.877249844, 2676.945950475, 1216.886479239]
    free = [0, 0, 1100 / 0.32, 0]
    assert (
        assert_has(
            result.isel(gamma=0), first, [*pair(-0.024548966, 0.107313601), -0.31181344, -1293.288417], 1
        )
        == 0
    )
    assert assert_has(result.isel(gamma=0), free, [1528.964, -0.016059082, -0.32, -0.621990942], 0) == 1
    assert_has(
        result.isel(gamma=1), second, [*pair(-0.259759369, 0.402468074), -0.306040419, -1062.095114], 1
    )
    assert_has(odesweep.equilibria("blue-whale", set={"beta": 1e-4}), free, [0.127824701], 0)
    unstable = odesweep.equilibria("blue-whale", set=OSCILLATING_WHALE | {"gamma": 0.032923})
    assert np.isclose(
        unstable.eigenvalue_real + 1j * unstable.eigenvalue_imag, 0.066166368 + 0.353521945j, rtol=1e-7
    ).any()


def test_blue_whale_is_stable_for_every_gamma():
    result = odesweep.equilibria("blue-whale", vary={"gamma": np.geomspace(1e-4, 1e4, 200)}).isel(root=0)
    assert result.stable.all() and (result.equilibrium > 0).all()
    assert (result.equilibrium.sel(state="I").diff("gamma") > 0).all()


def test_the_endemic_state_is_found_across_four_decades_of_every_parameter():
    usual = odesweep.load_model("blue-whale").parameters
    ranges = {name: {"from": value / 100, "to": value * 100, "scale": "log"} for name, value in usual.items()}
    result = odesweep.equilibria("blue-whale", sample={"count": 4096, "ranges": ranges})
    r = result
    s = r.A / r.d
    r0 = s / (r.d + r.r + r.alpha) * (r.beta + r.a * r.mu * r.mu0 / (r.gamma * (r.d + r.lambda0 + r.a)))
    np.testing.assert_array_equal((result.equilibrium > 0).all("state").sum("root"), r0 > 1)


def test_a_slow_decay_beside_a_very_fast_one_is_stable():
    # Routh and Hurwitz's conditions hold for this set. Its rates run from 1e-4 to 1e11.
    values = {"A": 1e5, "beta": 10, "d": 0.005, "alpha": 0.005, "mu": 60, "mu0": 40, "gamma": 2e-4}
    result = odesweep.equilibria("blue-whale", set=values).isel(root=0)
    assert result.stable and (result.equilibrium > 0).all()
    assert 0 < result.eigenvalue_real[0] / result.eigenvalue_real[-1] < 1e-13


def test_every_measure_tells_a_slow_rate_from_rounding():
    # Without disease S settles at 1 or 3, and leaves 2. M follows it 1e14 times as fast.
    model = Model(
        parameters={"slow": 1e-7, "fast": 1e7, "a": 1},
        states={"S": 0.9, "M": "S", "I": 0},
        equations={"S": "slow*(a - M)*(M - 2)*(M - 3)/4 - S*I/5", "M": "fast*(S - M)", "I": "S*I/5 - I"},
        infection={"states": ["I"], "new": {"I": "S*I/5"}},
    )
    assert odesweep.r0(model).r0.item() == pytest.approx(1 / 5)
    settled = odesweep.steady_state(model, vary={"S": [1.9999, 2, 2.0001]})
    np.testing.assert_allclose(settled.steady_state.sel(state="S"), [1, 2, 3])
    diagram = odesweep.continuation(model, "a", (0.5, 1.5))
    s, i = diagram.branch_state.sel(state="S").values, diagram.branch_state.sel(state="I").values
    free = np.abs(i) < 1e-20
    assert free.sum() > 300
    np.testing.assert_array_equal(diagram.branch_stable.values[free], np.abs(s[free] - 2) > 0.1)


def test_an_eigenvalue_that_is_zero_but_for_rounding_is_not_stable():
    gamma = np.linspace(0.11, 0.93, 200)
    table = {"gamma": gamma, "beta": gamma / 0.7}
    result = odesweep.equilibria(SIRS, set={"S": 0.6}, table=table)
    free = (result.equilibrium.sel(state="I") == 0).values
    leading = result.eigenvalue_real.values[free, 0]
    assert (leading < 0).any() and np.abs(leading).max() < 1e-15
    assert not result.stable.values[free].any()


COUNTY = [119577.455255, 284708.226799, 271150.692189]
PAPERS = [
    ("suc", COUNTY, pair(-0.031303386, 0.468721745)),
    ("suc-counties", np.repeat(COUNTY, 3), []),
    (
        "puarl",
        [1.156069364, 0.415305283, 0.252355641, 0.058790545, 0.107384941],
        [-0.112797412, -0.25, -0.251649469, -0.663049591, -0.848070269],
    ),
    (
        "social-media",
        [1.923076923, 0, 0, 0, 0, 0.076923077],
        [-0.188648209, -0.25, -0.26, -0.65, -0.702293888, -1.728057903],
    ),
]


@pytest.mark.parametrize(("name", "state", "eigenvalues"), PAPERS)
def test_the_papers_equilibria(name, state, eigenvalues):
    result = odesweep.equilibria(name)
    assert assert_has(result, state, eigenvalues, 1) == 0
    if name == "suc-counties":
        found = (result.eigenvalue_real + 1j * result.eigenvalue_imag)[0]
        assert np.isclose(found, -0.031303386 + 0.468721745j, rtol=1e-7).any()


def test_a_conservation_law_is_held_and_its_zero_left_out():
    result = odesweep.equilibria(SIRS)
    assert_has(result, [1 / 2, 1 / 12, 5 / 12], pair(-0.04583333, 0.10197699), 1)
    assert_has(result, [1, 0, 0], [0.25, -0.05], 0)
    assert result.sizes["eigenvalue"] == 2
    assert result.equilibrium[2:].isnull().all()
    assert_has(odesweep.equilibria(SIRS, set={"S": 1.9}), [2, 0, 0], [0.75, -0.05], 0)


@given(st.lists(st.integers(-20, 20), min_size=3, max_size=3, unique=True), st.integers(-3, 4))
def test_the_roots_of_a_cubic_at_any_scale(roots, decade):
    roots = np.array(roots) * 10.0**decade
    result = odesweep.equilibria(
        CUBIC, set=dict(zip("abc", roots, strict=True)) | {"x": 10.0**decade}, count=3
    )
    order = np.argsort(result.equilibrium.values[:, 0])
    np.testing.assert_allclose(result.equilibrium[order, 0], np.sort(roots), rtol=1e-12)
    assert result.stable[order].values.tolist() == [1, 0, 1]


def test_a_double_root_is_one_root():
    result = odesweep.equilibria(CUBIC, vary={"a": [0, 2]}, set={"b": 0, "c": 2})
    np.testing.assert_allclose(np.sort(result.equilibrium[..., 0])[:, :3], [[0, 2, np.nan]] * 2, atol=1e-7)


def test_bounds_restrict_and_too_many_roots_is_a_status():
    inside = odesweep.equilibria(CUBIC, bounds={"x": [1.5, np.inf]}, count=2)
    np.testing.assert_allclose(inside.equilibrium[:, 0], [3, 2])
    with pytest.warns(SweepWarning, match="out of room.*count"):
        crowded = odesweep.equilibria(CUBIC, set={"a": -1}, count=2)
    np.testing.assert_allclose(crowded.equilibrium[:, 0], [3, 2])


def test_an_equation_that_underflows_has_no_root_there():
    result = odesweep.equilibria(Model(states={"x": 1}, equations={"x": "exp(-x^2)*(2 - x)"}))
    np.testing.assert_allclose(result.equilibrium.dropna("root"), [[2]])


def test_a_continuum_is_named():
    with pytest.warns(SweepWarning, match="continuum"):
        result = odesweep.equilibria("sir")
    assert (result.equilibrium.sel(state="I").dropna("root") == 0).all()


FORCED = Model(parameters={"A": 1, "w": 1}, states={"y": 0}, equations={"y": "1 + A*cos(w*t) - y"})


@pytest.mark.parametrize("function", [odesweep.equilibria, odesweep.steady_state, odesweep.r0])
def test_time_is_never_frozen(function):
    for keywords in ({}, {"vary": {"A": [0, 1]}}):
        with pytest.raises(InputError, match="equation for y depends on t"):
            function(FORCED, **keywords)


def test_values_can_remove_the_time():
    assert odesweep.equilibria(FORCED, set={"A": 0}).equilibrium[0].item() == pytest.approx(1)
    assert odesweep.equilibria(FORCED, set={"w": 0}).equilibrium[0].item() == pytest.approx(2)


def test_a_run_settles_in_the_basin_that_it_starts_in():
    result = odesweep.steady_state(CUBIC, vary={"x": [-5, 1.999999, 2, 2.000001, 9]}, rtol=1e-9)
    np.testing.assert_allclose(result.steady_state[:, 0], [1, 1, 2, 3, 3], rtol=1e-13)


def test_a_cycle_or_chaos_does_not_settle():
    with pytest.warns(SweepWarning, match="2 not settled"):
        result = odesweep.steady_state("lorenz", vary={"rho": [0.5, 1, 10, 28, 350]})
    assert words(result.status) == ["ok"] * 3 + ["not_settled"] * 2
    expected = [[0, 0, 0], [0, 0, 0], [24**0.5, 24**0.5, 9], [np.nan] * 3, [np.nan] * 3]
    np.testing.assert_allclose(np.abs(result.steady_state), expected, rtol=1e-12, atol=1e-7)


def test_the_final_size_of_an_epidemic():
    left = brentq(lambda s: np.log(s / 990) + 2.5 * (1 - s / 1000), 1, 400)
    result = odesweep.steady_state("sir", rtol=1e-9)
    np.testing.assert_allclose(result.steady_state, [left, 0, 1000 - left], rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize("measure", ["equilibria", "steady_state", "r0"])
def test_results_do_not_depend_on_the_neighbours(measure):
    vary = {"gamma": np.geomspace(1e-3, 10, 21), "beta": [1e-5, 0.445]}
    whole, *others = (
        odesweep.run("blue-whale", vary=vary, measure=measure, chunk_size=size) for size in (42, 1, 5)
    )
    for other in others:
        xr.testing.assert_equal(other, whole)


def test_a_model_with_many_roots_gets_more_starts():
    # Each root is a fixed point of three turns of the map x -> sin(x)/b.
    x = np.linspace(-6, 6.001, 100_001)
    crossings = np.count_nonzero(np.diff(np.sign(np.sin(np.sin(np.sin(x) / 0.18) / 0.18) / 0.18 - x)))
    result = odesweep.equilibria(case("lyapunov", "thomas")[0], vary={"x": [0.1, 1, 7]}, count=40)
    assert result.equilibrium.isel(state=0).count("root").values.tolist() == [crossings] * 3
