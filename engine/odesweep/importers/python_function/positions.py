"""What the function's own code calls the parameters that it is given by position."""

import sys
from collections import defaultdict
from collections.abc import Collection
from types import FrameType
from typing import Any

from ...errors import InputError
from ...expressions.graph import Node
from .copies import is_users
from .values import Traced

MOST_LOOKS = 1000  # arguments are unpacked early, and a large model uses them very often


class Positions:
    """Behind `lambda t, y, *p: f(y, t, *p)`, or in `beta, gamma = p`, only local variables show the order."""

    def __init__(self, names: Collection[str]) -> None:
        self.names, self.looks = names, 0
        self.given: dict[int, tuple[str, Any]] = {}
        self.held: dict[FrameType, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        """In each call of one of the user's functions, the variables that held each parameter."""

    def note(self, name: str, value: Any) -> Any:
        self.given[id(value)] = name, value
        return value

    def look(self) -> None:
        self.looks += 1
        frame = sys._getframe() if self.looks <= MOST_LOOKS else None
        while frame:
            if is_users(frame):
                for variable, value in frame.f_locals.items():
                    if id(value) in self.given:
                        self.held[frame][self.given[id(value)][0]].add(variable)
            frame = frame.f_back

    def swaps(self) -> dict[str, str]:
        """For each parameter that is in another's position, that other."""
        for variables in self.held.values():
            clashes = {
                name: min(others)
                for name, own in variables.items()
                if name not in own and (others := own.intersection(self.names))
            }
            # A helper may be called both ways round on purpose, as for two species.
            if any(all(name in other.get(name, ()) for name in clashes) for other in self.held.values()):
                continue
            if clashes.keys() == set(clashes.values()):
                return clashes
            if len(variables) == len(self.names):
                name, other = next(iter(clashes.items()))
                raise InputError(
                    f"the parameter {name} would be passed as the function's {other}. "
                    "List the parameters in its order, or give each the name that it has there."
                )
        return {}


class Watched(Traced):
    """Whenever it is used, the variables in sight are looked through."""

    __slots__ = ("_node", "positions")

    def __init__(self, node: Node, positions: Positions) -> None:
        self._node, self.positions = node, positions

    @property
    def node(self) -> Node:  # type: ignore[override]
        self.positions.look()
        return self._node
