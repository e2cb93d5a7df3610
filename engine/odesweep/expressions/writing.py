"""Expressions as the text of a model's tables. Parsed again, the text gives the same graph."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import count
from typing import Any, NamedTuple

from .graph import Node, check_size, walk
from .parser import COMPARE, MAX_NESTING, NOT, POWER, PRECEDENCE, SIGN

ATOM = POWER + 1
LONGEST_REPEATED = 60  # characters; a longer part that is used twice gets a name
LONGEST = 2000
DEEPEST = MAX_NESTING // 3  # one operation may cost the parser two levels


class Text(NamedTuple):
    text: str
    level: int = ATOM
    depth: int = 0

    def within(self, level: int) -> str:
        return self.text if self.level >= level else f"({self.text})"


def _number(value: float) -> Text:
    if not math.isfinite(value):
        return Text("0/0" if math.isnan(value) else "1/0" if value > 0 else "-1/0", PRECEDENCE["/"])
    text = repr(value).removesuffix(".0")
    return Text(text, SIGN if text.startswith("-") else ATOM)


def _operation(op: str, args: list[Text]) -> Text:
    depth = 1 + max([arg.depth for arg in args])
    if op == "neg":
        return Text(f"-{args[0].within(POWER)}", SIGN, depth)
    if op == "not":
        return Text(f"not {args[0].within(ATOM)}", NOT, depth)
    if op not in PRECEDENCE:
        return Text(f"{op}({', '.join(arg.text for arg in args)})", ATOM, depth)
    level, (left, right) = PRECEDENCE[op], args
    if left.level == level and level not in (COMPARE, POWER):
        first, depth = left.text, max(left.depth, 1 + right.depth)
    else:
        first = left.within(level + 1)
    sign = op if op in "*/^" else f" {op} "
    return Text(f"{first}{sign}{right.within(level + 1)}", level, depth)


def nodes_in(value: Any) -> list[Node]:
    if isinstance(value, Node):
        return [value]
    if isinstance(value, Mapping | list | tuple):
        entries = value.values() if isinstance(value, Mapping) else value
        return [node for entry in entries for node in nodes_in(entry)]
    return []


def written(tables: Mapping[str, Any]) -> dict[str, Any]:
    """A model's tables with a number or text for each Node. Long or deep parts join [define]."""
    roots = nodes_in(tables)
    order = walk(roots)
    check_size(len(order))
    uses = Counter([*roots, *(arg for node in order for arg in node.args)])
    declared = [tables.get(key) for key in ("parameters", "states", "define")]
    taken = {name for table in declared if isinstance(table, Iterable) for name in table}
    taken |= {node.value for node in order if node.op == "symbol"}
    free_names = (name for number in count(1) if (name := f"part{number}") not in taken)
    texts: dict[Node, Text] = {}
    parts: dict[str, str] = {}
    for node in order:
        if not node.args:
            texts[node] = _number(node.value) if node.op == "number" else Text(node.value)
            continue
        # A text is dropped with its only use, or a long sum would keep every partial sum.
        args = [texts[arg] if uses[arg] > 1 else texts.pop(arg) for arg in node.args]
        texts[node] = text = _operation(node.op, args)
        if len(text.text) > (LONGEST_REPEATED if uses[node] > 1 else LONGEST) or text.depth > DEEPEST:
            texts[node] = Text(next(free_names))
            parts[texts[node].text] = text.text

    def filled(value: Any) -> Any:
        if isinstance(value, Node):
            return value.value if value.op == "number" and math.isfinite(value.value) else texts[value].text
        if isinstance(value, Mapping):
            return {key: filled(entry) for key, entry in value.items()}
        return list(map(filled, value)) if isinstance(value, list | tuple) else value

    result = filled(tables)
    return result | {"define": {**(result.get("define") or {}), **parts}} if parts else result
