"""Derivatives at the edge of a domain, against their limits."""

import math

import numpy as np
import pytest

import odesweep
from odesweep import Model
from odesweep.expressions.derivatives import along, jacobian
from odesweep.expressions.graph import ONE, ZERO, evaluate, symbol
from odesweep.expressions.parser import parse


@pytest.mark.parametrize(
    ("text", "by", "n", "limit"),
    [
        ("x^n", "x", 0, 0),
        ("x^n", "x", 1, 1),
        ("x^n", "x", 1.01, 0),
        ("x^n", "x", 0.5, math.inf),
        ("x^n", "n", 0.5, 0),
        ("x^n", "xx", 1, 0),
        ("x^n", "xx", 2, 2),
        ("x^n", "xn", 2, 0),
        ("x*sqrt(x) - x", "x", 1, -1),
        ("x*x^n", "x", 0.01, 0),
        ("x*(3 + sqrt(x))", "x", 1, 3),
        ("x/(K + sqrt(x))", "x", 1, 0.5),
        ("sqrt(x^3)", "x", 1, 0),
        ("sqrt(x)^2", "x", 1, 1),
        ("sqrt(x)*sqrt(K*x)", "x", 1, math.sqrt(2)),
        ("cos(sqrt(x))", "x", 1, -0.5),
        ("(K - 2)*sqrt(K - 2) + K", "K", 1, 1),
        ("x*sqrt(x^2 + (K - 2)^2) + x", "x", 1, 1),
        ("sqrt(1 + x^2)", "xx", 1, 1),
        ("x*sqrt(1 + x)", "xx", 1, 1),
        ("sqrt(x*K)", "K", 1, 0),
        ("exp(-K/x)", "x", 1, 0),
        *(
            (hill, by, n, limit)
            for hill in ("x^n/(K^n + x^n)", "(x/K)^n/(1 + (x/K)^n)", "1/(1 + (K/x)^n)", "1 - 1/(1 + (x/K)^n)")
            for by, n, limit in [("x", 1, 0.5), ("x", 1.5, 0), ("x", 2, 0), ("x", 12, 0)]
            + [(by, n, 0) for by in "nK" for n in (0.5, 1, 2)]
        ),
    ],
)
def test_the_limit_at_zero(text, by, n, limit):
    node = other = parse(text, ["x", "n", "K"], "a test")
    variables = list(map(symbol, "xnK"))
    for name in by:
        node = jacobian([node], variables).get((0, "xnK".index(name)), ZERO)
        [other] = along([other], {symbol("x"): symbol("dx"), symbol(name): ONE})
    assert evaluate([node, other], {"x": 0, "dx": 0, "n": n, "K": 2}) == pytest.approx([limit] * 2, abs=1e-12)


def test_a_formula_outside_its_domain_has_no_slope():
    [slope] = along([parse("1/(1 + sqrt(K/x))", ["x", "K"], "a test")], {symbol("x"): ONE})
    assert np.isnan(evaluate([slope], {"x": -1, "K": 2}))


def test_a_spectrum_at_rest_under_quadratic_drag():
    drag = "sqrt(u^2 + v^2)"
    model = Model(states={"u": 0, "v": 0}, equations={"u": f"-u - u*{drag}", "v": f"-2*v - v*{drag}"})
    np.testing.assert_allclose(
        odesweep.lyapunov(model, transient=20, duration=100).lyapunov, [-1, -2], rtol=1e-4
    )


def test_sensitivities_of_a_hill_function_that_starts_at_zero():
    model = Model(
        parameters={"n": 0.5, "a": 2},
        states={"x": 0, "y": 0},
        equations={"x": "a", "y": "x^n"},
    )
    found = odesweep.sensitivity(model, ["n", "a"], analysis="local", of="trajectory", times=[1], record="y")
    y = 2**0.5 / 1.5
    np.testing.assert_allclose(found.derivative.squeeze(), [y * (np.log(2) - 1 / 1.5), y / 4], rtol=1e-5)
