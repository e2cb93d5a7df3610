"""The tangent vectors of a batch, and the metric in which they are orthonormal.

The metric measures each state by its scale. Exponents are the same in every constant metric, but a float cannot
hold a frame in one that mixes sizes of 1e-15 and 1e12. It changes only when it is far off, and what the change does
to the vectors' lengths is not counted as growth.
"""

import numpy as np

from odesweep_kernels import records
from odesweep_kernels.observers import memory
from odesweep_kernels.status import Status

from ...solvers.runs import IGNORE, Runs
from .balancing import Balancer

FAR_OFF = np.log(4)  # in the ratio of two scales
OUTGROWN = 10  # a run pauses for new scales when a state is this many times its own
WIDEST = np.log(1e130)  # from the middle scale: the metric holds their squares
# No state's rate counts as less than that of so many mean steps. The first few steps say nothing of the model.
STEPS_FOR_A_CHANGE, STARTING_STEPS = 3, 100
CHANGES_IN_A_RUN = 1e4  # a generous guess, for a state that has no rate of its own


class Frames:
    """`jacobian` is the part of the runs' outputs that holds the entries of the balancer's pattern."""

    def __init__(self, runs: Runs, count: int, balancer: Balancer, jacobian: np.ndarray) -> None:
        self.runs, self.balancer, self.jacobian = runs, balancer, jacobian
        n, size = balancer.n, runs.batch.count
        # The vectors follow the states and the trace.
        self.vectors, self.slopes = (
            runs.table[first + n + 1 :][: count * n].reshape(count, n, size)
            for first in (records.STATE, runs.integrator.layout.slope)
        )
        self.weights, self.metric, self.ceilings = runs.memory[memory.metric_start(n, count) :].reshape(
            -1, n, size
        )
        self.scales = np.empty((n, size))
        everyone = np.arange(size)
        self._adopt(everyone, self._wanted(everyone), self.vectors)

    def advance(self, end: float, given: np.ndarray = IGNORE) -> None:
        runs = self.runs
        runs.advance(end, given)
        while (paused := (runs.status == Status.OK) & (runs.time < end)).any():
            self.adapt(paused)
            runs.advance(end, given)

    def adapt(self, which: np.ndarray) -> None:
        """Give new scales to those of these runs that need them. The first k vectors keep their span, for every k."""
        chosen = np.flatnonzero(which)
        scales = self._wanted(chosen)
        is_off = np.ptp(scales - self.scales[:, chosen], axis=0) > FAR_OFF
        if is_off.any():
            chosen, scales = chosen[is_off], scales[:, is_off]
            frames, _ = np.linalg.qr((self.vectors[:, :, chosen] * np.exp(-scales)).T)
            self._adopt(chosen, scales, frames.T)

    def rates(self) -> np.ndarray:
        """How fast each state can change by itself at present, by (state, run)."""
        return np.exp(self.balancer.rates(*self._linearised(slice(None))))

    def _linearised(self, chosen: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        """The logarithms of the sizes of the Jacobian's entries, and of the least rate."""
        runs, integrator = self.runs, self.runs.integrator
        entries = np.log(np.abs(self.jacobian[:, chosen]))
        entries[~np.isfinite(entries)] = -np.inf
        changes = (runs.table[records.STEPS, chosen] - STARTING_STEPS) / STEPS_FOR_A_CHANGE
        pace = changes / (runs.time[chosen] - integrator.start)
        return entries, np.log(np.fmax(pace, 1 / (integrator.end - integrator.start)))

    def _wanted(self, chosen: np.ndarray) -> np.ndarray:
        """The logarithms of the scales that these runs should have, about their middle. It renews the ceilings."""
        sizes = self.runs.sizes[:, chosen]
        pace = np.log(CHANGES_IN_A_RUN / (self.runs.integrator.end - self.runs.integrator.start))
        scales, are_founded = self.balancer.scales(np.log(sizes), *self._linearised(chosen), pace)
        self.ceilings[:, chosen] = np.where(are_founded, OUTGROWN * np.exp(scales), 0)
        return np.clip(scales - (scales.max(axis=0) + scales.min(axis=0)) / 2, -WIDEST, WIDEST)

    def _adopt(self, chosen: np.ndarray, scales: np.ndarray, frames: np.ndarray) -> None:
        """`frames`, by (vector, state, run), are orthonormal and in units of the new scales."""
        self.scales[:, chosen] = scales
        weights = np.exp(-scales)
        self.weights[:, chosen], self.metric[:, chosen] = weights, weights**2
        entries = self.jacobian[:, chosen]
        # Unlike a sum along an axis, bincount adds in one order for every shape.
        places = (self.balancer.rows[:, None] * len(chosen) + np.arange(len(chosen))).ravel()
        for j, vector in enumerate(frames / weights):
            terms = (entries * vector[self.balancer.columns]).ravel()
            self.vectors[j][:, chosen] = vector
            self.slopes[j][:, chosen] = np.bincount(places, terms, vector.size).reshape(vector.shape)
