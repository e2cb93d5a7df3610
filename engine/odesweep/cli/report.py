"""`odesweep report`."""

from ..errors import InputError


def report() -> None:
    """Not built yet."""
    raise InputError("odesweep report is not built yet.")
