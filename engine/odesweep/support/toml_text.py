"""Writing TOML that keeps the order of every table, since that order is the grid's and the states'."""

import re
from collections.abc import Mapping
from typing import Any

import tomli_w

# tomli_w goes through text a character at a time, so it is asked only for what may need escapes.
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_PLAIN_TEXT = re.compile(r'[^\x00-\x1f\x7f"\\]*')


def _key(name: str) -> str:
    return name if _BARE_KEY.fullmatch(name) else tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


def _scalar(value: Any) -> str:
    if type(value) is str and _PLAIN_TEXT.fullmatch(value):
        return f'"{value}"'
    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")


def _value(value: Any) -> str:
    if type(value) is float:
        return repr(value)
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(name)} = {_value(item)}' for name, item in value.items())} }}"
    if isinstance(value, list | tuple):
        is_column = set(map(type, value)) == {float}
        return f"[{', '.join(map(repr if is_column else _value, value))}]"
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
