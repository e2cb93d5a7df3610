"""Leaving out a file's drawings before libSBML reads it. They hold no mathematics, and are often not valid."""

import re
from xml.parsers import expat

# In Level 3 they are the packages layout and render. In Level 2 they stand in annotations.
NAMESPACE = re.compile(
    r"https?://(?:www\.sbml\.org/sbml/level3/version\d+/(?:layout|render)/version\d+"
    r"|projects\.eml\.org/bcb/sbml/(?:render/)?level2)"
)
LISTS = ("listOfLayouts", "listOfRenderInformation", "listOfGlobalRenderInformation")
_TAG_NAME = re.compile(rb"<[^\s/>]+")
_ATTRIBUTE = re.compile(rb"""\s+([^\s=]+)\s*=\s*(?:"[^"]*"|'[^']*')""")


class _Finder:
    """The spans of bytes that belong to drawings: whole elements, attributes, and declarations of namespaces."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.edges: list[int] = []
        """Where each span starts and ends. That of an element ends at the first tag after it."""
        self.prefixes: list[frozenset[str]] = [frozenset()]
        """Those that stand for drawings, in each open element. The empty one is the default namespace."""
        self.depth = 0
        """Within a drawing."""
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.Parse(data, True)

    def _close_span(self) -> None:
        if len(self.edges) % 2:
            self.edges.append(self.parser.CurrentByteIndex)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if self.depth:
            self.depth += 1
            return
        self._close_span()
        prefixes = self.prefixes[-1]
        for key, value in attributes.items():
            if key.partition(":")[0] == "xmlns":
                declared = {key.partition(":")[2]}
                prefixes = prefixes | declared if NAMESPACE.fullmatch(value) else prefixes - declared
        prefix, _, bare_name = name.rpartition(":")
        if len(self.prefixes) > 1 and (prefix in prefixes or bare_name in LISTS):
            self.edges.append(self.parser.CurrentByteIndex)
            self.depth = 1
            return
        self.prefixes.append(prefixes)
        # Either layout:required or xmlns:layout.
        keys = {
            key for key in attributes if ":" in key and key.removeprefix("xmlns:").split(":")[0] in prefixes
        }
        match = _TAG_NAME.match(self.data, self.parser.CurrentByteIndex) if keys else None
        while match and (match := _ATTRIBUTE.match(self.data, match.end())):
            if match[1].decode() in keys:
                self.edges += match.span()

    def _end(self, name: str) -> None:
        if self.depth:
            self.depth -= 1
        else:
            self._close_span()
            self.prefixes.pop()


def without_drawings(text: str) -> str:
    """The text must be well-formed XML. What is left of it stays on its lines."""
    if not NAMESPACE.search(text):
        return text
    data = text.encode()
    edges = _Finder(data).edges
    pieces = [data[first:last] for first, last in zip([0, *edges], [*edges, len(data)], strict=True)]
    pieces[1::2] = [b"\n" * drawing.count(b"\n") for drawing in pieces[1::2]]
    return b"".join(pieces).decode()
