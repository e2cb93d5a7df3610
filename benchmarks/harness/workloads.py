"""The benchmark sweeps. Their equations are written here a second time, for the peers and the reference."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numba
import numpy as np
import sympy

from examples import case

POLLU_START = {"NO": 0.2, "O3": 0.04, "HCHO": 0.1, "CO": 0.3, "ALD": 0.01, "SO2": 0.007}
POLLU_SPECIES = "NO2 NO O3P O3 HO2 OH HCHO CO ALD MEO2 C2O3 CO2 PAN CH3O HNO3 O1D SO2 SO4 NO3 N2O5"
# The first reaction's rate constant is the one that is varied.
POLLU_REACTIONS = [
    ("NO2", "NO O3P", None),
    ("NO O3", "NO2", 26.6),
    ("HO2 NO", "NO2 OH", 12300),
    ("HCHO", "HO2 HO2 CO", 8.6e-4),
    ("HCHO", "CO", 8.2e-4),
    ("HCHO OH", "HO2 CO", 15000),
    ("ALD", "MEO2 HO2 CO", 1.3e-4),
    ("ALD OH", "C2O3", 24000),
    ("C2O3 NO", "NO2 MEO2 CO2", 16500),
    ("C2O3 NO2", "PAN", 9000),
    ("PAN", "C2O3 NO2", 0.022),
    ("MEO2 NO", "CH3O NO2", 12000),
    ("CH3O", "HCHO HO2", 1.88),
    ("NO2 OH", "HNO3", 16300),
    ("O3P", "O3", 4.8e6),
    ("O3", "O1D", 3.5e-4),
    ("O3", "O3P", 0.0175),
    ("O1D", "OH OH", 1e8),
    ("O1D", "O3P", 4.44e11),
    ("SO2 OH", "SO4 HO2", 1240),
    ("NO3", "NO", 2.1),
    ("NO3", "NO2 O3P", 5.78),
    ("NO2 O3", "NO3", 0.0474),
    ("NO3 NO2", "N2O5", 1780),
    ("N2O5", "NO3 NO2", 3.12),
]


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


def pollu(t, y, k1):
    amounts = dict(zip(POLLU_SPECIES.split(), y, strict=True))
    changes = dict.fromkeys(amounts, 0)
    for used, made, constant in POLLU_REACTIONS:
        rate = (constant or k1) * sympy.prod(amounts[name] for name in used.split())
        for sign, names in ((-1, used), (1, made)):
            for name in names.split():
                changes[name] += sign * rate
    return list(changes.values())


def hodgkin_huxley(t, y, current):
    v, m, h, n = y
    exp, for_m, for_n = sympy.exp, (25 - v) / 10, (10 - v) / 10
    gates = [
        (m, for_m / (exp(for_m) - 1), 4 * exp(-v / 18)),
        (h, 0.07 * exp(-v / 20), 1 / (exp((30 - v) / 10) + 1)),
        (n, 0.1 * (for_n / (exp(for_n) - 1)), 0.125 * exp(-v / 80)),
    ]
    return [
        current - 120 * m**3 * h * (v - 115) - 36 * n**4 * (v + 12) - 0.3 * (v - 10.613),
        *(opening * (1 - gate) - closing * gate for gate, opening, closing in gates),
    ]


@dataclass(frozen=True)
class Equations:
    """`rates(t, y, value)` takes SymPy's symbols. A peer sees every other parameter as a constant."""

    rates: Callable
    start: tuple[float, ...]

    @cached_property
    def symbolic(self):
        """The states, the varied parameter and the rates."""
        states, varied = sympy.symbols(f"y:{len(self.start)}"), sympy.Symbol("p")
        rates = self.rates(0, states, varied)
        # SymPy prints a float with too few digits.
        exact = {
            x: sympy.Rational(x).limit_denominator(10**7) for x in sympy.Tuple(*rates).atoms(sympy.Float)
        }
        return states, varied, [rate.xreplace(exact) for rate in rates]

    def jitted(self, expressions):
        """`fill(y, value, out)`, compiled."""
        states, varied, _ = self.symbolic
        shared, results = sympy.cse(expressions)
        lines = [f"{state} = y[{i}]" for i, state in enumerate(states)]
        lines += [f"{name} = {sympy.pycode(value)}" for name, value in shared]
        lines += [f"out[{i}] = {sympy.pycode(value)}" for i, value in enumerate(results)]
        scope = {"math": math}
        exec("\n    ".join([f"def fill(y, {varied}, out):", *lines]), scope)
        return numba.njit(scope["fill"], fastmath=True, error_model="numpy", inline="always")


@dataclass(frozen=True)
class Workload:
    model: str
    source: object
    """The model as odesweep loads it."""
    equations: Equations
    varied: str
    spread: Callable[[int], np.ndarray]
    t_end: float
    saves: int = 1
    stiff: bool = False
    atol_shares: tuple[float, ...] = (1,)
    """The ratios of atol to rtol from which each solver takes its best."""
    transient: float | None = None
    """Makes this a Lyapunov spectrum, over the time from here to the end."""

    def __str__(self):
        return (
            f"{self.model}-{'spectrum' if self.is_spectrum else 'final' if self.saves == 1 else self.saves}"
        )

    @property
    def is_spectrum(self):
        return self.transient is not None

    @property
    def times(self):
        return np.linspace(0, self.t_end, self.saves + 1)[1:]


BLUE_WHALE = Workload(
    "blue-whale",
    "blue-whale",
    Equations(blue_whale, (68.51, 12.96, 119.27, 13.1)),
    "gamma",
    partial(np.geomspace, 1e-3, 10),
    t_end=200,
    stiff=True,
)
SOCIAL_MEDIA = Workload(
    "social-media",
    "social-media",
    Equations(social_media, (100.0, 1.0, 5.0, 5.0, 0.0, 10.0)),
    "beta2",
    partial(np.linspace, 0.05, 5),
    t_end=50,
)
LORENZ = Workload(
    "lorenz",
    "lorenz",
    Equations(lorenz, (1.0, 0.0, 0.0)),
    "rho",
    partial(np.linspace, 0.5, 21),
    t_end=10,
    atol_shares=(1, 1e-3),
)
POLLU = Workload(
    "pollu",
    case("stiff", "pollu")[0],
    Equations(pollu, tuple(POLLU_START.get(name, 0.0) for name in POLLU_SPECIES.split())),
    "k1",
    partial(np.geomspace, 0.1, 1),
    t_end=60,
    stiff=True,
    atol_shares=(1, 1e-6),
)
HODGKIN_HUXLEY = Workload(
    "hodgkin_huxley",
    case("bifurcation", "hodgkin_huxley")[0],
    Equations(hodgkin_huxley, (0.8, 0.058, 0.568, 0.33)),
    "I",
    partial(np.linspace, 10, 50),
    t_end=50,
    atol_shares=(1, 1e-3),
)
SPECTRUM = replace(LORENZ, spread=partial(np.linspace, 26, 30), transient=20, t_end=220, atol_shares=(1,))

SMALL = [replace(work, saves=saves) for work in (BLUE_WHALE, SOCIAL_MEDIA, LORENZ) for saves in (1, 200)]
WORKLOADS = [*SMALL, POLLU, HODGKIN_HUXLEY, SPECTRUM]
ONE_FOR_EACH_MODEL = [work for work in WORKLOADS if work.saves == 1]
