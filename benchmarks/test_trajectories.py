"""Trajectories on one core at an achieved error of 1e-6, and on two."""

from functools import partial

import pytest
from dask.system import cpu_count

from workloads import WORKLOADS

SETS, SCIPY_SETS = 32768, 16


def matched(work, solve, sets):
    return partial(solve, work.spread(sets), work.loosest_tolerance(solve))


@pytest.mark.parametrize("work", WORKLOADS, ids=str)
def test_against_scipy_and_the_fixed_methods(race, report, work):
    methods = ["rodas5p"] if work.model == "blue-whale" else ["rk45", "dop853"]
    fixed = {method: matched(work, partial(work.with_odesweep, method=method), SETS) for method in methods}
    scipy = matched(work, work.with_scipy, SCIPY_SETS)
    auto, others = race(matched(work, work.with_odesweep, SETS), scipy=scipy, **fixed)
    baseline = others.pop("scipy") / SCIPY_SETS
    best = min(others, key=others.get)
    report(
        f"auto {auto / SETS * 1e6:.2f} µs a set, {auto / others[best]:.2f} times {best}; "
        f"SciPy {baseline * 1e6:.0f} µs, {baseline * SETS / auto:.0f} times as long"
    )
    assert auto <= 1.3 * others[best]


@pytest.mark.skipif(cpu_count() < 2, reason="needs two cores")
@pytest.mark.parametrize("work", WORKLOADS, ids=str)
def test_two_workers(race, report, work):
    one = matched(work, work.with_odesweep, SETS)
    two, others = race(partial(one, workers=2), rounds=15, one=one)
    report(f"{others['one'] / two:.2f} times as fast as one")
    assert others["one"] >= 1.7 * two
