"""Naming a run's motion from its exponents. Arrays have the runs along their last axis.

Zeros alone cannot do it: forcing takes one away, and each conserved quantity adds one. So what the states
did in the second half of the run is heard too.
"""

import itertools
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from .window import Window

SIGMAS = 3  # standard errors within which an exponent may be zero
MARGIN = 3  # e-foldings over the whole duration, between a zero and an exponent with a sign
LARGEST_SWING = 15  # of error times duration; beyond it a zero could hide weak chaos
LARGEST_NET_GROWTH = 1.2  # e-foldings over the duration, of all the exponents without a sign together
ENOUGH_RETURNS = 20
LARGEST_DENOMINATOR = 64  # of a ratio of frequencies that counts as rational
RATIONAL = 1e-9  # relative distance from such a ratio
STEADY_PACE = 0.1  # relative difference between an angle's paces in the last two quarters
LEAST_WINDING = 4 * np.pi  # in the last quarter
SHRINKING = 0.5  # of the third quarter's swing: with less in the last, the run is still spiralling in
ESCAPE = 1e3  # growth of a state from the first half to the end that counts as leaving for infinity


class Regime(IntEnum):
    UNRESOLVED = 0
    FIXED_POINT = 1
    PERIODIC = 2
    QUASI_PERIODIC = 3
    CHAOTIC = 4
    HYPERCHAOTIC = 5


class Motion(NamedTuple):
    """What the states did, apart from the exponents."""

    states: np.ndarray  # by (time, state, run)
    times: np.ndarray  # as fractions of the duration
    noise: np.ndarray  # the change in each state that the solver's errors could explain
    resting: np.ndarray  # for each state, through the last quarter
    returns: np.ndarray  # to a Poincaré section, in its second half
    recurrent: np.ndarray  # whether one of those met the point that it left
    forcing: np.ndarray  # how far time alone could move each state over the duration
    switching: np.ndarray  # whether switches in time still flip
    frequencies: np.ndarray  # of the forcing
    radians: np.ndarray  # the angle that one unit of each state is, or 0
    conserved: int  # linear conservation laws


class Signs(NamedTuple):
    positive: np.ndarray
    negative: np.ndarray
    balanced: np.ndarray  # whether those without a sign sum to nothing, unlike in a slow approach to a cycle
    zero: np.ndarray  # an exponent with none of the three is too uncertain


def signs(exponents: np.ndarray, errors: np.ndarray, window: Window, motion: Motion) -> Signs:
    """Which exponents are clearly positive, negative or zero. `exponents` and `errors` are by (exponent, run)."""
    # Between neighbouring regular orbits a vector grows in proportion to time, which is no exponent.
    turn = window.duration / (2 * motion.returns + 1)
    shear = 1 + np.log((window.transient + window.duration) / np.maximum(window.transient, turn))
    band = SIGMAS * errors + shear / window.duration
    beyond = band + MARGIN / window.duration
    zero = (np.abs(exponents) <= band) & (errors * window.duration <= LARGEST_SWING)
    unsigned = np.where(np.abs(exponents) <= beyond, exponents, 0).sum(axis=0)
    balanced = np.abs(unsigned) * window.duration < LARGEST_NET_GROWTH
    return Signs(positive=exponents > beyond, negative=exponents < -beyond, balanced=balanced, zero=zero)


def kaplan_yorke(exponents: np.ndarray, signs: Signs, whole: bool) -> np.ndarray:
    """D = k + (λ[1] + ... + λ[k]) / |λ[k + 1]|, for the largest k at which that sum is not negative.

    See Kaplan and Yorke (1979), Lecture Notes in Mathematics 730, 204-227. Without a positive exponent, those within
    their error of zero are taken as zero, so that a cycle has dimension 1 exactly. It is NaN if k lies beyond a part of
    a spectrum.
    """
    settled = np.where(signs.zero & ~signs.positive[0], 0.0, exponents)
    sums = np.cumsum(settled, axis=0)
    expanding = (sums >= 0).sum(axis=0)
    last = np.take_along_axis(np.vstack([np.zeros_like(sums[0]), sums]), expanding[None], axis=0)[0]
    padded = np.vstack([settled, np.full_like(sums[0], np.inf if whole else np.nan)])
    next_exponent = np.take_along_axis(padded, expanding[None], axis=0)[0]
    return expanding + last / np.abs(next_exponent)


def _has_one_period(frequencies: np.ndarray) -> np.ndarray:
    """Whether the forcing's frequencies, by (frequency, run), are all commensurate."""
    locked = np.ones(frequencies.shape[1], bool)
    for a, b in itertools.combinations(np.abs(frequencies), 2):
        multiples = np.arange(1, LARGEST_DENOMINATOR + 1)[:, None] * (np.maximum(a, b) / np.minimum(a, b))
        locked &= (a * b == 0) | (np.abs(multiples - np.round(multiples)) < RATIONAL * multiples).any(axis=0)
    return locked


def classify(signs: Signs, motion: Motion, whole: bool) -> np.ndarray:
    """Each run's `Regime`: the first of the cases that holds. `whole` says that every exponent was computed."""
    states, times = motion.states, motion.times
    half, late = len(times) // 2 - 1, 3 * len(times) // 4 - 1
    swing = np.ptp(states[late:], axis=0)
    early_size = np.abs(states[: half + 1]).max(axis=0) + motion.noise
    escaping = (np.abs(states[-1]) > ESCAPE * early_size).any(axis=0)
    # An angle that is not wrapped never returns, but gains turns at a steady pace.
    pace = [(states[j] - states[i]) / (times[j] - times[i]) for i, j in ((half, late), (late, -1))]
    steady = np.abs(pace[0] - pace[1]) < STEADY_PACE * np.abs(pace[1])
    winding = (steady & (swing * motion.radians > LEAST_WINDING)).any(axis=0)
    shrinking = (swing <= SHRINKING * np.ptp(states[half : late + 1], axis=0) + motion.noise).all(axis=0)
    forced = motion.switching | (motion.forcing > motion.noise).any(axis=0)
    positives = signs.positive.sum(axis=0)
    unsigned = ~signs.positive & ~signs.negative
    neutral = unsigned.sum(axis=0) - motion.conserved
    complete = whole | signs.negative[-1]
    certain = (signs.zero == unsigned).all(axis=0) & signs.balanced & (motion.returns >= ENOUGH_RETURNS)
    cycling = ((motion.returns >= 2) & ~shrinking) | winding
    cases = [
        (motion.resting.all(axis=0), Regime.FIXED_POINT),
        (escaping, Regime.UNRESOLVED),
        (positives > 1, Regime.HYPERCHAOTIC),
        (positives > 0, Regime.CHAOTIC),
        (complete & ~forced & (neutral <= 0), Regime.FIXED_POINT),
        (motion.recurrent, Regime.PERIODIC),
        (~complete | ~cycling, Regime.UNRESOLVED),
        (forced & (neutral <= 0) & ~_has_one_period(motion.frequencies), Regime.QUASI_PERIODIC),
        (neutral <= np.where(forced, 0, 1), Regime.PERIODIC),
        (certain, Regime.QUASI_PERIODIC),
    ]
    return np.select([case for case, _ in cases], [kind for _, kind in cases], Regime.UNRESOLVED)
