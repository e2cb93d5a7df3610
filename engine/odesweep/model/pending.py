"""The size of the queue in which a run keeps the executions that wait for a delay or for their turn."""

from collections.abc import Sequence
from typing import NamedTuple

from odesweep_kernels.records import PER_EXECUTION, REMEMBERED

from .system import Event

USUAL_PENDING = 100
PENDING_WITHOUT_DELAY = 8  # others of higher priority may trigger an event again before its turn comes


class Queue(NamedTuple):
    room: int
    """For executions. The events share it."""
    remembered: int
    """The most values that one of them keeps from the time of its trigger."""

    @property
    def rows(self) -> int:
        """In a run's record."""
        return PER_EXECUTION + self.room * (REMEMBERED + self.remembered) if self.room else 0


def _room(event: Event) -> int:
    if event.max_pending:
        return event.max_pending
    if not event.persistent:
        return 1  # its condition turns false before it is triggered again
    if not event.delay:
        return PENDING_WITHOUT_DELAY
    is_listed = not event.condition and not event.every and event.times[0].op == "number"
    return len(event.times) if is_listed else USUAL_PENDING


def queue_of(events: Sequence[Event]) -> Queue:
    """It has no room if every event acts at once, in the file's order."""
    if not any(event.delay or event.priority or event.remember for event in events):
        return Queue(0, 0)
    remembered = max(len(event.changes if event.old_values else event.remember) for event in events)
    return Queue(sum(map(_room, events)), remembered)
