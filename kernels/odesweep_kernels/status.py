"""How a run ended. The numbers are part of the result file's format."""

from enum import IntEnum


class Status(IntEnum):
    NOT_RUN = 0
    OK = 1
    STOPPED = 2
    DIVERGED = 3
    NOT_FINITE = 4
    TOO_MANY_STEPS = 5
    STEP_TOO_SMALL = 6
    UNRESOLVED = 7
    NOT_SETTLED = 8
    NOT_CONVERGED = 9
    NOT_ISOLATED = 10
    OUT_OF_ROOM = 11
    NO_DISEASE_FREE_STATE = 12
    BAD_SPLIT = 13
    CHATTERING = 14
    TOO_MANY_PENDING = 15


# A kernel keeps a status in a row of floats.
DIVERGED = float(Status.DIVERGED)
RUNNING, OK = float(Status.NOT_RUN), float(Status.OK)
NOT_FINITE, TOO_MANY_STEPS = float(Status.NOT_FINITE), float(Status.TOO_MANY_STEPS)
STEP_TOO_SMALL, UNRESOLVED = float(Status.STEP_TOO_SMALL), float(Status.UNRESOLVED)
STOPPED, CHATTERING = float(Status.STOPPED), float(Status.CHATTERING)
TOO_MANY_PENDING = float(Status.TOO_MANY_PENDING)
