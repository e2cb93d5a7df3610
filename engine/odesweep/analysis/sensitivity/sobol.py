"""Sobol indices of first and total order.

For the samples A and B, and A with factor i taken from B, the estimators are

    first order:  mean(f(B) (f(AB[i]) - f(A))) / variance
    total order:  mean((f(AB[i]) - f(A))²) / (2 variance)

from Saltelli et al. (2010, Computer Physics Communications 181, 259-270) and Jansen (1999, the same journal, 117,
35-43). The intervals come from the delta method, and not from a bootstrap, so one pass over the runs is enough.
"""

import numpy as np

from .outputs import Z95, Outputs, with_interval

WIDEST = 0.1  # half-width of an interval, beyond which there are too few samples
LEAST_SAMPLES = 64  # with fewer, the intervals themselves cannot be trusted


def estimate(outputs: Outputs) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The indices by (factor, output), and whether each output has too few samples.

    Each index is a ratio of sums, u over v. uu, uv and vv are the sums of products that its interval needs.
    """
    n = outputs.scheme.samples
    u, uu, uv = np.zeros((3, 2, outputs.scheme.factors, outputs.count))
    centre, v, vv = np.zeros((3, outputs.count))
    for _, values in outputs.scaled_blocks():
        a, b = values[0], values[-1]
        change = values[1:-1] - values[0]
        squares = (a * a + b * b) / 2
        centre += (a + b).sum(axis=-1) / 2
        v += squares.sum(axis=-1)
        vv += (squares * squares).sum(axis=-1)
        for order, terms in enumerate((b * change, change * change / 2)):
            u[order] += terms.sum(axis=-1)
            uu[order] += np.einsum("fos,fos->fo", terms, terms)
            uv[order] += np.einsum("fos,os->fo", terms, squares)
    variance = v - centre**2 / n
    index = u / variance
    half = Z95 * np.sqrt(np.maximum(uu - 2 * index * uv + index**2 * vv, 0)) / variance
    found = with_interval("first_order", index[0], half[0]) | with_interval("total_order", index[1], half[1])
    return found, (half.max(axis=(0, 1)) > WIDEST) | (n < LEAST_SAMPLES)
