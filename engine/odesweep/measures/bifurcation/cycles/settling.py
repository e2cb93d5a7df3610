"""The cycles on which the initial state settles, at several values of the parameter.

They seed the branches that no Hopf point leads to. Returns to a Poincaré section give a guess, which collocation
corrects.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from odesweep_kernels import records
from odesweep_kernels.methods.catalog import STIFF
from odesweep_kernels.observers import memory
from odesweep_kernels.status import Status

from ....model.solver import Solver
from ....solvers.integrator import TRAJECTORY, Integrator
from ....solvers.problem import Batch, Problem
from ....solvers.runs import Runs
from .collocation import Cycle, Flow, along_span, corrected, nearest, refitted
from .orbit import FEWEST_PIECES, PeriodicOrbit, node_times

# A run's length is counted in steps, which needs no time scale: the steps to let pass, and then those to watch.
ROUNDS = ((3000, 600), (40_000, 4000))
FOR_EVER = 1e30
NEAR, CLOSED = 0.03, 1e-4  # of the ranges: a return that is worth trying, and one that has settled
MOST_TRIES = 4
# Of a state's least size: the solver's atol, and what is added to a range that may be zero.
ATOL_SHARE, LEAST_RANGE = 1e-12, 1e-6
RESTING = 1e-4  # of a state's size: a path with no larger range is at an equilibrium
FLOOR_SHARE = 1e-3  # of a state's range: its least size on the orbit
RETURN_SAMPLES = 30  # in the step that crosses the section


class Settler:
    def __init__(self, problem: Problem, parameter: str, free: Sequence[str]) -> None:
        # The stiff method alone serves every model, and is one kernel less to compile.
        solver = Solver(STIFF.name, atol=problem.solver.atol, t_start=problem.solver.t_start)
        self.parameter = parameter
        self.free = [problem.system.states.index(name) for name in free]
        self.integrator = Integrator(
            replace(problem, solver=solver),
            FOR_EVER,
            TRAJECTORY,
            memory.TRAJECTORY_MEMORY,
        )

    def compile(self, on_compile: Callable[[], None]) -> None:
        self.integrator.compile(on_compile)

    def cycles(
        self, flow: Flow, batch: Batch, run: int, places: Sequence[float]
    ) -> Iterator[tuple[float, Cycle]]:
        """Each with its place. Beyond the first only cycles of a loop or two count, or every window in chaos would."""
        columns = {name: np.full(len(places), column[run]) for name, column in batch.columns.items()}
        columns[self.parameter] = np.array([flow.span.value(place) for place in places])
        runs = Runs(self.integrator, Batch(len(places), columns, batch.cancel))
        atol = runs.settings[records.ATOL :]
        atol[self.free] = np.minimum(atol[self.free], ATOL_SHARE * flow.floor)

        def advance(steps: int) -> np.ndarray:
            """[t, *x] by run after this many steps in all, or NaN for a run that has ended."""
            runs.max_steps = steps
            runs.advance(FOR_EVER)
            going = runs.status == Status.TOO_MANY_STEPS
            runs.status[going] = Status.OK
            return np.where(going, [runs.time, *runs.states[self.free]], np.nan)

        for passed, watched in ROUNDS:
            if not np.isfinite(advance(passed)).any():
                return
            paths = np.array([advance(passed + step) for step in range(1, watched)])
            for index in np.flatnonzero(np.isfinite(paths).all(axis=(0, 1))).tolist():
                times, kept = np.unique(paths[:, 0, index], return_index=True)
                path = paths[kept, 1:, index]
                resting = (np.ptp(path, axis=0) <= RESTING * (np.abs(path[-1]) + flow.floor)).all()
                escaping = len(times) < watched / 2 or (np.abs(path) > FOR_EVER * flow.floor).any()
                if resting or escaping:
                    runs.status[index] = Status.STOPPED
                elif found := _cycle_of(flow, times - times[0], path, places[index], is_simple=index > 0):
                    runs.status[index] = Status.STOPPED
                    yield places[index], found


def _cycle_of(flow: Flow, times: np.ndarray, path: np.ndarray, place: float, is_simple: bool) -> Cycle | None:
    """The cycle that a path goes round, from its returns to a section at a point of swift change.

    `path` is by (time, state). If `is_simple`, only the first two returns are tried.
    """
    units = np.ptp(path, axis=0) + LEAST_RANGE * flow.floor
    first_quarter = path[1 : len(path) // 4 + 3]
    start = 1 + int(np.argmax(np.linalg.norm(np.diff(first_quarter, axis=0) / units, axis=1)))
    offsets = (path - path[start]) / units
    normal = (path[start + 1] - path[start - 1]) / units
    heights = offsets @ normal
    spline = CubicSpline(times, offsets)
    tries = 0
    returns = start + np.flatnonzero((heights[start:-1] < 0) & (heights[start + 1 :] >= 0))
    for last in returns[:2] if is_simple else returns:
        fine = np.linspace(times[last], times[last + 1], RETURN_SAMPLES)
        end = float(np.interp(0, spline(fine) @ normal, fine))
        miss = np.abs(spline(end)).max()
        if miss > NEAR:
            continue
        # Two of the solver's steps to a piece.
        count = max((last - start) // 2, FEWEST_PIECES)
        tries += 1
        if tries > MOST_TRIES or count > flow.most_pieces:
            break
        known = np.append(times[start:last], end)
        mesh = np.interp(np.linspace(0, len(known) - 1, count + 1), range(len(known)), known)
        guess = _guess(flow, times, path, mesh, place)
        if (found := _in_span(flow, guess)) is None:
            continue
        found = refitted(found)
        sides = found.multipliers.sides
        if sides.all() and (miss < CLOSED or (sides < 0).all()):
            return found
    return None


def _in_span(flow: Flow, guess: PeriodicOrbit) -> Cycle | None:
    """The parameter is held if it can be, which in a canard explosion it cannot."""
    found = corrected(flow, guess, along_span(guess))[0] or nearest(flow, guess)
    return found if found and 0 <= found.orbit.place <= 1 else None


def _guess(flow: Flow, times: np.ndarray, path: np.ndarray, mesh: np.ndarray, place: float) -> PeriodicOrbit:
    def sampled(logged: np.ndarray) -> PeriodicOrbit:
        values = CubicSpline(times, np.where(logged, np.log(path), path))(node_times(mesh))
        return PeriodicOrbit.of(np.where(logged, np.exp(values), values), mesh, place, logged, floor)

    positive = path.min(axis=0) > 0
    floor = np.maximum(flow.floor, FLOOR_SHARE * np.ptp(path, axis=0))
    return sampled(flow.deep_states(sampled(positive)) & positive)
