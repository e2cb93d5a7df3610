"""The vector functions, against mpmath and the C library."""

import itertools
import math
from functools import cache

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from odesweep.expressions.operations import KERNEL_FUNCTIONS
from odesweep_kernels.interface import Elimination
from odesweep_kernels.simd import elementary
from odesweep_kernels.simd.jit import inline
from odesweep_kernels.simd.lanes import by_lane
from odesweep_kernels.simd.rows import load, store
from parts import called

WIDTH = 4
EDGES = [
    0.0,
    5e-324,
    1e-310,
    2.3e-308,
    1e-20,
    0.5,
    1.0,
    2.0,
    3.0,
    709.78,
    709.79,
    745.1,
    746.0,
    1e22,
    1.7e308,
    np.inf,
]
EDGES = np.array([*EDGES, *(-x for x in EDGES), np.nan])
RANDOM = np.random.default_rng(0)


@cache
def vectorised(name, width=WIDTH):
    function = getattr(elementary, name, None) or by_lane(name, KERNEL_FUNCTIONS[name])

    @inline
    def unary(model, batch):
        for i in range(0, batch.count, width):
            store(batch.table, i, function(load(model, batch.table, i)))

    @inline
    def binary(model, batch):
        for i in range(0, batch.count, width):
            x, y = load(model, batch.table, i), load(model, batch.table, batch.count + i)
            store(batch.table, i, function(x, y))

    def call(*arguments):
        count = len(arguments[0])
        table = np.ones((len(arguments), -(-count // width) * width))
        table[:, :count] = arguments
        return called(unary if len(arguments) == 1 else binary, Elimination(), table, width)[0, :count]

    return call


def worst_ulps(name, *arguments):
    exact = getattr(mpmath, name.removesuffix("_by_series"))
    with mpmath.workprec(120):
        wanted = [exact(*map(mpmath.mpf, point)) for point in zip(*arguments, strict=True)]
        errors = [
            abs(got - want) / math.ulp(want)
            for got, want in zip(vectorised(name)(*arguments), wanted, strict=True)
        ]
    return float(np.max(np.array(errors, float)))


def signed_logs(low, high, count=2000):
    return 10 ** RANDOM.uniform(low, high, count) * RANDOM.choice([-1, 1], count)


NEAR_ROOTS = np.pi / 2 * np.concatenate([np.arange(1, 500), RANDOM.integers(1, 700_000, 1500)])
POINTS = {
    "exp": np.concatenate([RANDOM.uniform(-745, 709.7, 3000), signed_logs(-20, 1)]),
    "log": np.concatenate(
        [abs(signed_logs(-323, 308)), RANDOM.uniform(0.5, 2, 3000), 1 + signed_logs(-15, -1)]
    ),
    "sin": np.concatenate([signed_logs(-10, 7), signed_logs(5, 300, 200), NEAR_ROOTS]),
    "cos": np.concatenate([signed_logs(-10, 7), signed_logs(5, 300, 200), NEAR_ROOTS]),
    "tanh": np.concatenate([signed_logs(-300, 3), RANDOM.uniform(-3, 3, 4000)]),
}
POINTS["exp_by_series"] = POINTS["exp"]  # which AVX-512 would leave untried


@pytest.mark.parametrize("name", POINTS)
def test_functions_are_within_four_ulps(name):
    assert worst_ulps(name, POINTS[name]) <= 4


@pytest.mark.parametrize("width", [2, 8, 32])
def test_exp_has_the_same_bits_at_any_width(width):
    points = np.append(POINTS["exp"], EDGES)
    np.testing.assert_array_equal(vectorised("exp", width)(points), vectorised("exp")(points))


def test_power_is_within_four_ulps_up_to_overflow():
    bases = np.concatenate(
        [abs(signed_logs(-300, 300)), RANDOM.uniform(0.6, 1.5, 4000), 1 + signed_logs(-12, -1)]
    )
    exponents = RANDOM.uniform(-740, 709, len(bases)) / np.log(bases)
    assert worst_ulps("power", bases, exponents) <= 4


def assert_same_at_edges(got, wanted):
    np.testing.assert_allclose(got, wanted, rtol=1e-15, atol=5e-324)
    numbers = ~np.isnan(wanted)
    np.testing.assert_array_equal(np.signbit(got[numbers]), np.signbit(wanted[numbers]))


@pytest.mark.parametrize("name", POINTS)
def test_edges_agree_with_the_c_library(name):
    with np.errstate(all="ignore"):
        assert_same_at_edges(vectorised(name)(EDGES), getattr(np, name.removesuffix("_by_series"))(EDGES))


def test_edges_of_power_agree_with_the_c_library():
    bases, exponents = np.array(list(itertools.product(EDGES, EDGES))).T.copy()
    with np.errstate(all="ignore"):
        assert_same_at_edges(vectorised("power")(bases, exponents), np.power(bases, exponents))


@given(st.floats(-100, 100), st.lists(st.floats(), min_size=3, max_size=3))
def test_a_lane_ignores_its_neighbours(x, neighbours):
    sine = vectorised("sin")
    assert sine([x, *neighbours])[0] == sine([x] * 4)[0]
