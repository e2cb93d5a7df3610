"""The benchmark sweeps, written out a second time for SciPy, and how solvers are matched in error."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import solve_ivp

import odesweep

TARGET = 1e-6  # the largest error, relative to each state's largest size in the run
CHECKED_SETS = 16

Solve = Callable[[np.ndarray, float], np.ndarray]
"""From the varied values and a tolerance to an array over (set, time, state)."""


def blue_whale(t, y, gamma):
    playing, aware, everyone, media = y
    susceptible = everyone - playing - aware
    return [
        0.445 * susceptible * playing - 0.7235 * playing + 5e-5 * aware,
        0.65 * susceptible * media - 0.62205 * aware,
        1100 - 0.32 * everyone - 0.4 * playing,
        0.49 * playing - gamma * media,
    ]


def social_media(t, y, beta2):
    s, e, mild, severe, r, q = y
    incidence = (0.3 * mild + 0.22 * beta2 * severe) * s
    return [
        0.5 + 0.14 * r - incidence - 0.26 * s,
        incidence - 0.71 * e,
        0.175 * e - 1.648 * mild,
        0.05082 * e + 0.688 * mild - 0.261 * severe,
        0.23418 * e + 0.7 * mild + 0.001 * severe - 0.65 * r,
        0.01 * s + 0.26 * r - 0.25 * q,
    ]


def lorenz(t, y, rho):
    return [10 * (y[1] - y[0]), y[0] * (rho - y[2]) - y[1], y[0] * y[1] - 8 / 3 * y[2]]


@dataclass(frozen=True)
class Workload:
    model: str
    rates: Callable
    varied: str
    spread: Callable[[int], np.ndarray]
    t_end: float
    saves: int

    def __str__(self):
        return f"{self.model}-{self.saves}"

    @property
    def times(self):
        return np.linspace(0, self.t_end, self.saves + 1)[1:]

    def _integrated(self, value, **options):
        start = list(odesweep.load_model(self.model).states.values())
        return solve_ivp(self.rates, (0, self.t_end), start, "LSODA", args=(value,), **options)

    def with_scipy(self, values, tolerance):
        return np.array(
            [self._integrated(v, t_eval=self.times, rtol=tolerance, atol=tolerance).y.T for v in values]
        )

    def with_odesweep(self, values, tolerance, method="auto", workers=1):
        options = {
            "rtol": tolerance,
            "atol": tolerance,
            "method": method,
            "workers": workers,
            "progress": False,
        }
        return odesweep.solve(
            self.model, vary={self.varied: values}, times=self.times, **options
        ).trajectory.values

    @cached_property
    def reference(self):
        runs = [
            self._integrated(v, rtol=1e-12, atol=1e-13, dense_output=True) for v in self.spread(CHECKED_SETS)
        ]
        scale = np.array([np.abs(run.y).max(axis=1) for run in runs])
        return np.array([run.sol(self.times).T for run in runs]), scale[:, None]

    def loosest_tolerance(self, solve: Solve) -> float:
        exact, scale = self.reference
        for tolerance in 10 ** -np.arange(4, 12, 0.5):
            if np.max(np.abs(solve(self.spread(CHECKED_SETS), tolerance) - exact) / scale) <= TARGET:
                return tolerance
        raise AssertionError(f"no tolerance reaches an error of {TARGET} on {self}")


WORKLOADS = [
    Workload(*sweep, saves)
    for sweep in [
        ("blue-whale", blue_whale, "gamma", lambda n: np.geomspace(1e-3, 10, n), 200),
        ("social-media", social_media, "beta2", lambda n: np.linspace(0.05, 5, n), 50),
        ("lorenz", lorenz, "rho", lambda n: np.linspace(0.5, 21, n), 10),
    ]
    for saves in (1, 200)
]
