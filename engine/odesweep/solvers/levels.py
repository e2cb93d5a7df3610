"""Whether a state that has fallen far below its peak lives on there, or is only dying away."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ..expressions.graph import Node, evaluate
from ..model.structure.terms import gross
from ..model.system import System
from .rounding import magnitudes, own_slopes

CANCELLING = 1e-3  # of its terms: a smaller inflow may be only the solver's error in them
NONLINEAR = 0.1  # of the linear part of a rate
ROUNDING = 1e-12


@lru_cache(maxsize=8)
def _terms_and_damping(system: System) -> list[Node]:
    return [*gross(system.rates), *own_slopes(system)]


def held_by_inflow(
    system: System, values: Mapping[str, Any], is_low: np.ndarray, elapsed: np.ndarray
) -> np.ndarray:
    """By (state, run): where the other states and time would hold each low one, or else 0.

    `values` has t, the parameters and the states. The low ones count as zero, since they may be noise.
    """
    values = {
        **values,
        **{
            name: np.where(low, 0, values[name])
            for name, low in zip(system.states, is_low, strict=True)
            if low.any()
        },
    }
    inflows = is_low * magnitudes(system.rates, values, len(elapsed))
    if not inflows.any():
        return inflows
    terms, damping = np.split(magnitudes(_terms_and_damping(system), values, len(elapsed)), 2)
    with np.errstate(all="ignore"):
        return np.where(inflows > CANCELLING * terms, inflows / (damping + 1 / elapsed), 0)


def fall_nonlinearly(
    system: System, values: Mapping[str, Any], probes: np.ndarray, elapsed: np.ndarray
) -> np.ndarray:
    """By (state, run): whether its rate still grows faster than linearly among states as small as the `probes`.

    Such a state falls ever more slowly, as by y' = -y², and what it does down there is no mere tail of its peak.
    A probe of zero leaves its state as `values` has it.
    """
    multiples = np.arange(3.0)[:, None]
    probed = {
        name: np.where(probe > 0, multiples * probe, values[name])
        for name, probe in zip(system.states, probes, strict=True)
        if probe.any()
    }
    rows = np.flatnonzero(probes.any(axis=1))
    rates = np.empty((len(rows), 3, len(elapsed)))
    for row, rate in zip(rates, evaluate([system.rates[i] for i in rows], {**values, **probed}), strict=True):
        row[:] = rate
    once, twice = np.abs(rates[:, 1] - rates[:, 0]), np.abs(rates[:, 2] - rates[:, 0])
    found = np.zeros(probes.shape, bool)
    found[rows] = twice - 2 * once > NONLINEAR * (once + probes[rows] / elapsed) + ROUNDING * np.abs(
        rates[:, 0]
    )
    return found & (probes > 0)
