"""The errors and warnings that users see."""

from collections.abc import Iterable
from difflib import get_close_matches

LISTED_NAMES = 12


class InputError(ValueError):
    """A model, study, file or argument cannot be used. The message names the cause and the remedy."""


class StorageError(OSError):
    """A result cannot be written."""


class ClusterError(RuntimeError):
    """A cluster cannot go on with a sweep."""


class SweepWarning(UserWarning):
    """Some runs failed, or finished with a doubt."""


def suggest(name: object, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name nearest to `name`, or lists the valid ones."""
    names = list(valid)
    typed = str(name)[:100].casefold()
    folded = {other.casefold(): other for other in reversed(names)}
    nearest = get_close_matches(typed, folded, n=1)
    if nearest:
        return f"Did you mean '{folded[nearest[0]]}'?"
    if not names:
        return "There are none to choose from."
    more = ", ..." if len(names) > LISTED_NAMES else "."
    return f"Choose from: {', '.join(names[:LISTED_NAMES])}{more}"
