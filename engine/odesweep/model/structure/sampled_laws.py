"""Conservation laws with numbers as weights, from the values of the rates at random points."""

from collections.abc import Sequence

import numpy as np

from ...expressions.graph import Node, evaluate, symbols, walk

NEGLIGIBLE = 1e-12
COMMON_DENOMINATOR = 2520 * 1000
MOST_DECOMPOSED = 500  # states. The singular values of ten times as many would take minutes.
SPARE_SAMPLES = 64
MOST_HELD = 1 << 25  # values of expressions at one time
NEGLIGIBLE_PIVOT = 1e-7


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


def _finite_samples(rates: Sequence[Node]) -> np.ndarray:
    """A few more than there are rates, if they can be found, each scaled to a largest rate of 1."""
    n, found = len(rates), 0
    samples = np.empty((n + SPARE_SAMPLES, n), order="F")
    count = int(np.clip(MOST_HELD // len(walk(rates)), 256, 1024))
    for seed in range(4 * n // count + 1):
        block = _at_random(rates, count, seed=seed).T
        block = block[np.isfinite(block).all(axis=1)][: len(samples) - found]
        samples[found : found + len(block)] = block / np.abs(block).max(axis=1, keepdims=True, initial=1e-300)
        if (found := found + len(block)) == len(samples):
            break
    return samples[:found]


def _eliminated_rows(rates: Sequence[Node]) -> np.ndarray:
    """As `_null_rows`, by elimination. A rate that is a sum of later ones leaves no pivot, and begins a law."""
    from scipy.linalg import lapack, solve_triangular

    n, samples = len(rates), _finite_samples(rates[::-1])
    if len(samples) <= n:
        return np.zeros((0, n))
    sizes = np.maximum(samples.max(axis=0), -samples.min(axis=0))
    sizes[sizes == 0] = 1
    samples /= sizes
    factors, _, _ = lapack.dgetrf(samples, overwrite_a=True)
    is_bound = np.abs(factors.diagonal()) <= NEGLIGIBLE_PIVOT
    bound, free = np.flatnonzero(is_bound), np.flatnonzero(~is_bound)
    rows = np.zeros((len(bound), n))
    if len(bound) and len(free):
        # Below the diagonal lies the other factor.
        sums = np.where(free[:, None] < bound, factors[np.ix_(free, bound)], 0)
        weights = solve_triangular(factors[np.ix_(free, free)], sums, overwrite_b=True, check_finite=False).T
        weights[np.abs(weights) <= NEGLIGIBLE_PIVOT] = 0
        rows[:, free] = weights * -sizes[bound, None] / sizes[free]
    rows[np.arange(len(bound)), bound] = 1
    return rows[::-1, ::-1]


def _at_random(roots: Sequence[Node], count: int, seed: int = 0) -> np.ndarray:
    """A row for each expression, with its values at points where every name is positive and near 1."""
    random = np.random.RandomState(seed)
    values = {name: np.exp(random.uniform(-2, 1, count)) for name in symbols(roots)}
    rows = np.empty((len(roots), count))
    for row, value in zip(rows, evaluate(roots, values), strict=True):
        row[:] = value
    return rows


def sampled_laws(rates: Sequence[Node]) -> np.ndarray:
    """A row of weights for each law, whose first is 1 and belongs to no other law."""
    if len(rates) <= MOST_DECOMPOSED:
        rows = _null_rows(_at_random(rates, 4 * len(rates) + 256).T)
    else:
        rows = np.ascontiguousarray(_eliminated_rows(rates))
        # Along a line of n cells, rounding errors grow as n squared.
        _simplify(rows, 60, 1e-5)
    _simplify(rows, COMMON_DENOMINATOR, 1e-10)
    return rows


def _simplify(rows: np.ndarray, denominator: int, tolerance: float) -> None:
    """Weights are whole numbers or simple fractions as a rule, and these are wanted exactly."""
    for row in rows:
        simple = np.round(row * denominator) / denominator
        row[:] = np.where(np.abs(row - simple) <= tolerance * np.abs(row), simple, row) + 0.0
