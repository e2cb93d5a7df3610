"""Each solver's settings that reach an error, and what they cost."""

import hashlib
import itertools
import math
import time
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np

from reference import achieved_error
from solvers import Setting

# CPU time counts every thread, so no solver gains from a second core, and other processes disturb it less.
CLOCK = time.process_time
SECONDS = 0.15  # that a timed sweep should last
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

    aim = round(math.log10(target))
    for decade in range(aim + 4, TIGHTEST - 1, -1):
        found = error(decade)
        if found <= target:
            return setting(next((decade + up for up in FINE_STEPS if error(decade + up) <= target), decade))
        if math.isnan(found) and decade < aim:
            break
    return None


def timed(module, work, setting):
    """An entry with as many sets as take about SECONDS."""
    solve, compile_seconds = module.solver(work, setting)
    error, sets = achieved_error(work, solve), max(setting.batch, 4)
    most = MOST_VALUES // (work.saves * len(work.equations.start))
    while True:
        values, began = work.spread(sets), CLOCK()
        found = solve(values)
        seconds = CLOCK() - began
        if seconds > SECONDS * 0.7 or 2 * sets > most:
            failed = int(np.isnan(found).reshape(sets, -1).any(axis=1).sum())
            return Entry(setting, error, sets, seconds / sets, failed, compile_seconds)
        sets = setting.batch * math.ceil(min(sets * SECONDS / seconds, 32 * sets, most) / setting.batch)


def entries(module, work, target):
    """One for each method, ratio of atol to rtol, and batch size that reaches `target`."""
    shares = work.atol_shares if getattr(module, "HAS_ATOL", True) else [1]
    batches = module.batches(work) if hasattr(module, "batches") else [1]
    found = []
    for method, share in itertools.product(module.methods(work), shares):
        if setting := loosest(module, work, target, method, share, batches[0]):
            found += [timed(module, work, setting._replace(batch=batch)) for batch in batches]
    return [entry for entry in found if entry.error <= target]


def standing(module, work, target):
    """The entries, and the best of them again at a looser tolerance, for the work-precision picture."""
    found = entries(module, work, target)
    if not found:
        return [], None
    best = min(found, key=lambda entry: entry.seconds).setting
    return found, timed(module, work, best._replace(rtol=LOOSER * best.rtol, atol=LOOSER * best.atol))


def remembered_standing(cache, module, work, target):
    """`standing`, from pytest's cache unless the peer or the rules have changed."""
    here = Path(__file__)
    sources = [Path(module.__file__), here, *map(here.with_name, ("workloads.py", "reference.py"))]
    digest = hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:12]
    key = f"peers/{module.PACKAGE}-{version(module.PACKAGE)}-{digest}/{work}-{target:g}"
    if cache.get(key, None) is None:
        cache.set(key, standing(module, work, target))
    found, looser = cache.get(key, None)
    return [_restored(*entry) for entry in found], looser and _restored(*looser)


def _restored(setting, *rest):
    return Entry(Setting(*setting), *rest)
