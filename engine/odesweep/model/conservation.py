"""Linear conservation laws: weighted sums of the states that never change, whatever the parameters."""

from collections.abc import Sequence

import numpy as np

from .expression import Node, evaluate, symbols

NEGLIGIBLE = 1e-12
COMMON_DENOMINATOR = 2520 * 1000


def _null_rows(samples: np.ndarray) -> np.ndarray:
    """The weights w with `samples @ w` zero, in reduced echelon form. Each sample is the rates at one point."""
    samples = samples[np.isfinite(samples).all(axis=1)]
    n = samples.shape[1]
    if not 0 < n < len(samples):
        return np.zeros((0, n))
    # One sample with a huge rate would otherwise hide all the others.
    samples = samples / np.maximum(np.abs(samples).max(axis=1, keepdims=True), 1e-300)
    sizes = np.abs(samples).max(axis=0)
    sizes[sizes == 0] = 1
    _, spread, directions = np.linalg.svd(samples / sizes, full_matrices=False)
    rows, done = directions[spread <= NEGLIGIBLE * spread.max(initial=0)], 0
    for column in range(n):
        if done < len(rows) and np.abs(rows[done:, column]).max() > 1e-6:
            best = done + np.argmax(np.abs(rows[done:, column]))
            pivot = rows[best] / rows[best, column]
            rows[best] = rows[done]
            rows -= np.outer(rows[:, column], pivot)
            rows[done], done = pivot, done + 1
    rows = np.where(np.abs(rows) > 1e-8, rows / sizes, 0)
    return rows / rows[np.arange(len(rows)), np.argmax(rows != 0, axis=1), None]


def at_random(roots: Sequence[Node], count: int = 256, highest: float = np.e) -> np.ndarray:
    """A row for each expression, with its values at points where every name is positive and up to `highest`."""
    random = np.random.RandomState(0)
    values = {name: np.exp(random.uniform(-2, np.log(highest), count)) for name in symbols(roots)}
    return np.array([np.broadcast_to(value, count) for value in evaluate(roots, values)]).reshape(-1, count)


def laws(rates: Sequence[Node]) -> np.ndarray:
    """A row of weights for each law, whose first is 1 and belongs to no other law."""
    rows = _null_rows(at_random(rates, 4 * len(rates) + 256).T)
    # Weights are whole numbers or simple fractions as a rule, and these are wanted exactly.
    simple = np.round(rows * COMMON_DENOMINATOR) / COMMON_DENOMINATOR
    return np.where(np.abs(rows - simple) <= 1e-10 * np.abs(rows), simple, rows) + 0.0
