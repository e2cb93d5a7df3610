"""A module for each solver in the comparison. It has:

- `PACKAGE`, the distribution's name.
- `methods(work)`, the methods worth trying. An empty list means that the solver does not do such work.
- `solver(work, setting)`, a `Solver`.
- Optionally `batches(work)`, the numbers of sets to try integrating together.
- Optionally `TIGHTER`, factors on the loosest tolerance that may make it quicker.
"""

import time
from collections.abc import Callable
from functools import cache, wraps
from typing import NamedTuple

import numpy as np

MAX_STEPS = 200_000


class Setting(NamedTuple):
    method: str
    rtol: float
    atol: float
    batch: int = 1


class Solver(NamedTuple):
    solve: Callable[[np.ndarray], np.ndarray]
    """From the varied values to an array over (set, time, state) or (set, exponent). A failed run is NaN.

    The sets may take two axes.
    """
    compile_seconds: float | None


def compiled_once(build):
    """Makes a function remember its results, and return each with the time that it took."""

    @cache
    @wraps(build)
    def timed(*arguments):
        began = time.process_time()
        return build(*arguments), time.process_time() - began

    return timed


def in_batches(values, batch):
    """The values as rows of one length. The last row is filled up with the last value."""
    return np.pad(values, (0, -len(values) % batch), "edge").reshape(-1, batch)
