"""Fits that could be silently wrong: wide ranges, other units, equal optima, and data that the model cannot meet."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize

import odesweep
from examples import DECAY, IN_BED, SCHOOL, SCHOOL_RANGES, words
from odesweep import InputError, Model, SweepWarning
from odesweep.measures.trajectory import Trajectory

TOWN = Model(
    parameters={"b": 0.5, "g": 0.5},
    states={"S": 1000, "I": 10},
    equations={"S": "-b*S*I", "I": "b*S*I - g*I"},
)
ORAL = Model(
    parameters={"ka": 1, "ke": 0.1, "V": 10, "D": 100},
    states={"G": "D", "C": 0},
    equations={"G": "-ka*G", "C": "ka*G/V - ke*C"},
)
WAVE = Model(parameters={"omega": 1}, states={"x": 1}, define={"wave": "cos(omega*t)"}, equations={"x": 0})
LOGISTIC = Model(parameters={"r": 0.1, "K": 100}, states={"P": 5}, equations={"P": "r*P*(1 - P/K)"})
HOURS = np.array([0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 24])
DAYS = np.arange(2, 80, 4.0)
POWERS = st.integers(-15, 12).map(lambda power: 10.0**power)


def scattered(values, share=0.02):
    return values * (1 + share * np.cos(2.4 * np.arange(len(values))))


def epidemic(b, g):
    def rates(y, t):
        return [-b * y[0] * y[1], b * y[0] * y[1] - g * y[1]]

    return integrate.odeint(rates, [1000, 10], np.r_[0, DAYS], rtol=1e-12, atol=1e-12)[1:].T


def level(ka, ke, volume):
    return 100 * ka / (volume * (ka - ke)) * (np.exp(-ke * HOURS) - np.exp(-ka * HOURS))


def least_squares(residuals, start):
    return optimize.least_squares(residuals, start, x_scale=start, xtol=1e-14, ftol=1e-14, gtol=1e-14).x


CASES = scattered(epidemic(4.8e-4, 0.2)[1])
LEVELS = scattered(level(1, 0.1, 10))


@pytest.mark.parametrize("likelihood", ["normal", "lognormal"])
@pytest.mark.parametrize("ends", [[0, 1], [0, 1e9], [-1, 1]], ids=str)
def test_a_rate_that_lies_decades_below_the_end_of_its_range(ends, likelihood):
    seen = np.log if likelihood == "lognormal" else np.asarray
    expected = least_squares(lambda x: seen(epidemic(*x)[1]) - seen(CASES), [4.8e-4, 0.2])
    result = odesweep.fit(TOWN, {"t": DAYS, "I": CASES}, {"b": ends, "g": [0, 1]}, likelihood=likelihood)
    np.testing.assert_allclose(result.best, expected, rtol=1e-5)
    assert words(result.fit_search) == "confirmed"
    assert (result.upper - result.lower < 0.05 * result.best).all()


@pytest.mark.parametrize("ends", [[0, 1], [-1, 1], [-1e3, 0]], ids=str)
def test_a_value_of_the_size_of_the_ranges_rounding(ends):
    rate = np.copysign(7e-17, sum(ends))
    data = {"t": HOURS * 1e15, "y": np.exp(-rate * HOURS * 1e15)}
    assert odesweep.fit(DECAY, data, {"k": ends}).best.item() == pytest.approx(rate, rel=1e-6, abs=0)


@settings(max_examples=8)
@given(people=POWERS, time=POWERS, likelihood=st.sampled_from(["normal", "lognormal"]))
def test_units_change_no_fit(people, time, likelihood):
    def fitted(people, time):
        units = np.array([1 / (people * time), 1 / time, people])
        ranges = {"b": [0, 0.01], "g": [0.01, 10], "I": [1, 50]}
        result = odesweep.fit(
            TOWN,
            {"t": DAYS * time, "I": CASES * people},
            {name: np.multiply(ends, unit) for (name, ends), unit in zip(ranges.items(), units, strict=True)},
            set={"S": 1000 * people},
            likelihood=likelihood,
        )
        return [result[name].values / units for name in ("best", "lower", "upper")]

    np.testing.assert_allclose(fitted(people, time), fitted(1, 1), rtol=1e-5)


@pytest.mark.parametrize("unit", [1e-15, 1e-6, 1e12])
def test_a_column_in_other_units_is_heard(unit):
    gut = scattered(100 * np.exp(-HOURS), -0.03)
    sizes = np.sqrt(np.mean([gut**2, LEVELS**2], axis=1, keepdims=True))
    expected = least_squares(
        lambda x: np.ravel([100 * np.exp(-x[0] * HOURS) - gut, level(*x, 10) - LEVELS] / sizes), [1, 0.1]
    )
    data = {"t": HOURS, "G": gut, "C": LEVELS * unit}
    ranges = {"ka": [0.01, 10], "ke": [0.01, 10]}
    result = odesweep.fit(ORAL, data, ranges, set={"V": 10 / unit})
    np.testing.assert_allclose(result.best, expected, rtol=1e-6)
    assert 0.03 < result.fit_scatter.sel(state="C") / unit < 0.3


@pytest.mark.parametrize("levels", [LEVELS, level(1, 0.1, 10)], ids=["noisy", "exact"])
@pytest.mark.parametrize("seed", range(4))
def test_swapped_rates_fit_equally_well_and_the_models_own_values_choose(seed, levels):
    ka, ke, volume = least_squares(lambda x: level(*x) - levels, [1, 0.1, 10])
    with pytest.warns(SweepWarning, match=r"\(ka, ke, V\) are ambiguous"):
        ranges = {"ka": [0.01, 10], "ke": [0.01, 10], "V": [0.1, 100]}
        result = odesweep.fit(ORAL, {"t": HOURS, "C": levels}, ranges, seed=seed)
    np.testing.assert_allclose(result.best, [ka, ke, volume], rtol=1e-6)
    swapped = [ke, ka, volume * ke / ka]
    assert (result.lower <= swapped).all() and (result.upper >= swapped).all()
    # The gut was not observed, and empties at either rate.
    gut = result.sel(state="G").sel(time=6)
    assert gut.fit_curve_lower < 100 * np.exp(-6 * ka) < 100 * np.exp(-6 * ke) < gut.fit_curve_upper


@pytest.mark.parametrize(("ends", "rival"), [([-3, 3], -2), ([0, 6], 2 * np.pi - 2)], ids=["sign", "alias"])
def test_a_frequency_that_the_data_leaves_open(ends, rival):
    t = np.arange(8)
    with pytest.warns(SweepWarning, match="ambiguous"):
        result = odesweep.fit(WAVE, {"t": t, "wave": np.cos(2 * t)}, {"omega": ends})
    np.testing.assert_allclose(
        [result.best, result.lower, result.upper], np.c_[[2, *sorted([2, rival])]], 1e-6
    )


def test_an_optimum_that_is_too_narrow_to_find_is_not_confirmed():
    t = np.sort(np.random.default_rng(0).uniform(0, 2e4, 60))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SweepWarning)
        result = odesweep.fit(WAVE, {"t": t, "wave": np.cos(417.3 * t)}, {"omega": [0, 1000]})
    assert words(result.fit_search) != "confirmed" or result.best == pytest.approx(417.3)


def test_a_model_that_cannot_follow_the_data_is_not_confirmed():
    with pytest.warns(SweepWarning, match="hardly better than a constant"):
        result = odesweep.fit(
            DECAY, {"t": HOURS, "y": 5 + (-1) ** np.arange(10)}, {"k": [-1, 1], "y": [1, 10]}
        )
    assert words(result.fit_search) == "poor_fit"


def test_a_zero_before_the_dose_is_left_out_of_a_lognormal_fit():
    expected = least_squares(lambda x: np.log(level(*x, 10) / LEVELS), [1, 0.1])
    options = {"ranges": {"ka": [0.3, 10], "ke": [0.01, 0.3]}, "likelihood": "lognormal"}
    result = odesweep.fit(ORAL, {"t": np.r_[0, HOURS], "C": np.r_[0, LEVELS]}, **options)
    np.testing.assert_allclose(result.best, expected, rtol=1e-6)

    late = Model(
        parameters=ORAL.parameters,
        states={"G": 0, "C": 0},
        equations=ORAL.equations,
        events=[{"at": 2, "set": {"G": "D"}}],
    )
    result = odesweep.fit(late, {"t": np.r_[0, 1, 2 + HOURS], "C": np.r_[0, 0, LEVELS]}, **options)
    np.testing.assert_allclose(result.best, expected, rtol=1e-6)
    with pytest.raises(InputError, match=r"make C at t = 0 positive.*leave that cell empty"):
        odesweep.fit(ORAL, {"t": np.r_[0, HOURS], "C": np.r_[0.01, LEVELS]}, **options)


@pytest.mark.parametrize("first", [1990, 20])
def test_data_that_begins_long_after_the_initial_values_names_t_start(first):
    t = np.arange(0, 31, 2.0)
    data = {"t": first + t, "P": scattered(100 / (1 + 19 * np.exp(-0.2 * t)), 0.01)}
    ranges = {"r": [0.001, 1], "K": [10, 1000]}
    with pytest.warns(SweepWarning) as caught:
        assert words(odesweep.fit(LOGISTIC, data, ranges).fit_search) == "late_data"
    assert any("Set t_start" in str(warning.message) for warning in caught)
    np.testing.assert_allclose(
        odesweep.fit(LOGISTIC, data, ranges, t_start=first).best, [0.2, 100], rtol=0.01
    )


def test_late_data_that_the_model_explains_is_no_fault():
    t = np.arange(20, 31, 1.0)
    data = {"t": t, "P": scattered(100 / (1 + 19 * np.exp(-0.2 * t)), 0.001)}
    result = odesweep.fit(LOGISTIC, data, {"r": [0.001, 1], "K": [10, 1000]})
    np.testing.assert_allclose(result.best, [0.2, 100], rtol=0.01)


def test_an_easy_fit_takes_few_runs(monkeypatch):
    counts, fill = [], Trajectory.fill

    def counted(self, batch, out):
        counts.append(batch.count)
        fill(self, batch, out)

    monkeypatch.setattr(Trajectory, "fill", counted)
    odesweep.fit(SCHOOL, IN_BED, SCHOOL_RANGES)
    assert sum(counts) < 4000
