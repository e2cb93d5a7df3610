"""Lorenz's whole spectrum on one core."""

import tracemalloc
from functools import partial

import numpy as np
import pytest

import odesweep

TRANSIENT, DURATION, SETS = 20, 200, 1024
SHARED = {"rtol": 1e-6, "atol": 1e-9, "workers": 1, "progress": False}
STARTS = np.linspace(1, 10, SETS)

spectra = partial(
    odesweep.lyapunov, "lorenz", vary={"x": STARTS}, transient=TRANSIENT, duration=DURATION, **SHARED
)


def test_against_a_plain_run(race, report):
    plain = partial(odesweep.solve, "lorenz", vary={"x": STARTS}, times=[TRANSIENT + DURATION], **SHARED)
    seconds, others = race(spectra, plain=plain)
    report(f"{seconds / SETS * 1e6:.0f} µs a set, {seconds / others['plain']:.1f} times a plain run")
    assert seconds <= 6 * others["plain"]


def test_against_jitcode(race, report, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # its build would take this project for its own
    jitcode = pytest.importorskip("jitcode", reason="jitcode is not installed (the extra `peers`)")
    x, y, z = map(jitcode.y, range(3))
    rates, sets, found = [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z], 8, {}
    systems = {
        method: jitcode.jitcode_lyap(rates, n_lyap=3, verbose=False) for method in ("dopri5", "dop853")
    }
    for method, system in systems.items():
        system.compile_C()
        system.set_integrator(method, rtol=1e-6, atol=1e-9)

    def theirs(method):
        system = systems[method]
        for start in STARTS[:sets]:
            system.set_initial_value([start, 0, 0], 0)
            # Renormalising less often than this loses the third exponent.
            local = [system.integrate(t)[1] for t in np.arange(1, TRANSIENT + DURATION + 1)]
            found[method] = np.mean(local[TRANSIENT:], axis=0)

    seconds, others = race(spectra, **{method: partial(theirs, method) for method in systems})
    best = min(others, key=others.get)
    ratio = others[best] / sets / (seconds / SETS)
    ours = spectra().lyapunov.sum("exponent")
    errors = [np.abs(total + 41 / 3).max().item() for total in (ours, found[best].sum())]
    report(
        f"{ratio:.0f} times as fast as its {best}; the sums err by {errors[0]:.0e} here and {errors[1]:.0e} there"
    )
    assert ratio >= 50


def test_memory_does_not_grow_with_the_duration(report):
    def peak(duration):
        tracemalloc.start()
        spectra(duration=duration, chunk_size=SETS)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    spectra()
    short, long = peak(20), peak(2000)
    report(f"{short / 1e6:.2f} MB, and {long / 1e6:.2f} MB for a hundred times the duration")
    assert long <= 1.2 * short
