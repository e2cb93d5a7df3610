"""The units of the states and of time, their order, and a further counter change no diagram."""

import numpy as np
import pytest
from hypothesis import given, settings

import odesweep
from examples import COUNTED, changes_of_units, in_units, words
from odesweep import InputError, Model

LORENZ = Model(
    parameters={"rho": 0.5, "sigma": 10},
    states={"x": 0, "y": 0, "z": 0},
    equations={"x": "sigma*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8/3*z"},
)
GRAY_SCOTT = Model(
    parameters={"F": 0.03, "k": 0.05},
    states={"u": 1, "v": 0},
    equations={"u": "F*(1 - u) - u*v^2", "v": "u*v^2 - (F + k)*v"},
)
# Circles with (r - 2)^2 + p^2 = 1, for r = x^2 + y^2. No Hopf point leads to them.
RING = Model(
    parameters={"p": 0},
    states={"x": 2, "y": 0},
    define={"a": "1 - p^2 - (x^2 + y^2 - 2)^2"},
    equations={"x": "a*x - y", "y": "x + a*y"},
)


@settings(max_examples=8)
@given(changes_of_units(LORENZ))
def test_special_points_of_equilibria(change):
    factors, time, *_ = change
    diagram = odesweep.continuation(in_units(LORENZ, *change), "rho", (0, 30))
    points, rho = odesweep.special_points(diagram), 470 / 19
    assert points.kind.tolist() == ["branch", "hopf", "hopf"]
    np.testing.assert_allclose(points.value, [1, rho, rho], rtol=1e-8)
    np.testing.assert_allclose(points.period[1:] / time, 2 * np.pi / np.sqrt(8 / 3 * (10 + rho)), rtol=1e-8)
    np.testing.assert_allclose(points.z / factors[2], [0, rho - 1, rho - 1], atol=1e-6)
    assert (points.criticality[1:] == "subcritical").all()
    stable = diagram.branch_value.values[diagram.branch_stable == 1]
    assert rho - 0.3 < stable.max() < rho


@settings(max_examples=4)
@given(changes_of_units(GRAY_SCOTT))
def test_curves_in_two_parameters(change):
    diagram = odesweep.continuation(
        in_units(GRAY_SCOTT, *change), "k", (0.01, 0.08), second={"F": (0.002, 0.2)}
    )
    found = odesweep.special_points(diagram).set_index("kind")
    points = found.loc[["generalized_hopf", "bogdanov_takens"], ["value", "second_value"]]
    np.testing.assert_allclose(points, [[9 / 256, 3 / 256], [1 / 16, 1 / 16]], rtol=1e-6)


@settings(max_examples=4)
@given(changes_of_units(RING))
def test_cycles_that_a_run_settles_on(change):
    factors, time, *_ = change
    diagram = odesweep.continuation(in_units(RING, *change), "p", (-2, 2), cycles=True, record=["x"])
    points = odesweep.special_points(diagram)
    np.testing.assert_allclose(points.value[points.kind == "cycle_fold"], [-1, 1], rtol=1e-7)
    branch = diagram.isel(cycle_branch=0, state=0).dropna("cycle_along")
    np.testing.assert_allclose(branch.cycle_period / time, 2 * np.pi, rtol=1e-7)
    squares = (branch.cycle_maximum / factors[0]) ** 2
    np.testing.assert_allclose((squares - 2) ** 2 + branch.cycle_value**2, 1, rtol=1e-6)


def test_counters_block_no_threshold_and_are_not_a_number():
    diagram = odesweep.continuation(COUNTED, "b", (0.1, 1), cycles=True, second={"g": (0.1, 0.5)})
    assert words(diagram.status) == "ok"
    [row] = odesweep.special_points(diagram).itertuples()
    assert (row.kind, row.value, row.direction) == ("branch", pytest.approx(0.21), "forward")
    np.testing.assert_allclose([row.S, row.doses, row.cases, row.cost], [1000, 0, np.nan, np.nan])
    curve = diagram.isel(curve_branch=0).dropna("curve_along", subset=["curve_value"])
    np.testing.assert_allclose(curve.curve_value, curve.curve_second_value + 0.01)


def test_a_second_parameter_cannot_start_where_it_makes_a_counter():
    model = Model(
        parameters={"p": 1, "a": 0}, states={"n": 0, "x": 0}, equations={"n": "x", "x": "p - x - a*n"}
    )
    with pytest.raises(InputError, match="with a = 0, n acts on no other state"):
        odesweep.continuation(model, "p", (0, 2), second={"a": (0, 1)})
