"""A model's tables from a Python function, by calling it with symbols."""

import dis
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextvars import copy_context
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

from ...errors import InputError
from ...expressions.compound import NAN
from ...expressions.graph import Node, check_size, choose, fold, symbol, symbols, walk
from ...expressions.operations import OPERATIONS
from ...expressions.writing import written
from ...support.checking import shown
from .arguments import Arguments
from .stand_ins import StandIns
from .values import Traced, Untraceable, deciding, fillable, made, node_of

MOST_PATHS = 256
CHECKED_TIMES = (0.0, 0.0, 0.37, 1.9, 7.3, 23.1, 61.7, 143.9, 411.3, 2718.3)
ROUNDING = 1e-12  # of each operation; far above a float's, and far below any mistake
WAY_OUT = "np.where(condition, a, b), or min, max or np.clip"


class TracedFunction:
    """`tables` are the model's other tables, such as its events."""

    def __init__(
        self, function: Callable[..., Any], states: object, parameters: object, tables: Mapping[str, Any]
    ) -> None:
        if not callable(function):
            raise InputError(f"from_function needs a function f(t, y, *parameters), got {shown(function)}.")
        self.given, self.plain = function, getattr(function, "py_func", function)
        self.arguments = Arguments(self.plain, states, parameters, tables)
        name = getattr(self.plain, "__name__", "")
        declared = {"states": self.arguments.states, "parameters": self.arguments.parameters}
        self.others = {"name": name if name.isidentifier() else "model", **tables, **declared}

    def tables_at_rest(self) -> dict[str, Any]:
        """With rates of zero, for which the function is not called."""
        return self.others | {"equations": dict.fromkeys(self.arguments.states, 0)}

    def tables(self) -> dict[str, Any]:
        rates = copy_context().run(_Tracer(self.plain, self.arguments).rates, {})
        return written(self.others | {"equations": dict(zip(self.arguments.states, rates, strict=True))})

    def check(self, rates: Sequence[Node], start: Mapping[str, float]) -> None:
        """That the rates of the finished model are the function's own, at and around these values."""
        # Under @njit the plain function is quicker to ask, but some run only when compiled.
        for candidate in [self.plain] if self.given is self.plain else [self.plain, self.given]:
            if not (obstacle := _check_against(candidate, self.arguments, rates, start)):
                return
        raise InputError(f"cannot check the function at or near its initial values: {obstacle}")


class _Undecided(BaseException):
    """Python has met a condition on the time or the parameters, which is its argument."""


class _Tracer:
    def __init__(self, function: Callable[..., Any], arguments: Arguments) -> None:
        self.function, self.arguments, self.paths = function, arguments, 1
        self.values = {name: Traced(symbol(name)) for name in ("t", *arguments.states, *arguments.parameters)}

    def rates(self, decided: dict[Node, bool]) -> list[Node]:
        """Where Python branches on the time or a parameter, both ways are traced."""
        try:
            return self._one_path(decided)
        except _Undecided as met:
            [condition] = met.args
        self.paths += 1
        ways = zip(
            self.rates(decided | {condition: True}), self.rates(decided | {condition: False}), strict=True
        )
        rates = [choose(condition, *pair) for pair in ways]
        check_size(len(walk(rates)))
        return rates

    def _decide(self, condition: Node, decided: dict[Node, bool]) -> bool:
        if condition in decided:
            return decided[condition]
        for name in symbols([condition]):
            if name in self.arguments.states:
                raise Untraceable(
                    f"it branches on the state {name}, and runs that share a kernel cannot go different ways. "
                    f"Write {WAY_OUT}, and join conditions with & and |. For a jump in a state, use an event."
                )
        if self.paths >= MOST_PATHS:
            raise Untraceable(f"its branches make over {MOST_PATHS} paths. Write {WAY_OUT}.")
        raise _Undecided(condition)

    def _one_path(self, decided: dict[Node, bool]) -> list[Node]:
        deciding.set(lambda condition: self._decide(condition, decided))
        made.set(set())
        try:
            with np.errstate(all="ignore"):
                returned = self.arguments.call(
                    StandIns().of(self.function),
                    self.values,
                    lambda entries: fillable(np.array(entries, object)),
                )
            if returned is None:
                raise Untraceable("it returns nothing. Return the rates, as for solve_ivp.")
            rates = list(map(node_of, _flat(returned)))
        except (Untraceable, Exception) as error:
            if decided and _is_deliberate(error):
                # The function forbids these values, so a run that has them fails.
                return [NAN] * len(self.arguments.states)
            cause = error if isinstance(error, Untraceable) else f"it raises {type(error).__name__}: {error}"
            raise InputError(f"cannot trace the function: {cause}{_place(error)}") from None
        states = self.arguments.states
        if len(rates) != len(states):
            raise InputError(f"the function returns {len(rates)} rates for {len(states)} states.")
        for name, rate in zip(states, rates, strict=True):
            if rate is NAN:
                raise InputError(f"the function leaves the rate of {name} unset, or NaN. Give it a value.")
        return rates


def _flat(returned: Any) -> list[Any]:
    if isinstance(returned, list | tuple):
        return [entry for part in returned for entry in _flat(part)]
    return list(np.asarray(returned, object).flat)


def _is_users(frame: FrameType) -> bool:
    return frame.f_builtins["min"] is not min


def _is_deliberate(error: BaseException) -> bool:
    """Whether it comes from the user's own `raise` or `assert`."""
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if not last or not _is_users(last.tb_frame):
        return False
    return dis.opname[last.tb_frame.f_code.co_code[last.tb_lasti]] == "RAISE_VARARGS"


def _place(error: BaseException) -> str:
    """The innermost line of the user's own code."""
    frames = zip(
        traceback.walk_tb(error.__traceback__), traceback.extract_tb(error.__traceback__), strict=True
    )
    own = [line for (frame, _), line in frames if _is_users(frame)]
    if not own:
        return ""
    return f"\n    {Path(own[-1].filename).name}, line {own[-1].lineno}, in {own[-1].name}: {own[-1].line}"


def _check_against(
    function: Callable[..., Any],
    arguments: Arguments,
    expressions: Sequence[Node],
    start: Mapping[str, float],
) -> str:
    """Tracing cannot see all that Python does, so the equations must give the function's own numbers.

    Returns the reason, if there was nothing to compare.
    """
    random, states = np.random.default_rng(0), list(arguments.states)
    names = [*states, *arguments.parameters]
    first = np.array([start[name] for name in names], float).reshape(-1, 1)
    # The first point is the start. Further ones stray further, and away from zero.
    deviations = np.linspace(0.01, 1, len(CHECKED_TIMES) - 1)
    factors = np.exp(random.normal(0, deviations, (len(names), len(deviations))))
    points = dict(zip(names, np.hstack([first, np.where(first, first, 0.1) * factors]), strict=True))
    points["t"] = np.array(CHECKED_TIMES)
    traced = _evaluated(expressions, points, lambda values: values, points["t"].shape)
    rates, failure = np.full_like(traced, np.nan), "it gives no finite rates"
    with np.errstate(all="ignore"):
        for index in range(len(CHECKED_TIMES)):
            values = {name: column[index] for name, column in points.items()}
            try:
                rates[:, index] = np.array(_flat(arguments.call(function, values, np.array)), float)
            except Exception as error:
                failure = f"it raises {type(error).__name__}: {error}"
        is_finite, excess = np.isfinite(rates), abs(rates - traced) - (ROUNDING * abs(traced) + 1e-290)
        doubted = np.flatnonzero((is_finite & (excess > 0)).any(axis=1))
        excess[doubted] -= _rounding_spread([expressions[row] for row in doubted.tolist()], points, random)
    for index, row in np.argwhere((is_finite & (~np.isfinite(traced) | (excess > 0))).T):
        raise InputError(
            f"at t = {CHECKED_TIMES[index]:g} the function gives {rates[row, index]:.10g} for the rate of "
            f"{states[row]}, and its trace gives {traced[row, index]:.10g}. It must depend on its arguments "
            "alone, with no random numbers, memory of earlier calls, tests of type, sums of comparisons, or "
            "arrays of integers or float32."
        )
    return failure if states and not is_finite.any() else ""


def _evaluated(
    roots: Sequence[Node],
    points: Mapping[str, np.ndarray],
    rounded: Callable[[np.ndarray], np.ndarray],
    shape: tuple[int, ...],
) -> np.ndarray:
    """An array of this shape for each root. `rounded` sees the result of each operation."""

    def rule(node: Node, below: list[np.ndarray]) -> np.ndarray:
        if not below:
            return points[node.value] if node.op == "symbol" else np.full(shape[-1], node.value)
        return rounded(np.asarray(OPERATIONS[node.op].numpy(*below), float))

    found = np.empty((len(roots), *shape))
    with np.errstate(all="ignore"):
        results = fold(roots, rule)
    for row, root in enumerate(roots):
        found[row] = results[root]
    return found


def _rounding_spread(
    roots: Sequence[Node], points: Mapping[str, np.ndarray], random: np.random.Generator
) -> np.ndarray:
    """How far rounding may move each root at each point, found by jittering each operation."""
    shape = (8, len(CHECKED_TIMES))
    jitter = ROUNDING * np.sign(np.arange(shape[0]))[:, None]
    tries = _evaluated(roots, points, lambda values: values * (1 + jitter * random.normal(size=shape)), shape)
    return np.ptp(tries, axis=1)
