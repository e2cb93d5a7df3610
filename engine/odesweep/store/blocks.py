"""Going through a large array a block at a time."""

import itertools
import math
from collections.abc import Iterator, Sequence


def blocks(shape: Sequence[int], most: int) -> Iterator[tuple[slice, ...]]:
    """Slices that cover the array in order, each with at most `most` entries."""
    steps = [
        max(1, min(size, most // max(1, math.prod(shape[axis + 1 :])))) for axis, size in enumerate(shape)
    ]
    for corner in itertools.product(*(range(0, size, step) for size, step in zip(shape, steps, strict=True))):
        yield tuple(
            slice(at, min(at + step, size)) for at, step, size in zip(corner, steps, shape, strict=True)
        )
