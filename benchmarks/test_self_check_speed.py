"""What the self-check adds to a warm sweep with the default settings."""

import time
from functools import partial

import pytest

import odesweep
from harness.warmth import warmed
from harness.workloads import WORKLOADS
from odesweep.execution.job import Job

pytestmark = pytest.mark.usefixtures("one_core")

SETS = 32_768


@pytest.mark.parametrize("work", [work for work in WORKLOADS if not work.is_spectrum], ids=str)
def test_the_share_of_the_self_check(race, report, monkeypatch, work):
    """It is timed by itself, since the difference of two sweeps' times would be mostly noise."""
    finish, checks = Job.finish, []

    def timed(*arguments):
        began = time.perf_counter()
        finish(*arguments)
        checks.append(time.perf_counter() - began)

    study = {"vary": {work.varied: work.spread(SETS)}, "times": work.times, "workers": 1, "progress": False}
    sweep = partial(odesweep.solve, odesweep.load_model(work.source), **study)
    fixed = warmed(partial(sweep, atol=1e-9, check=False))
    plain = warmed(partial(sweep, check=False))
    seconds, others = race(plain, fixed=fixed)
    monkeypatch.setattr(Job, "finish", timed)
    estimate = max(sweep().error_estimate.max() for _ in range(5))
    report(
        f"{min(checks) * 1e3:.2f} ms, {min(checks) / seconds:.1%} of {seconds * 1e3:.0f} ms, for an estimate of "
        f"{estimate:.0e}; with atol = 1e-9 the sweep takes {others['fixed'] * 1e3:.0f} ms"
    )
    assert min(checks) <= 0.03 * seconds
