"""Writing TOML that keeps the order of every table, since that order is the grid's and the states'."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import tomli_w


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(name)} = {_value(item)}' for name, item in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if type(value) is float:
        return repr(value)
    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")


def dumps(tables: Mapping[str, Any], prefix: str = "") -> str:
    """Top-level tables become sections, and so do those of a study's `model`. Deeper ones are inline."""
    text = "".join(
        f"{_key(name)} = {_value(v)}\n" for name, v in tables.items() if not isinstance(v, Mapping)
    )
    for name, table in tables.items():
        if isinstance(table, Mapping):
            text += f"\n[{prefix}{_key(name)}]\n"
            if name == "model" and not prefix:
                text += dumps(table, "model.")
            else:
                text += "".join(f"{_key(key)} = {_value(value)}\n" for key, value in table.items())
    return text
