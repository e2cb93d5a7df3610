"""What a kernel is given: the description of a model, and a batch of runs.

Every kernel is `kernel(model, batch)`. Each class here is a Python object in the engine, and a block of 64-bit
words in a kernel, which reads its fields by the same names. The source of a kernel knows no model. Where the
description is a constant, LLVM folds it into the code, and that makes the specialised kernel.

In the shapes below, n is `Dynamics.states`. Nothing here imports Numba.
"""

from dataclasses import dataclass, field, fields, is_dataclass
from enum import IntEnum
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, NewType, TypeAlias

import numpy as np

from .records import Layout


class ArrayForm(NamedTuple):
    """A C-contiguous array takes one word for its address, and then one for the length of each axis."""

    dtype: type
    axes: int = 1
    columns: int | None = None
    """The length of the last axis, if it is always the same."""


Address = NewType("Address", int)
Floats: TypeAlias = Annotated[np.ndarray, ArrayForm(np.float64)]
Indices: TypeAlias = Annotated[np.ndarray, ArrayForm(np.int32)]
Pairs: TypeAlias = Annotated[np.ndarray, ArrayForm(np.int32, 2, 2)]
Triples: TypeAlias = Annotated[np.ndarray, ArrayForm(np.int32, 2, 3)]
Instructions: TypeAlias = Annotated[np.ndarray, ArrayForm(np.int32, 2, 4)]

EMPTY = np.zeros(0)
"""It stands for an empty array of any form."""


def _empty() -> np.ndarray:
    return EMPTY


class Opcode(IntEnum):
    """What an instruction (opcode, a, b, c) makes of the values a, b and c. A truth value is 1 or 0."""

    MULTIPLY = 0
    ADD = 1
    SUBTRACT = 2
    FMA = 3  # a*b + c
    FNMA = 4  # -a*b + c
    FMS = 5  # a*b - c
    DIVIDE = 6
    NEGATE = 7
    SELECT = 8  # b where a is not zero, and otherwise c
    LESS = 9
    LESS_EQUAL = 10
    EQUAL = 11
    NOT_EQUAL = 12
    ABSOLUTE = 13
    SQRT = 14
    FLOOR = 15
    UNARY = 16  # the function number c of a
    BINARY = 17  # the function number c of a and b


@dataclass(frozen=True, eq=False)
class Routine:
    """A piece of a model's own arithmetic, which a kernel calls as `routine(t, y, p, out)`.

    Its values are numbered in this order: t, the constants, the rows that it reads of y and of p, and the result of
    each instruction. It writes only the rows of `out` that `results` names, and `out` overlaps none that it reads.
    """

    entry: Address = Address(0)
    """The code that runs it: the interpreter, or its own."""
    functions: Address = Address(0)
    """For the interpreter, a table with the address of each function that an instruction can call."""
    constants: Floats = field(default_factory=_empty)
    y_rows: Indices = field(default_factory=_empty)
    p_rows: Indices = field(default_factory=_empty)
    instructions: Instructions = field(default_factory=_empty)
    results: Pairs = field(default_factory=_empty)
    """(row of out, value)"""
    is_narrow: bool = False
    """Whether it is called on one register of lanes, even in a kernel that is wider."""

    if TYPE_CHECKING:

        def __call__(self, t: Any, y: Any, p: Any, out: Any) -> None:
            """t is `Lanes`, and the others are `Rows`: types of the layer above."""


UNUSED = Routine()


@dataclass(frozen=True, eq=False)
class Elimination:
    """The plan of a sparse LU without pivoting. Entries are stored row by row, in the order of the pivots."""

    pivots: Triples = field(default_factory=_empty)
    """For each row in turn: its first entry, its diagonal entry, and the entry after its last."""
    columns: Indices = field(default_factory=_empty)
    """The column of each entry, as the turn of that column's pivot."""
    fill: Indices = field(default_factory=_empty)
    """The entries that the matrix itself lacks."""
    diagonal: Indices = field(default_factory=_empty)
    """The diagonal entry of each row, by the matrix's own numbering, as in the next two."""
    lower: Triples = field(default_factory=_empty)
    """(row, entry, column) of L, in the order of the forward substitution."""
    upper: Triples = field(default_factory=_empty)
    """The same of U, for the backward substitution."""
    updates: int = 0
    """How many multiplications the elimination takes."""


@dataclass(frozen=True, eq=False)
class Linearisation:
    """What a stiff method needs."""

    lu: Elimination = Elimination()
    minus_jacobian: Routine = UNUSED
    """It writes the entries of `lu`."""
    mirrored: Pairs = field(default_factory=_empty)
    """The entries (i, j) and (j, i), wherever the Jacobian has both."""
    is_forced: bool = False
    """Whether f depends on t, other than through switches."""
    time_derivative: Routine = UNUSED
    """df/dt, (n)"""
    hessian_product: Routine = UNUSED
    """The Hessian-vector product: the derivative of J along the tangent vector that follows the states in y."""
    hessian_pattern: Pairs = field(default_factory=_empty)
    """The (row, column) of each of its entries."""
    tangent_time_derivative: Routine = UNUSED
    """The change of df/dt along that vector."""


@dataclass(frozen=True, eq=False)
class Tangents:
    """Vectors that follow the states: v' = J v. The last state then integrates the trace of J."""

    count: int = 0
    dimension: int = 0
    """The entries of one vector: n less the state for the trace."""
    jacobian: Routine = UNUSED
    """(len(pattern))"""
    pattern: Pairs = field(default_factory=_empty)
    """The (row, column) of each entry of J."""
    initial: Floats = field(default_factory=_empty)
    """(count * dimension)"""


@dataclass(frozen=True, eq=False)
class Series:
    """The recurrence of Taylor's method."""

    count: int = 0
    start: Routine = UNUSED
    """The first term of each series, (count). The states come first."""
    step: Routine = UNUSED
    """The next terms of the rates and of the other series, from the first terms, the states' next, and the carries."""
    carries: Triples = field(default_factory=_empty)
    """(a, b, weighted): the sum of a[j] * b[k - j], times j/k for a function whose slope is b."""
    can_mislead: bool = False
    """Whether the last terms may understate the error, so that each step must check its defect too."""


@dataclass(frozen=True, eq=False)
class Quantities:
    """Formulas that are followed through each step."""

    count: int = 0
    values: Routine = UNUSED
    """(count), as are the other routines."""
    are_affine: bool = False
    changes: Routine = UNUSED
    """If they are affine: their changes, given changes of t and y in place of the values."""
    spread: Routine = UNUSED
    """How far each moves with the tolerances, which follow the states in y."""


@dataclass(frozen=True, eq=False)
class Events:
    """Each routine but `act` and `remember` gives one row for each event."""

    count: int = 0
    has_conditions: bool = False
    conditions: Routine = UNUSED
    """Not zero where its condition holds."""
    functions: Quantities = Quantities()
    """The event functions: a condition only changes where one of them changes sign, or at a break point."""
    starts_on_root: Routine = UNUSED
    armed_at_start: Routine = UNUSED
    """Not zero if a condition that already holds at the start fires it."""
    upcoming: Routine = UNUSED
    """The first time after t at which it is due."""
    act: Routine = UNUSED
    """From the states, a flag for each event and the remembered values: the states, the held parameters, whether to
    stop, and a fault."""
    room: int = 0
    """For executions in a run's queue. A model with no delay and no priority has none, and lacks the fields below."""
    remembered: int = 0
    """The values that an execution keeps from the time of its trigger."""
    remember: Routine = UNUSED
    """(count * remembered)"""
    delays: Routine = UNUSED
    priorities: Routine = UNUSED
    persistent: Indices = field(default_factory=_empty)
    """Zero for an event whose executions lapse when its condition turns false."""


@dataclass(frozen=True, eq=False)
class Flips:
    """The switches on curved functions of time, whose break points must be searched for."""

    count: int = 0
    bounds: Routine = UNUSED
    """From the two ends of a stretch for each, in y, the rows that `stepping.flips` names."""


@dataclass(frozen=True, eq=False)
class Surfaces:
    """Where the equations jump as a state changes."""

    count: int = 0
    values: Routine = UNUSED
    """For each, the rows that `stepping.surfaces` names. The weights of the error follow the states in y."""
    projected: Routine = UNUSED
    """The states, moved towards each surface by its MODE times their distance from it, (n)"""


@dataclass(frozen=True, eq=False)
class Groups:
    """The sets of states that stay zero together."""

    count: int = 0
    starts: Indices = field(default_factory=_empty)
    """Where each begins in `members`, (count + 1)."""
    members: Indices = field(default_factory=_empty)
    lu: Elimination = Elimination()
    minus_growth: Routine = UNUSED
    """Minus their Jacobians at zero, down one diagonal, as the entries of `lu`."""


@dataclass(frozen=True, eq=False)
class Lengths:
    """Some of the states, each with a length against which the model's formulas measure it."""

    states: Indices = field(default_factory=_empty)
    lengths: Routine = UNUSED
    """(len(states))"""


class Description:
    """A model as a kernel sees it, which is its first argument."""

    width: int
    """The number of lanes, which only a kernel knows."""


@dataclass(frozen=True, eq=False)
class Dynamics(Description):
    """A model as the kernels that integrate see it. The p of a routine is a record from `layout.switches` on."""

    layout: Layout
    states: int
    size: int
    """The states and the entries of the tangent vectors."""
    rhs: Routine
    """f(t, y), (n)"""
    recorded: Routine
    """The recorded quantities, (layout.size - layout.outputs)"""
    switch_values: Routine = UNUSED
    """The value of each switch at t, (layout.held - layout.switches)"""
    next_break: Routine = UNUSED
    """The first break point after t, but for those of `flips`, (1)"""
    flips: Flips = Flips()
    has_pulses: bool = False
    is_too_long: Routine = UNUSED
    """Not zero if an input could hide in a step to t, (1). Its y is the record."""
    constants: Routine = UNUSED
    """The held parameters and the constants. The p of this and the next is the record's inputs."""
    initial: Routine = UNUSED
    """The initial state, (n)"""
    watched: Quantities = Quantities()
    """What the observer follows."""
    tangents: Tangents = Tangents()
    events: Events = Events()
    surfaces: Surfaces = Surfaces()
    groups: Groups = Groups()
    phases: Lengths = Lengths()
    """One turn of each."""
    bends: Lengths = Lengths()
    """How far each is from a pole, a threshold or a steep rise."""
    series: Series = Series()
    linear: Linearisation = Linearisation()


@dataclass(frozen=True, eq=False)
class Formulas(Description):
    """A function of unknowns y and inputs p, for the kernels that do not integrate."""

    unknowns: int
    inputs: int
    results: int
    function: Routine
    """(results)"""
    jacobian: Routine = UNUSED
    """(len(pattern))"""
    pattern: Pairs = field(default_factory=_empty)
    """The (result, unknown) of each entry of the Jacobian."""


MOST_SHUFFLED = 32
"""Recorded quantities. Beyond this, the shuffles that transpose them take long to compile and gain little."""
START_TERMS = 4
"""The numbers that place one unknown in one start of Newton's method."""


@dataclass(eq=False)
class KernelBatch:
    """The runs of one call, and all else that changes between calls."""

    table: Annotated[np.ndarray, ArrayForm(np.float64, 2)]
    """A column for each run. Its rows are padded to a whole number of vectors."""
    count: int
    cancel: Annotated[np.ndarray, ArrayForm(np.uint8)]
    """One byte, which another thread sets to stop the kernel."""
    settings: Floats = field(default_factory=_empty)
    """For the kernels that integrate, `records` names their positions."""
    given: Floats = field(default_factory=_empty)
    """What the measure tells its observer, such as the times to save. The observer writes to `out`."""
    out: Annotated[np.ndarray, ArrayForm(np.float64, 3)] = field(default_factory=_empty)
    rounds: int = 2**62
    """After so many steps of its lanes, the driver puts its runs back in the table and returns."""


class Variant(NamedTuple):
    """All that is fixed when Numba compiles. Whatever else differs between models is in their descriptions."""

    kernel: str
    """driver, starting, newton, evaluation, interpreter or functions"""
    width: int
    method: str = ""
    observer: str = ""
    has_events: bool = False
    has_tangents: bool = False


class Member(NamedTuple):
    word: int
    kind: Any
    """int, bool, Address, an ArrayForm, or another of these classes"""


@cache
def members(description: type) -> tuple[dict[str, Member], int]:
    """Where each field of a class starts among its words, and how many words there are."""
    found = {}
    word = 0
    for own in fields(description):
        kind: Any = getattr(own.type, "__metadata__", [own.type])[0]
        found[own.name] = Member(word, kind)
        if isinstance(kind, ArrayForm):
            word += 1 + kind.axes
        else:
            word += members(kind)[1] if is_dataclass(kind) else 1  # type: ignore[arg-type]
    return found, word
