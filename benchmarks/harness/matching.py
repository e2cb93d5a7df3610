"""Each solver's settings that reach an error, and what they cost."""

import hashlib
import itertools
import math
import time
import timeit
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np

from harness.reference import achieved_error
from solvers import Setting

# CPU time counts every thread, so no solver gains from a second core, and other processes disturb it less.
CLOCK = time.process_time
# How long a timed sweep lasts. A call of odesweep's has a fixed cost of some milliseconds, which stays in its time.
SECONDS, PEER_SECONDS = 0.15, 0.05
MOST_VALUES = 2**25  # in its result
TIGHTEST = -15
FINE_STEPS = (0.75, 0.5, 0.25)  # of a decade
LOOSER = 100


class Entry(NamedTuple):
    setting: Setting
    error: float
    sets: int
    seconds: float
    """For one set."""
    failed: int
    compile_seconds: float | None


def loosest(module, work, target, method, share=1, batch=1):
    """The setting with the loosest tolerance that reaches `target`, to a quarter of a decade, or None."""

    def setting(exponent):
        return Setting(method, 10**exponent, share * 10**exponent, batch)

    def error(exponent):
        return achieved_error(work, module.solver(work, setting(exponent)).solve)

    aim, has_finished = round(math.log10(target)), False
    for decade in range(aim + 4, TIGHTEST - 1, -1):
        found = error(decade)
        if found <= target:
            return setting(next((decade + up for up in FINE_STEPS if error(decade + up) <= target), decade))
        # A loose tolerance can blow up. Any other failure is for want of steps, and a tighter one needs more.
        if math.isnan(found) and (has_finished or decade <= aim):
            break
        has_finished = found < 1e-2
    return None


def timed(module, work, setting, length=SECONDS):
    """An entry with as many sets as take about `length` seconds."""
    solve, compile_seconds = module.solver(work, setting)
    error, sets = achieved_error(work, solve), max(setting.batch, 4)
    most = MOST_VALUES // (work.saves * len(work.equations.start))
    while True:
        values, began = work.spread(sets), CLOCK()
        found = solve(values)
        seconds = CLOCK() - began
        if seconds > 0.7 * length or 2 * sets > most:
            failed = int(np.isnan(found).reshape(sets, -1).any(axis=1).sum())
            del found
            seconds = min(seconds, *timeit.repeat(partial(solve, values), timer=CLOCK, repeat=2, number=1))
            return Entry(setting, error, sets, seconds / sets, failed, compile_seconds)
        sets = setting.batch * math.ceil(min(sets * length / seconds, 32 * sets, most) / setting.batch)


def fastest(entries):
    return min(entries, key=lambda entry: entry.seconds, default=None)


def _scaled(setting, factor):
    return setting._replace(rtol=factor * setting.rtol, atol=factor * setting.atol)


def standing(module, work, target, length=SECONDS):
    """An entry for each setting that reaches `target`, and the best at a looser tolerance, for the picture."""
    batches, found = module.batches(work) if hasattr(module, "batches") else [1], []

    def enter(setting):
        entry = timed(module, work, setting, length)
        if entry.error <= target:
            found.append(entry)

    for method, share in itertools.product(module.methods(work), work.atol_shares):
        if setting := loosest(module, work, target, method, share, batches[0]):
            for batch in batches:
                enter(setting._replace(batch=batch))
    if not found:
        return [], None
    best = fastest(found).setting
    for factor in getattr(module, "TIGHTER", ()):
        enter(_scaled(best, factor))
    return found, timed(module, work, _scaled(best, LOOSER), length)


def remembered_standing(cache, module, work, target):
    """`standing`, from pytest's cache unless the peer or the rules have changed."""
    here = Path(__file__)
    sources = [Path(module.__file__), here, *map(here.with_name, ("workloads.py", "reference.py"))]
    digest = hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:12]
    key = f"peers/{module.PACKAGE}-{version(module.PACKAGE)}-{digest}/{work}-{target:g}"
    if cache.get(key, None) is None:
        cache.set(key, standing(module, work, target, PEER_SECONDS))
    found, looser = cache.get(key, None)
    return [_restored(*entry) for entry in found], looser and _restored(*looser)


def _restored(setting, *rest):
    return Entry(Setting(*setting), *rest)
