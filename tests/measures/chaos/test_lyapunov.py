import numpy as np
import pytest
import xarray as xr

import odesweep
from examples import DECAY, case, cases, words
from odesweep import InputError, Model, SweepWarning

OSCILLATOR = Model(
    parameters={"a": 2, "b": 3}, states={"x": 1, "v": 0}, equations={"x": "v", "v": "-a*x - b*v"}
)
SLAVED = Model(
    parameters={"K": 1e4},
    states={"x": 1, "y": 0, "z": 0},
    equations={"x": "x - y - x*(x^2 + y^2)", "y": "x + y - y*(x^2 + y^2)", "z": "-K*(z - x)"},
)


SLOW = ("henon_heiles", "nose_hoover")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.long] * (name in SLOW)) for name in cases("lyapunov")]
)
def test_published_spectra(name):
    model, expected = case("lyapunov", name)
    conservative = name in ("henon_heiles", "nose_hoover")
    times = {key: expected[key] for key in ("transient", "duration")}
    result = odesweep.lyapunov(model, **times, rtol=1e-10 if conservative else None)
    tolerance = expected.get("tolerance_each", expected["tolerance"])
    assert (np.abs(result.lyapunov - expected["exponents"]) <= tolerance).all()
    assert words(result.regime) == ("hyperchaotic" if "hyper" in name else "chaotic")
    if "kaplan_yorke" in expected:
        assert result.kaplan_yorke.item() == pytest.approx(expected["kaplan_yorke"], abs=0.006)


@pytest.mark.parametrize("method", ["auto", "dop853", "rodas5p", "rk4"])
def test_a_fixed_point_gives_its_eigenvalues(method):
    step = 0.02 if method == "rk4" else None
    result = odesweep.lyapunov(
        OSCILLATOR, vary={"x": [1, 0]}, transient=50, duration=2000, method=method, step=step
    )
    np.testing.assert_allclose(result.lyapunov, [[-1, -2]] * 2, atol=1e-4)
    assert words(result.regime) == ["fixed_point"] * 2
    assert (result.kaplan_yorke == 0).all()


@pytest.mark.parametrize("count", [3, 2, 1])
def test_the_largest_are_found_whatever_the_order_of_the_states(count):
    model = Model(states=dict.fromkeys("xyz", 1), equations={"x": "-3*x", "y": "-y", "z": "-2*z"})
    result = odesweep.lyapunov(model, transient=30, duration=20, count=count, method="rk45")
    np.testing.assert_allclose(result.lyapunov, [-1, -2, -3][:count], atol=1e-4)


def test_a_stiff_cycle():
    result = odesweep.lyapunov(SLAVED, vary={"K": [1e4, 1e8]}, transient=20, duration=200)
    np.testing.assert_allclose(result.lyapunov[:, :2], [[0, -2]] * 2, atol=1e-2)
    np.testing.assert_allclose(result.lyapunov[:, 2], -result.K, rtol=1e-5)
    np.testing.assert_allclose(result.lyapunov_divergence, -2 - result.K, rtol=1e-6)
    assert words(result.regime) == ["periodic"] * 2
    assert result.steps.max() < 5000


def test_a_stiff_forced_model_has_the_mean_of_its_rates():
    model = Model(
        states={"x": 0, "z": 0}, equations={"x": "(sin(t) - 0.5)*x", "z": "1e5*(2 + cos(t))*(sin(x + t) - z)"}
    )
    result = odesweep.lyapunov(model, transient=2 * np.pi, duration=40 * np.pi, method="rodas5p")
    np.testing.assert_allclose(result.lyapunov, [-0.5, -2e5], rtol=1e-4)
    assert words(result.regime) == "periodic"


OWN_CASE = {"beta": 0.345, "a": 0.05, "mu": 0.45, "lambda0": 5.382, "r": 0.35, "mu0": 0.55}


@pytest.mark.parametrize("rtol", [1e-6, 1e-8, 1e-10])
@pytest.mark.parametrize(
    ("values", "eigenvalues"),
    [
        ({}, [-0.024548966, -0.024548966, -0.31181344, -1293.288417]),
        (OWN_CASE, [-0.033790999, -0.389355468, -0.389355468, -6589.11689]),
    ],
)
def test_blue_whale_in_stiff_sized_steps(values, eigenvalues, rtol):
    result = odesweep.lyapunov("blue-whale", set=values, transient=1000, duration=20_000, rtol=rtol)
    np.testing.assert_allclose(result.lyapunov, eigenvalues, atol=1e-3, rtol=0)
    assert result.steps < 50_000  # an explicit method needs eight million or more


def test_a_relaxation_oscillator():
    result = odesweep.lyapunov("van-der-pol", set={"mu": 100}, transient=1000, duration=20_000)
    assert result.lyapunov.values == pytest.approx([0, -178.08], rel=0.01, abs=0.01)
    assert words(result.regime) == "periodic"


def test_the_sum_is_the_divergence_and_the_error_matches_the_scatter():
    result = odesweep.lyapunov("lorenz", vary={"x": np.linspace(1, 10, 100)}, transient=100, duration=1000)
    np.testing.assert_allclose(result.lyapunov_divergence, -41 / 3, rtol=1e-12)
    assert np.abs(result.lyapunov_imbalance).max() < 1e-3
    ratios = result.lyapunov_error[:, 0] / result.lyapunov[:, 0].std()
    assert ratios.min() > 1 / 3 and ratios.max() < 3


def test_a_sum_that_misses_the_divergence_is_marked():
    # rk4 stays stable with this step, but does not resolve even the slower direction.
    with pytest.warns(SweepWarning, match="1 unresolved"):
        result = odesweep.lyapunov(OSCILLATOR, set={"a": 100, "b": 0.2}, duration=100, method="rk4", step=0.1)
    assert result.lyapunov.isnull().all()
    assert words(result.regime) == "unresolved"


def test_results_do_not_depend_on_the_neighbours():
    rho = np.linspace(0.5, 40, 41)
    whole, parts = (
        odesweep.lyapunov("lorenz", vary={"rho": rho}, duration=200, chunk_size=n) for n in (41, 3)
    )
    xr.testing.assert_equal(whole, parts)


def test_a_continuous_kink():
    # Two half turns: the flow contracts at 0.2 while x > 0, and at 0.4 while x < 0.
    model = Model(states={"x": 1, "y": 0}, equations={"x": "y - 0.3*x + 0.1*abs(x)", "y": "-x"})
    result = odesweep.lyapunov(model, transient=10, duration=2000, atol=0, method="rk45", max_steps=10**6)
    halves = np.pi / np.sqrt(1 - np.array([0.1, 0.2]) ** 2)
    np.testing.assert_allclose(result.lyapunov, -np.average([0.1, 0.2], weights=halves), atol=1e-3)


def test_regimes_of_the_lorenz_and_rossler_systems():
    lorenz = odesweep.lyapunov("lorenz", vary={"rho": [0.5, 15, 28, 160, 350]})
    assert words(lorenz.regime) == ["fixed_point", "fixed_point", "chaotic", "periodic", "periodic"]
    assert words(odesweep.lyapunov("lorenz", transient=50, duration=3).regime) == "unresolved"
    with pytest.warns(SweepWarning, match="1 diverged"):
        rossler = odesweep.lyapunov("rossler", vary={"c": [0.5, 2.5, 4, 5.7]}, transient=500, duration=3000)
    assert words(rossler.regime) == ["unresolved", "periodic", "periodic", "chaotic"]
    assert rossler.lyapunov[0].isnull().all()
    assert rossler.steps[0] < 200_000


def test_forcing_takes_a_zero_away():
    model = Model(
        parameters={"mu": 1, "A": 0, "B": 0, "w": 1},
        states={"x": 2, "y": 0},
        equations={"x": "y", "y": "mu*(1 - x^2)*y - x + A*sin(w*t) + B*cos(sqrt(2)*t)"},
    )
    runs = {
        (1, 0, 0, 1): "periodic",
        (1, 1, 0, 1): "periodic",
        (1, 0.2, 0, 1.7): "quasi_periodic",
        (-0.2, 0.05, 0.05, 1.7): "quasi_periodic",
        (-0.2, 0, 0, 1): "fixed_point",
        (0, 0, 0, 1): "periodic",
    }
    table = dict(zip(["mu", "A", "B", "w"], np.transpose(list(runs)), strict=True))
    result = odesweep.lyapunov(
        model, table=table, set={"x": 0.5}, transient=500, duration=5000, method="rk45"
    )
    assert words(result.regime) == list(runs.values())


def test_a_conserved_quantity_adds_a_zero():
    sirs = Model(
        parameters={"omega": 0.05, "season": 0},
        states={"S": 0.9, "I": 0.1, "R": 0},
        define={"new": "0.5*(1 + season*sin(t/5))*S*I"},
        equations={"S": "omega*R - new", "I": "new - 0.25*I", "R": "0.25*I - omega*R"},
    )
    table = {"omega": [0.05, 0, 0.05], "season": [0, 0, 0.1]}
    result = odesweep.lyapunov(sirs, table=table, transient=500, duration=50_000, method="rk45")
    assert words(result.regime) == ["fixed_point", "fixed_point", "periodic"]
    np.testing.assert_allclose(result.lyapunov[0], [0, -0.0458333, -0.0458333], atol=1e-5)

    # Both have four zeros, from the energy and the flow. Only the first closes.
    model, _ = case("lyapunov", "henon_heiles")
    table = {"k": [0, 1], "x": [0.1, 0.1], "v": [0.2, 0.2]}
    regular = odesweep.lyapunov(model, table=table, transient=1000, duration=10_000, rtol=1e-10)
    assert words(regular.regime) == ["periodic", "quasi_periodic"]


def test_a_blow_up_has_no_exponent_and_spoils_no_other():
    model = Model(parameters={"k": 1}, states={"y": 1}, equations={"y": "k*y^2"})
    with pytest.warns(SweepWarning, match="1 of 3 runs failed: 1 diverged"):
        result = odesweep.lyapunov(model, vary={"k": [-1, 0.25, 1]}, transient=0, t_end=2, method="rk45")
    np.testing.assert_allclose(result.lyapunov[:, 0], [-np.log(3), np.log(2), np.nan], rtol=1e-4)


@pytest.mark.parametrize(
    ("model", "keywords", "message"),
    [
        (DECAY, {"t_start": 5, "t_end": 5}, "averaging time must be positive"),
        (DECAY, {"duration": 0}, "averaging time must be positive"),
        (DECAY, {"transient": -1}, "zero or more"),
        (DECAY, {"count": 2}, "from 1 to 1"),
        (
            Model(states={"x": 1, "y": 0}, equations={"x": "y", "y": "-x - 0.2*y + sign(y)"}),
            {},
            r"for y jumps.*sign\(",
        ),
    ],
)
def test_refusals(model, keywords, message):
    with pytest.raises(InputError, match=message):
        odesweep.lyapunov(model, **keywords)
