"""Running kernels, and moving them to a faster form once the work done so far would have repaid its compiling.

That is the ski-rental rule: whatever work is still to come, the total is within about twice the best choice.
"""

import math
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any
from weakref import WeakKeyDictionary

from odesweep_kernels.interface import KernelBatch, Variant

from . import cache, packing
from .ledger import Ledger, ledger
from .tiers import Code, Kernel, Tier

MOST_LOADED = 128  # kernels; the code of the least recently used is freed
# The share of a general kernel's time that a move saves. A large model spends most of it in loops over tables.
SAVING, SAVING_IF_LARGE, LARGE_OPERATIONS = 0.6, 0.3, 5000
OPERATIONS_BETWEEN_LOOKS, FEWEST_ROUNDS = 2_000_000, 50  # at the ledger, within one call of a driver
NEVER_PAUSE = 2**62

_ahead_of_time: ContextVar[list[str] | None] = ContextVar("ahead_of_time", default=None)
_loaded: OrderedDict[str, Kernel] = OrderedDict()
_keys: WeakKeyDictionary[Any, dict[Variant, str]] = WeakKeyDictionary()
_lock = threading.Lock()


@contextmanager
def ahead_of_time() -> Iterator[list[str]]:
    """Within this, a measure's `compile` makes and specialises every kernel that it could need. It lists their keys."""
    keys: list[str] = []
    token = _ahead_of_time.set(keys)
    try:
        yield keys
    finally:
        _ahead_of_time.reset(token)


def is_ahead_of_time() -> bool:
    return _ahead_of_time.get() is not None


def _kernel(variant: Variant, description: Any) -> Kernel:
    """Equal descriptions share a kernel, though a script may build its model anew for each call."""
    with _lock:
        keys = _keys.setdefault(description, {})
        if variant not in keys:
            keys[variant] = packing.key(variant, description)
        key = keys[variant]
        kernel = _loaded[key] = _loaded.get(key) or Kernel(variant, description, key)
        _loaded.move_to_end(key)
        if len(_loaded) > MOST_LOADED:
            _loaded.popitem(last=False)
        return kernel


class Kernels:
    """The kernels that do one job for one model. They share a ledger, so they move together."""

    ledger: Ledger

    def __init__(self, on_compile: Callable[[], None]) -> None:
        # A bad setting is refused now, and not at some write in the middle of a sweep.
        cache.limit()
        self.on_compile, self.members = on_compile, list[Kernel]()
        self.thresholds: dict[Tier, float] = {}

    def add(self, variant: Variant, description: Any) -> Kernel:
        """The first names the ledger."""
        kernel = _kernel(variant, description)
        if not self.members:
            self.ledger = ledger(kernel.key)
        self.members.append(kernel)
        saving = SAVING_IF_LARGE if max(own.operations for own in self.members) > LARGE_OPERATIONS else SAVING
        self.thresholds = {
            tier: sum(own.costs[tier] for own in self.members if own.costs[tier] < math.inf) / saving
            for tier in (Tier.SPECIALISED, Tier.ROUTINES)
        }
        if (keys := _ahead_of_time.get()) is not None and kernel.costs[Tier.SPECIALISED] < math.inf:
            keys.append(kernel.key)
            with kernel.moving:
                is_specialised = kernel.code and kernel.code.tier == Tier.SPECIALISED
                if not (is_specialised and cache.has("specialised", kernel.key)):
                    kernel.move(Tier.SPECIALISED, self.on_compile)
        kernel.load(self.on_compile)
        return kernel

    def _repaid(self, kernel: Kernel, code: Code) -> Tier | None:
        for tier, seconds in self.thresholds.items():
            if tier > code.tier and self.ledger.seconds >= seconds and kernel.costs[tier] < math.inf:
                numba = sum(own.template_cost() for own in self.members) if tier == Tier.SPECIALISED else 0.0
                if self.ledger.seconds >= seconds + numba / SAVING:
                    return tier
        return None

    def _best(self, kernel: Kernel) -> Code:
        code = kernel.load(self.on_compile)
        # While one thread compiles, the others work on.
        if (
            code.tier < Tier.SPECIALISED
            and self._repaid(kernel, code)
            and kernel.moving.acquire(blocking=False)
        ):
            try:
                if tier := self._repaid(kernel, kernel.load(self.on_compile)):
                    kernel.move(tier, self.on_compile)
            finally:
                kernel.moving.release()
        return kernel.load(self.on_compile)

    def _call(self, code: Code, batch: packing.Words) -> None:
        began = time.perf_counter()
        if code.function(code.model, batch):
            raise MemoryError("There is no memory left for a kernel's work space.")
        if code.tier < Tier.SPECIALISED:
            self.ledger.add(time.perf_counter() - began)

    def run(self, kernel: Kernel, batch: packing.PackedBatch) -> None:
        """A driver that can still move returns now and then with runs unfinished, and is then to be run again."""
        code = self._best(kernel)
        rounds = NEVER_PAUSE
        if any(cost < math.inf for tier, cost in kernel.costs.items() if tier > code.tier):
            rounds = max(FEWEST_ROUNDS, OPERATIONS_BETWEEN_LOOKS // (kernel.operations + 100))
        batch.set("rounds", rounds)
        self._call(code, batch.words)

    def bound(self, kernel: Kernel, batch: KernelBatch) -> Callable[[], None]:
        """For many quick calls on the same arrays, which the caller keeps. They stay in the present form."""
        code, words = self._best(kernel), packing.words(batch)
        return lambda: self._call(code, words)
