"""Interval bounds, against the values that they are to hold."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from odesweep.expressions.graph import constant, evaluate
from odesweep.expressions.intervals import RULES, Interval, courses, enclosures
from odesweep.expressions.operations import OPERATIONS
from odesweep.expressions.parser import parse

SMOOTH = ["exp", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "abs", "-"]
OTHERS = ["log", "log10", "sqrt", "asin", "acos", "sign", "floor", "ceil", "step"]


def formulas(functions, forms):
    def grown(inner):
        pairs = st.builds(str.format, st.sampled_from(forms), inner, inner)
        return st.builds("{}({})".format, st.sampled_from(functions), inner) | pairs

    return st.recursive(st.sampled_from(["t", "t", "(t - 1.1)", "0.7", "3"]), grown, max_leaves=5)


CONTINUOUS = ["({} + {})", "({} - {})", "({}*{})", "({}/{})", "min({}, {})", "({})^2", "({})^3", "({})^-1"]
JUMPING = ["atan2({}, {})", "mod({}, {})", "({} < {})", "({} == {})", "if({} >= 0.5 or t < 0, {}, t)"]
STRETCHES = st.floats(-4, 4), st.sampled_from([1e-3, 0.3, 2, 9])


def assert_within(node, bounds, start, length):
    times = np.linspace(start, start + length, 102)[1:-1]
    values, low, high = np.broadcast_arrays(*evaluate([node, *bounds], {"t": times}))
    slack = 1e-9 * (1 + np.abs(np.nan_to_num(values)))
    with np.errstate(all="ignore"):
        assert not (np.isfinite(values) & ((values < low - slack) | (values > high + slack))).any()


def test_every_operation_has_bounds():
    assert set(RULES) == set(OPERATIONS)


@settings(max_examples=300)
@given(formulas(SMOOTH + OTHERS, CONTINUOUS + JUMPING), *STRETCHES)
def test_a_formula_stays_within_its_bounds(text, start, length):
    node = parse(text, [], "a test")
    assert_within(
        node, enclosures([node], Interval(constant(start), constant(start + length)))[node], start, length
    )


@settings(max_examples=300)
@given(formulas(SMOOTH, CONTINUOUS), *STRETCHES)
def test_and_within_those_that_its_slope_narrows(text, start, length):
    node = parse(text, [], "a test")
    assert_within(node, courses([node], constant(start), constant(start + length))[0].values, start, length)
