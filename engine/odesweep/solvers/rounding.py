"""How far rounding alone moves the states and formulas of them, by first-order error analysis.

A state that is fed by terms which cancel holds only their rounding, and no step is short enough to resolve that.
See Higham (2002), Accuracy and Stability of Numerical Algorithms, section 3.3.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..expressions.derivatives import chain, jacobian_diagonal, partial_derivatives
from ..expressions.graph import TIME, ZERO, Node, apply, evaluate, fold, symbol
from ..model.system import System

EPSILON = 2.0**-52
MARGIN = 64.0  # times the bound: what is no larger counts as rounding
MOST_ROUNDS = 4  # of passing noise on, from a state that holds nothing else to those that it feeds


def _error_name(state: str) -> tuple[str, str]:
    return "error", state


def _bounds(system: System, roots: Sequence[Node]) -> list[Node]:
    """The error of each root, given that of each state."""
    errors = {symbol(name): symbol(_error_name(name)) for name in system.states}
    errors[TIME] = apply("abs", TIME) * EPSILON

    def bound(node: Node, below: list[Node]) -> Node:
        if all(error is ZERO for error in below):
            return errors.get(node, ZERO)
        if node.op in ("+", "-"):
            return below[0] + below[1] + apply("abs", node.args[0]) * EPSILON
        if slopes := partial_derivatives(node):
            return sum(
                (apply("abs", slope) * error for slope, error in zip(slopes, below, strict=True)), ZERO
            )
        return apply("abs", chain(node, below))

    found = fold(roots, bound)
    return [found[root] for root in roots]


@lru_cache(maxsize=8)
def own_slopes(system: System) -> list[Node]:
    """The derivative of each rate by its own state, whose size is how fast that state forgets a change."""
    return jacobian_diagonal(system.rates, list(map(symbol, system.states)))


@lru_cache(maxsize=8)
def _of_rates(system: System) -> list[Node]:
    return [*_bounds(system, system.rates), *own_slopes(system)]


def magnitudes(nodes: Sequence[Node], values: Mapping[Any, Any], runs: int) -> np.ndarray:
    """By (node, run), and 0 where one is not finite."""
    found = np.empty((len(nodes), runs))
    for row, value in zip(found, evaluate(nodes, values), strict=True):
        row[:] = value
    return np.where(np.isfinite(found), np.abs(found), 0)


def _evaluated(
    system: System, nodes: list[Node], values: Mapping[Any, Any], errors: np.ndarray
) -> np.ndarray:
    named = dict(zip(map(_error_name, system.states), errors, strict=True))
    return magnitudes(nodes, {**values, **named}, errors.shape[1])


def _states(system: System, values: Mapping[str, Any], runs: int) -> np.ndarray:
    return np.array([np.broadcast_to(values[name], runs) for name in system.states]).reshape(-1, runs)


def in_states(
    system: System, values: Mapping[str, Any], peaks: np.ndarray, elapsed: np.ndarray, step: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By (state, run): the noise that each state gains in one step, and whether it has held nothing else.

    `values` has t, the parameters and the states, and `peaks` each state's largest size in the time `elapsed`.
    """
    own = EPSILON * np.abs(_states(system, values, len(step)))
    is_noise = np.zeros(peaks.shape, bool)
    with np.errstate(all="ignore"):
        for _ in range(MOST_ROUNDS):
            errors = np.where(is_noise, peaks / MARGIN + own, own)
            gain, damping = np.split(_evaluated(system, _of_rates(system), values, errors), 2)
            found = is_noise | ((peaks > 0) & (peaks <= MARGIN * gain / (1 / elapsed + damping)))
            if np.array_equal(found, is_noise):
                break
            is_noise = found
        return np.nan_to_num(MARGIN * gain / (1 / step + damping)), is_noise


def in_formulas(
    system: System, formulas: Sequence[Node], values: Mapping[str, Any], errors: np.ndarray
) -> np.ndarray:
    """By (formula, run): how far each may be out, where the states have these errors."""
    return _evaluated(system, _bounds(system, formulas), values, errors)
