"""The points of an orbit diagram: maxima, a Poincaré section, or a stroboscopic map."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

import msgspec
import numpy as np

from odesweep_kernels.observers import memory

from ...errors import InputError
from ...expressions.graph import Node, symbols
from ...model.structure.counters import counters
from ...model.system import System
from ...solvers.integrator import Integrator, ObserverSpec
from ...solvers.long_runs import LongRuns
from ...solvers.no_events import without_events
from ...solvers.problem import Problem
from ...solvers.runs import WATCH, Runs
from ...support import checking
from ...support.options import Form, Option
from ..integrating import IntegratingMeasure
from ..variables import Picture, Variable
from .rest import resting_states
from .window import MAX_STEPS, Duration, Transient, window

OBSERVER_BY_OPTION = {
    "maxima_of": ObserverSpec("maxima"),
    "section": ObserverSpec("section"),
    "period": ObserverSpec("stroboscope"),
}
POINTS = Variable("orbit", "value at each point, in order of time", ("point", "state"), picture=Picture.ORBIT)
DEFAULT_COUNT, MOST_POINTS = 200, 10**7
# A run has settled if it is in one place at each of these fractions of the duration. No period divides them.
LOOKS = (0.8, 0.8618034, 0.9414214, 1.0)


class Orbit(IntegratingMeasure):
    """Collect the points of each run's orbit diagram.

    Give exactly one of `maxima_of`, `section` and `period`. A run that settles gives its fixed point.

    Examples
    --------
    >>> spring = odesweep.Model(states={"x": 0, "v": 2}, equations={"x": "v", "v": "-x"})
    >>> result = odesweep.orbits(spring, maxima_of="x", transient=0, duration=50, count=3)
    >>> result.orbit.sel(state="x").values.round(3)
    array([2., 2., 2.])
    """

    class Options(msgspec.Struct):
        maxima_of: Annotated[str | None, Option("Keep the maxima of this.")] = None
        section: Annotated[str | None, Option("Keep the upward zeros of this.", metavar="FORMULA")] = None
        period: Annotated[
            float | str | None, Option("Keep a point in each such period.", Form.NUMBER_OR_FORMULA)
        ] = None
        transient: Transient = None
        duration: Duration = None
        count: Annotated[int, Option("How many points to keep.")] = DEFAULT_COUNT

    VARIABLES = (POINTS,)
    OBSERVERS = tuple(OBSERVER_BY_OPTION.values())
    RUNS = LongRuns

    def __init__(self, problem: Problem, options: Options) -> None:
        problem = without_events(problem, "orbit")
        system = problem.system
        self.recorded = problem.recorded
        self.origin = problem.solver.t_start
        kinds = {
            key: getattr(options, key) for key in OBSERVER_BY_OPTION if getattr(options, key) is not None
        }
        if len(kinds) != 1:
            raise InputError(
                '[orbit] needs exactly one of maxima_of = "x", section = "z - 27" and period = "2*pi/omega".'
            )
        [(self.kind, self.formula)] = kinds.items()
        watched = system.expression(self.formula, f"[orbit] {self.kind}")
        if self.kind == "period":
            if not set(symbols([watched])) <= set(system.parameters):
                raise InputError("[orbit]: period must be a number or a formula of parameters.")
            if watched.op == "number" and not 0 < watched.value < np.inf:
                raise InputError(f"[orbit]: period must be above zero, got {watched.value:g}.")
        self.count = checking.count(options.count, "[orbit]: count", MOST_POINTS)
        self.window = window(problem, "orbit", options.transient, options.duration)
        self.integrator = Integrator(
            problem,
            self.window.end,
            OBSERVER_BY_OPTION[self.kind],
            memory.ORBIT_MEMORY,
            watched=[watched],
            recorded=[*map(system.quantity, self.recorded), watched],
            max_steps=MAX_STEPS,
        )
        # A counter that goes on counting does not keep a run from rest, unless the points depend on it.
        self.counters = _unwatched_counters(system, watched)
        names = {system.states[i] for i in self.counters}
        self.counted = {
            column: [system.states.index(name) for name in used]
            for column, quantity in enumerate(self.recorded if names else ())
            if (used := names.intersection(symbols([system.quantity(quantity)])))
        }

    def describe(self) -> dict[str, Any]:
        times = {"transient": self.window.transient, "duration": self.window.duration}
        return {**times, "count": self.count, self.kind: self.formula}

    def coordinates(self) -> dict[str, np.ndarray]:
        return {"point": np.arange(self.count), "state": np.array(self.recorded, object)}

    def variables(self) -> list[Variable]:
        _, *common = super().variables()
        return [replace(POINTS, attrs={self.kind: str(self.formula)}), *common]

    def integrate(self, runs: Runs, out: Mapping[str, np.ndarray]) -> None:
        points = out["orbit"]
        points[:] = np.nan
        runs.advance(self.window.start)
        watched = runs.outputs[-1]
        # Starting on the section, or at a maximum, is not a crossing.
        runs.memory[memory.BELOW] = (watched < 0) & (self.kind == "section")
        runs.memory[memory.LOW] = watched
        runs.memory[memory.HIGH] = np.inf
        given = np.array([1.0, self.origin]) if self.kind == "period" else WATCH
        states, noises = [], []
        for fraction in LOOKS:
            runs.advance(self.window.at(fraction), given, points)
            states.append(runs.states.copy())
            noises.append(runs.noise)
        with np.errstate(all="ignore"):
            rests = resting_states(runs, np.array(states), np.array(noises), self.counters)
        settled = np.delete(rests, self.counters, axis=0).all(axis=0) & (len(runs.states) > 0)
        points[settled | runs.failed] = np.nan
        settled &= ~runs.failed
        points[settled, 0] = runs.outputs[:-1, settled].T
        for column, used in self.counted.items():
            points[settled & ~rests[used].all(axis=0), 0, column] = np.nan


def _unwatched_counters(system: System, watched: Node) -> list[int]:
    """The counters that do not reach the watched formula. A model of nothing else has no other motion to judge."""
    found = set(counters(system))
    position = {name: i for i, name in enumerate(system.states)}
    sources = [watched]
    while needed := found.intersection(map(position.get, symbols(sources))):
        found -= needed
        sources = [system.rates[i] for i in needed]
    return sorted(found) if len(found) < len(system.states) else []
