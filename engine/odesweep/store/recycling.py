"""Large arrays whose memory serves again once they are dropped.

The system clears each fresh page at its first touch, which can take as long as computing the values on it.
"""

import math
import mmap
import weakref
from contextlib import suppress

import numpy as np

SMALLEST, MOST_SPARE = 4 << 20, 1 << 30  # bytes; malloc itself reuses what is smaller
HUGE_PAGE = 2 << 20

# A finaliser can run inside any other code, so there is no lock, and each change is one list operation.
_spare: list[mmap.mmap] = []


def empty(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    count = math.prod(shape)
    size = count * np.dtype(dtype).itemsize
    if SMALLEST <= size <= MOST_SPARE and hasattr(mmap, "MADV_FREE"):
        with suppress(OSError):
            block = _block(size)
            # This array is the base of every view of it, so it is the last to go.
            flat: np.ndarray = np.frombuffer(block, dtype, count)
            weakref.finalize(flat, _keep, block).atexit = False
            return flat.reshape(shape)
    return np.empty(shape, dtype)


def _block(size: int) -> mmap.mmap:
    for block in sorted(_spare, key=len):
        if size <= len(block) <= 2 * size:
            with suppress(ValueError):  # another thread took it
                _spare.remove(block)
                return block
    # So that spare blocks never add to the peak.
    _spare.clear()
    block = mmap.mmap(-1, -(-size // HUGE_PAGE) * HUGE_PAGE, flags=mmap.MAP_PRIVATE)
    with suppress(AttributeError, OSError):
        block.madvise(mmap.MADV_HUGEPAGE)
    return block


def _keep(block: mmap.mmap) -> None:
    if len(block) + sum(map(len, _spare)) <= MOST_SPARE:
        with suppress(OSError):
            # The system may take the pages back whenever it is short of them.
            block.madvise(mmap.MADV_FREE)
            _spare.append(block)
