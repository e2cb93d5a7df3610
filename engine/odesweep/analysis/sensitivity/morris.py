"""Elementary effects: the change of an output over a jump of one factor, in units of that factor's range.

Their mean and deviation are those of Morris (1991, Technometrics 33, 161-174). mu_star, the mean of their sizes, is
from Campolongo, Cariboni and Saltelli (2007, Environmental Modelling and Software 22, 1509-1518).
"""

from typing import cast

import numpy as np

from ...study.schemes import JUMP, LEVELS, MorrisPaths
from .outputs import Z95, Outputs, with_interval

WIDEST = 0.25  # half-width of an interval over the largest mu_star, beyond which there are too few samples
LEAST_SAMPLES = 10


def estimate(outputs: Outputs) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The indices by (factor, output), and whether each output has too few samples."""
    scheme = cast(MorrisPaths, outputs.scheme)
    n = scheme.samples
    first, sums, squares = np.zeros((3, 2, scheme.factors, outputs.count))
    for samples, values in outputs.scaled_blocks():
        start, turn = (array.T[:, None] for array in scheme.paths(samples))
        jumps = np.where(start < JUMP, JUMP, -JUMP) / (LEVELS - 1)
        effects = np.take_along_axis(np.diff(values, axis=0), turn, axis=0) / jumps
        both = np.stack([effects, np.abs(effects)])
        # Summed about the first path's effects, so that equal ones have no spread.
        if samples[0] == 0:
            first = both[..., 0].copy()
        both -= first[..., None]
        sums = sums + both.sum(axis=-1)
        squares = squares + (both * both).sum(axis=-1)
    mean, size = (first + sums / n) * outputs.width
    sigma, size_spread = np.sqrt(np.maximum(squares - sums**2 / n, 0) / (n - 1)) * outputs.width
    half = Z95 * size_spread / np.sqrt(n)
    found = with_interval("mu_star", size, half) | {"sigma": sigma, "mean_effect": mean}
    return found, (half.max(axis=0) > WIDEST * size.max(axis=0)) | (n < LEAST_SAMPLES)
