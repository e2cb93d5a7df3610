"""The number of lanes that suits the CPU and the model."""

import os

from odesweep_kernels.cpu import cpu

from ...support.checking import choice

WIDTHS = ("2", "4", "8", "16", "32")
MOST_STATES_DOUBLED = 4


def register_width() -> int:
    return cpu().register_width


def width(states: int, series: bool = False) -> int:
    """For a specialised kernel. A small model waits on the latency of its arithmetic, which a second register fills.

    The terms of a series wait on each other for longer than the stages of a Runge-Kutta step.
    """
    if chosen := os.environ.get("ODESWEEP_WIDTH"):
        return int(choice(chosen, WIDTHS, "ODESWEEP_WIDTH cannot be"))
    return register_width() * (2 if states <= MOST_STATES_DOUBLED * (1 + series) else 1)


def padded(count: int, width: int) -> int:
    """The length of a table's rows. An odd number of vectors keeps one run's rows out of one cache set."""
    return (-(-count // width) | 1) * width
