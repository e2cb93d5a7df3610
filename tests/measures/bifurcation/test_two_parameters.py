import numpy as np
import pytest

import odesweep
from examples import OSCILLATING_WHALE, SIRS, case, words
from odesweep import InputError
from odesweep.plots.bifurcation.branches import plot_bifurcation
from odesweep.plots.drawing.selection import select

OF_CURVES = ["cusp", "bogdanov_takens", "generalized_hopf"]
CATALYTIC_POINTS = [
    ("generalized_hopf", 0.891319, 0.232487),
    ("generalized_hopf", 0.924255, 0.305879),
    ("cusp", 1.006408, 0.355991),
    ("bogdanov_takens", 1.161199, 0.722339),
    ("bogdanov_takens", 1.417628, 0.971398),
]


def curves(diagram):
    parts = (diagram.isel(curve_branch=index) for index in np.flatnonzero(diagram.curve_kind))
    return [part.isel(curve_along=slice(part.curve_value.count().item())) for part in parts]


def of_curves(diagram):
    found = odesweep.special_points(diagram)
    return found[found.kind.isin(OF_CURVES)]


@pytest.mark.parametrize(
    "k", [0.4, 0.2, 1.5], ids=["as published", "from Hopf points alone", "from folds on the edge"]
)
def test_the_catalytic_oscillators_points(k):
    path, _ = case("bifurcation", "catalytic_oscillator")
    diagram = odesweep.continuation(path, "q2", (0.5, 2.5), second={"k": (0.1, 1.5)}, set={"k": k})
    found, everything = of_curves(diagram), odesweep.special_points(diagram)
    assert found.kind.tolist() == [kind for kind, *_ in CATALYTIC_POINTS]
    np.testing.assert_allclose(
        found[["value", "second_value"]], [row[1:] for row in CATALYTIC_POINTS], atol=1e-6
    )
    assert (everything.drop(found.index).second_value == k).all()
    assert sorted((words(curve.curve_kind), *words(curve.curve_end)) for curve in curves(diagram)) == [
        ("fold", "edge_of_span", "edge_of_span"),
        ("hopf", "bogdanov_takens", "bogdanov_takens"),
    ]


@pytest.mark.long
@pytest.mark.parametrize("fast", [1e8, 1e10])
def test_gray_and_scotts_points_in_closed_form(fast):
    # w follows v^2 closely, which makes the model very stiff.
    model = odesweep.Model(
        parameters={"F": 0.03, "k": 0.05, "fast": fast},
        states={"u": 0.3, "v": 0.3, "w": 0.09},
        equations={"u": "F*(1 - u) - u*w", "v": "u*w - (F + k)*v", "w": "fast*(v^2 - w)"},
    )
    diagram = odesweep.continuation(model, "k", (0.01, 0.08), second={"F": (0.002, 0.2)})
    found = odesweep.special_points(diagram).set_index("kind")
    points = found.loc[["generalized_hopf", "bogdanov_takens"], ["value", "second_value"]]
    np.testing.assert_allclose(points, [[9 / 256, 3 / 256], [1 / 16, 1 / 16]], rtol=1e-6)


def test_a_threshold_under_a_conservation_law():
    diagram = odesweep.continuation(SIRS, "beta", (0.1, 1), second={"gamma": (0.05, 0.8)})
    [curve] = [curve for curve in curves(diagram) if words(curve.curve_kind) == "branch"]
    np.testing.assert_allclose(curve.curve_value, curve.curve_second_value, rtol=1e-8)
    np.testing.assert_allclose(np.sort(curve.curve_value[[0, -1]]), [0.1, 0.8])


def test_a_fold_that_meets_a_threshold_makes_no_cusp():
    path, _ = case("bifurcation", "backward_sis_vaccination")
    diagram = odesweep.continuation(path, "beta", (0.5, 6), second={"sigma": (0.01, 0.99)})
    fold, threshold, _ = curves(diagram)
    sigma = threshold.curve_second_value
    np.testing.assert_allclose(threshold.curve_value, 0.55 / (0.05 + sigma / 2), rtol=1e-8)
    sigma = fold.curve_second_value
    np.testing.assert_allclose(
        sigma * fold.curve_value, sigma / 2 - 0.05 + np.sqrt(2 * sigma * (1 - sigma)), rtol=1e-7
    )
    # Beyond the threshold, among negative states, the trace vanishes too.
    [point] = of_curves(diagram).itertuples()
    assert point.kind == "bogdanov_takens"
    assert point.I * point.value * (1 + point.second_value) == pytest.approx(-0.55)


def test_lorenzs_pitchfork_and_mirror_hopf_curves():
    path, _ = case("bifurcation", "lorenz")
    diagram = odesweep.continuation(path, "rho", (0, 60), second={"sigma": (1, 30)})
    pitchfork, *hopfs = curves(diagram)
    np.testing.assert_allclose(pitchfork.curve_value, 1, rtol=1e-8)
    assert len(hopfs) == 2 and of_curves(diagram).empty
    for curve in hopfs:
        rho, sigma = curve.curve_value, curve.curve_second_value
        np.testing.assert_allclose(rho, sigma * (sigma + 17 / 3) / (sigma - 11 / 3), rtol=1e-8)
        np.testing.assert_allclose(curve.curve_period, 2 * np.pi / np.sqrt(8 / 3 * (sigma + rho)), rtol=1e-8)
        assert set(words(curve.curve_criticality)) == {"subcritical"}


@pytest.mark.parametrize("order", [1, -1])
def test_blue_whales_hopf_curve_lies_on_the_edge_of_stability_in_a_chart(order):
    span, others = (1e-3, 10), {name: value for name, value in OSCILLATING_WHALE.items() if name != "mu0"}
    diagram = odesweep.continuation("blue-whale", "gamma", span, second={"mu0": span}, set=OSCILLATING_WHALE)
    [curve], names = curves(diagram), ["gamma", "mu0"][::order]
    gamma, mu0 = curve.curve_value.values, curve.curve_second_value.values
    roots = odesweep.equilibria("blue-whale", table={"gamma": gamma, "mu0": mu0}, set=others)
    assert (abs(roots.eigenvalue_real) / abs(roots.eigenvalue_imag)).min(["root", "eigenvalue"]).max() < 1e-7

    chart = odesweep.equilibria("blue-whale", vary=dict.fromkeys(names, np.geomspace(*span, 8)), set=others)
    figure = plot_bifurcation(select(diagram, "branch_state"), chart)
    [axes], [legend] = figure.axes, figure.legends
    assert [axes.get_xlabel(), axes.get_ylabel()] == names
    assert {"Hopf, supercritical", "none stable"} <= {text.get_text() for text in legend.texts}
    np.testing.assert_array_equal(axes.lines[0].get_xydata()[0], [gamma[0], mu0[0]][::order])
    with pytest.raises(InputError, match="must vary both gamma and mu0"):
        plot_bifurcation(select(diagram, "branch_state"), chart.isel(mu0=0))
    assert odesweep.plot(diagram).axes[0].get_ylabel() == "mu0"
    assert odesweep.plot(diagram, state="I").axes[0].get_ylabel() == "I"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"second": {"beta": (0, 1)}}, "one other parameter"),
        ({"second": {"gamma": (0, 1), "omega": (0, 1)}}, "one other parameter"),
        ({"second": "gamma"}, "must be a table"),
        ({"second": {"gama": (0, 1)}}, "Did you mean 'gamma'"),
        ({"second": {"gamma": 1}}, "two different numbers"),
        ({"second": {"gamma": (1, 2)}}, "gamma = 0.25, which is outside"),
        ({"second": {"gamma": (0, 1)}, "vary": {"gamma": [1]}}, "cannot be varied too"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        odesweep.continuation(SIRS, "beta", (0, 1), **options)
