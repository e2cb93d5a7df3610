"""Partial rank correlation coefficients, with Student's t test and the interval from Fisher's z transform.

Each is the correlation of a factor's ranks with an output's, once the other factors are regressed out of both (Marino,
Hogue, Ray and Kirschner 2008, Journal of Theoretical Biology 254, 178-196). Here one regression on all factors gives
them all: r² = e / (e + residual), where e is the sum of squares that only this factor explains.
"""

import math

import numpy as np

from .outputs import BLOCK, Z95, Outputs

WIDEST = 0.2  # half-width of the interval about zero, beyond which there are too few samples
MOST_RANKED_VALUES = 1 << 22
ROUNDING = 1e-12


def _moments(outputs: Outputs, chosen: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sums of products of centred ranks: factors with factors, factors with outputs, each output's own."""
    from scipy.stats import rankdata

    scheme = outputs.scheme
    n = scheme.samples
    values = np.concatenate([values[:, 0, chosen].copy() for _, values in outputs.blocks()])
    y = rankdata(values, axis=0) - (n + 1) / 2
    xx, xy = np.zeros((scheme.factors, scheme.factors)), np.zeros((scheme.factors, y.shape[1]))
    step = math.ceil(BLOCK / scheme.factors)
    for start in range(0, n, step):
        # In a Latin hypercube a value's rank is the number of its stratum.
        x = np.floor(scheme.fractions(np.arange(start, min(start + step, n)))[:, 0] * n) - (n - 1) / 2
        xx += np.einsum("sf,sg->fg", x, x)
        xy += np.einsum("sf,so->fo", x, y[start : start + step])
    return xx, xy, np.einsum("so,so->o", y, y)


def _correlations(xx: np.ndarray, xy: np.ndarray, yy: np.ndarray) -> np.ndarray:
    inverse = np.linalg.pinv(xx)
    slopes = np.einsum("fg,go->fo", inverse, xy)
    explained = slopes**2 / np.diag(inverse)[:, None]
    residual = yy - (slopes * xy).sum(axis=0)
    # Where one factor alone fixes the ranks, only rounding is left for the others to explain.
    explained[explained < ROUNDING * yy] = 0
    residual[residual < ROUNDING * yy] = 0
    return np.where(explained == 0, 0, np.sign(slopes) * np.sqrt(explained / (explained + residual)))


def estimate(outputs: Outputs) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The coefficients by (factor, output), and whether each output has too few samples."""
    from scipy.special import stdtr

    n = outputs.scheme.samples
    step = math.ceil(MOST_RANKED_VALUES / n)
    freedom = n - outputs.scheme.factors - 1
    parts = [slice(first, first + step) for first in range(0, outputs.count, step)]
    r = np.hstack([_correlations(*_moments(outputs, part)) for part in parts])
    half = Z95 / math.sqrt(freedom - 1)
    found = {
        "prcc": r,
        "prcc_lower": np.tanh(np.arctanh(r) - half),
        "prcc_upper": np.tanh(np.arctanh(r) + half),
        "p_value": 2 * stdtr(freedom, -np.abs(r) * np.sqrt(freedom / (1 - r * r))),
    }
    return found, np.full(outputs.count, math.tanh(half) > WIDEST)
