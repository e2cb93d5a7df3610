"""How much of an output's spread is the solver's own, measured by doing some runs again.

They are done more strictly, and with their inputs moved in the last digits, which shows the rounding of values that
are solved for. An error that all runs share changes no index, so only the errors' spread counts.
"""

from typing import NamedTuple

import numpy as np

FEWEST_RUNS, MOST_RUNS, RUNS_FOR_EACH = 32, 128, 16
NUDGE = 1 + 2.0**-50
# Not the largest, since a run that sits on a threshold may jump when it is nudged.
TYPICAL = 0.9
VANISHING = 0.3  # of a spread: if no more of it is left in stricter runs, it was mostly error
DISPLACED = 0.015  # of the runs: a rank that moves further has changed


class Noise(NamedTuple):
    """For each output."""

    size: np.ndarray
    has_vanished: np.ndarray
    """Whether the spread is gone in the stricter runs."""
    misranked: np.ndarray
    """The share of the runs that the stricter ones put in another order."""


def count(runs: int) -> int:
    """How many of a scheme's runs to do again."""
    return min(max(runs // RUNS_FOR_EACH, FEWEST_RUNS), MOST_RUNS)


def _ranks(values: np.ndarray, tie_breakers: np.ndarray) -> np.ndarray:
    return np.lexsort((tie_breakers, values)).argsort(axis=-1)


def measured(stored: np.ndarray, again: np.ndarray) -> Noise:
    """Both are by (output, run). A stricter run that failed says nothing."""
    again = np.where(np.isnan(again), stored, again)
    errors = stored - again
    size = np.quantile(np.abs(errors - np.median(errors, axis=1, keepdims=True)), TYPICAL, axis=1)
    moves = np.abs(_ranks(stored, again) - _ranks(again, stored))
    misranked = (moves > max(1, DISPLACED * stored.shape[1])).mean(axis=1)
    return Noise(size, np.ptp(again, axis=1) < VANISHING * np.ptp(stored, axis=1), misranked)
