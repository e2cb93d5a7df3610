"""The parser, the derivatives and the generated code, against Python's own arithmetic."""

import math
import re

import mpmath
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import odesweep
from odesweep import InputError, Model
from odesweep.expressions.derivatives import jacobian
from odesweep.expressions.graph import apply, constant, substitute, symbol
from odesweep.expressions.operations import FUNCTIONS
from odesweep.expressions.parser import parse
from odesweep.expressions.writing import written
from odesweep.model.model import system_of


def value_at(node, **values):
    return substitute([node], {symbol(name): constant(value) for name, value in values.items()})[0].value


VALUES = {
    "-x^2": -4,
    "x^3^2": 512,
    "x**-1": 0.5,
    "2^-x*3": 0.75,
    "8/x/2 - 1 - 1": 0,
    "1 < x <= 2": 1,
    "3 < x < 4 or not x == 2": 0,
    "not x > 3 and x": 1,
    "x != 2": 0,
    "if(x >= 2, 5, log(-x))": 5,
    "step(x - 2) + step(-x)": 1,
    "sign(-x) + sign(x - 2)": -1,
    "mod(-7, x + 1)": 2,
    "floor(-x/4) + 10*ceil(x/4)": 9,
    "min(3, x, 5) + max(x, 7)": 9,
    "abs(1 - x) + sqrt(8*x)": 5,
    "3×x² − x·1e−1": 11.8,
    "(x + 1)^2.5 + x^-1.5": 3**2.5 + 2**-1.5,
    "x^(x + 0.3) + 3^x": 2**2.3 + 9,
    "atan2(1, -x)": math.atan2(1, -2),
    "pi*x": 2 * math.pi,
    **{
        f"{name}(x/3)": getattr(math, name)(2 / 3)
        for name in (
            "exp",
            "log",
            "log10",
            "sin",
            "cos",
            "tan",
            "asin",
            "acos",
            "atan",
            "sinh",
            "cosh",
            "tanh",
        )
    },
    "min(log(-x), 1)": math.nan,
    "max(1, log(-x))": math.nan,
    "step(log(-x))": math.nan,
}


@pytest.mark.parametrize(("text", "value"), VALUES.items())
def test_values(text, value):
    assert value_at(parse(text, ["x"], "a test"), x=2) == pytest.approx(value, nan_ok=True)


@pytest.mark.parametrize("home", ["states", "parameters"])
def test_kernels_give_the_same_values(home):
    define = {f"f{i}": text for i, text in enumerate(VALUES)}
    tables = {"states": {}, "equations": {"x": 0} if home == "states" else {}, home: {"x": 2}}
    result = odesweep.solve(
        Model(**tables, define=define), times=[0, 0.5, 1], record=list(define), method="rk45"
    )
    np.testing.assert_allclose(result.trajectory, [list(VALUES.values())] * 3, rtol=1e-14)


UNARY = [
    "exp",
    "log",
    "log10",
    "sqrt",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "sinh",
    "cosh",
    "tanh",
    "abs",
    "-",
]
STEPPED = ["sign", "floor", "ceil", "step"]


def test_no_function_is_flat_for_lack_of_a_derivative():
    assert {name for name, function in FUNCTIONS.items() if not function.partials} == {
        *STEPPED,
        "if",
        "min",
        "max",
        "abs",
    }


def _joined(form, *parts):
    return st.builds(form.format, *(st.sampled_from(p) if isinstance(p, list) else p for p in parts))


def _grown(inner):
    condition = _joined("{} {} {}", inner, ["<", "<=", ">", ">=", "==", "!="], inner)
    condition |= _joined("{} {} {}", condition, ["and", "or", "and not"], condition)
    return (
        _joined("{}({})", UNARY + STEPPED, inner)
        | _joined("({} {} {})", inner, ["+", "-", "*", "/", "**"], inner)
        | _joined("{} {} {}", inner, ["+", "-", "*", "/", "* -", "** -"], inner)
        | _joined("{}({}, {})", ["min", "max", "atan2", "mod"], inner, inner)
        | _joined("if({}, {}, {})", condition, inner, inner)
    )


EXPRESSIONS = st.recursive(st.sampled_from(["x", "y", "x", "y", "0.7", "2", "3"]), _grown, max_leaves=8)
PYTHON = vars(math) | {
    "sign": lambda a: (a > 0) - (a < 0),
    "step": lambda a: a >= 0,
    "mod": lambda a, b: a % b,
    "choose": lambda condition, a, b: a if condition else b,
    "abs": math.fabs,
}


@given(EXPRESSIONS)
@settings(max_examples=200)
def test_random_expressions_agree_with_python_in_value_and_slope(text):
    def python(x, y):
        code = re.sub(r"(?<![\w.])\d\b(?!\.)", r"\g<0>.0", text.replace("if(", "choose("))
        return float(eval(code, PYTHON | {"x": x, "y": y}))

    def differences(h):
        return np.array([python(x + h, y) - python(x - h, y), python(x, y + h) - python(x, y - h)]) / (2 * h)

    x, y = 0.4321, 0.8765
    try:
        value, slopes, rougher = python(x, y), differences(1e-6), differences(2e-6)
    except (ArithmeticError, ValueError, TypeError):
        assume(False)
    node = parse(text, ["x", "y"], "a test")
    assert value_at(node, x=x, y=y) == pytest.approx(value, rel=1e-9, abs=1e-12)
    entries = jacobian([node], [symbol("x"), symbol("y")])
    got = [value_at(entries.get((0, j), constant(0)), x=x, y=y) for j in range(2)]
    # Across a jump, differences give no slope to compare with.
    assume(np.isfinite(got).all() and np.allclose(slopes, rougher, rtol=1e-3))
    assert got == pytest.approx(slopes, rel=1e-4, abs=1e-7 * (1 + abs(value)))


@given(EXPRESSIONS, st.integers(0, 150))
def test_written_text_parses_to_the_same_graph(text, depth):
    node = parse(text, ["x", "y"], "a test")
    for level in range(depth):
        node = apply(["-", "^", "<", "and", "/"][level % 5], apply("neg", symbol("y")), node)
    tables = written({"states": {"x": 0, "y": 0}, "equations": {"x": node, "y": 0}})
    again = system_of(Model(**tables)).rates[0]
    assert again is node


@pytest.mark.parametrize("name", UNARY[:-2])
def test_derivatives_are_exact(name):
    [slope] = jacobian([parse(f"{name}(x*x)", ["x"], "a test")], [symbol("x")]).values()
    exact = mpmath.diff(lambda x: getattr(mpmath, name)(x * x), 0.6)
    assert value_at(slope, x=0.6) == pytest.approx(float(exact), rel=1e-14)


@given(st.text(max_size=30) | st.text("xy12.e+-*/^(), <=if²", max_size=20))
def test_any_text_parses_or_is_refused_with_its_place(text):
    try:
        node = parse(text, ["x", "y"], "a test")
    except InputError as error:
        assert "in a test, at character" in str(error)
    else:
        assert parse(f"({text})", ["x", "y"], "a test") is node


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 x", "operator is missing before 'x' in a test, at character 3"),
        ("x(1 + x)", r"Write x\*\(...\)"),
        ("(x + 1", "closing bracket"),
        ("x +", "missing"),
        ("", "missing"),
        ("0,5*x", "decimals with a point"),
        ("ln(x)", "Did you mean 'log'"),
        ("exp(x, 1)", "exp takes 1 argument but has 2"),
        ("y = x", "unknown name y|right-hand side"),
        ("1e999", "too large"),
        ("(" * 10_000 + "x" + ")" * 10_000, "nesting"),
        ("-" * 10_000 + "x", "nesting"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_are_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, ["x"], "a test")


@pytest.mark.parametrize(
    "code",
    [
        "open('{}', 'w')",
        "__import__('pathlib').Path('{}').touch()",
        "y.real",
        "[y][0]",
        "(lambda: y)()",
        "y; y",
    ],
)
def test_python_is_refused_and_never_run(tmp_path, code):
    with pytest.raises(InputError, match="in the equation for y"):
        Model(states={"y": 1}, equations={"y": code.format(tmp_path / "ran")})
    assert not list(tmp_path.iterdir())


def test_a_long_sum_needs_no_recursion():
    node = parse(" + ".join(["x"] * 20_000), ["x"], "a test")
    assert value_at(jacobian([node], [symbol("x")])[0, 0]) == 20_000
