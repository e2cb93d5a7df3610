"""A global search of the unit cube, in which each generation is one batch.

It is differential evolution (Storn and Price, 1997). SciPy's spends longer on breeding a generation than the
kernels do on solving it.
"""

from collections.abc import Callable

import numpy as np

LEAST_MEMBERS, MEMBERS_PER_DIMENSION = 64, 16
FIRST_SAMPLE = 16  # populations
LEAST_GENERATIONS, MOST_GENERATIONS = 10, 2000
CROSSOVER = 0.9
# The search has settled when three quarters of the members are this near the best, in cost or in place.
LEVEL, HUDDLED = 0.05, 1e-5
# Or when the best has gained less than LEVEL in so many generations, as where the solver's errors are all the cost.
STALLED = 100


def search(cost: Callable[[np.ndarray], np.ndarray], dimensions: int, seed: int) -> tuple[np.ndarray, bool]:
    """The best point found, and whether the search settled. `cost` is minus a log-likelihood, or infinite."""
    random, size = np.random.default_rng(seed), max(LEAST_MEMBERS, MEMBERS_PER_DIMENSION * dimensions)
    count = FIRST_SAMPLE * size
    strata = random.permuted(np.tile(np.arange(count), (dimensions, 1)), axis=1).T
    members = (strata + random.random(strata.shape)) / count
    costs, history = cost(members), []
    for generation in range(MOST_GENERATIONS):
        ranked = np.argsort(costs, kind="stable")[:size]
        members, costs, most = members[ranked], costs[ranked], 3 * size // 4
        history.append(costs[0])
        if generation >= LEAST_GENERATIONS and (
            not np.isfinite(costs[0])
            or costs[most] - costs[0] < LEVEL
            or np.abs(members[:most] - members[0]).max() < HUDDLED
            or (generation >= STALLED and history[-STALLED] - costs[0] < LEVEL)
        ):
            return members[0], True
        trials = _offspring(members, random)
        trial_costs = cost(trials)
        better = trial_costs <= costs
        members[better], costs[better] = trials[better], trial_costs[better]
    return members[np.argmin(costs)], False


def _offspring(ranked: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """One of the better half, moved by the difference of two members, and crossed with its parent."""
    size, dimensions = ranked.shape
    first = random.integers(size, size=size)
    second = (first + random.integers(1, size, size=size)) % size
    strides = random.uniform(0.3, 0.9, (size, 1))
    moved = ranked[random.integers(size // 2, size=size)] + strides * (ranked[first] - ranked[second])
    crossed = random.random(ranked.shape) < CROSSOVER
    crossed[np.arange(size), random.integers(dimensions, size=size)] = True
    trials = np.where(crossed, moved, ranked)
    # What leaves the cube goes half way to its wall.
    return np.where(trials < 0, ranked / 2, np.where(trials > 1, (ranked + 1) / 2, trials))
