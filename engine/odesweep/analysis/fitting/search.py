"""A global search of the unit cube by differential evolution, in which each generation is one batch.

It is DE/rand/1/bin (Storn and Price 1997, Journal of Global Optimization 11, 341-359), except that the base vector
comes from the better half, and the weight F is drawn for each trial. It runs on islands that never meet, so that they
check each other. SciPy's spends longer on breeding a generation than the kernels do on solving it.
"""

from collections.abc import Callable

import numpy as np

Cost = Callable[[np.ndarray], np.ndarray]

LEAST_MEMBERS, MEMBERS_PER_DIMENSION = 24, 8
LEAST_ISLANDS, MOST_ISLANDS, ISLANDS_PER_DIMENSION = 4, 12, 2
FIRST_SAMPLE = 16  # for each member
LEAST_GENERATIONS, MOST_GENERATIONS = 10, 2000
CROSSOVER = 0.9  # CR
LEAST_WEIGHT, MOST_WEIGHT = 0.3, 0.9  # F
# An island has settled when three quarters of its members are this near its best, in cost or in place.
LEVEL, HUDDLED = 0.05, 1e-5
# Or when its best has gained less than LEVEL in so many generations.
STALLED = 100
# New islands are begun until so many have come this near the best of all, in cost or in place.
WITNESSES, SAME_LEVEL, SAME_PLACE = 3, 1.0, 1e-3
MOST_ROUNDS = 8


def search(cost: Cost, dimensions: int, seed: int) -> tuple[np.ndarray, bool]:
    """The best point found, and whether several islands agree. `cost` is minus a log-likelihood, or infinite."""
    random = np.random.default_rng(seed)
    points, costs = np.empty((0, dimensions)), np.empty(0)
    for _ in range(MOST_ROUNDS):
        new_points, new_costs = _evolved(cost, dimensions, random)
        points, costs = np.vstack([points, new_points]), np.append(costs, new_costs)
        best = np.argmin(costs)
        near = (costs <= costs[best] + SAME_LEVEL) | (np.abs(points - points[best]).max(axis=1) < SAME_PLACE)
        if near.sum() >= WITNESSES:
            return points[best], True
    return points[best], False


def _evolved(cost: Cost, dimensions: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The best point of each of some new islands, and its cost. Arrays are by island, member and coordinate."""
    islands = int(np.clip(ISLANDS_PER_DIMENSION * dimensions, LEAST_ISLANDS, MOST_ISLANDS))
    size = max(LEAST_MEMBERS, MEMBERS_PER_DIMENSION * dimensions)
    members = random.random((islands, FIRST_SAMPLE * size, dimensions))
    costs = cost(members.reshape(-1, dimensions)).reshape(islands, -1)
    living = np.arange(islands)
    most = 3 * size // 4
    best = np.empty((islands, dimensions))
    history = np.empty((MOST_GENERATIONS, islands))  # each island's least cost
    for generation in range(MOST_GENERATIONS):
        ranked = np.arange(len(living))[:, None], np.argsort(costs, kind="stable")[:, :size]
        members, costs = members[ranked], costs[ranked]
        history[generation] = history[generation - 1]
        history[generation, living] = costs[:, 0]
        best[living] = members[:, 0]
        if generation >= LEAST_GENERATIONS:
            going = costs[:, most] > costs[:, 0] + LEVEL
            going &= np.abs(members[:, :most] - members[:, :1]).max(axis=(1, 2)) > HUDDLED
            if generation >= STALLED:
                going &= history[generation - STALLED, living] > costs[:, 0] + LEVEL
            living, members, costs = living[going], members[going], costs[going]
            if not len(living):
                break
        trials = _offspring(members, random)
        trial_costs = cost(trials.reshape(-1, dimensions)).reshape(costs.shape)
        better = trial_costs <= costs
        members[better], costs[better] = trials[better], trial_costs[better]
    return best, history[generation]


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
