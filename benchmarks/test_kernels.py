"""The kernels of `auto` at an achieved error of 1e-6: their time to compile, and their share of the core's peak."""

from functools import partial

import pytest

import figures
from harness import cold
from harness.arithmetic import fma_loop
from harness.matching import CLOCK, loosest, timed
from harness.workloads import ONE_FOR_EACH_MODEL
from solvers import with_odesweep

TURNS = 20_000_000

pytestmark = pytest.mark.parametrize("work", ONE_FOR_EACH_MODEL, ids=str)


@pytest.fixture
def setting(work):
    return loosest(with_odesweep, work, 1e-6, "auto")


def test_compile_time(report, tmp_path, work, setting):
    on_empty_cache, _ = cold.measured(tmp_path, cold.compile_seconds, work, setting)
    first, moving = cold.measured(tmp_path, cold.compile_seconds, work, setting)
    figures.keep("compile", str(work), [first, moving])
    report(
        f"{on_empty_cache:.1f} s on an empty cache, {first:.3f} s as a new model, {moving:.1f} s to specialise"
    )
    assert on_empty_cache + moving <= 30


@pytest.mark.benchmark(timer=CLOCK)
def test_share_of_the_peak(race, report, tmp_path, work, setting):
    """An FMA counts as two operations. Rejected steps and idle lanes count, and the time is the whole call's."""
    sets, (loop, in_turn) = timed(with_odesweep, work, setting).sets, fma_loop()
    in_sweep, counted_in_turn = cold.measured(tmp_path, cold.operations, work, setting, sets)
    sweep = partial(with_odesweep.run, work, setting, work.spread(sets))
    seconds, others = race(sweep, clock=CLOCK, loop=partial(loop, TURNS))
    rate, peak = in_sweep / seconds, TURNS * in_turn / others["loop"]
    figures.keep("arithmetic", str(work), {"per_set": in_sweep / sets, "rate": rate, "peak": peak})
    report(
        f"{rate / 1e9:.0f} of {peak / 1e9:.0f} GFLOP/s, {rate / peak:.0%}; {in_sweep / sets:,.0f} operations a set"
    )
    assert counted_in_turn == in_turn
    assert 0 < rate < peak
