"""The levels at which states are held by what flows into them."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ..expressions.derivatives import jacobian_diagonal
from ..expressions.graph import Node, symbol
from ..model.structure.terms import gross
from ..model.system import System
from .rounding import magnitudes

CANCELLING = 1e-3  # of its terms: a smaller inflow may be only the solver's error in them


@lru_cache(maxsize=8)
def _terms_and_damping(system: System) -> list[Node]:
    return [*gross(system.rates), *jacobian_diagonal(system.rates, list(map(symbol, system.states)))]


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
