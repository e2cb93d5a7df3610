"""A global search of the unit cube by differential evolution, in which each generation is one batch.

It is DE/rand/1/bin (Storn and Price 1997, Journal of Global Optimization 11, 341-359), except that the base vector
comes from the better half, and the weight F is drawn for each trial. It runs on islands that never meet, so that they
check each other. SciPy's spends longer on breeding a generation than the kernels do on solving it.
"""

from collections.abc import Callable

import numpy as np

Cost = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From places by (island, member, coordinate), and the numbers of those islands, to the cost of each place."""

LEAST_MEMBERS, MEMBERS_PER_DIMENSION = 24, 8
LEAST_ISLANDS, MOST_ISLANDS, ISLANDS_PER_DIMENSION = 4, 12, 2
FIRST_SAMPLE = 16  # for each member
LEAST_GENERATIONS, MOST_GENERATIONS = 10, 2000
CROSSOVER = 0.9  # CR
LEAST_WEIGHT, MOST_WEIGHT = 0.3, 0.9  # F
# An island has settled when three quarters of its members are this near its best, in cost or in place.
LEVEL, HUDDLED = 0.5, 1e-5
# Or when its best has gained less than this in so many generations.
LEAST_GAIN, STALLED = 0.05, 100


def island_count(dimensions: int) -> int:
    return int(np.clip(ISLANDS_PER_DIMENSION * dimensions, LEAST_ISLANDS, MOST_ISLANDS))


def evolved(cost: Cost, dimensions: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The best place of each of some new islands, and the first generation of each, from its best member down."""
    islands = island_count(dimensions)
    size = max(LEAST_MEMBERS, MEMBERS_PER_DIMENSION * dimensions)
    members = random.random((islands, FIRST_SAMPLE * size, dimensions))
    living = np.arange(islands)
    costs = cost(members, living)
    most = 3 * size // 4
    best = np.empty((islands, dimensions))
    history = np.empty((MOST_GENERATIONS, islands))  # each island's least cost
    for generation in range(MOST_GENERATIONS):
        ranked = np.arange(len(living))[:, None], np.argsort(costs, kind="stable")[:, :size]
        members, costs = members[ranked], costs[ranked]
        if not generation:
            founders = members.copy()
        history[generation] = history[generation - 1]
        history[generation, living] = costs[:, 0]
        best[living] = members[:, 0]
        if generation >= LEAST_GENERATIONS:
            going = costs[:, most] > costs[:, 0] + LEVEL
            going &= np.abs(members[:, :most] - members[:, :1]).max(axis=(1, 2)) > HUDDLED
            if generation >= STALLED:
                going &= history[generation - STALLED, living] > costs[:, 0] + LEAST_GAIN
            living, members, costs = living[going], members[going], costs[going]
            if not len(living):
                break
        trials = _offspring(members, random)
        trial_costs = cost(trials, living)
        better = trial_costs <= costs
        members[better], costs[better] = trials[better], trial_costs[better]
    return best, founders


def _offspring(ranked: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """One of the better half, moved by the difference of two members, and crossed with its parent."""
    islands, size, dimensions = ranked.shape
    island = np.arange(islands)[:, None]
    shape = (islands, size)
    first = random.integers(size, size=shape)
    second = (first + random.integers(1, size, size=shape)) % size
    strides = random.uniform(LEAST_WEIGHT, MOST_WEIGHT, (*shape, 1)) * (
        ranked[island, first] - ranked[island, second]
    )
    moved = ranked[island, random.integers(size // 2, size=shape)] + strides
    crossed = random.random(ranked.shape) < CROSSOVER
    crossed[island, np.arange(size), random.integers(dimensions, size=shape)] = True
    trials = np.where(crossed, moved, ranked)
    # What leaves the cube goes half way to its wall.
    return np.where(trials < 0, ranked / 2, np.where(trials > 1, (ranked + 1) / 2, trials))
