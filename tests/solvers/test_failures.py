"""A run that goes wrong is a result with a cause, and spoils no other."""

import numpy as np
import pytest

import odesweep
from examples import DECAY, TIGHT, words
from odesweep import InputError, Model, SweepWarning

LOGARITHM = Model(parameters={"c": 2}, states={"y": 1}, equations={"y": "log(y - c)"})
SQUARE = Model(parameters={"k": 1}, states={"y": 1}, equations={"y": "k*y^2"})
EPIDEMIC = Model(
    parameters={"beta": 0.6, "gamma": 0.125, "mu": 4e-5},
    states={"S": 0.999, "I": 0.001},
    equations={"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I"},
)


def test_a_derivative_that_is_not_finite_fails_at_once_and_alone():
    with pytest.warns(SweepWarning, match="1 of 2 runs failed.*the derivative of y is not finite at t = 0"):
        result = odesweep.solve(LOGARITHM, vary={"c": [0, 2]}, times=[0, 1], method="rk45")
    assert words(result.status) == ["ok", "not_finite"]
    np.testing.assert_array_equal(result.trajectory[..., 0], [[1, 1], [1, np.nan]])
    assert result.steps[1] == 0


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize(
    ("keywords", "named"),
    [
        (lambda v: {"set": {"y": v}, "t_end": 1}, "y must be finite"),
        (lambda v: {"vary": {"y": [1, v]}, "t_end": 1}, "y, entry 2, must be finite"),
        (lambda v: {"t_end": v}, "t_end must be finite"),
        (lambda v: {"times": [v]}, "times, entry 1, must be finite"),
    ],
)
def test_input_that_is_not_finite_is_refused_by_name(value, keywords, named):
    with pytest.raises(InputError, match=named):
        odesweep.solve(DECAY, **keywords(value))


@pytest.mark.parametrize("method", ["auto", "rodas5p"])
def test_leaving_the_domain_keeps_what_came_before(method):
    model = Model(states={"y": 0}, equations={"y": "sqrt(1 - t)"})
    with pytest.warns(SweepWarning):
        result = odesweep.solve(model, times=[0.75, 2], method=method, **TIGHT)
    np.testing.assert_allclose(result.trajectory[:, 0], [7 / 12, np.nan], rtol=1e-6)
    assert words(result.status) == "not_finite"
    assert result.t_last == pytest.approx(1, abs=1e-6)
    # The domain ends with the span, so one evaluation beyond it would fail.
    assert odesweep.solve(model, times=[1], method=method, **TIGHT).trajectory.item() == pytest.approx(2 / 3)


@pytest.mark.parametrize("method", ["auto", "rk45", "rodas5p"])
def test_a_blow_up_is_never_stepped_over(method):
    with pytest.warns(SweepWarning, match="1 of 3 runs failed: 1 diverged") as caught:
        result = odesweep.solve(
            SQUARE, vary={"k": [-1, 0.25, 1]}, times=[0.5, 0.9, 2], method=method, **TIGHT
        )
    expected = [[2 / 3, 1 / 1.9, 1 / 3], [8 / 7, 1 / 0.775, 2], [2, 10, np.nan]]
    np.testing.assert_allclose(result.trajectory[..., 0], expected, rtol=1e-6)
    assert words(result.status) == ["ok", "ok", "diverged"]
    assert result.t_last[2] == pytest.approx(1, abs=1e-6)
    assert len(caught) == 1


def test_overflow_is_divergence():
    with pytest.warns(SweepWarning, match="diverged"):
        result = odesweep.solve(DECAY, set={"k": -1}, times=[100, 1000])
    np.testing.assert_allclose(result.trajectory[:, 0], [np.exp(100), np.nan], rtol=1e-3)


def test_max_steps_ends_a_run():
    with pytest.warns(SweepWarning, match="too many steps.*max_steps"):
        result = odesweep.solve(DECAY, times=[0.05, 10], max_step=0.1, max_steps=20)
    assert result.steps == 20
    np.testing.assert_allclose(result.trajectory[:, 0], [np.exp(-0.05), np.nan], rtol=1e-6)


@pytest.mark.filterwarnings("ignore:1 of 1 runs failed")  # the noise may have either sign
def test_a_trough_below_atol_is_flagged_and_the_remedy_works():
    times = [1000, 5000, 15000]
    with pytest.warns(SweepWarning, match=r"I fell below atol.*atol = \{ I = 0 \}"):
        flagged = odesweep.solve(EPIDEMIC, times=times, **TIGHT)
    assert words(flagged.below_atol) == "I"
    result = odesweep.solve(EPIDEMIC, times=times, rtol=1e-8, atol={"S": 1e-12, "I": 0})
    np.testing.assert_allclose(
        result.trajectory[:, 0], [0.04614882125, 0.1871816424, 0.2076685114], rtol=1e-6
    )
    np.testing.assert_allclose(
        result.trajectory[:, 1], [3.063412e-47, 6.754509e-141, 1.110849e-47], rtol=1e-4
    )
    assert words(result.below_atol) == "none"


def test_states_that_only_die_out_or_were_never_there_are_not_flagged():
    result = odesweep.solve(EPIDEMIC, vary={"beta": [0.05, 0.6], "I": [0, 0.001]}, times=[300, 3000], **TIGHT)
    assert words(result.below_atol) == [["none", "none"], ["none", "none"]]


def test_a_trough_of_two_states_that_feed_each_other_is_flagged():
    model = Model(
        states={"S": 0.999, "E": 0, "I": 0.001},
        equations={"S": "4e-5*(1 - S) - 0.6*S*I", "E": "0.6*S*I - 0.3*E", "I": "0.3*E - 0.125*I"},
    )
    with pytest.warns(SweepWarning, match=r"atol = \{ E = 0, I = 0 \}"):
        odesweep.solve(model, times=[15000], method="rk45", atol=1e-9)
    assert words(odesweep.solve(model, times=[15000], method="rk45", atol={"E": 0, "I": 0}).status) == "ok"


def test_a_comparison_cannot_hide_a_parameter_that_is_nan():
    model = Model(parameters={"c": 1, "T": "log(c)"}, states={"y": 0}, equations={"y": "t < T"})
    with pytest.warns(SweepWarning, match="the parameter T is NaN"):
        result = odesweep.solve(model, vary={"c": [-1, 2]}, times=[1], method="rk45")
    np.testing.assert_allclose(result.trajectory[:, 0, 0], [np.nan, np.log(2)])
