"""Trajectories on two cores against one."""

from functools import partial

import pytest
from dask.system import cpu_count

from harness.matching import loosest
from harness.workloads import SMALL
from solvers import with_odesweep

SETS = 32768


@pytest.mark.skipif(cpu_count() < 2, reason="needs two cores")
@pytest.mark.parametrize("work", SMALL, ids=str)
def test_two_workers(race, report, work):
    one = partial(with_odesweep.run, work, loosest(with_odesweep, work, 1e-6, "auto"), work.spread(SETS))
    two, others = race(partial(one, workers=2), rounds=15, one=one)
    report(f"{others['one'] / two:.2f} times as fast as one")
    assert others["one"] >= 1.7 * two
