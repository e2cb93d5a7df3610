"""Functions with more paths than can be followed, and functions that remember."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from odesweep import InputError, Model
from odesweep.expressions.graph import symbols
from odesweep.model.model import system_of
from rates import rates_at

SIZE = 12
COUPLING = np.random.default_rng(0).normal(size=(SIZE, SIZE))
START = {"y": np.linspace(0.1, 1, SIZE)}


def clamping(t, y, k):
    y = y.copy()
    for i in range(SIZE):
        if y[i] < 0:
            y[i] = 0
    return y * (k + COUPLING @ y)


def accumulating(t, y, k):
    rates, total = np.zeros(SIZE), 0
    for i, x in enumerate(y):
        if i > 0 and not -0.5 < y[i - 1] <= 0.5:
            flow = k * x
            total += flow
            if x > 0.2 or t > 3:
                rates[i - 1 : i + 1] -= flow
            elif i % 2:
                flow = 1
            else:
                pass
        elif x < 0:
            flow = math.sqrt(-x)
        else:
            flow = total
        rates[i] += flow
    return rates + total


def appending(t, y, k):
    rates = []
    for x in y:
        if x > 0.5:
            rates.append(k)
        elif x > 0:
            rates.append(k * x)
        else:
            rates.append(0)
    return rates


class Neuron:
    __gain = 2

    def response(self, x):
        """It saturates."""
        x = self.__gain * x
        if x < 0:
            return 0.0
        if x < 1:
            return x * x
        return 1.0

    def __call__(self, t, y, k):
        return [k * self.response(x) for x in COUPLING @ y]


def enclosing(floor):
    return lambda t, y, k: [k * math.log(x) if x > floor else (0 if x > -0.5 else x) for x in y]


def mixed(t, y, k):
    if y.sum() > 0:
        y = -y
    first = COUPLING[0, :2][int(t)] if t < 2 else 3
    if t < 4 and COUPLING[1, :4][int(t)] > 0:
        first += COUPLING[2, :4][int(t)]
    return [first * x if x > 0 else k for x in y]


def timetable(t, y, k):
    dose = 0
    for day in range(SIZE):
        if math.sin(t + day) > 0.5:
            dose += k * day
    return dose - y


FUNCTIONS = [clamping, accumulating, appending, Neuron(), enclosing(0.1), mixed, timetable]


@pytest.fixture(scope="module", params=FUNCTIONS)
def traced(request):
    return request.param, Model.from_function(request.param, START, {"k": 1})


@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(seed=st.integers(0, 2**32))
def test_an_if_for_each_state_gives_pythons_own_rates(traced, seed):
    (function, model), random = traced, np.random.default_rng(seed)
    t, y, k = random.uniform(0, 6), random.uniform(-1, 1, SIZE), random.uniform(0, 2)
    np.testing.assert_allclose(rates_at(model, t, y, k=k), function(t, y, k), rtol=1e-12, atol=1e-14)


def test_a_variable_that_every_way_sets_does_not_tie_one_state_to_the_next():
    def separate(t, y):
        rates = np.empty(SIZE)
        for i, x in enumerate(y):
            if x > 1:
                rate = 1
            elif 0 < x <= 1:
                rate = x
            else:
                rate = 0
            rates[i] = rate
        return rates

    rates = system_of(Model.from_function(separate, START)).rates
    assert [symbols([rate]) for rate in rates] == [[f"y_{i}"] for i in range(SIZE)]


def test_branches_that_cannot_be_merged_are_refused_and_work_with_where():
    def skipping(t, y):
        rates = np.zeros(SIZE)
        for i, x in enumerate(y):
            if x < 0:
                continue
            rates[i] = -x
        return rates

    with pytest.raises(InputError, match=r"over 256 paths.*np\.where"):
        Model.from_function(skipping, START)
    model, y = Model.from_function(lambda t, y: np.where(y < 0, 0, -y), START), np.linspace(-1, 1, SIZE)
    assert rates_at(model, 0, y) == list(skipping(0, y))


def test_a_source_that_has_been_edited_is_not_trusted(tmp_path):
    source, path, scope = "def f(t, y):\n    return [x if x > -9 else 1 for x in y]\n", tmp_path / "f.py", {}
    path.write_text(source.replace("else 1", "else 2"))
    exec(compile(source, str(path), "exec"), scope)
    with pytest.raises(InputError, match="over 256 paths"):
        Model.from_function(scope["f"], START)


def test_periods_that_exclude_each_other_do_not_multiply_the_paths():
    def rate(t):
        for week in range(30):
            if 7 * week <= t and t < 7 * week + 7:
                return week
        if t < 0 or t >= 210:
            return -1

    model = Model.from_function(lambda t, y: rate(t) * y, {"y": 1})
    assert [rates_at(model, t, [1])[0] for t in (-1, 0, 20, 209, 210)] == [-1, 0, 2, 29, -1]


def in_an_object():
    own = SimpleNamespace(peak=100)

    def function(t, y):
        own.peak = max(own.peak, y[0])
        return own.peak - y

    return function


def in_a_closure():
    is_on = False

    def function(t, y):
        nonlocal is_on
        if 5 < t < 6:
            is_on = True
        return -y * (1 + is_on)

    return function


def in_a(flags):
    def function(t, y):
        if y[0] > 1000:
            flags[0] = 1
        return -y * (1 + flags[0])

    return function


@pytest.mark.parametrize(
    "function", [in_an_object(), in_a_closure(), *map(in_a, ([0], {0: 0}, np.zeros(1), np.zeros(1, int)))]
)
def test_memory_is_noticed_far_from_the_start(function):
    with pytest.raises(InputError, match="remembers"):
        Model.from_function(function, {"y": 1})


def test_memory_that_changes_no_rate_is_allowed():
    own = SimpleNamespace(is_late=False, report_at=0, calls=0)

    def function(t, y, onset):
        own.calls += 1
        if t > own.report_at:
            own.report_at = t + 1
        if t > onset:
            own.is_late = True
        return -y * (1 + own.is_late)

    model = Model.from_function(function, {"y": 1}, {"onset": 5})
    assert [rates_at(model, t, [1])[0] for t in (1, 6)] == [-1, -2]
