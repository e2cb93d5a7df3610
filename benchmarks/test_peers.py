"""odesweep against other solvers, on one core and at the same achieved error.

A first run finds and times every peer's settings, and pytest's cache keeps them. Later runs time only odesweep
and the fastest peers again, until `--cache-clear`. Choose cases with `-k "pollu and 1e-06"`.
"""

import importlib
from functools import partial
from importlib.metadata import version

import pytest

import figures
from harness.matching import CLOCK, fastest, remembered_standing, standing
from harness.workloads import SMALL, WORKLOADS
from solvers import with_odesweep

PEERS = ("heyoka", "numbalsoda", "roadrunner", "diffrax", "scipy", "jitcode")
# Times as fast as the fastest peer at an error of 1e-6. At 1e-10 the target is to be level.
TARGETS = {
    "blue-whale-final": 75,
    "blue-whale-200": 50,
    "social-media-final": 3,
    "social-media-200": 4,
    "lorenz-final": 3,
    "lorenz-200": 4,
    "pollu-final": 10,
    "hodgkin_huxley-final": 3,
    "lorenz-spectrum": 2,
}
CONTENDING = 2  # A peer's entry that took this many times as long as the best is not timed again.


@pytest.fixture(scope="module")
def peers(one_core):
    """The installed peers' modules, and the names of the others."""
    installed, missing = [], []
    for name in PEERS:
        try:
            installed.append(importlib.import_module(f"solvers.with_{name}"))
        except ModuleNotFoundError as error:
            missing.append(f"{name} (no module {error.name})")
    return installed, missing


def contenders(standings):
    every = [(module, entry) for module, (entries, _) in standings.items() for entry in entries]
    limit = CONTENDING * min(entry.seconds for _, entry in every)
    return [(module, entry) for module, entry in every if entry.seconds <= limit]


def raced(race, work, standings, field):
    """The standings, with the entries of `field` timed again in turns. The first of them is the benchmark."""
    sweeps = {
        f"{module.PACKAGE} {entry.setting}": partial(
            module.solver(work, entry.setting).solve, work.spread(entry.sets)
        )
        for module, entry in field
    }
    first = next(iter(sweeps))
    seconds, best = race(sweeps.pop(first), rounds=5, clock=CLOCK, **sweeps)
    best[first] = seconds

    def updated(module, entry):
        seconds = best.get(f"{module.PACKAGE} {entry.setting}")
        return entry if seconds is None else entry._replace(seconds=seconds / entry.sets)

    return {
        module: [updated(module, entry) for entry in entries] for module, (entries, _) in standings.items()
    }


def described(entry, looser, package):
    if entry is None:
        return None
    curve = {"looser": [looser.error, looser.seconds], "version": version(package)}
    return entry._asdict() | {"setting": entry.setting._asdict()} | curve


@pytest.mark.benchmark(timer=CLOCK)
@pytest.mark.parametrize("error", [1e-6, 1e-10])
@pytest.mark.parametrize("work", WORKLOADS, ids=str)
def test_against_the_fastest_peer(race, report, cache, peers, work, error):
    installed, missing = peers
    if missing:
        report(f"skipped {', '.join(missing)}")
    theirs = {peer: remembered_standing(cache, peer, work, error) for peer in installed if peer.methods(work)}
    if not any(entries for entries, _ in theirs.values()):
        pytest.skip(f"no installed peer reaches this error; missing: {', '.join(missing) or 'none'}")
    own, looser = standing(with_odesweep, work, error)
    assert own, "odesweep does not reach this error"
    standings = {with_odesweep: (own, looser)} | theirs
    field = [(with_odesweep, entry) for entry in sorted(own, key=lambda entry: entry.seconds)]
    final = raced(race, work, standings, field + contenders(theirs))

    solvers = {
        module.PACKAGE: described(fastest(entries), standings[module][1], module.PACKAGE)
        for module, entries in final.items()
    }
    auto = fastest(entry for entry in final[with_odesweep] if entry.setting.method == "auto")
    case = {"workload": str(work), "error": error, "auto": auto and auto.seconds, "solvers": solvers}
    figures.keep("peers", f"{work}-{error:g}", case)
    report(figures.summary(case))

    assert not any(entry.failed for entry in own)
    assert figures.lead(case)[1] >= (TARGETS[str(work)] if error == 1e-6 else 1)
    assert auto
    if work in SMALL and error == 1e-6:
        assert auto.seconds <= 1.3 * solvers["odesweep"]["seconds"]
