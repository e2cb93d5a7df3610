"""Writing TOML that keeps the order of every table, since that order is the grid's and the states'."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import tomli_w


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


@lru_cache(maxsize=4096, typed=True)
def _scalar(value: Any) -> str:
    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")


def _value(value: Any) -> str:
    if type(value) is float:
        return repr(value)
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(name)} = {_value(item)}' for name, item in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    return _scalar(value)


def _entries(table: Mapping[str, Any]) -> str:
    return "".join(f"{_key(name)} = {_value(value)}\n" for name, value in table.items())


def _is_section(value: Any) -> bool:
    entries = value if isinstance(value, list) and value else [value]
    return all(isinstance(entry, Mapping) for entry in entries)


def dumps(tables: Mapping[str, Any], prefix: str = "") -> str:
    """Top-level tables become sections, and so do those of a study's `model`. Deeper ones are inline."""
    sections = {name: value for name, value in tables.items() if _is_section(value)}
    text = _entries({name: value for name, value in tables.items() if name not in sections})
    for name, table in sections.items():
        if isinstance(table, list):
            text += "".join(f"\n[[{prefix}{_key(name)}]]\n{_entries(entry)}" for entry in table)
        else:
            text += f"\n[{prefix}{_key(name)}]\n"
            text += dumps(table, "model.") if name == "model" and not prefix else _entries(table)
    return text
