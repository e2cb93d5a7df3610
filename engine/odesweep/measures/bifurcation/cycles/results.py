"""The option `cycles`: what it compiles and stores."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ....compiler.functions import Function
from ....errors import InputError
from ....solvers.no_events import without_events
from ....solvers.problem import Batch, Problem
from ....solvers.vector_field import without_counting
from ...equilibria.equilibria import STABILITY
from ...variables import Variable
from ..codes import End, Kind, status_of
from ..curve import Curve, in_units, nearest_pair
from ..setting import ENDS, SIDES, Found, Setting, stopper, store_rows
from ..special_points import SpecialPoint
from .collocation import Flow
from .diagram import BranchEntry, CycleExplorer, Doubled
from .floquet import LARGEST_LOG, TRUSTED
from .hopf import Hopf
from .orbit import PeriodicOrbit, node_times
from .settling import Settler

MOST_STATES = 60
ACCURACY = {0: "none", 1: "accurate", 2: "inaccurate"}
INACCURATE = (
    f"have cycles whose trivial multiplier is not within {TRUSTED:g} of 1. "
    "Their other multipliers may be wrong, and special points among them may be missing."
)
OUT_OF_EFFORT = "the cycles took more work than max_points allows. doublings=0 or a narrower span needs less"
PEAKS = 4  # the nodes can miss the top of the highest peak by more than the next ones are lower
ZOOMS, ZOOM_POINTS = 3, 17  # each look at a peak is eight times closer


class Cycles:
    """The part of a diagram that holds the branches of cycles."""

    def __init__(self, problem: Problem, setting: Setting, doublings: int, room: tuple[int, int]) -> None:
        if setting.n > MOST_STATES:
            raise InputError(
                f"[continuation]: cycles can be followed for up to {MOST_STATES} states, and the model has {setting.n}."
            )
        self.setting = setting
        self.doublings = doublings
        self.room = room
        [self.name] = setting.spans
        self.settler: Settler | None = None
        if setting.n > 1:  # one state cannot oscillate
            problem = without_events(problem, "continuation", setting.spans)
            problem = without_counting(problem, setting.vector_field.counters)
            self.settler = Settler(problem, self.name, setting.reduced.free)

    def coordinates(self) -> dict[str, np.ndarray]:
        sizes = {"cycle_branch": self.room[0], "cycle_along": self.room[1], "multiplier": self.setting.n}
        return {dim: np.arange(size) for dim, size in sizes.items()} | {"cycle_side": SIDES}

    def variables(self) -> list[Variable]:
        along = ("cycle_branch", "cycle_along")
        by_multiplier = (*along, "multiplier")
        order = "the trivial one, then from the largest down"
        return [
            Variable(
                "cycle_value",
                "the parameter along each branch of cycles",
                along,
                attrs=self.setting.attrs(self.name),
            ),
            Variable("cycle_period", "period of each cycle", along),
            Variable("cycle_minimum", "least value on each cycle", (*along, "state")),
            Variable("cycle_maximum", "greatest value on each cycle", (*along, "state")),
            Variable("cycle_stable", "whether the cycle is stable", along, STABILITY),
            Variable(
                "cycle_multiplier_real", f"real part of the Floquet multipliers: {order}", by_multiplier
            ),
            Variable(
                "cycle_multiplier_imag", f"imaginary part of the Floquet multipliers: {order}", by_multiplier
            ),
            Variable("cycle_end", "why each branch of cycles stops", ("cycle_branch", "cycle_side"), ENDS),
            Variable(
                "cycle_accuracy",
                "whether the trivial multiplier stays near 1 along the branch",
                along[:1],
                ACCURACY,
                warnings={2: INACCURATE},
                attrs={"counts": "possible branches"},
            ),
        ]

    def compile(self, function: Function, on_compile: Callable[[], None]) -> None:
        """`function` gives the rates, and their derivatives by the states and the parameter."""
        self.function = function
        if self.settler:
            self.settler.compile(on_compile)

    def fill(
        self,
        batch: Batch,
        run: int,
        curve: Curve,
        specials: Sequence[SpecialPoint],
        own: float | None,
        searched: Sequence[float],
        out: Mapping[str, np.ndarray],
    ) -> Found:
        """`own` is the place of the model's own value, and `searched` the other places at which runs may settle."""
        p = self.setting.vector_field.inputs(batch)[:, run]

        def rates(states: np.ndarray, value: float) -> np.ndarray:
            p[self.setting.rows] = value
            return self.function(states, np.broadcast_to(p[:, None], (len(p), states.shape[1])))

        def recorded_at(states: np.ndarray, place: float) -> np.ndarray:
            return self.setting.recorded_at(states, self.setting.inputs(p, np.array([[place]])))

        flow = Flow(rates, curve.span, curve.floor, stopper(batch))
        explorer = CycleExplorer(flow, self.doublings, *self.room)
        places = [own, *searched] if own is not None else searched
        settled = self.settler.cycles(flow, batch, run, places) if self.settler else ()
        explorer.explore(
            [_hopf(curve, special.z) for special in specials if special.kind is Kind.HOPF],
            ((cycle, place == own) for place, cycle in settled),
        )
        ends = [explorer.end]
        found = []
        for index, branch in enumerate(explorer.branches):
            rows = []
            for entry in branch.entries:
                flow.check()
                rows.append(_row(entry, recorded_at))
            along, periods, ranges, multipliers, stable = map(np.array, zip(*rows, strict=True))
            columns = {"value": list(map(curve.span.value, along)), "period": periods, "stable": stable}
            columns |= {"minimum": ranges[:, 0], "maximum": ranges[:, 1]}
            columns |= {"multiplier_real": multipliers.real, "multiplier_imag": multipliers.imag}
            store_rows(out, "cycle", index, columns)
            out["cycle_end"][index] = branch.ends
            out["cycle_accuracy"][index] = 1 if (np.abs(multipliers[:, 0] - 1) < TRUSTED).all() else 2
            ends += branch.ends
            if len(rows) > self.room[1]:
                ends.append(End.OUT_OF_ROOM)
            for kind, cycle, *_ in branch.crossings:
                if kind is not Kind.BRANCH:
                    orbit = cycle.orbit
                    state = recorded_at(orbit.states[:1], orbit.place)[0]
                    value = curve.span.value(orbit.place)
                    found.append({"kind": kind, "value": value, "period": orbit.period, "state": state})
        if End.OUT_OF_EFFORT in ends:
            batch.notes.append(OUT_OF_EFFORT)
        return Found(found, status_of(ends))


def _hopf(curve: Curve, z: np.ndarray) -> Hopf:
    units = curve.units(z)[:-1]
    values, vectors = np.linalg.eig(in_units(curve.linearised(z)[1][:, :-1], units))
    index = nearest_pair(values)
    # LAPACK lists the conjugate next.
    others = np.delete(values, [index, index + 1])
    return Hopf(z, 2 * np.pi / values[index].imag, vectors[:, index] * units, others)


def _row(entry: BranchEntry, recorded_at: Callable[[np.ndarray, float], np.ndarray]) -> tuple[Any, ...]:
    """The place, the period, the least and greatest values, the multipliers, and whether it is stable."""
    if isinstance(entry, Hopf):
        # A cycle of no size has the multipliers exp(eigenvalue * period), of which the critical pair's are 1.
        logs = np.append(0, entry.eigenvalues * entry.period)
        logs = logs[np.argsort(-logs.real, kind="stable")]
        values = np.exp(np.append(0, np.minimum(logs.real, LARGEST_LOG) + 1j * logs.imag))
        return (
            entry.z[-1],
            entry.period,
            recorded_at(np.tile(entry.z[:-1], (2, 1)), entry.z[-1]),
            values,
            False,
        )
    cycle, turns = (entry.cycle, 2) if isinstance(entry, Doubled) else (entry, 1)
    orbit, multipliers = cycle.orbit, cycle.multipliers
    ranges = _ranges(orbit, lambda states: recorded_at(states, orbit.place))
    return orbit.place, turns * orbit.period, ranges, multipliers.values**turns, multipliers.is_stable


def _ranges(orbit: PeriodicOrbit, recorded_at: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The least and greatest of each recorded value, from a closer and closer look around the best nodes."""

    def at(times: np.ndarray) -> np.ndarray:
        return recorded_at(orbit.unlogged(orbit.at(times.ravel()))).reshape(*times.shape, -1)

    nodes = node_times(orbit.mesh).ravel()
    around = np.concatenate([nodes[-1:] - orbit.period, nodes, [orbit.period]])
    values = recorded_at(orbit.states)
    count = values.shape[1]
    signed = np.hstack([-values, values])
    is_peak = (signed >= np.roll(signed, 1, axis=0)) & (signed >= np.roll(signed, -1, axis=0))
    best = np.argsort(np.where(is_peak, -signed, np.inf), axis=0)[:PEAKS].ravel()
    low, high = around[best], around[best + 2]
    rows = np.arange(len(best))
    signs = np.tile(np.repeat([-1, 1], count), PEAKS)
    for _ in range(ZOOMS):
        times = np.linspace(low, high, ZOOM_POINTS, axis=1)
        heights = at(times)[rows, :, rows % count] * signs[:, None]
        middle = heights.argmax(axis=1).clip(1, ZOOM_POINTS - 2)
        low, high = times[rows, middle - 1], times[rows, middle + 1]
    return heights.reshape(PEAKS, 2, count, -1).max(axis=(0, 3)) * [[-1], [1]]
