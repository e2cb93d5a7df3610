"""The stretch of time over which a measure looks at a run's lasting behaviour."""

import math
from typing import Annotated, NamedTuple

from ...errors import InputError
from ...solvers.problem import Problem
from ...support.options import Option

SPANS_BY_DEFAULT = 100
DURATION_WITHOUT_SPAN = 1000.0
TRANSIENT_SHARE = 0.1
MAX_STEPS = 10**9

Transient = Annotated[
    float | None, Option("The time to leave out first.", default="a tenth of the span or the duration")
]
Duration = Annotated[
    float | None,
    Option(
        "The time to look at after that.",
        default=f"up to t_end, or else {SPANS_BY_DEFAULT} of the model's spans",
    ),
]


class Window(NamedTuple):
    transient: float
    duration: float
    start: float
    end: float

    def at(self, fraction: float) -> float:
        return self.end if fraction == 1 else self.start + fraction * self.duration


def window(problem: Problem, measure: str, transient: float | None, duration: float | None) -> Window:
    """Without a duration it ends at the study's own t_end, or else lasts many of the model's spans."""
    solver = problem.solver
    span = None if solver.t_end is None else solver.t_end - solver.t_start
    if duration is None and span is not None and problem.end_is_given:
        transient = TRANSIENT_SHARE * abs(span) if transient is None else transient
        duration = span - transient
    elif duration is None:
        duration = SPANS_BY_DEFAULT * abs(span) if span else DURATION_WITHOUT_SPAN
    if transient is None:
        transient = TRANSIENT_SHARE * abs(duration)
    if transient < 0:
        raise InputError(f"[{measure}]: transient must be zero or more, got {transient:g}.")
    start = solver.t_start + transient
    if not start < start + duration < math.inf:
        raise InputError(
            f"[{measure}]: the averaging time must be positive, and is {duration:g} after t = {start:g}. "
            "Give a duration above zero."
        )
    return Window(transient, duration, start, start + duration)
