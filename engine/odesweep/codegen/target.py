"""The CPU that kernels are compiled for, and the vector width that suits it."""

import os
from functools import cache

from ..checking import choice

WIDTHS = ("2", "4", "8", "16", "32")
MOST_STATES_DOUBLED = 4


@cache
def cpu() -> tuple[str, str, str]:
    """The triple, the name and the features, as Numba sees them."""
    from numba.core.registry import cpu_target

    return cpu_target.target_context.codegen().magic_tuple()


def register_width() -> int:
    features = cpu()[2].split(",")
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2


def width(states: int, series: bool = False) -> int:
    """A small model waits on the latency of its arithmetic, which a second register of lanes fills.

    The terms of a series wait on each other for longer than the stages of a Runge-Kutta step.
    """
    if chosen := os.environ.get("ODESWEEP_WIDTH"):
        return int(choice(chosen, WIDTHS, "ODESWEEP_WIDTH cannot be"))
    return register_width() * (2 if states <= MOST_STATES_DOUBLED * (1 + series) else 1)


def padded(count: int, width: int) -> int:
    """The length of a table's rows. An odd number of vectors keeps one run's rows out of one cache set."""
    return (-(-count // width) | 1) * width
