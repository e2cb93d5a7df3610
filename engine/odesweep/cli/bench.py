"""`odesweep bench`."""

from ..errors import InputError


def bench() -> None:
    """Not built yet."""
    raise InputError("odesweep bench is not built yet.")
