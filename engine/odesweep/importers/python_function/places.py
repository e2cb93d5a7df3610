"""Parameters that are no arguments: globals, a closure's variables, attributes, and the keys of dicts."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from .declared import Key, is_numeric

GLOBAL, ENCLOSED, ATTRIBUTE, KEY = "a global", "a closure's variable", "an attribute", "a key of a dict"


class Place(NamedTuple):
    key: Key
    kind: str
    original: Any


class Places:
    """Where the parameters go in the copies of a function's surroundings.

    Those in `homes` have their place. One that is `sought` goes to every place of its name, each time with
    another tag, so that the equations show which of them the function reads.
    """

    def __init__(self, homes: Mapping[Key, str], sought: Collection[str]) -> None:
        self.homes = dict(homes)
        self.found: dict[str, dict[Key, Place]] = {name: {} for name in sought}
        self.names = {*sought, *(key for _, key in homes)}
        self.seen: dict[str, None] = {}
        """The names of all numbers in reach, to suggest from."""

    def parameter(self, holder: object, name: Any, original: Any, kind: str) -> tuple[str, str] | None:
        """The parameter that belongs here, and its tag."""
        if not isinstance(name, str):
            return None
        if isinstance(original, float | int) and not name.startswith("__"):
            self.seen[name] = None
        key = id(holder), name
        if key in self.homes:
            return self.homes[key], ""
        if name not in self.found or not (original is None or is_numeric(original)):
            return None
        self.found[name].setdefault(key, Place(key, kind, original))
        return name, tag(key)

    def settle(self, name: str, read: list[Place], own_holders: Collection[int]) -> None:
        """Give a sought name its home among the places that the function reads."""
        own = [place for place in read if place.key[0] in own_holders]
        if len(own) == 1 and sum(np.array_equal(own[0].original, place.original) for place in read) == 1:
            read = own
        # After `from constants import k`, two modules hold the very same number.
        is_imported = all(place.kind == GLOBAL and place.original is read[0].original for place in read)
        if len(read) > 1 and not is_imported:
            raise InputError(
                f"the function reads {len(read)} things named {name}, {read[0].kind} and {read[1].kind}, and the "
                "parameter could be either. Rename one, or take it as an argument and set it where it belongs."
            )
        self.homes |= {place.key: name for place in read}


def tag(key: Key) -> str:
    return f"@{key[0]}"


def untagged(name: str) -> str:
    return name.partition("@")[0]


def own_holders(function: Callable[..., Any]) -> set[int]:
    """The identities of what holds the function's own globals and enclosed variables, and the attributes of self."""
    while isinstance(function, partial):
        function = function.func
    if hasattr(function, "__code__"):
        owner = getattr(function, "__self__", None)
    else:
        owner, function = function, type(function).__call__
    holders = [getattr(function, "__globals__", None), *(getattr(function, "__closure__", None) or ())]
    return set(map(id, [*holders, owner, getattr(owner, "__dict__", None), *type(owner).__mro__]))
