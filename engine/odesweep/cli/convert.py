"""`odesweep convert`."""

from ..errors import InputError


def convert() -> None:
    """Not built yet."""
    raise InputError("odesweep convert is not built yet.")
