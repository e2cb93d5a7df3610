"""Following every way through a function's `if` statements, and joining the rates at their ends."""

import dis
import math
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import partial
from itertools import count, product
from typing import Any, NamedTuple

from ...expressions.compound import NAN
from ...expressions.derivatives import along
from ...expressions.graph import ONE, TIME, Node, apply, check_size, choose, symbols, walk
from ...expressions.operations import COMPARISONS
from .copies import is_users
from .declared import Declared
from .places import untagged
from .values import LARGEST_FILLED, Untraceable, by_position, deciding, made, require

MOST_PATHS = 256
FEW_PATHS = 16  # past these, branches on states are merged where they can be
MOST_PAIRS = 256  # of paths that are tried one after the other
MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
LINEAR = ("number", "symbol", "+", "-", "neg", "*", "/")
EVERYWHERE = (-math.inf, math.inf)


class Run(NamedTuple):
    """One copy of the function."""

    rates: Callable[[], list[Node]]
    has_written: Callable[[bool], bool]
    """Whether its calls have changed anything around it, with or without counting arrays."""


class _TryOtherwise(BaseException):
    """The first attempt merges nothing, and follows even those branches on the time that cannot be taken."""


class _TooManyPaths(Untraceable):
    pass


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

    def may_precede(self, other: "_Path", states: Collection[str]) -> bool:
        """Within one run the parameters stay as they are, and the time goes forward."""
        for subject in self.bounds.keys() & other.bounds.keys():
            (low, high), (other_low, other_high) = self.bounds[subject], other.bounds[subject]
            value = subject[0] - subject[1] if isinstance(subject, tuple) else subject
            names, [slope] = symbols([value]), along([value], {TIME: ONE})
            is_linear = slope.op == "number" and all(node.op in LINEAR for node in walk([value]))
            if any(name in states for name in names) or not (is_linear or "t" not in names):
                continue
            if (other_high < low and slope.value >= 0) or (other_low > high and slope.value <= 0):
                return False
        return True


def joined_rates(new_run: Callable[[bool], Run], declared: Declared) -> list[Node]:
    """`new_run(merges)` makes a fresh copy of the function."""
    refusal = None
    try:
        return _Branches(new_run, False, declared, is_first=True).rates()
    except _TryOtherwise:
        pass
    except _TooManyPaths as error:
        refusal = error
    # Merging has limits of its own, and the user is better told of those that plain tracing meets.
    with suppress(Untraceable, Exception):
        return _Branches(new_run, True, declared).rates()
    if refusal:
        raise refusal
    return _Branches(new_run, False, declared).rates()


class _Branches:
    def __init__(
        self, new_run: Callable[[bool], Run], merges: bool, declared: Declared, is_first: bool = False
    ) -> None:
        self.new_run, self.declared, self.paths = new_run, declared, 1
        self.merges, self.is_first = merges, is_first
        self.has_needless_paths = False
        self.ends: list[tuple[_Path, list[Node]]] = []
        self.writing: list[_Path] = []

    def rates(self) -> list[Node]:
        try:
            rates = self._from(_Path({}, {}))
            self._check_memory()
        except (Untraceable, Exception):
            if self.has_needless_paths:
                raise _TryOtherwise from None
            raise
        return rates

    def _answer(self, path: _Path, node: Node, kind: type) -> Any:
        known = path.known(node, kind)
        if (
            known is not None
            and self.is_first
            and (node, kind) not in path.answers
            and not self._has_state(node)
        ):
            # Stored studies have equations with such needless branches, and the same script must resume them.
            known, self.has_needless_paths = None, True
        if known is None:
            path.question = path.question or (node, kind)
            raise _Undecided
        return known

    def _has_state(self, node: Node) -> bool:
        return any(name in self.declared.states for name in symbols([node]))

    def _from(self, path: _Path) -> list[Node]:
        deciding.set(partial(self._answer, path))
        made.set(set())
        try:
            run = self.new_run(self.merges)
            rates = run.rates()
        except (_Undecided, Untraceable, Exception) as error:
            if not path.question:
                if path.answers and _is_deliberate(error):
                    # The function forbids these values, so a run that has them fails.
                    return [NAN] * len(self.declared.states)
                raise
        if not path.question:
            self.ends.append((path, rates))
            # With no branch to remember, an array is only work space, and not worth a second trace.
            if run.has_written(self.merges or bool(path.answers)):
                self.writing.append(path)
            return rates
        node, kind = path.question
        if self.is_first and self.paths >= FEW_PATHS and self._has_state(node):
            raise _TryOtherwise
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
                f"Make a long table with np.array, of at most {LARGEST_FILLED:,} entries, "
                "and take a size from a whole number."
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
            raise _TooManyPaths(complaint)

    def _check_memory(self) -> None:
        """A thermostat that keeps a flag between calls looks like a plain `if` to a fresh copy."""
        pairs = list(product(self.writing, self.ends))
        for earlier, (later, rates) in pairs[:: 1 + len(pairs) // MOST_PAIRS]:
            if earlier.may_precede(later, self.declared.states):
                run = self.new_run(self.merges)
                _along(earlier, run)
                if _along(later, run) != rates:
                    raise Untraceable(
                        "it remembers something of an earlier call. Make that memory a state with a rate of 0, "
                        "and change it with events."
                    )


def _along(path: _Path, run: Run) -> list[Node]:
    """A question that only memory raises, such as whether to print again, is answered with no."""
    deciding.set(lambda node, kind: kind(path.known(node, kind) or 0))
    made.set(set())
    return run.rates()


def _is_deliberate(error: BaseException) -> bool:
    """Whether it comes from the user's own `raise` or `assert`, a case that they left out, or a table's end."""
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if not last or not is_users(last.tb_frame):
        return last is not None and last.tb_frame.f_code is require.__code__
    is_raised = dis.opname[last.tb_frame.f_code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
    return is_raised or isinstance(error, UnboundLocalError)
