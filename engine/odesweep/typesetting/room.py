"""Keeping count of the bytes of a page."""

from markupsafe import Markup


def size(markup: str) -> int:
    return len(markup.encode(errors="replace"))


class Room:
    """A number of bytes to spend, and the names of the parts that did not fit."""

    def __init__(self, free: int) -> None:
        self.free = free
        self.left_out: list[str] = []

    def take(self, what: str, part: Markup | None) -> Markup:
        """The part, or nothing if it is too large. None is a part that could not be made small enough."""
        if part is None or size(part) > self.free:
            self.left_out.append(what)
            return Markup()
        self.free -= size(part)
        return part
