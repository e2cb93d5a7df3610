"""A typeset formula says what its text says."""

import math
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from odesweep.typesetting import mathml

VALUES = {"x": 1.3, "y": 0.7, "rate": 2.1}


def read(markup):
    """The MathML as a reader takes it, in Python. Only brackets that can be seen, and layout, group."""

    def text(element):
        parts = [text(child) for child in element]
        match element.tag:
            case "mfrac":
                return "(({})/({}))".format(*parts)
            case "msup":
                return "{}**({})".format(*parts)
            case "msub":
                return "{}_{}".format(*parts)
            case "msqrt":
                return "sqrt({})".format(*parts)
            case "mspace":
                return "*"
        return "".join(parts) or (element.text or "").translate(str.maketrans("−⋅×", "-**"))

    return text(ElementTree.fromstring(f"<all>{markup}</all>".replace("<wbr>", "")))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        *((name, "β_1") for name in ("beta1", "beta_1", "β₁", "β1")),
        ("lambda", "λ"),
        ("Delta", "Δ"),
        ("k_on", "k_on"),
        ("R_beta", "R_β"),
        ("u21", "u_21"),
    ],
)
def test_names_get_greek_letters_and_subscripts(name, expected):
    assert read(mathml.name(name)) == expected
    assert ("<msub>" in mathml.name(name)) == ("_" in expected)


@pytest.mark.parametrize("name", ["growth_rate", "betamax", "CO2", "_x", "x_"])
def test_other_names_stay_as_typed(name):
    assert f"<mi>{name}</mi>" in mathml.name(name)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("4/3*pi*x^3", "((4)/(3))*π*x**(3)"),
        ("x - (y - 1)", "x-(y-1)"),
        ("((x))*(y)", "x*y"),
        ("x*-y", "x*(-y)"),
        (5e-5, "5*10**(-5)"),
        (-2.0, "-2"),
        ("(x < y) + 1", "(x<y)+1"),
        ("if(x >= 1, y, 0)", "{yif\xa0x≥10otherwise"),
    ],
)
def test_formulas_are_shown_as_written(text, expected):
    assert read(mathml.formula(text, VALUES)) == expected


def test_a_dot_parts_what_would_run_together():
    for text, dots in {"2*x": 0, "x*2": 1, "2*(1/2)": 1, "rate*(x + 1)": 1, "x*y": 0}.items():
        assert mathml.formula(text, VALUES).count("⋅") == dots, text


FORMULAS = st.recursive(
    st.sampled_from([*VALUES, "2", "0.5", "3e-1", "1e0"]),
    lambda inner: st.one_of(
        st.builds("({}){}({})".format, inner, st.sampled_from(["+", "-", "*", "/"]), inner),
        st.builds(str.format, st.sampled_from(["-({})", "({})**2", "2**({})", "sin({})"]), inner),
    ),
    max_leaves=8,
)


@given(FORMULAS)
def test_no_needed_bracket_is_dropped(text):
    def value(source):
        try:
            return eval(source, {"sin": math.sin, **VALUES})
        except ArithmeticError:
            return math.nan

    assert value(read(mathml.formula(text, VALUES))) == pytest.approx(value(text), nan_ok=True)


def test_a_formula_too_long_to_read_is_cut_and_not_typeset():
    markup = mathml.formula("x + " * 20_000 + "y", VALUES)
    assert markup.startswith("<code>x + x") and markup.endswith("…</code>") and len(markup) < 4000
