"""Many local searches of the unit cube at once, in which each iteration is one batch.

It is the method of Levenberg and Marquardt (Nocedal and Wright 2006, Numerical Optimization, section 10.3), with
forward differences. SciPy's would solve the runs of one start at a time.
"""

from collections.abc import Callable

import numpy as np

Residuals = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From places by (start, probe, coordinate), and the numbers of those starts, to the residuals at each place."""

DIFFERENCE = 3e-5
MOST_ITERATIONS = 40
# Relative to the greatest curvature.
FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 1e-3, 1e-10, 1e3
DAMPING_FACTOR = 10.0
LEAST_GAIN = 0.05  # variances: a search ends when even a whole Gauss-Newton step promises less


def descended(residuals: Residuals, starts: np.ndarray, least_variance: float) -> np.ndarray:
    """The place at which the sum of squares stops falling, from each start."""
    count, dimensions = starts.shape
    places, trials = starts.copy(), starts
    squares, damping = np.full(count, np.inf), np.full(count, FIRST_DAMPING * DAMPING_FACTOR)
    # Half the gradient, in the eigenvectors `axes` of J'J.
    curvatures, gradients = np.zeros((2, count, dimensions))
    axes = np.zeros((count, dimensions, dimensions))
    offsets = np.vstack([np.zeros(dimensions), np.eye(dimensions)])
    going = np.arange(count)
    for _ in range(MOST_ITERATIONS):
        steps = np.where(trials < 1 - DIFFERENCE, DIFFERENCE, -DIFFERENCE)
        probed = residuals(trials[:, None] + offsets * steps[:, None], going)
        trial_squares = (probed[:, 0] ** 2).sum(axis=-1)
        better = trial_squares < squares[going]
        moved = going[better]
        places[moved], squares[moved] = trials[better], trial_squares[better]
        curvatures[moved], axes[moved], gradients[moved] = _quadratic(
            places[moved], probed[better], steps[better]
        )
        damping[going] *= np.where(better, 1 / DAMPING_FACTOR, DAMPING_FACTOR)
        damping = np.maximum(damping, LEAST_DAMPING)
        greatest = curvatures[:, -1:]
        promised = (gradients**2 / (curvatures + LEAST_DAMPING * greatest)).sum(axis=1)
        variances = squares / probed.shape[-1] + least_variance
        going = going[((promised > LEAST_GAIN * variances) & (damping < MOST_DAMPING))[going]]
        if not len(going):
            break
        strides = np.einsum("sij,sj->si", axes, gradients / (curvatures + damping[:, None] * greatest))
        trials = np.clip(places - strides, 0, 1)[going]
    return places


def _quadratic(places: np.ndarray, probed: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, ...]:
    """The eigenvalues and eigenvectors of J'J, and J'r along those, without the coordinates that press on a wall."""
    slopes = (probed[:, 1:] - probed[:, :1]) / steps[..., None]
    slopes[~np.isfinite((slopes**2).sum(axis=-1))] = 0
    gradients = np.einsum("sin,sn->si", slopes, probed[:, 0])
    pressing = np.where(gradients > 0, places == 0, places == 1)
    slopes[pressing] = gradients[pressing] = 0
    curvatures, axes = np.linalg.eigh(slopes @ slopes.swapaxes(1, 2))
    return curvatures, axes, np.einsum("sij,si->sj", axes, gradients)
