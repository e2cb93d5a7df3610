"""A jump is a jump however it is spelt, and a continuous field is not one."""

import numpy as np
import pytest

import odesweep
from odesweep import InputError, Model
from odesweep.model.model import system_of
from odesweep.model.structure.forms import state_jump


def jump_in(rate, varied=("a", "b")):
    parameters = {"a": 1, "b": 1, "c": "2*a"}
    system = system_of(Model(parameters=parameters, states={"x": 1, "y": 1}, equations={"x": "y", "y": rate}))
    return state_jump(system, system.values, varied)


@pytest.mark.parametrize(
    "rate",
    [
        "abs(x)/x",
        "-a*x/abs(x)",
        "x/sqrt(x^2)",
        "x/sqrt(x*x)",
        "x*(x^2)^-0.5",
        "x/(x^4)^0.25",
        "(x - a)/abs(a - x)",
        "max(x, 0)/x",
        "(x + abs(x))/(2*x)",
        "abs(2*x - 2)/(x - 1)",
        "sin(x)/abs(x)",
        "atan2(y, x)",
        "atan(1/x)",
        "tanh(a/x)",
        "atan(tan(x))",
        "mod(x, 1)",
        "x*step(x - 1)",
        "x*step(y)",
        "if(x > a, x, b)",
        "1e9*y + 1e-12*sign(x - 1e-15)",
        "(mod(t, 1000) < 1e-9)*sign(x)",
        "abs(x - 12345) < 1e-6",
        "x*step(x) + 1e-6*step(x)",
    ],
)
def test_a_jump_is_found(rate):
    assert jump_in(rate)[0] == "y"


@pytest.mark.parametrize(
    "rate",
    [
        "x*step(x)",
        "y*x*(x > 0)",
        "if(x > 0, x, 0)",
        "if(x > a, b*(x - a), 0)",
        "if(x < a, 2*x, c)",
        "if(x > y, x, y)",
        "if(x > 0, sqrt(x), 0)",
        "if(x > 0 and y > 0, x*y, 0)",
        "if(abs(x) < 1, a*x, b*x + (a - b)*sign(x))",
        "sign(x)*abs(x)^(1/3)",
        "x^2/abs(x)",
        "x/(1 + abs(x))",
        "x/sqrt(x^2 + 1e-12)",
        "x/sqrt(x^2 + y^2)",
        "sin(mod(x, 2*pi))",
        "abs(mod(x, 2) - 1)",
        "sin(atan2(y, x))",
        "atan2(x, 2)",
        "exp(-a/x)",
        "min(x, y)/(a + x)",
        "if(x == 0, 1, x/(1 - exp(-x)))",
        "x*step(sin(t))",
    ],
)
def test_a_continuous_field_is_no_jump(rate):
    assert jump_in(rate) is None


def test_pieces_may_meet_for_the_values_of_a_study():
    assert jump_in("if(x > a, x, b)", varied=()) is None


def test_a_kink_written_with_heaviside_has_a_spectrum():
    def diode(t, y, gain):
        return [y[1], -y[0] - gain * y[1] * np.heaviside(y[1], 0)]

    model = Model.from_function(diode, states={"x": 1.0, "v": 0.0}, parameters={"gain": 0.5})
    # Each turn has a damped half and a free one. Two turns shrink any area as one does the size.
    damped = np.pi / np.sqrt(1 - 0.25**2)
    period = np.pi + damped
    result = odesweep.lyapunov(model, transient=0, duration=10 * period)
    np.testing.assert_allclose(result.lyapunov, -0.25 * damped / period, rtol=2e-2)


def local(rate, **keywords):
    model = Model(parameters={"a": 1}, states={"y": -1}, equations={"y": rate})
    return odesweep.sensitivity(model, ["a"], analysis="local", of="trajectory", times=[3], **keywords)


def test_measures_refuse_a_jump_that_is_written_as_a_quotient():
    with pytest.raises(InputError, match="jumps"):
        local("a + abs(y)/y/2")
    with pytest.raises(InputError, match="jumps"):
        odesweep.lyapunov(Model(states={"x": 1, "v": 1}, equations={"x": "v", "v": "-x/sqrt(x^2)"}))


@pytest.mark.parametrize(
    ("rate", "derivative"),
    [
        ("abs(t - a)/(t - a)", -2),
        ("a - y*step(y)", 1),  # y = a*(1 - exp(1/a - t))
        ("if(sin(t) > a/2, sin(t) - a/2, 0)", -np.pi / 3),
    ],
)
def test_local_derivatives_across_a_switch(rate, derivative):
    np.testing.assert_allclose(local(rate).derivative.item(), derivative, rtol=1e-6)
