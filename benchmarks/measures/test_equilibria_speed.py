"""Equilibria, R0 and diagrams on one core."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import root

import odesweep
from examples import case, cases
from harness.warmth import warmed
from harness.workloads import blue_whale
from odesweep.solvers import roots

SHARED = {"workers": 1, "progress": False}


def blue_whale_jacobian(y, gamma):
    playing, aware, everyone, media = y
    susceptible = everyone - playing - aware
    return [
        [0.445 * (susceptible - playing) - 0.7235, 5e-5 - 0.445 * playing, 0.445 * playing, 0],
        [-0.65 * media, -0.65 * media - 0.62205, 0.65 * media, 0.65 * susceptible],
        [-0.4, 0, -0.32, 0],
        [0.49, 0, 0, -gamma],
    ]


def test_equilibria_against_scipy(race, report):
    sets, scipy_sets = 100_000, 20
    states = odesweep.load_model("blue-whale").states
    guess = np.array(list(states.values()))
    # Only the starts that every run gets, which favours SciPy.
    table = roots.starts(list(states), {})[: roots.fewest_starts(4)]
    starts = (table[:, roots.GUESS] + table[:, roots.OWN]) * guess + table[:, roots.BALANCED] * guess.max()

    def theirs():
        for gamma in np.geomspace(1e-3, 10, scipy_sets):
            jacobian, found = partial(blue_whale_jacobian, gamma=gamma), {}
            for start in starts:
                answer = root(partial(blue_whale, 0, gamma=gamma), start, jac=jacobian)
                if answer.success and (key := tuple(answer.x.round(3))) not in found:
                    found[key] = np.linalg.eigvals(jacobian(answer.x))

    ours = partial(odesweep.equilibria, "blue-whale", vary={"gamma": np.geomspace(1e-3, 10, sets)}, **SHARED)
    warmed(partial(ours, vary={"gamma": [1, 2]}))
    seconds, others = race(ours, rounds=3, scipy=theirs)
    ratio = others["scipy"] / scipy_sets / (seconds / sets)
    report(f"{seconds / sets * 1e6:.1f} µs a set, {ratio:.0f} times as fast as SciPy")
    assert ratio >= 50


def test_r0_against_integrating(race, report):
    vary = {"beta2": {"from": 0.05, "to": 5, "count": 10**6}}
    ours = partial(odesweep.r0, "social-media", vary=vary, **SHARED)
    integrate = partial(odesweep.solve, "social-media", vary=vary, times=[50], **SHARED)
    seconds, others = race(warmed(ours), rounds=3, integrate=warmed(integrate))
    report(f"{seconds:.1f} s for a million sets, {seconds / others['integrate']:.1f} times integrating them")
    assert seconds <= 5 * others["integrate"]


@pytest.mark.parametrize("name", cases("bifurcation"))
def test_a_warm_diagram(race, report, name):
    path, expected = case("bifurcation", name)
    diagram = partial(odesweep.continuation, path, expected["parameter"], expected["range"], **SHARED)
    seconds, _ = race(warmed(diagram), rounds=3)
    report(f"{seconds:.2f} s")
    assert seconds <= 1.5
