"""The kinds of special point, and why a branch stops. The numbers are part of the result file's format."""

from collections.abc import Collection
from enum import IntEnum

from odesweep_kernels.status import Status


class Kind(IntEnum):
    NONE = 0
    FOLD = 1
    HOPF = 2
    BRANCH = 3
    CYCLE_FOLD = 4
    PERIOD_DOUBLING = 5
    TORUS = 6
    CUSP = 7
    BOGDANOV_TAKENS = 8
    GENERALIZED_HOPF = 9


class End(IntEnum):
    """Why a branch stops."""

    NONE = 0
    EDGE_OF_SPAN = 1
    EDGE_OF_DOMAIN = 2
    UNBOUNDED = 3
    CLOSED = 4
    HOPF = 5
    PERIOD_DOUBLING = 6
    INFINITE_PERIOD = 7
    BOGDANOV_TAKENS = 8
    DEGENERATE = 9
    NOT_CONVERGED = 10
    OUT_OF_ROOM = 11
    OUT_OF_EFFORT = 12


def status_of(ends: Collection[End]) -> Status:
    if End.OUT_OF_ROOM in ends or End.OUT_OF_EFFORT in ends:
        return Status.OUT_OF_ROOM
    return Status.NOT_CONVERGED if End.NOT_CONVERGED in ends else Status.OK
