import numpy as np
import pytest
from hypothesis import given

from examples import changes_of_units, in_units
from odesweep import Model
from odesweep.expressions.graph import evaluate
from odesweep.model.model import system_of
from odesweep.model.structure import conservation

VALUES = {"k": 0.7, "r": 1.9, "V": 2, "W": 5}


def model_of(**equations):
    return Model(parameters=VALUES, states=dict.fromkeys(equations, 1), equations=equations)


def weights(model, **values):
    system = system_of(model)
    laws = conservation.laws(system.rates, system.states)
    rows = np.zeros((len(laws), len(system.states)))
    for row, law in zip(rows, laws, strict=True):
        row[list(law)] = evaluate(list(law.values()), VALUES | values)
    return rows


ENZYME = model_of(E="(r + k)*C - E*S", S="r*C - S*E", C="E*S - r*C - k*C", P="k*C")


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (ENZYME, [[1, 0, 1, 0], [0, 1, 1, 1]]),
        (model_of(a="k*(b - a)/V", b="(k*a - k*b)/W"), [[1, 2.5]]),
        (model_of(a="(b - r*a/(k + a))/V", b="r/W*a/(k + a) - b/W"), [[1, 2.5]]),
        (model_of(x="-k*x*y^2", y="r*x*y*y"), [[1, 0.7 / 1.9]]),
        (model_of(x="sin(t)*(y - x)", y="sin(t)*(x - y)"), [[1, 1]]),
        (model_of(x="sin(y - x)", y="sin(x - y)"), [[1, 1]]),
        (model_of(x="k - k*x/(x + y)", y="-k*y/(y + x)"), [[1, 1]]),
        (model_of(x="y - x", y="x - y - 1e-20*y^2"), []),
        (model_of(x="y - exp(x)", y="exp(x) - y - 1e-14*y^2"), []),
        (model_of(x="if(x > y, k*x, 0)/V", y="if(x > y, -k*x, 0)/W"), [[1, 2.5]]),
        (model_of(x="(y - x)/exp(V)", y="(x - y)/exp(W)"), [[1, np.exp(3)]]),
        (model_of(x="y - x - step(t - 100)*x", y="x - y"), []),
        (model_of(x="y - x - max(0, k - 30)*x", y="x - y"), []),
        (model_of(x="y - x + (x > 50)*(x < 50.1)", y="x - y"), []),
        (model_of(x="y - x + max(0, 0.01 - (x - 50)^2)", y="x - y"), []),
        (model_of(x="y - abs(x)", y="x - y"), []),
        (model_of(x="k*y - x", y="x - r*y"), []),
    ],
)
def test_laws(model, expected):
    np.testing.assert_allclose(weights(model), np.reshape(expected, (-1, len(model.states))), rtol=1e-13)


def test_a_parameter_that_cancels_from_a_weight_may_be_zero():
    np.testing.assert_allclose(weights(model_of(a="k*(b - a)/V", b="k*(a - b)/W"), k=0), [[1, 2.5]])


@given(changes_of_units(ENZYME))
def test_laws_hold_in_any_units(change):
    factors, time, *_ = change
    found = weights(in_units(ENZYME, factors, time)) * factors
    np.testing.assert_allclose(found / factors[:2, None], [[1, 0, 1, 0], [0, 1, 1, 1]], rtol=1e-11)
