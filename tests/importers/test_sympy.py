"""SymPy's expressions in a model, against SymPy's own evaluation."""

import pytest
import sympy
from sympy import Rational, symbols

from odesweep import InputError, Model
from odesweep.importers.sympy import SAME_NAME
from rates import rates_at

x, k, t = symbols("x k t")
EXPRESSIONS = [
    *(getattr(sympy, name)(x * k) for name in SAME_NAME if name != "atan2"),
    -k * x / (1 + x) ** 2 - Rational(2, 3) / sympy.sqrt(x) + sympy.pi * sympy.E**t - 1 / k,
    sympy.atan2(x, -k) + sympy.log(x, 2) + x ** Rational(-3, 2) + (-2) ** sympy.ceiling(x),
    sympy.Min(x, k, 2) + sympy.Max(x, 1) + abs(k - 2 * x) + sympy.Mod(-x, k),
    sympy.Heaviside(t - 2) + 10 * sympy.Heaviside(t - 2, 1) + 100 * sympy.Heaviside(x - 1),
    sympy.Piecewise((x, (t < 3) & ~sympy.Eq(x, 3)), (k, (x >= 4) | (t <= 0)), (7, True)),
]


@pytest.mark.parametrize("expression", EXPRESSIONS, ids=lambda expression: str(expression)[:20])
def test_values_are_sympys(expression):
    model = Model(states={x: 1}, parameters={k: 1}, equations={x: expression})
    points = [{x: value, k: 1, t: 2} for value in (0.25, 3, 4.5)]
    real = [(point[x], value) for point in points if (value := expression.subs(point).evalf()).is_real]
    assert real
    for state, value in real:
        assert rates_at(model, 2, [state]) == pytest.approx([float(value)], rel=1e-13)


def test_the_tables_become_plain_text():
    infected, (beta, gamma, day) = sympy.Function("I")(t), symbols("beta γ day")
    model = Model(
        states={infected: Rational(1, 100)},
        parameters={beta: 3 * gamma, gamma: sympy.Float(0.1), "day": 5},
        equations={infected: beta * infected - gamma / infected},
        infection={"states": [infected], "new": {infected: beta * infected}},
        events=[{"when": t >= day, "set": {beta: beta / 2}}],
    )
    assert model == Model(
        states={"I": 0.01},
        parameters={"beta": "3*γ", "γ": 0.1, "day": 5},
        equations={"I": "beta*I - γ/I"},
        infection={"states": ["I"], "new": {"I": "beta*I"}},
        events=[{"when": "t >= day", "set": {"beta": "0.5*beta"}}],
    )


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (sympy.erf(x), r"\[equations\]: x: SymPy's erf is not supported"),
        (sympy.I * x, "ImaginaryUnit"),
        (sympy.Function("g")(x), "SymPy's g"),
        (sympy.Derivative(x**2, x), "Derivative"),
        (sympy.Dummy("x"), "Dummy"),
        (sympy.Symbol("x + 1"), "is not a name"),
        (k * x, "unknown name k in the equation for x"),
    ],
)
def test_what_has_no_counterpart_is_refused_by_name(expression, message):
    with pytest.raises(InputError, match=message):
        Model(states={x: 1}, equations={x: expression})
