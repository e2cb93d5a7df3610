"""Calling the function with plain numbers. Tracing cannot see all that Python does, so the two must agree."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from ...expressions.graph import Node, fold, walk
from ...expressions.operations import OPERATIONS
from .calls import Call
from .copies import Copies
from .declared import Declared
from .places import Places
from .values import flat

CHECKED_TIMES = (0.0, 0.0, 0.37, 1.9, 7.3, 23.1, 61.7, 143.9, 411.3, 2718.3)
MOST_OTHER_TIMES = 200
ROUNDING = 1e-12  # of each operation; far above a float's, and far below any mistake

Points = dict[str, np.ndarray]


class WrongCount(Exception):
    """The function has run to its end, but has not returned a rate for each state."""


class Plain:
    """The function at and around `start`, which has a value for each state and parameter."""

    def __init__(self, function: Callable[..., Any], declared: Declared, start: Mapping[str, float]) -> None:
        self.function, self.declared, self.start = function, declared, start
        self.random = np.random.default_rng(0)
        names = [*declared.states, *declared.parameters]
        first = np.array([start[name] for name in names], float).reshape(-1, 1)
        # The first point is the start. Further ones stray further, and away from zero.
        deviations = np.linspace(0.01, 1, len(CHECKED_TIMES) - 1)
        factors = np.exp(self.random.normal(0, deviations, (len(names), len(deviations))))
        self.points = dict(zip(names, np.hstack([first, np.where(first, first, 0.1) * factors]), strict=True))
        self.points["t"] = np.array(CHECKED_TIMES)
        self.trials: dict[tuple[Call, bool], tuple[np.ndarray, list[Exception]]] = {}

    def tried(self, call: Call, moves_states: bool = True) -> np.ndarray:
        """The rates at each point, with the parameters as they were given."""
        return self._trial(call, moves_states)[0]

    def failure(self, call: Call) -> Exception | None:
        """The first error, if there is one at every point."""
        errors = self._trial(call, True)[1]
        return errors[0] if len(errors) == len(CHECKED_TIMES) else None

    def names_in_reach(self, call: Call, names: Sequence[str]) -> list[str]:
        """Those that are also globals, attributes or the like."""
        places = Places(self.declared.homes, names)
        if names:
            self.rates(call, places, self.points, {})
        return [name for name in names if places.found[name]]

    def _trial(self, call: Call, moves_states: bool) -> tuple[np.ndarray, list[Exception]]:
        if (call, moves_states) not in self.trials:
            declared = self.declared
            held = [*declared.parameters, *(() if moves_states else declared.states)]
            places = Places(declared.homes, [name for name in declared.listed if name not in call.passed])
            self.trials[call, moves_states] = self.rates(call, places, self._holding(held), declared.integers)
        return self.trials[call, moves_states]

    def _holding(self, names: Sequence[str]) -> Points:
        return self.points | {name: np.full(len(CHECKED_TIMES), self.start[name]) for name in names}

    def rates(
        self, call: Call, places: Places, points: Points, as_given: Mapping[str, Any]
    ) -> tuple[np.ndarray, list[Exception]]:
        """One copy gives them all, so that any memory of earlier calls shows."""
        declared, errors = self.declared, []
        rates = np.full((len(declared.states), len(points["t"])), np.nan)

        def value(name: str, index: int) -> Any:
            if name in declared.objects:
                return copies.of(declared.objects[name])
            return declared.value(name, lambda entry: as_given.get(entry, points[entry][index]), np.array)

        copies = Copies(places, lambda name, _: value(name, 0))
        for index, t in enumerate(points["t"]):
            y = np.array([points[name][index] for name in declared.states])
            try:
                with np.errstate(all="ignore"):
                    returned = call(copies.of(self.function), t, y, lambda name, at=index: value(name, at))  # type: ignore[misc]
                if returned is None or len(listed := flat(returned)) != len(y):
                    raise WrongCount("it does not return a rate for each state")
                rates[:, index] = np.array(listed, float)
            except Exception as error:
                errors.append(error)
        return rates, errors

    def check(self, call: Call, places: Places, expressions: Sequence[Node]) -> None:
        """That the rates of the finished model are the function's own."""
        declared, states = self.declared, list(self.declared.states)
        placed = [entry for name in places.homes.values() for entry in declared.shapes[name].flat]
        points = self._holding([*placed, *declared.switches])
        traced = _evaluated(expressions, points, lambda values: values, points["t"].shape)
        if not np.isfinite(traced).all(axis=0).any():
            points["t"] = _times_in_range(expressions, self.start)
            traced = _evaluated(expressions, points, lambda values: values, points["t"].shape)
        rates, errors = self.rates(call, places, points, declared.switches)
        with np.errstate(all="ignore"):
            is_finite, excess = np.isfinite(rates), abs(rates - traced) - (ROUNDING * abs(traced) + 1e-290)
            doubted = np.flatnonzero((is_finite & (excess > 0)).any(axis=1)).tolist()
            excess[doubted] -= _rounding_spread([expressions[row] for row in doubted], points, self.random)
        for index, row in np.argwhere((is_finite & (~np.isfinite(traced) | (excess > 0))).T):
            raise InputError(
                f"at t = {points['t'][index]:g} the function gives {rates[row, index]:.10g} for the rate of "
                f"{states[row]}, and its trace gives {traced[row, index]:.10g}. It must depend on its arguments "
                "alone, with no random numbers, memory of earlier calls, tests of type, sums of comparisons, or "
                "arrays of integers or float32."
            )
        if states and not is_finite.any():
            obstacle = (
                f"it raises {type(errors[-1]).__name__}: {errors[-1]}"
                if errors
                else "it gives no finite rates"
            )
            raise InputError(f"cannot check the function at or near its initial values: {obstacle}")


def _times_in_range(roots: Sequence[Node], start: Mapping[str, float]) -> np.ndarray:
    """For data that begins in the year 2000, say. The numbers in the equations show where to look."""
    numbers = np.unique([0.0, *(node.value for node in walk(roots) if node.op == "number"), *start.values()])
    numbers = numbers[np.isfinite(numbers)]
    times = numbers[:: 1 + len(numbers) // MOST_OTHER_TIMES]
    times = np.append(times, (times[:-1] + times[1:]) / 2)
    points = {name: np.array([value]) for name, value in start.items()} | {"t": times}
    times = times[np.isfinite(_evaluated(roots, points, lambda values: values, times.shape)).all(axis=0)]
    return np.sort(np.resize(times, len(CHECKED_TIMES))) if len(times) else np.array(CHECKED_TIMES)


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
