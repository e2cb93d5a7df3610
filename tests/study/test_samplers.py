import pickle
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from odesweep.errors import InputError
from odesweep.study.samplers import Random, unit_sampler

METHODS = ["sobol", "lhs", "random"]
pytestmark = pytest.mark.filterwarnings("error")


def every_point(method, dimensions, count, seed=0):
    return unit_sampler(method, dimensions, count, seed).points(np.arange(count))


@pytest.mark.parametrize(("dimensions", "seed"), [(1, 0), (5, 0), (40, 2**63 - 1)])
def test_sobol_gives_the_centres_of_scipys_cells(dimensions, seed):
    expected = stats.qmc.Sobol(dimensions, scramble=True, rng=seed).random(1024)[:1000]
    assert_array_equal(every_point("sobol", dimensions, 1000, seed), expected + 2.0**-31)


def test_sobol_agrees_with_scipy_far_into_the_sequence():
    start = 2**25 - 3
    expected = stats.qmc.Sobol(2, scramble=True, rng=7).fast_forward(start).random(8)
    assert_array_equal(unit_sampler("sobol", 2, 10**9, 7).points(start + np.arange(8)), expected + 2.0**-31)


def test_the_last_sobol_points_still_fill_every_stratum():
    points = unit_sampler("sobol", 3, 2**30, 0).points(np.arange(2**30 - 512, 2**30))
    assert_array_equal(np.sort((points * 512).astype(int), axis=0).T, [range(512)] * 3)


@pytest.mark.parametrize("count", [1, 2, 3, 10, 256, 257, 289, 290, 1000, 65_537])
def test_a_latin_hypercube_has_one_point_in_each_stratum(count):
    scaled = every_point("lhs", 4, count) * count
    assert_array_equal(np.sort(scaled.astype(int), axis=0).T, [range(count)] * 4)
    assert stats.kstest(scaled.ravel() % 1, "uniform").pvalue > 1e-3


def test_a_small_latin_hypercube_takes_every_order_equally_often():
    orders = Counter(map(tuple, (every_point("lhs", 4800, 4) * 4).astype(int).T))
    assert len(orders) == 24
    assert stats.chisquare(list(orders.values())).pvalue > 1e-3


@pytest.mark.parametrize("method", ["lhs", "random"])
@pytest.mark.parametrize("count", [5, 30, 257, 2000])
def test_columns_and_neighbours_are_correlated_only_by_chance(method, count):
    points = every_point(method, 800, count)
    between = stats.pearsonr(points[:, ::2], points[:, 1::2]).statistic
    # For independent columns the correlation has mean 0 and variance 1 / (count - 1).
    assert abs(between.mean()) * np.sqrt(400 * (count - 1)) < 4
    assert between.var() * (count - 1) == pytest.approx(1, abs=0.25)
    if count > 100:
        along = stats.pearsonr(points[1:], points[:-1]).statistic
        assert np.mean(along**2) * count == pytest.approx(1, abs=0.25)


def test_random_points_are_uniform():
    assert stats.kstest(every_point("random", 3, 20_000).ravel(), "uniform").pvalue > 1e-3


def test_random_points_come_from_splitmix64():
    first_outputs_from_zero = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    points = Random(np.zeros((1, 1), np.uint64)).points(np.arange(1, 4))
    assert points[:, 0].tolist() == [((bits >> 12) + 0.5) / 2**52 for bits in first_outputs_from_zero]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("count", [7, 1000])
def test_a_point_depends_on_its_index_and_the_seed_alone(method, count):
    whole = every_point(method, 3, count)
    sampler = pickle.loads(pickle.dumps(unit_sampler(method, 3, count, 0)))
    indices = np.repeat(np.arange(count - 5, 2 * count) % count, 2)
    pieces = [sampler.points(piece) for piece in np.split(indices, [0, 1, 12])]
    assert_array_equal(np.concatenate(pieces), whole[indices])
    assert not np.any(every_point(method, 3, count, seed=1) == whole)


@pytest.mark.parametrize("method", METHODS)
def test_a_billion_points_take_no_room(method):
    sampler = unit_sampler(method, 4, 10**9, 0)
    tracemalloc.start()
    points = sampler.points(np.arange(10**9 - 4096, 10**9))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6
    assert len(pickle.dumps(sampler)) < 2000
    assert points.shape == (4096, 4)
    assert 0 < points.min() < 0.001
    assert 0.999 < points.max() < 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("sobel", 2, 8, 0), "Did you mean 'sobol'"),
        (("sobol", 2, 2**30 + 1, 0), "from 1 to 1,073,741,824"),
        (("sobol", 30_000, 8, 0), "at most 21,201"),
    ],
)
def test_an_impossible_sample_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        unit_sampler(*arguments)
