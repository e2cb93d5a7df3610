"""Runs that look for an attractor, and give up on leaving for infinity.

Such a run can take ever shorter steps long before it overflows: an escaping Rössler orbit needs twice the
steps for each few units of time. With the large step limit that these measures need, one would outlast a sweep.
"""

from functools import cached_property

import numpy as np

from odesweep_kernels.status import Status

from ..model.structure.counters import counters
from .integrator import Integrator
from .problem import Batch
from .runs import Runs

GROWTH = 1.5  # of a state's greatest size, from one look to the next
PACE = 1.2  # of the time gained between looks, which would double if the steps kept their length
LOOKS = 5


class LongRuns(Runs):
    """A run has diverged if at five looks in a row one of its states grew by half, and it had gained little more
    time than before, so that it could not reach its end within the limit. A study's own max_steps turns that off.
    """

    def __init__(self, integrator: Integrator, batch: Batch) -> None:
        super().__init__(integrator, batch)
        self.size = np.full(self.sizes.shape, np.inf)
        self.seen_at = self.time.copy()
        self.gain = np.zeros(batch.count)
        self.streak = np.zeros(self.sizes.shape)

    @cached_property
    def _counters(self) -> list[int]:
        return list(counters(self.integrator.system))

    def _look(self, paused: np.ndarray, doublings_left: float) -> None:
        super()._look(paused, doublings_left)
        if self.integrator.limit_is_given:
            return
        gain = self.time - self.seen_at
        fleeing = (self.sizes > GROWTH * self.size) & (gain < PACE * self.gain)
        fleeing[self._counters] = False
        self.streak[:, paused] = np.where(fleeing, self.streak + 1, 0)[:, paused]
        self.size[:, paused] = self.sizes[:, paused]
        self.gain[paused] = gain[paused]
        self.seen_at[paused] = self.time[paused]
        hopeless = gain * doublings_left < self.integrator.end - self.time
        self.status[paused & (self.streak >= LOOKS).any(axis=0) & hopeless] = Status.DIVERGED
