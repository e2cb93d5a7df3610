"""A program as the descriptions that its kernels read. Each part is worked out only when a kernel needs it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from odesweep_kernels.interface import (
    Dynamics,
    Events,
    Flips,
    Groups,
    Lengths,
    Linearisation,
    Quantities,
    Routine,
    Series,
    Surfaces,
    Tangents,
)

from ..errors import InputError
from ..expressions.derivatives import along, jacobian
from ..expressions.graph import (
    ONE,
    TIME,
    ZERO,
    Node,
    apply,
    choose,
    constant,
    simplified,
    substitute,
    symbol,
    walk,
)
from ..model.pending import queue_of
from . import elimination, flips, lowering, pulses, series
from .lowering import table
from .program import Program
from .rewrites import finite_or_zero
from .slots import Slot, slots

MOST_JACOBIAN_ENTRIES = 1_000_000
MOST_GROWTH_ENTRIES = 250_000
ASSUMED_GROWTH = 1e300
JUST_ABOVE_ZERO = constant(1e-300)

Entries = dict[tuple[int, int], Node]


def _frame(n: int, m: int) -> np.ndarray:
    """Orthonormal vectors in no special position, since vectors on the axes may never leave them."""
    vectors = np.random.RandomState(1).uniform(-1, 1, (m, n)) + 0.5
    for j, vector in enumerate(vectors):
        for earlier in vectors[:j]:
            vector -= np.sum(vector * earlier) * earlier
        vector /= np.sqrt(np.sum(vector * vector))
    return vectors.ravel()


def _minus_growth(rates: list[Node], members: list[Node], most_entries: int) -> Entries:
    """Minus a group's Jacobian at zero, in which a negative pivot proves growth unless one member holds another back.

    While one does, as in an oscillation, minus the mean of the eigenvalues stands down the diagonal instead.
    """
    block = jacobian(rates, members, most_entries=most_entries)
    # A guard such as if(x > 0, ...) is read as it is just above zero.
    guards = [node for node in walk(block.values()) if node.op in ("<", "<=", ">", ">=")]
    inside = dict(zip(guards, substitute(guards, dict.fromkeys(members, JUST_ABOVE_ZERO)), strict=True))
    block = dict(zip(block, simplified(block.values(), inside | dict.fromkeys(members, ZERO)), strict=True))
    signs = [apply(">=", entry, 0) for (i, j), entry in block.items() if i != j]
    cooperative = reduce(lambda a, b: apply("and", a, b), signs) if signs else ONE
    mean = sum((entry for (i, j), entry in block.items() if i == j), ZERO) / len(members)
    return {(i, j): choose(cooperative, -entry, -mean if i == j else ZERO) for (i, j), entry in block.items()}


class Descriptions:
    def __init__(self, program: Program) -> None:
        self.program, layout = program, program.layout
        self.places = {
            "input": 0,
            "switch": 0,
            "held": layout.held - layout.switches,
            "constant": layout.constants - layout.switches,
        }

    def _routine(self, results: Sequence[Node], **options: Any) -> Routine:
        return lowering.routine(results, self.places, **options)

    @cached_property
    def _common(self) -> Dynamics:
        program = self.program
        breaks = bool(program.layout.has_switches or program.events)
        common = Dynamics(
            layout=program.layout,
            states=len(program.y),
            size=len(program.y) + program.tangents * program.dimension,
            rhs=self._routine(program.rates),
            recorded=self._routine(program.recorded),
            tangents=self._tangents() if program.tangents else Tangents(),
            events=self._events() if program.events else Events(),
        )
        if not breaks:
            return common
        values, next_break = program.switches.values, [program.switches.next_break]
        common = replace(common, switch_values=self._routine(values), next_break=self._routine(next_break))
        if not (curved := program.switches.curved):
            return common
        return replace(common, flips=Flips(len(curved), self._routine(flips.bounds(curved), fuses=False)))

    @cached_property
    def starting(self) -> Dynamics:
        program = self.program
        constants = self._routine([*program.held, *program.constants], once=True)
        return replace(self._common, constants=constants, initial=self._routine(program.initial, once=True))

    @cached_property
    def explicit(self) -> Dynamics:
        program, common = self.program, self._common
        followed = [*program.rates[: program.dimension], *program.watched, *program.event_functions]
        is_too_long = pulses.is_too_long(followed, program.y, program.rates, program.layout.slope)
        if is_too_long is not ZERO:
            common = replace(common, has_pulses=True, is_too_long=self._routine([is_too_long]))
        return replace(
            common,
            recorded=replace(common.recorded, is_narrow=program.saves_times),
            watched=self._quantities(program.watched) if program.watched else Quantities(),
            groups=self._groups() if program.watched_groups else Groups(),
            surfaces=self._surfaces(),
            phases=self._lengths(program.phases),
            bends=self._lengths(program.bends),
        )

    def _surfaces(self) -> Surfaces:
        if not (sliding := self.program.sliding):
            return Surfaces()
        return Surfaces(len(sliding.places), self._routine(sliding.values), self._routine(sliding.projected))

    def _lengths(self, lengths: dict[int, Node]) -> Lengths:
        if not lengths:
            return Lengths()
        return Lengths(np.array(list(lengths), np.int32), self._routine(list(lengths.values())))

    @cached_property
    def taylor(self) -> Dynamics:
        program = self.program
        assert program.series
        kept, step, carries, can_mislead, *_ = program.series
        # After a switch the step may be long while the terms that choose it are still zero.
        can_mislead |= bool(program.switches.values or program.events)
        own = Series(len(kept), self._routine(kept), self._routine(step), table(carries, 3), can_mislead)
        return replace(self.explicit, series=own)

    @cached_property
    def stiff(self) -> Dynamics | str:
        """Or why the model is too large for a stiff method."""
        try:
            return replace(self.explicit, linear=self._linearisation())
        except InputError as error:
            return str(error)

    @cached_property
    def _jacobian(self) -> Entries:
        # A stiff step does without the limits at the edge of a domain, and tangent vectors cannot.
        program = self.program
        return jacobian(
            program.rates, program.y, most_entries=MOST_JACOBIAN_ENTRIES, limits=program.tangents > 0
        )

    @cached_property
    def _tangent_jacobian(self) -> Entries:
        return {(i, j): entry for (i, j), entry in self._jacobian.items() if i < self.program.dimension}

    def _tangents(self) -> Tangents:
        m, n, entries = self.program.tangents, self.program.dimension, self._tangent_jacobian
        return Tangents(m, n, self._routine(list(entries.values())), table(list(entries), 2), _frame(n, m))

    def _events(self) -> Events:
        program = self.program
        queue = queue_of(program.events)
        return Events(
            count=len(program.events),
            has_conditions=any(event.condition for event in program.events),
            room=queue.room,
            remembered=queue.remembered,
            persistent=np.array([event.persistent for event in program.events], np.int32),
            # An event function must round as its condition does, or a step could pass the one and not the other.
            functions=self._quantities(program.event_functions, fuses=False),
            **{name: self._routine(nodes) for name, nodes in program.event_parts.items()},
        )

    def _quantities(self, quantities: list[Node], fuses: bool = True) -> Quantities:
        y, own = self.program.y, Quantities(len(quantities), self._routine(quantities, fuses=fuses))
        if max(series.degrees(quantities).values(), default=0) <= 1:
            changes = along(quantities, {node: node for node in (TIME, *y)})
            own = replace(own, are_affine=True, changes=self._routine(changes))
        spread = [ZERO] * len(quantities)
        slopes = jacobian(quantities, y, most_entries=MOST_JACOBIAN_ENTRIES, limits=False)
        for (i, j), slope in zip(slopes, finite_or_zero(slopes.values()), strict=True):
            spread[i] += apply("abs", slope) * symbol(Slot("y", len(y) + j))
        return replace(own, spread=self._routine(spread))

    def _groups(self) -> Groups:
        program, entries = self.program, Entries()
        starts = np.cumsum([0, *map(len, program.watched_groups)], dtype=np.int32)
        try:
            for first, group in zip(starts.tolist(), program.watched_groups, strict=False):
                rates, states = [program.rates[i] for i in group], [program.y[i] for i in group]
                block = _minus_growth(rates, states, MOST_GROWTH_ENTRIES)
                entries |= {(first + i, first + j): entry for (i, j), entry in block.items()}
            lu, rows = elimination.plan(int(starts[-1]), entries)
        except InputError:
            # Groups too dense to examine count as able to grow, so that one which sinks is still reported.
            entries = {(i, i): constant(-ASSUMED_GROWTH) for i in range(starts[-1])}
            lu, rows = elimination.plan(int(starts[-1]), entries)
        members = [i for group in program.watched_groups for i in group]
        minus_growth = self._routine(list(entries.values()), rows=rows)
        return Groups(len(program.watched_groups), starts, np.array(members, np.int32), lu, minus_growth)

    def _linearisation(self) -> Linearisation:
        program, entries = self.program, self._jacobian
        lu, rows = elimination.plan(len(program.y), entries)
        place = dict(zip(entries, rows, strict=True))
        by_time = along(program.rates, {TIME: ONE})
        is_forced = any(rate is not ZERO for rate in by_time)
        linear = Linearisation(
            lu=lu,
            minus_jacobian=self._routine(finite_or_zero(-entry for entry in entries.values()), rows=rows),
            mirrored=table(
                [(e, place[j, i]) for (i, j), e in place.items() if i <= j and (j, i) in place], 2
            ),
            is_forced=is_forced,
            time_derivative=self._routine(finite_or_zero(by_time if is_forced else [])),
        )
        if not program.tangents:
            return linear
        # The vector follows the states in y.
        vector = dict(zip(program.y, slots("y", program.dimension, len(program.y)), strict=False))
        changes = along(list(self._tangent_jacobian.values()), vector)
        product = {
            at: change
            for at, change in zip(self._tangent_jacobian, changes, strict=True)
            if change is not ZERO
        }
        return replace(
            linear,
            hessian_product=self._routine(finite_or_zero(product.values())),
            hessian_pattern=table(list(product), 2),
            tangent_time_derivative=self._routine(
                finite_or_zero(along(by_time[: program.dimension], vector))
            ),
        )
