"""Linear conservation laws: weighted sums of the states that never change, whatever the parameters."""

from functools import lru_cache

import numpy as np

from .expression import evaluate
from .system import System

NEGLIGIBLE = 1e-11


def null_rows(samples: np.ndarray) -> np.ndarray:
    """The weights w with `samples @ w` zero, in reduced echelon form. Each sample is the rates at one point."""
    samples = samples[np.isfinite(samples).all(axis=1)]
    n = samples.shape[1]
    if len(samples) <= n:
        return np.zeros((0, n))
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
    return rows / rows[np.arange(len(rows)), np.argmax(rows != 0, axis=1), None] if n else rows


@lru_cache(maxsize=32)
def laws(system: System) -> np.ndarray:
    """A row of weights for each law, found from the rates at random states and parameters."""
    count, random = 4 * len(system.states) + 64, np.random.RandomState(0)
    names = [*system.parameters, *system.states, "t"]
    values = {name: np.exp(random.uniform(-2, 1, count)) for name in names}
    return null_rows(np.array([np.broadcast_to(rate, count) for rate in evaluate(system.rates, values)]).T)
