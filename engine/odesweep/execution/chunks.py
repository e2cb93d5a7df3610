"""Cutting the runs that remain into chunks, sized by the time that earlier ones took."""

import threading

from ..store.schema import Store

FIRST_SIZE = 128  # enough to keep the lanes full, since runs differ in length
MOST_BYTES = 16 << 20
MOST_GROWTH = 32  # the next runs of a grid may cost far more than those timed


class Chunks:
    """Threads may share it. `pace` is the usual and the shortest seconds of a chunk."""

    def __init__(
        self, store: Store, workers: int, run_bytes: int, pace: tuple[float, float], size: int | None
    ) -> None:
        self.left = sum(stop - start for start, stop in store.pending())
        self.workers, (self.seconds, self.shortest_seconds), self.fixed = workers, pace, size
        self.most = max(1, MOST_BYTES // run_bytes)
        self.least = self.size = min(FIRST_SIZE, -(-self.left // workers))
        self._ranges, self._current, self._lock = store.pending(), (0, 0), threading.Lock()

    def claim(self) -> tuple[int, int] | None:
        with self._lock:
            if not self.left:
                return None
            start, end = self._current if self._current[0] < self._current[1] else next(self._ranges)
            # Chunks shrink toward the end, so that the workers finish together.
            share = max(self.left // (2 * self.workers - 1), self.least)
            stop = min(start + (self.fixed or min(self.size, share, self.most)), end)
            self._current, self.left = (stop, end), self.left - (stop - start)
            return start, stop

    def record(self, runs: int, seconds: float) -> None:
        rate = runs / max(seconds, 1e-6)
        with self._lock:
            self.least = max(min(self.least, FIRST_SIZE), int(rate * self.shortest_seconds))
            self.size = min(max(self.least, int(rate * self.seconds)), MOST_GROWTH * runs)
