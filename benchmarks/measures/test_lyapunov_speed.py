"""Lorenz's whole spectrum on one core."""

import tracemalloc
from functools import partial

import numpy as np

import odesweep
from harness.warmth import warmed

TRANSIENT, DURATION, SETS = 20, 200, 1024
SHARED = {"rtol": 1e-6, "atol": 1e-9, "workers": 1, "progress": False}
STARTS = np.linspace(1, 10, SETS)

spectra = partial(
    odesweep.lyapunov, "lorenz", vary={"x": STARTS}, transient=TRANSIENT, duration=DURATION, **SHARED
)


def test_against_a_plain_run(race, report):
    plain = partial(odesweep.solve, "lorenz", vary={"x": STARTS}, times=[TRANSIENT + DURATION], **SHARED)
    seconds, others = race(warmed(spectra), plain=warmed(plain))
    report(f"{seconds / SETS * 1e6:.0f} µs a set, {seconds / others['plain']:.1f} times a plain run")
    assert seconds <= 6 * others["plain"]


def test_memory_does_not_grow_with_the_duration(report):
    def peak(duration):
        tracemalloc.start()
        spectra(duration=duration, chunk_size=SETS)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    warmed(spectra)
    short, long = peak(20), peak(2000)
    report(f"{short / 1e6:.2f} MB, and {long / 1e6:.2f} MB for a hundred times the duration")
    assert long <= 1.2 * short
