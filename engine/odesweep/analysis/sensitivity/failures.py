"""Telling where in a design the failed runs lie."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from odesweep_kernels.status import Status

from ...results.outcome import Outcome
from ...store.schema import Store
from ...study.design import Design

BLOCK = 1 << 13
MOST_NAMED = 4


def _statuses(store: Store, name: str, runs: int) -> Iterator[tuple[int, np.ndarray]]:
    for start in range(0, runs, BLOCK):
        yield start, store.read(name, start, min(start + BLOCK, runs))


def any_failed(store: Store, status: str, runs: int) -> bool:
    return any((codes > Status.STOPPED).any() for _, codes in _statuses(store, status, runs))


def account(store: Store, status: str, design: Design) -> str:
    """How many runs failed and why, and their values of the names that most set them apart."""
    counts: Counter[Status] = Counter()
    low, high = np.full(len(design.names), np.inf), np.full(len(design.names), -np.inf)
    for start, codes in _statuses(store, status, design.size):
        counts.update({Status(code): int(n) for code, n in enumerate(np.bincount(codes)) if n})
        failed = np.array(list(design.columns(start, start + len(codes)).values()))[:, codes > Status.STOPPED]
        low = np.minimum(low, failed.min(axis=1, initial=np.inf))
        high = np.maximum(high, failed.max(axis=1, initial=-np.inf))
    # The fewer runs a name's stretch holds, the more it tells.
    held = np.zeros(len(design.names))
    for start in range(0, design.size, BLOCK):
        values = np.array(list(design.columns(start, min(start + BLOCK, design.size)).values()))
        held += ((low[:, None] <= values) & (values <= high[:, None])).sum(axis=1)
    places = [
        f"{design.names[j]} from {low[j]:.4g} to {high[j]:.4g}"
        for j in np.argsort(held, kind="stable")[:MOST_NAMED]
    ]
    return f"{Outcome(counts, []).failure_line([])} They lie at {' and '.join(places)}."
