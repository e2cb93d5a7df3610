"""How long kernels have worked on a model, over all calls and processes so far."""

import struct
from functools import lru_cache

from . import cache

LEAST_SAVED = 0.005  # seconds, so that a file is not written for every small call
SAVED_SHARE = 0.1  # of this process's own, which is all that it can lose by ending


def _stored(key: str) -> float:
    content = cache.read("work", key)
    return struct.unpack("<d", content)[0] if content else 0.0


class Ledger:
    """Threads and processes may lose one another's additions, which only puts a move off a little."""

    def __init__(self, key: str) -> None:
        self.key, self.seconds = key, _stored(key)
        self._own = self._unsaved = 0.0

    def add(self, seconds: float) -> None:
        self.seconds += seconds
        self._own += seconds
        self._unsaved += seconds
        if self._unsaved > LEAST_SAVED and self._unsaved > SAVED_SHARE * self._own:
            unsaved, self._unsaved = self._unsaved, 0.0
            self.seconds = max(self.seconds, _stored(self.key) + unsaved)
            cache.write("work", self.key, struct.pack("<d", self.seconds))


ledger = lru_cache(maxsize=4096)(Ledger)
