"""How a measure declares each variable of its result."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto

import numpy as np

from odesweep_kernels.status import Status


class Noise(Enum):
    """What limits a value's accuracy."""

    TOLERANCES = auto()
    """It is a recorded quantity of an integrated run, which the self-check judges."""
    OTHER = auto()
    """A sensitivity analysis measures it, or reads it from a variable NAME_error."""
    NONE = auto()
    """It counts the solver's own work."""


class Picture(IntEnum):
    """`plots.choose` draws each. A result's default is the first that one of its variables has."""

    FIT = auto()
    INDICES = auto()
    TIME_COURSE = auto()
    SPECTRUM = auto()
    ORBIT = auto()
    BIFURCATION = auto()
    EQUILIBRIA = auto()
    R0 = auto()
    QUANTITY = auto()
    """Any number for each run, against whatever is varied."""
    ELASTICITY = auto()
    FURTHER_QUANTITY = auto()


@dataclass(frozen=True)
class Variable:
    """A value for each run, with `dims` after the design's dimensions."""

    name: str
    description: str
    dims: tuple[str, ...] = ()
    flags: Mapping[int, str] | None = None
    """For a variable of codes, the word for each."""
    warnings: Mapping[int, str] = field(default_factory=dict)
    """For a code that users must hear of, what to say after "3 of 10 runs"."""
    attrs: Mapping[str, str] = field(default_factory=dict)
    noise: Noise = Noise.OTHER
    picture: Picture | None = None
    """A report draws the variables that have one. Any other is drawn on request, by its shape."""
    is_reserved: bool = True
    """Whether its name and dimensions are kept from every result's varied names, and not only from its own."""

    @property
    def dtype(self) -> type:
        return np.float64 if self.flags is None else np.int8


def code_words(codes: type[IntEnum]) -> dict[int, str]:
    return {code: code.name.lower() for code in codes}


STATUS = Variable("status", "how the run ended", flags=code_words(Status))
STEPS = Variable("steps", "steps taken", noise=Noise.NONE)
STIFF_STEPS = Variable("stiff_steps", "steps taken with the stiff method", noise=Noise.NONE)
T_LAST = Variable("t_last", "the time reached")
STATE_LAST = Variable("state_last", "value at the time reached", ("state",), noise=Noise.TOLERANCES)
BELOW_ATOL = Variable("below_atol", "states that sank below atol while able to grow", flags={0: "none"})
COMMON = {
    variable.name: variable for variable in (STATUS, STEPS, STIFF_STEPS, T_LAST, STATE_LAST, BELOW_ATOL)
}
"""Several measures have these. In a result of several measures, each takes its measure's name as a prefix."""
