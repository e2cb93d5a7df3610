"""The order of the time and the states, and how parameters become arguments."""

from collections import namedtuple
from dataclasses import dataclass
from functools import partial, wraps
from types import MappingProxyType, SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from odesweep import InputError, Model
from rates import rates_at

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

Pair = namedtuple("Pair", "birth death")
RATE = 0.3


@dataclass(frozen=True)
class Record:
    birth: float
    death: float
    label: str = "hares"


@dataclass(slots=True)
class Slotted:
    birth: float
    death: float


def decorated(function):
    @wraps(function)
    def wrapper(*arguments, **options):
        return function(*arguments, **options)

    return wrapper


@pytest.mark.parametrize(
    ("function", "order"),
    [
        (lambda y, t: t - 2 * y, None),
        (lambda c, time: time - 2 * c, None),
        (lambda c, _t: _t - 2 * c, None),
        (lambda y, x: x - 2 * y, None),
        (lambda x, y: x - 2 * y, None),
        (lambda level, z: z - 2 * level, None),
        (lambda z, level: z - 2 * level, None),
        (lambda state, tau: tau - 2 * state, None),
        (lambda a, b: b - 2 * a[0], None),
        (lambda a, b: a - 2 * b[0], None),
        (decorated(lambda y, t: t - 2 * y), None),
        (lambda a, b: b - 2 * a, "yt"),
        (lambda a, b: a - 2 * b, "ty"),
        (lambda t, y: y - 2 * t, "yt"),
        (lambda *both: both[1] - 2 * both[0], "yt"),
    ],
)
def test_the_time_is_found_in_either_place(function, order):
    assert Model.from_function(function, {"level": 1}, order=order).equations == {"level": "t - 2*level"}


def test_a_time_with_no_name_is_found_by_what_the_function_does():
    def spring(z, _, k):
        x, v = z
        return [v, -k * x]

    assert Model.from_function(spring, {"x": 1, "v": 0}, {"k": 2}).equations == {"x": "v", "v": "-k*x"}


def test_an_order_in_doubt_is_never_taken_silently():
    with pytest.warns(UserWarning, match='The first is taken for it.*order="yt"'):
        assert Model.from_function(lambda a, b: a - 2 * b, {"c": 1}).equations == {"c": "t - 2*c"}
    with pytest.warns(UserWarning, match="do not show which is the time"):
        Model.from_function(lambda x, y: x - 2 * y, {"x": 1})
    with pytest.raises(InputError, match=r'no rate would depend on a state.*order="yt"'):
        Model.from_function(lambda a, _: -a, {"c": 1})
    with pytest.raises(InputError, match="unknown order 'odeint'"):
        Model.from_function(lambda y, t: -y, {"c": 1}, order="odeint")


def by_name(y, t, birth, death):
    return birth - death * y


def unpacking(y, t, p):
    birth, death = p
    return birth - death * y


def one_by_one(t, y, p):
    birth = p[0] * 1
    death = p[1]
    return birth - death * y


FLAT, SWAPPED = {"birth": 1, "death": 2}, {"death": 2, "birth": 1}


@pytest.mark.parametrize(
    ("function", "parameters"),
    [
        (by_name, SWAPPED),
        (lambda t, y, *p: by_name(y, t, *p), SWAPPED),
        (lambda t, y, a, b: by_name(y, t, a, b), SWAPPED),
        (lambda t, y, a, b: by_name(y, t, b, a), SWAPPED),
        (lambda t, y, **p: by_name(y, t, **p), SWAPPED),
        (lambda t, y, *p: unpacking(y, t, p), SWAPPED),
        (unpacking, FLAT),
        (unpacking, SWAPPED),
        (one_by_one, FLAT),
        (lambda t, y, p: p["birth"] - p["death"] * y, SWAPPED),
        (lambda y, t, p: p.birth - p.death * y, SWAPPED),
        (lambda t, y, p: by_name(y, t, **p), SWAPPED),
        (lambda t, y, birth, p: birth - p["death"] * y, SWAPPED),
        (lambda t, y, gains, losses: gains["birth"] - losses["death"] * y, SWAPPED),
        (lambda t, y, p=None: p["birth"] - p.get("death", 7) * y, SWAPPED),
        (partial(lambda t, y, p: p["birth"] - p["death"] * y, p={"birth": 8, "death": 9}), SWAPPED),
        (lambda t, y, p: p["birth"] - p["death"] * y, {"p": SWAPPED}),
        (lambda t, y, q: q["birth"] - q["death"] * y, {"p": MappingProxyType(SWAPPED)}),
        (
            lambda t, y, p: p["f"](p["in"]["birth"] - p["death"] * y),
            {"p": {"in": {"birth": 1}, "death": 2, "f": np.positive}},
        ),
        (lambda t, y, p: p.birth - p.death * y * (p.label == "hares"), {"p": Record(1, 2)}),
        (lambda t, y, p: p.birth - p.death * y, {"p": Slotted(1, 2)}),
        (lambda t, y, p: p.birth - p.death * y, {"p": SimpleNamespace(**FLAT)}),
        (lambda t, y, p: p.birth - p.death * y, {"p": Pair(1, 2)}),
        (lambda t, y, p: p["birth"] - p.death * y, {"p": pd.Series(FLAT)}),
        (lambda t, y, birth, death, mode: birth - death * y * (mode == "fast"), FLAT | {"mode": "fast"}),
        (lambda t, y, birth, force, death: birth + force(death * y), FLAT | {"force": np.negative}),
    ],
)
def test_each_parameter_arrives_under_its_own_name(function, parameters):
    model = Model.from_function(function, {"y": 1}, parameters)
    assert model.parameters == FLAT
    assert rates_at(model, 0, [10], birth=3, death=5) == [-47]


@settings(derandomize=True, database=None, deadline=None, max_examples=20)
@given(st.permutations("abcd"))
def test_the_order_of_the_parameters_does_not_matter_behind_a_wrapper(names):
    def digits(y, t, a, b, c, d):
        return 1000 * a + 100 * b + 10 * c + d * y

    model = Model.from_function(lambda t, y, *p: digits(y, t, *p), {"y": 1}, dict.fromkeys(names, 1))
    assert rates_at(model, 0, [1], a=1, b=2, c=3, d=4) == [1234]


def test_a_helper_that_is_called_both_ways_round_keeps_the_order():
    def growth(x, a, b):
        return a - b * x

    model = Model.from_function(
        lambda t, y, *p: [growth(y[0], p[1], p[0]), growth(y[1], *p)], {"u": 1, "v": 1}, {"a": 1, "b": 2}
    )
    assert model.equations == {"u": "b - a*u", "v": "a - b*v"}


def test_a_key_that_is_taken_gets_the_name_of_its_dict():
    model = Model.from_function(lambda t, y, p: p["y"] - p["step"] * y, {"y": 1}, {"p": {"y": 1, "step": 2}})
    assert model.equations == {"y": "p_y - p_step*y"}


def test_a_named_tuple_that_is_unpacked_stays_an_array():
    assert list(Model.from_function(unpacking, {"y": 1}, {"p": Pair(1, 2)}).parameters) == ["p_0", "p_1"]


def test_a_switch_is_a_parameter():
    model = Model.from_function(lambda t, y, on: -y if on else y, {"y": 1}, {"on": True})
    assert (rates_at(model, 0, [2]), rates_at(model, 0, [2], on=0)) == ([-2], [2])
    with pytest.raises(InputError, match="tests of type"):
        Model.from_function(lambda t, y, on: -y if on is True else y, {"y": 1}, {"on": True})


@pytest.mark.parametrize(
    ("function", "parameters"),
    [
        (lambda t, y, n, k: np.concatenate([y[n:], -k * y[:n]]), {"n": 2, "k": 1}),
        (lambda t, y, p: [*y[2:], *(-p["k"] * y[i] for i in range(p["n"]))], {"p": {"n": 2, "k": 1}}),
        (lambda t, y, n, k: np.r_[y[n], -k * y[:2]], {"n": [2, 3], "k": 1}),
    ],
)
def test_a_size_cannot_be_varied_and_that_is_said(function, parameters):
    with pytest.warns(UserWarning, match="uses n as a size"):
        model = Model.from_function(function, {"x": [1, 0], "v": [0, 0]}, parameters)
    assert list(model.parameters) == ["k"]
    assert rates_at(model, 0, [1, 2, 3, 4], k=2) == [3, 4, -2, -4]


def test_a_parameter_that_reaches_no_equation_is_named():
    with pytest.warns(UserWarning, match="parameter K reaches no equation.*Did you mean 'k'"):
        defaults = {"k": 0.3}
        Model.from_function(lambda t, y, **p: -(defaults | p)["k"] * y, {"y": 1}, {"K": 0.3})
    with pytest.warns(UserWarning, match="parameters j, m reach no equation"):
        Model.from_function(lambda t, y, j, k, m: -k * y, {"y": 1}, {"j": 1, "k": 1, "m": [1, 2]})
    Model.from_function(lambda t, y, k, m: -m[0] * y, {"y": "k"}, {"k": 1, "m": [1, 2]})


def test_a_position_comes_before_a_global_and_that_is_said():
    def decay(t, y, power=1):
        return -RATE * y**power

    with pytest.warns(UserWarning, match="RATE is passed by position as the function's power.*partial"):
        assert Model.from_function(decay, {"y": 1}, {"RATE": 2}).equations == {"y": "-0.3*y^RATE"}
    assert Model.from_function(partial(decay, power=1), {"y": 1}, {"RATE": 2}).equations == {"y": "-RATE*y"}


@pytest.mark.parametrize(
    ("function", "parameters", "message"),
    [
        (lambda t, y, p: p["birth"] - p["deaths"] * y, FLAT, "KeyError: 'deaths'.*a dict of birth, death"),
        (lambda t, y, k: k * y, FLAT, "does not name its k"),
        (lambda t, y, *p: by_name(y, t, *p), {"death": 2, "b": 1}, "b would be passed as .* death"),
        (lambda t, y, *p: (lambda b, death: b - death * y)(*p), SWAPPED, "birth would be passed as .* death"),
        (lambda t, y: -RATE * y, {"RATES": 1}, "no argument RATES.*Did you mean 'RATE'"),
        (lambda t, y: -y, {"force": np.sin}, "force is no number"),
        (lambda t, y, j, k: -y, {"k": 1}, "does not fit"),
    ],
)
def test_parameters_that_do_not_fit_are_explained(function, parameters, message):
    with pytest.raises(InputError, match=message):
        Model.from_function(function, {"u": 1, "v": 1}, parameters)
