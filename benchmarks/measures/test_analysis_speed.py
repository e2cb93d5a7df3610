"""A Sobol analysis and a fit on one core, against the same work with SciPy's solver."""

import warnings

import numpy as np
from SALib.analyze import sobol
from SALib.sample import sobol as sobol_sample
from scipy.integrate import solve_ivp
from scipy.optimize import differential_evolution

import odesweep
from examples import IN_BED, SCHOOL, SCHOOL_RANGES
from harness.warmth import warmed

SAMPLES, SCIPY_SAMPLES = 65536, 8
TOLERANCES = {"rtol": 1e-6, "atol": 1e-9}
WHALE = odesweep.load_model("blue-whale")
RANGES = {name: [0.8 * value, 1.2 * value] for name, value in WHALE.parameters.items()}


def whale(t, y, immigration, beta, d, r, alpha, a, mu, lambda0, mu0, gamma):
    playing, aware, everyone, media = y.tolist()
    susceptible = everyone - playing - aware
    return [
        beta * susceptible * playing - (d + r + alpha) * playing + a * aware,
        mu * susceptible * media - (d + lambda0 + a) * aware,
        immigration - d * everyone - alpha * playing,
        mu0 * playing - gamma * media,
    ]


def whale_with_scipy(sets):
    start = list(WHALE.states.values())
    return np.array(
        [solve_ivp(whale, (0, 200), start, "LSODA", args=row, **TOLERANCES).y[:, -1] for row in sets.tolist()]
    )


def test_sobol_against_salib(race, report):
    problem = {"num_vars": len(RANGES), "names": list(RANGES), "bounds": list(RANGES.values())}

    @warmed
    def ours():
        return odesweep.sensitivity(WHALE, RANGES, of="final", samples=SAMPLES, workers=1, **TOLERANCES)

    def their_runs():
        whale_with_scipy(sobol_sample.sample(problem, SCIPY_SAMPLES, calc_second_order=False, seed=0))

    result = ours()
    sets = np.transpose([result[name][:12] for name in RANGES])
    np.testing.assert_allclose(result.final[:12], whale_with_scipy(sets), rtol=1e-4)
    with warnings.catch_warnings(action="ignore"):
        theirs = sobol.analyze(problem, result.final.values[:, 0], calc_second_order=False, num_resamples=2)
    np.testing.assert_allclose(result.total_order[:, 0], theirs["ST"], atol=1e-9)

    # Their analysis is left out of their time, since its cost does not scale from a subsample.
    seconds, others = race(ours, rounds=3, scipy=their_runs)
    scaled = others["scipy"] * SAMPLES / SCIPY_SAMPLES
    report(f"{seconds:.2f} s; SALib with solve_ivp {scaled:.0f} s, {scaled / seconds:.0f} times as long")
    assert scaled >= 200 * seconds


def school(t, y, beta, gamma):
    susceptible, infected = y.tolist()
    incidence = beta * susceptible * infected / 763
    return [-incidence, incidence - gamma * infected]


def test_a_fit_against_differential_evolution(race, report):
    def squares(values):
        solved = solve_ivp(
            school, (0, 14), [762, 1], "LSODA", list(IN_BED["t"]), args=values.tolist(), **TOLERANCES
        )
        return ((solved.y[1] - IN_BED["I"]) ** 2).sum()

    @warmed
    def ours():
        return odesweep.fit(SCHOOL, IN_BED, SCHOOL_RANGES, workers=1)

    def theirs():
        return differential_evolution(squares, list(SCHOOL_RANGES.values()), rng=0)

    np.testing.assert_allclose(ours().best, theirs().x, rtol=1e-3)
    seconds, others = race(ours, scipy=theirs)
    report(
        f"{seconds * 1e3:.0f} ms; SciPy {others['scipy'] * 1e3:.0f} ms, {others['scipy'] / seconds:.0f} times as long"
    )
    assert others["scipy"] >= 10 * seconds
