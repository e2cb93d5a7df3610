"""The limits of the counters that no conservation law gives, by integrating until they rest."""

from collections.abc import Sequence

import numpy as np

from odesweep_kernels.status import Status

from ...compiler.slots import slots
from ...expressions.graph import TIME, evaluate, symbols
from ...model.structure.terms import gross
from ...solvers.runs import Runs
from ...solvers.vector_field import Reduced, VectorField, slot_values

# A rate is zero below this share of its terms, with each state a little of its typical size further from zero.
AT_REST, A_LITTLE = 1e-9, 1e-4


class CounterLimits:
    """For the recorded quantities that use such a counter. Arrays have a column for each run."""

    def __init__(self, vector_field: VectorField, reduced: Reduced, recorded: Sequence[str]) -> None:
        system = vector_field.system
        uses = [set(symbols([system.quantity(name)])) for name in recorded]
        self.names = [name for name in reduced.open if any(name in used for used in uses)]
        self.positions = [system.states.index(name) for name in self.names]
        self.needs = np.array([[name in used for name in self.names] for used in uses], bool)
        """By (recorded quantity, counter)."""
        states = reduced.states | reduced.limits
        limits = dict(zip(self.names, slots("y", len(self.names), first=len(reduced.free)), strict=True))
        self.recorded = vector_field.at(list(map(system.quantity, recorded)), states | limits)
        rates = vector_field.without_zeros([system.rates[i] for i in self.positions])
        self.rates = vector_field.at(rates, states)
        unknown = {TIME.value, *reduced.open}
        self.is_known = np.array([unknown.isdisjoint(symbols([rate])) for rate in rates], bool)[:, None]
        """Whether an equilibrium fixes its rate."""
        counted = [system.rates[system.states.index(name)] for name in reduced.open]
        self.is_timed = TIME.value in symbols(vector_field.without_zeros(counted))

    def may_rest(self, unknowns: np.ndarray, sizes: np.ndarray, p: np.ndarray) -> np.ndarray:
        """By (counter, run), at these equilibria."""
        rates = evaluate(self.rates, slot_values(unknowns, p))
        terms = evaluate(gross(self.rates), slot_values(np.abs(unknowns) + A_LITTLE * sizes, p))
        is_zero = [
            np.broadcast_to(np.abs(rate) <= AT_REST * size, p.shape[1])
            for rate, size in zip(rates, terms, strict=True)
        ]
        return np.array(is_zero) | ~self.is_known

    def limits(self, runs: Runs, ends: np.ndarray, settled: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """By (counter, run). `ends` are by (leg, run), and the other states have `settled` by that time."""
        limits = np.full(wanted.shape, np.nan)
        runs.status[~wanted.any(axis=0)] = Status.STOPPED
        for end in ends:
            if not (going := runs.status == Status.OK).any():
                break
            before = runs.states[self.positions]
            runs.advance(end)
            now = runs.states[self.positions]
            rests = wanted & (np.abs(now - before) <= runs.noise[self.positions])
            limits[going & ~rests] = np.nan
            looked = (runs.status == Status.OK) & (end >= settled)
            np.copyto(limits, now, where=looked & rests & np.isnan(limits))
            # What depends on t may start again, however long it has rested.
            if not self.is_timed:
                runs.status[looked & (rests == wanted).all(axis=0)] = Status.STOPPED
        if self.is_timed:
            limits[~self.is_known & runs.failed] = np.nan
        return limits

    def fill(self, unknowns: np.ndarray, limits: np.ndarray, p: np.ndarray, out: np.ndarray) -> None:
        """`out` is by (run, recorded quantity)."""
        values = evaluate(self.recorded, slot_values(np.vstack([unknowns, limits]), p))
        for i in np.flatnonzero(self.needs.any(axis=1)):
            out[:, i] = np.where(np.isnan(limits[self.needs[i]]).any(axis=0), np.nan, values[i])
