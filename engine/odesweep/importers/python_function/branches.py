"""Following every way through a function's `if` statements, and joining the rates at their ends."""

import dis
import math
from collections.abc import Callable, Iterator
from itertools import count, product
from typing import Any, NamedTuple

from ...expressions.compound import NAN
from ...expressions.graph import Node, apply, check_size, choose, symbols, walk
from ...expressions.operations import COMPARISONS
from .copies import is_users
from .declared import Declared
from .places import untagged
from .values import Untraceable, by_position, deciding, made, require

MOST_PATHS = 256
MOST_PAIRED = 16  # up to this many paths, each is tried after each other
MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
EVERYWHERE = (-math.inf, math.inf)

Run = Callable[[], list[Node]]
"""Calls one copy of the function with symbols."""


class FoundSize(BaseException):
    """A parameter has turned out to be a size, so the trace must begin again."""


class _Undecided(BaseException):
    """Python needs to know which way to go."""


class _Comparison(NamedTuple):
    subject: Any
    """A node, or a pair of them that stands for their difference."""
    low: float
    high: float
    holds_inside: bool

    @staticmethod
    def of(condition: Node) -> "_Comparison | None":
        if condition.op not in COMPARISONS:
            return None
        op, (a, b) = condition.op, condition.args
        if a.op == "number" or (b.op != "number" and id(a) > id(b)):
            op, a, b = MIRRORED[op], b, a
        subject, edge = (a, b.value) if b.op == "number" else ((a, b), 0.0)
        if op in ("==", "!="):
            return _Comparison(subject, edge, edge, op == "==")
        if op in ("<=", ">"):
            return _Comparison(subject, -math.inf, edge, op == "<=")
        return _Comparison(subject, edge, math.inf, op == ">=")


class _Path:
    """The answers given so far. It knows that t < 1 rules out t >= 2, where the function may be undefined."""

    def __init__(self, answers: dict[tuple[Node, type], Any], bounds: dict[Any, tuple[float, float]]) -> None:
        self.answers, self.bounds = answers, bounds
        self.question: tuple[Node, type] | None = None
        """Kept here, since NumPy or a bare `except` may swallow what is raised."""

    def known(self, node: Node, kind: type) -> Any:
        if (node, kind) in self.answers:
            return self.answers[node, kind]
        if kind is bool and (test := _Comparison.of(node)):
            low, high = self.bounds.get(test.subject, EVERYWHERE)
            if test.low <= low and high <= test.high:
                return test.holds_inside
            if high < test.low or test.high < low:
                return not test.holds_inside
        return None

    def answer(self, node: Node, kind: type) -> Any:
        if (known := self.known(node, kind)) is not None:
            return known
        self.question = self.question or (node, kind)
        raise _Undecided

    def extended(self, node: Node, answer: bool | int) -> "_Path":
        bounds = self.bounds
        if isinstance(answer, bool) and (test := _Comparison.of(node)):
            low, high = bounds.get(test.subject, EVERYWHERE)
            if answer == test.holds_inside:
                low, high = max(low, test.low), min(high, test.high)
            elif test.low <= low:
                low = math.nextafter(test.high, math.inf)
            elif high <= test.high:
                high = math.nextafter(test.low, -math.inf)
            bounds = bounds | {test.subject: (low, high)}
        return _Path(self.answers | {(node, type(answer)): answer}, bounds)


class Branches:
    """`new_run` makes a fresh copy of the function."""

    def __init__(self, new_run: Callable[[], Run], declared: Declared) -> None:
        self.new_run, self.declared, self.paths = new_run, declared, 1
        self.ends: list[tuple[_Path, list[Node]]] = []

    def rates(self) -> list[Node]:
        rates = self._from(_Path({}, {}))
        asked = {node for path, _ in self.ends for node, _ in path.answers}
        if any(name in self.declared.states for name in symbols(asked)):
            self._check_memory()
        return rates

    def _from(self, path: _Path) -> list[Node]:
        deciding.set(path.answer)
        made.set(set())
        try:
            rates = self.new_run()()
        except (_Undecided, Untraceable, Exception) as error:
            if not path.question:
                if path.answers and _is_deliberate(error):
                    # The function forbids these values, so a run that has them fails.
                    return [NAN] * len(self.declared.states)
                raise
        if not path.question:
            self.ends.append((path, rates))
            return rates
        node, kind = path.question
        rates = self._either(path, node) if kind is bool else self._each(path, node)
        check_size(len(walk(rates)))
        return rates

    def _either(self, path: _Path, condition: Node) -> list[Node]:
        self._count(
            f"its branches make over {MOST_PATHS} paths. Write np.where(condition, a, b), or min, max or np.clip, "
            "and give a loop a fixed number of rounds."
        )
        ways = [self._from(path.extended(condition, answer)) for answer in (True, False)]
        return [choose(condition, *pair) for pair in zip(*ways, strict=True)]

    def _each(self, path: _Path, index: Node) -> list[Node]:
        """For a list that is written out within the function. It ends where Python finds no further entry."""
        if self.declared.fix_as_sizes(set(map(untagged, symbols([index])))):
            raise FoundSize
        above = list(self._while_in_range(path, index, count(0)))
        below = list(self._while_in_range(path, index, count(-1, -1)))
        is_inside = apply("and", apply(">=", index, -len(below)), apply("<", index, len(above)))
        return [
            choose(is_inside, by_position(index, entries, -len(below)), NAN)
            for entries in zip(*below[::-1], *above, strict=True)
        ]

    def _while_in_range(self, path: _Path, index: Node, values: Iterator[int]) -> Iterator[list[Node]]:
        for value in values:
            self._count(
                "it uses the time, a state or a parameter as an index or a size, with no end in sight. "
                "Make a long table with np.array, and take a size from a whole number."
            )
            try:
                yield self._from(path.extended(index, value))
            except IndexError:
                if value == 0:
                    raise
                return

    def _count(self, complaint: str) -> None:
        self.paths += 1
        if self.paths > MOST_PATHS:
            raise Untraceable(complaint)

    def _check_memory(self) -> None:
        """A thermostat that keeps a flag between calls looks like a plain `if` to a fresh copy."""
        ends, run = self.ends, self.new_run()
        pairs = product(ends, ends) if len(ends) <= MOST_PAIRED else [ends, ends[::-1]]
        for path, rates in (end for pair in pairs for end in pair):
            deciding.set(lambda node, kind, path=path: kind(path.known(node, kind) or 0))  # type: ignore[misc]
            made.set(set())
            if run() != rates:
                raise Untraceable(
                    "it remembers which way it went in an earlier call. Make that memory a state with a rate "
                    "of 0, and change it with events."
                )


def _is_deliberate(error: BaseException) -> bool:
    """Whether it comes from the user's own `raise` or `assert`, a case that they left out, or a table's end."""
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if not last or not is_users(last.tb_frame):
        return last is not None and last.tb_frame.f_code is require.__code__
    is_raised = dis.opname[last.tb_frame.f_code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
    return is_raised or isinstance(error, UnboundLocalError)
