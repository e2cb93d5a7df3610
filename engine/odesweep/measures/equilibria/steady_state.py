"""Where a run settles: integrated until it is beside an equilibrium that holds it, then polished by Newton."""

from collections.abc import Callable, Mapping
from typing import Any

import msgspec
import numpy as np

from odesweep_kernels import records
from odesweep_kernels.observers import memory
from odesweep_kernels.status import Status

from ...compiler.functions import Function
from ...model.structure.terms import gross
from ...solvers.attempts import attempts
from ...solvers.integrator import TRAJECTORY, Integrator
from ...solvers.no_events import without_events
from ...solvers.problem import Problem
from ...solvers.roots import Guess, RootFinder
from ...solvers.runs import Runs
from ...solvers.vector_field import VectorField, without_counting
from ..integrating import IntegratingMeasure
from ..variables import Picture, Variable
from .counter_limits import CounterLimits

FIRST_LEG = 10.0  # in the time scale of the slowest equation, for a model without a span
LEG_GROWTH, LEGS = 4.0, 28  # how long it takes to settle is not known, so each leg ends this many times later
FOR_EVER = 1e300  # each leg has an end of its own
MAX_STEPS = 300_000
NEAR = 1e-4  # relative distance at which a run is beside a root
GONE = 1e-8  # of its typical size: a state this small is beside zero


class SteadyState(IntegratingMeasure):
    """Find the equilibrium in which each run settles, or NaN if it does not.

    Examples
    --------
    >>> bistable = odesweep.Model(states={"x": 0.1}, equations={"x": "x - x^3"})
    >>> odesweep.steady_state(bistable, vary={"x": [-0.1, 0.1]}).steady_state.values.ravel().round(6)
    array([-1.,  1.])
    """

    class Options(msgspec.Struct):
        pass

    VARIABLES = (
        Variable("steady_state", "value where the run settles", ("state",), picture=Picture.QUANTITY),
    )
    OBSERVERS = (TRAJECTORY,)

    def __init__(self, problem: Problem, options: Options) -> None:
        problem = without_events(problem, "steady_state")
        solver = problem.solver
        self.recorded = problem.recorded
        self.vector_field = VectorField(problem, "steady_state")
        reduced = self.vector_field.whole()
        self.finder = RootFinder(self.vector_field, reduced, self.recorded)
        positions = {name: i for i, name in enumerate(problem.system.states)}
        self.free = [positions[name] for name in reduced.free]
        self.acting = [positions[name] for name in reduced.states]
        self.scratch_values = 4 * self.finder.n**2
        self.start = solver.t_start
        self.span = 0 if solver.t_end is None else abs(solver.t_end - solver.t_start)
        self.integrator = self._integrator(without_counting(problem, self.vector_field.counters))
        self.counters = CounterLimits(self.vector_field, reduced, self.recorded)
        self.counting = self._integrator(problem) if self.counters.names else None

    def _integrator(self, problem: Problem) -> Integrator:
        integrator = Integrator(
            problem, FOR_EVER, TRAJECTORY, memory.TRAJECTORY_MEMORY, interpolates=False, max_steps=MAX_STEPS
        )
        # A group that will grow back is seen to do so in a later leg.
        integrator.settings[records.FORESIGHT] = 1 / FOR_EVER
        return integrator

    def describe(self) -> dict[str, Any]:
        return {}

    def coordinates(self) -> dict[str, np.ndarray]:
        return {"state": np.array(self.recorded, object)}

    def compile(self, on_compile: Callable[[], None]) -> None:
        self.integrator.compile(on_compile)
        self.finder.compile(on_compile)
        if self.counting:
            self.counting.compile(on_compile)
        if not self.span:
            inputs = len(self.vector_field.names)
            self.terms = Function(gross(self.finder.reduced.rates), self.finder.n, inputs, on_compile)

    def _ends(self, guess: Guess, p: np.ndarray) -> np.ndarray:
        """By (leg, run)."""
        first = np.full(p.shape[1], self.span)
        if not self.span:
            with np.errstate(all="ignore"):
                times = guess.balanced / self.terms(guess.balanced, p)
            slowest = np.where(np.isfinite(times), times, 0).max(axis=0, initial=0)
            first = FIRST_LEG * np.where(slowest > 0, slowest, 1)
        return self.start + first * LEG_GROWTH ** np.arange(LEGS)[:, None]

    def integrate(self, runs: Runs, out: Mapping[str, np.ndarray]) -> None:
        batch = runs.batch
        p = self.vector_field.inputs(batch)
        guess = self.finder.guess(p)
        ends = self._ends(guess, p)
        unknowns = np.full_like(guess.initial, np.nan)
        out["steady_state"][:] = np.nan
        floor = GONE * self.finder.scales(guess.size, p)
        for leg, end in enumerate(ends, 1):
            before = runs.states[self.acting]
            going = runs.status == Status.OK
            if not going.any():
                break
            runs.advance(end)
            # A run that used up its steps may have arrived all the same.
            last = (runs.status == Status.TOO_MANY_STEPS) | (leg == LEGS)
            looked = np.flatnonzero(
                going & ((runs.status == Status.OK) | (runs.status == Status.TOO_MANY_STEPS))
            )
            reached = guess._replace(initial=runs.states[self.free]).where(looked)
            roots = self.finder.find(batch, p[:, looked], reached, everywhere=False)
            run = looked[roots.run]
            growth = self.finder.growth_signs(roots, p[:, looked])
            states = runs.states[self.acting][:, run]
            noise = runs.noise[self.acting][:, run] + floor[:, run]
            near = (np.abs(states - roots.states) <= NEAR * np.abs(roots.states) + noise).all(axis=0)
            resting = (np.abs(states - before[:, run]) <= noise).all(axis=0)
            # A run can linger by a saddle for long. Only one that never leaves has settled there.
            settled = near & ((growth < 0) | (resting & ((growth == 0) | last[run])))
            out["steady_state"][run[settled]] = roots.recorded[:, settled].T
            unknowns[:, run[settled]] = roots.unknowns[:, settled]
            runs.status[run[settled]] = Status.STOPPED
        if self.counting:
            wanted = self.counters.may_rest(unknowns, guess.size, p) & (runs.status == Status.STOPPED)
            limits = np.empty(wanted.shape)
            for counting, at in attempts(self.counting, batch):
                limits[:, at] = self.counters.limits(counting, ends[:, at], runs.time[at], wanted[:, at])
            self.counters.fill(unknowns, limits, p, out["steady_state"])
        unsettled = (runs.status == Status.OK) | (runs.status == Status.TOO_MANY_STEPS)
        runs.status[runs.status == Status.STOPPED] = Status.OK
        runs.status[unsettled] = Status.NOT_SETTLED
