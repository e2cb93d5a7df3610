"""Where a run settles: integrated until it is beside an equilibrium that holds it, then polished by Newton."""

from collections.abc import Callable, Mapping
from typing import Any

import msgspec
import numpy as np

from odesweep_kernels.observers import memory
from odesweep_kernels.status import Status

from ...solvers.integrator import TRAJECTORY, Integrator
from ...solvers.no_events import without_events
from ...solvers.problem import Batch, Problem
from ...solvers.roots import RootFinder
from ...solvers.runs import Runs
from ...solvers.vector_field import VectorField
from ..integrating import IntegratingMeasure
from ..variables import Picture, Variable

FIRST_LEG = 100.0  # for a model without a span
LEG_GROWTH, LEGS = 4.0, 26  # the time scale is not known, so each leg ends this many times later
MAX_STEPS = 300_000
NEAR = 1e-4  # relative distance at which a run is beside a root
ROUNDING = 1e-12  # of the largest initial state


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
        self.finder = RootFinder(self.vector_field, self.vector_field.whole(), self.recorded)
        self.free = [problem.system.states.index(name) for name in self.finder.reduced.free]
        self.scratch_values = 4 * self.finder.n**2
        span = 0 if solver.t_end is None else abs(solver.t_end - solver.t_start)
        self.ends = solver.t_start + (span or FIRST_LEG) * LEG_GROWTH ** np.arange(LEGS)
        self.integrator = Integrator(
            problem,
            self.ends[0],
            TRAJECTORY,
            memory.TRAJECTORY_MEMORY,
            interpolates=False,
            max_steps=MAX_STEPS,
        )

    def describe(self) -> dict[str, Any]:
        return {}

    def coordinates(self) -> dict[str, np.ndarray]:
        return {"state": np.array(self.recorded, object)}

    def compile(self, on_compile: Callable[[], None]) -> None:
        self.integrator.compile(on_compile)
        self.finder.compile(on_compile)

    def fill(self, batch: Batch, out: Mapping[str, np.ndarray]) -> None:
        runs = Runs(self.integrator, batch)
        p = self.vector_field.inputs(batch)
        runs.memory[memory.DUE] = np.inf  # no time is saved
        out["steady_state"][:] = np.nan
        floor = ROUNDING * np.abs(runs.states).max(axis=0, initial=0)
        for end in self.ends:
            before = runs.states.copy()
            going = runs.status == Status.OK
            if not going.any():
                break
            runs.advance(end)
            # A run that used up its steps may have arrived all the same.
            last = (runs.status == Status.TOO_MANY_STEPS) | (end == self.ends[-1])
            looked = np.flatnonzero(
                going & ((runs.status == Status.OK) | (runs.status == Status.TOO_MANY_STEPS))
            )
            roots = self.finder.find(batch, p[:, looked], runs.states[self.free][:, looked], everywhere=False)
            run = looked[roots.run]
            growth = self.finder.growth_signs(roots, p[:, looked])
            states = runs.states[:, run]
            noise = runs.noise[:, run] + floor[run]
            near = (np.abs(states - roots.states) <= NEAR * np.abs(roots.states) + noise).all(axis=0)
            resting = (np.abs(states - before[:, run]) <= noise).all(axis=0)
            # A run can linger by a saddle for long. Only one that never leaves has settled there.
            settled = near & ((growth < 0) | (resting & ((growth == 0) | last[run])))
            out["steady_state"][run[settled]] = roots.recorded[:, settled].T
            runs.status[run[settled]] = Status.STOPPED
        unsettled = (runs.status == Status.OK) | (runs.status == Status.TOO_MANY_STEPS)
        runs.status[runs.status == Status.STOPPED] = Status.OK
        runs.status[unsettled] = Status.NOT_SETTLED
        runs.report(out)
