"""Elementary effects (Morris, 1991), with the mean of their sizes (Campolongo, Cariboni and Saltelli, 2007)."""

from typing import cast

import numpy as np

from ...study.schemes import JUMP, LEVELS, MorrisPaths
from .outputs import Z95, Outputs, with_interval

WIDEST = 0.25  # of the largest mu_star
LEAST_SAMPLES = 10


def estimate(outputs: Outputs) -> tuple[dict[str, np.ndarray], np.ndarray]:
    scheme, n = cast(MorrisPaths, outputs.scheme), outputs.scheme.samples
    first, sums, squares = np.zeros((3, 2, scheme.factors, outputs.count))
    for samples, values in outputs.scaled_blocks():
        start, turn = (array.T[:, None] for array in scheme.paths(samples))
        jumps = np.where(start < JUMP, JUMP, -JUMP) / (LEVELS - 1)
        effects = np.take_along_axis(np.diff(values, axis=0), turn, axis=0) / jumps
        both = np.stack([effects, np.abs(effects)])
        # Summed about the first path's effects, so that equal ones have no spread.
        first = both[..., 0].copy() if samples[0] == 0 else first
        both -= first[..., None]
        sums, squares = sums + both.sum(axis=-1), squares + (both * both).sum(axis=-1)
    mean, size = (first + sums / n) * outputs.width
    sigma, size_spread = np.sqrt(np.maximum(squares - sums**2 / n, 0) / (n - 1)) * outputs.width
    half = Z95 * size_spread / np.sqrt(n)
    found = with_interval("mu_star", size, half) | {"sigma": sigma, "mean_effect": mean}
    return found, (half.max(axis=0) > WIDEST * size.max(axis=0)) | (n < LEAST_SAMPLES)
