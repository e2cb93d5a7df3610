"""An object of the kernels' interface as the words that a kernel reads."""

import ctypes
from collections.abc import Callable, Iterator
from dataclasses import is_dataclass
from functools import lru_cache
from operator import attrgetter
from typing import Any, cast

import numpy as np

from odesweep_kernels.interface import EMPTY, UNUSED, Address, ArrayForm, KernelBatch, Routine, members

from . import cache

Words = ctypes.Array[ctypes.c_int64]
BATCH_MEMBERS, _ = members(KernelBatch)


def _paths(owner: type) -> Iterator[tuple[Any, str]]:
    for name, (_, kind) in members(owner)[0].items():
        if kind is not Routine and is_dataclass(kind):
            yield from ((own, f"{name}.{path}") for own, path in _paths(cast(type, kind)))
        else:
            yield kind, name


@lru_cache
def _reader(owner: type) -> tuple[tuple[Any, ...], attrgetter]:
    kinds, paths = zip(*_paths(owner), strict=True)
    return kinds, attrgetter(*paths)


def leaves(description: Any) -> Iterator[tuple[Any, Any]]:
    """The kind and the value of each number, array and routine, in the order of the words."""
    kinds, read = _reader(description.__class__)
    return zip(kinds, read(description), strict=True)


def routines(description: Any) -> list[Routine]:
    return list(dict.fromkeys(value for kind, value in leaves(description) if kind is Routine))


def shape(form: ArrayForm, array: np.ndarray) -> tuple[int, ...]:
    if not array.size and array.ndim != form.axes:
        return (0,) * form.axes
    if array.size and not (
        array.dtype == form.dtype and array.ndim == form.axes and array.flags.c_contiguous
    ):
        raise TypeError(f"A kernel needs a contiguous array of {form}, not {array.dtype}{array.shape}.")
    return array.shape


def _array_words(form: ArrayForm, array: np.ndarray) -> tuple[int, ...]:
    if array is EMPTY:
        return (0,) * (1 + form.axes)
    lengths = shape(form, array)
    if not array.size:
        return 0, *lengths
    # NumPy's own way takes four times as long, but also serves an array that cannot be written.
    if array.flags.writeable:
        return ctypes.addressof(ctypes.c_char.from_buffer(cast(Any, array))), *lengths
    return array.ctypes.data, *lengths


def _words(description: Any, addresses: Callable[[Routine], tuple[int, int]] | None) -> list[int]:
    found: list[int] = []
    for kind, value in leaves(description):
        if isinstance(kind, ArrayForm):
            found += _array_words(kind, value)
        elif kind is Routine and addresses:
            found += (*addresses(value), *_words(value, None)[2:])
        else:
            found.append(int(value))
    return found


def words(description: Any, addresses: Callable[[Routine], tuple[int, int]] | None = None) -> Words:
    """They point into the description's arrays. `addresses` gives a routine's `entry` and `functions`."""
    found = _words(description, addresses)
    packed = (ctypes.c_int64 * len(found))()
    packed[:] = list(found)  # several times as fast as the constructor
    return packed


class PackedBatch:
    """A batch and its words. Packing them all again would take longer than a small call of a kernel."""

    def __init__(self, batch: KernelBatch) -> None:
        self.batch, self.words = batch, words(batch)

    def set(self, name: str, value: np.ndarray | int) -> None:
        if value is getattr(self.batch, name):
            return
        setattr(self.batch, name, value)
        word, kind = BATCH_MEMBERS[name]
        if isinstance(value, np.ndarray):
            self.words[word : word + 1 + kind.axes] = list(_array_words(kind, value))
        else:
            self.words[word] = value


def _contents(description: Any) -> Iterator[bytes]:
    for kind, value in leaves(description):
        if value is UNUSED:
            yield b""
        elif kind is Routine:
            yield from _contents(value)
        elif kind is not Address:
            yield value.tobytes() if isinstance(kind, ArrayForm) else b"%d" % value


def key(variant: tuple[Any, ...], description: Any) -> str:
    return cache.key(repr(variant).encode(), *_contents(description))
