"""Variables of codes, in words."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np


def meanings(attrs: Mapping[Any, Any]) -> dict[int, str]:
    """The stored word for each code of a variable with these attributes, if it holds codes."""
    codes = np.atleast_1d(attrs.get("flag_values", [])).tolist()
    return dict(zip(codes, attrs.get("flag_meanings", "").split(), strict=True))


def phrases(attrs: Mapping[Any, Any]) -> dict[int, str]:
    """The same, as they stand in a sentence."""
    return {code: word.replace("_", " ") for code, word in meanings(attrs).items()}


def phrase(code: IntEnum) -> str:
    return code.name.lower().replace("_", " ")
