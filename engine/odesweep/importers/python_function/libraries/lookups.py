"""Dicts and pandas tables in which a symbol can look up an entry."""

import sys
from collections.abc import Callable, Sequence
from functools import cache
from numbers import Real
from typing import Any

import numpy as np

from ..copies import is_users
from ..values import Traced, Untraceable, count_below, entry_at, indexable, is_among, require


def _position(key: Traced, ascending: Sequence[Any]) -> Any:
    require(is_among(key, ascending), KeyError("the table has no such key"))
    return count_below(ascending[1:], key, "right")


def _entry(position: Any, entries: list[Any]) -> Any:
    return entry_at(position, entries) if isinstance(position, Traced) else entries[int(position)]


class DictOfValues(dict[Any, Any]):
    """Its keys are numbers."""

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, Traced):
            return super().__getitem__(key)
        keys = sorted(self)
        return _entry(_position(key, keys), [self[own] for own in keys])

    def __contains__(self, key: Any) -> bool:
        return is_among(key, self) if isinstance(key, Traced) else super().__contains__(key)

    def get(self, key: Any, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401


class _Indexer:
    """Stands for `loc`, `iloc` and their like, whose first key may be a symbol."""

    def __init__(self, indexer: Any, rows: Any, by_label: bool) -> None:
        self.indexer, self.rows, self.by_label = indexer, rows, by_label

    def __getattr__(self, name: str) -> Any:
        return getattr(self.indexer, name)

    def __setitem__(self, key: Any, value: Any) -> None:
        self.indexer[key] = value

    def __getitem__(self, key: Any) -> Any:
        row, *others = key if isinstance(key, tuple) and key else (key,)
        if not isinstance(row, Traced):
            return self.indexer[key]
        if self.by_label:
            return _by_label(
                row, self.rows, lambda label: self.indexer[(label, *others) if others else label]
            )
        return _row(row, [self.indexer[(own, *others) if others else own] for own in range(len(self.rows))])


def _by_label(key: Traced, labels: Any, get: Callable[[Any], Any]) -> Any:
    if not labels.is_unique or not all(isinstance(label, Real) for label in labels):
        raise Untraceable("it looks up a row by a label that is no distinct number. Use .iloc[int(t)].")
    ascending = sorted(labels)
    return _row(_position(key, ascending), list(map(get, ascending)))


def _row(position: Any, rows: list[Any]) -> Any:
    if not rows or not hasattr(rows[0], "index"):
        return _entry(position, rows)
    # A column of dates or names is left out, since a symbol can only choose among numbers.
    names = [name for name, value in rows[0].items() if isinstance(value, Real | np.bool_)]
    values = _entry(position, [[row[name] for name in names] for row in rows])
    return type(rows[0])(list(values), names, dtype=object)


class _Indexable:
    """What a Series and a DataFrame both gain."""

    index: Any
    loc = property(lambda self: _Indexer(super().loc, self.index, True))  # type: ignore[misc]
    at = property(lambda self: _Indexer(super().at, self.index, True))  # type: ignore[misc]
    iloc = property(lambda self: _Indexer(super().iloc, self.index, False))  # type: ignore[misc]
    iat = property(lambda self: _Indexer(super().iat, self.index, False))  # type: ignore[misc]

    def __getitem__(self, key: Any) -> Any:
        get = super().__getitem__  # type: ignore[misc]
        return _by_label(key, self.index, get) if isinstance(key, Traced) else get(key)

    @property
    def values(self) -> Any:
        return _for_caller(super().values)  # type: ignore[misc]

    def to_numpy(self, *arguments: Any, **options: Any) -> Any:
        return _for_caller(super().to_numpy(*arguments, **options))  # type: ignore[misc]


def _for_caller(array: Any) -> Any:
    """pandas reads its own `values` too, and must get plain ones."""
    return indexable(array) if is_users(sys._getframe(2)) else array


@cache
def _frame_classes() -> dict[int, type]:
    import pandas as pd

    class Series(_Indexable, pd.Series):
        _constructor = property(lambda self: Series)

    class DataFrame(_Indexable, pd.DataFrame):
        _constructor = property(lambda self: DataFrame)
        _constructor_sliced = Series

    return {1: Series, 2: DataFrame}


def indexable_frame(frame: Any) -> Any:
    return _frame_classes()[frame.ndim](frame)
