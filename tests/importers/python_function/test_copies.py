"""Parameters in a function's surroundings, which tracing must leave as they are."""

import abc
import argparse
import copy
import math
import pickle
import types
from collections import UserDict, defaultdict, deque
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property, lru_cache
from typing import Generic, NamedTuple, TypeVar

import attrs
import numba
import numpy as np
import pandas as pd
import pytest

from odesweep import InputError, Model
from rates import rates_at

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

k = 0.3
CALLS = 0


def loss(x):
    return k * math.exp(x)


@numba.njit
def compiled_loss(x):
    return k * math.exp(x)


@lru_cache
def cached_rate():
    return k


def setting_the_global(t, y, rate):
    global k, CALLS
    k, CALLS = rate, CALLS + 1
    return [-loss(y[0])]


def enclosing(k):
    def rate():
        return k

    return lambda t, y: [-(k + rate()) / 2 * math.exp(y[0])]


class Decay:
    def __init__(self, k=0.3):
        self.k = k

    def rhs(self, t, y):
        return [-self.k * math.exp(y[0])]


class Species(abc.ABC, Generic[TypeVar("T")]):
    k = 0.3

    @abc.abstractmethod
    def shape(self, x): ...

    @staticmethod
    def grown(x):
        return math.exp(x)

    @classmethod
    def rate(cls):
        return cls.k

    def __call__(self, y, t):
        return [-self.rate() * self.shape(y[0])]


class Hare(Species):
    def shape(self, x):
        return self.grown(x) if isinstance(self, Species) else 0


class Derived(Decay):
    @property
    def doubled(self):
        return 2 * self.k

    @cached_property
    def tripled(self):
        return 3 * self.k

    def rhs(self, t, y):
        return [(super().rhs(t, y)[0] - (self.doubled + self.tripled) * math.exp(y[0])) / 6]


class Guarded:
    _k = 0.3

    @property
    def k(self):
        return self._k

    @k.setter
    def k(self, value):
        self._k = value

    def rhs(self, t, y):
        return [-self._k * math.exp(y[0])]


class Form(Enum):
    STEEP = 1


@dataclass(frozen=True, slots=True)
class Frozen:
    k: float = 0.3
    form: Form = Form.STEEP

    def rhs(self, t, y):
        return [-self.k * math.exp(y[0]) * (self.form is Form.STEEP)]


@attrs.define
class Defined:
    k: float = 0.3
    rhs = Decay.rhs


class Tupled(NamedTuple):
    k: float = 0.3

    def rhs(self, t, y):
        return [-self.k * math.exp(y[0])]


class Bunch(dict):
    def __init__(self, **values):
        super().__init__(values)
        self.__dict__ = self


def module_with(text, **given):
    module = types.ModuleType("constants")
    vars(module).update(given)
    exec(text, vars(module))
    return module


def by_attribute(holder):
    return lambda t, y: [-holder.k * math.exp(y[0])]


def by_key(holder):
    return lambda t, y: [-holder["k"] * math.exp(y[0])]


def with_cache_filled():
    derived = Derived()
    assert derived.tripled
    return derived.rhs


CONSTANTS = module_with("import math\nk = 0.3\ndef loss(x): return k*math.exp(x)")
IMPORTING = module_with(
    "def f(t, y): return [-(other.loss(y[0]) + k*other.math.exp(y[0]))/2]", k=CONSTANTS.k, other=CONSTANTS
)
VECTORISED = np.vectorize(loss)
COPIED = copy.copy(Decay())
FUNCTIONS = {
    "global": lambda t, y: [-k * math.exp(y[0])],
    "global of a helper": lambda t, y: [-loss(y[0])],
    "global of a compiled helper": lambda t, y: [-compiled_loss(y[0])],
    "global behind a cache": lambda t, y: [-(cached_rate() + k) / 2 * math.exp(y[0])],
    "global behind vectorize": lambda t, y: -(VECTORISED(y) + k * np.exp(y)) / 2,
    "global behind a decorator": np.errstate(all="ignore")(lambda t, y: [-loss(y[0])]),
    "global beside ignored arguments": lambda t, y, *_: [-loss(y[0])],
    "global set by a wrapper": setting_the_global,
    "global that is not yet defined": module_with("def f(t, y): return -k*np.exp(y)", np=np).f,
    "global of another module": by_attribute(CONSTANTS),
    "global that was imported": IMPORTING.f,
    "closure": enclosing(0.3),
    "closure built inside": lambda t, y, k: enclosing(k)(t, y),
    "attribute": Decay().rhs,
    "attribute left as None": Decay(None).rhs,
    "object built inside": lambda t, y, k: Decay(k).rhs(t, y),
    "object copied inside": lambda t, y, *, own=COPIED: copy.deepcopy(own).rhs(t, y),
    "dataclass replaced inside": lambda t, y, k: replace(Frozen(), k=k).rhs(t, y),
    "attribute of a class": Hare(),
    "properties and super": with_cache_filled(),
    "setter": Guarded().rhs,
    "frozen slots": Frozen().rhs,
    "attrs": Defined().rhs,
    "named tuple": Tupled().rhs,
    "namespace": by_attribute(argparse.Namespace(k=0.3)),
    "bunch": by_attribute(Bunch(k=0.3)),
    "dict": by_key({"k": 0.3}),
    "defaultdict": by_key(defaultdict(float, k=0.3)),
    "UserDict": by_key(UserDict(k=0.3)),
    "Series": by_key(pd.Series({"k": 0.3, "other": 1})),
}


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_a_parameter_is_found_where_the_function_reads_it(function):
    model = Model.from_function(function, {"y": 1}, {"k": 0.5})
    assert rates_at(model, 0, [2]) == pytest.approx([-0.5 * math.exp(2)])
    assert rates_at(model, 0, [2], k=7) == pytest.approx([-7 * math.exp(2)])
    assert (k, CALLS, CONSTANTS.k, Species.k) == (0.3, 0, 0.3, 0.3)


def test_a_global_that_a_formula_also_uses_varies_in_both():
    model = Model.from_function(lambda t, y: -k * y, {"y": "1/k"}, {"k": 0.5})
    assert model.equations == {"y": "-k*y"}


@pytest.mark.parametrize("kind", [np.array, list, tuple])
def test_an_array_is_found_too(kind):
    weights = kind([1.0, 2.0])
    model = Model.from_function(lambda t, y: y @ np.array(weights) * y, {"y": [1, 1]}, {"weights": [3, 4]})
    assert rates_at(model, 0, [1, 10], weights_1=5) == [53, 530]


def test_two_things_of_one_name_are_refused_and_an_argument_tells_them_apart():
    prey, predator = Decay(0.3), Decay(0.4)

    def both(t, y):
        return prey.rhs(t, y) + predator.rhs(t, y)

    with pytest.raises(InputError, match=r"2 things named k.*take it as an argument"):
        Model.from_function(both, {"y": [1, 1]}, {"k": 0.3})

    def told_apart(t, y, k):
        prey.k = k
        return both(t, y)

    model = Model.from_function(told_apart, {"y": [1, 1]}, {"k": 0.3})
    assert rates_at(model, 0, [0, 0], k=2) == [-2, -0.4]
    assert prey.k == 0.3


def test_an_attribute_of_self_comes_before_that_of_its_parts():
    class Pair(Decay):
        def rhs(self, t, y):
            return super().rhs(t, y) + self.part.rhs(t, y)

    pair = Pair(0.3)
    pair.part = Decay(0.4)
    assert rates_at(Model.from_function(pair.rhs, {"y": [1, 1]}, {"k": 2}), 0, [0, 0]) == [-2, -0.4]
    pair.part = Decay(pair.k)
    with pytest.raises(InputError, match="2 things named k"):
        Model.from_function(pair.rhs, {"y": [1, 1]}, {"k": 2})


def test_a_constant_that_was_worked_out_before_is_named():
    decay = Decay()
    decay.half_life = math.log(2) / decay.k
    with pytest.warns(UserWarning, match="half_life reaches no equation.*worked out from it before"):
        Model.from_function(decay.rhs, {"y": 1}, {"half_life": 2})


@dataclass
class Messy:
    rates: np.ndarray = field(default_factory=lambda: np.zeros(4))
    counts: np.ndarray = field(default_factory=lambda: np.zeros(1, int))
    large: np.ndarray = field(default_factory=lambda: np.zeros(200_000))
    log: list = field(default_factory=list)
    latest: deque = field(default_factory=deque)
    notes: defaultdict = field(default_factory=lambda: defaultdict(list))
    kinds: set = field(default_factory=set)
    frame: pd.DataFrame = field(default_factory=lambda: pd.DataFrame({"calls": [0]}))
    random: np.random.Generator = field(default_factory=np.random.default_rng)
    inner: Decay = field(default_factory=Decay)
    closed = 0

    def __post_init__(self):
        self.first, self.second = self.rates[:2], self.rates[::-1][:2]
        self.note = self.log.append

    def __del__(self):
        self.kinds.add("closed")

    def rhs(self, t, y, k):
        self.first[:], self.second[:] = y[2:], -k * y[:2]
        self.counts[0] += 1
        self.large[0] += 1
        self.note(t)
        self.latest.append(y)
        self.notes["times"].append(t)
        self.kinds.add("called")
        self.frame.loc[0, "calls"] += 1
        self.random.random()
        self.inner.k = self.new = k
        type(self).closed += 1
        y[:] = 0
        return self.rates


@pytest.mark.parametrize("fails", [False, True])
def test_nothing_that_the_function_writes_reaches_the_users_objects(fails):
    messy, start = Messy(), np.ones(5 if fails else 4)
    before = pickle.dumps(messy)
    if fails:
        with pytest.raises(InputError):
            Model.from_function(lambda t, y, k: messy.rhs(t, y[:4], k), {"y": start}, {"k": 2})
    else:
        model = Model.from_function(messy.rhs, {"y": start}, {"k": 2})
        assert rates_at(model, 0, [1, 2, 3, 4]) == [3, 4, -4, -2]
    assert pickle.dumps(messy) == before
    assert Messy.closed == 0 and start.all()
