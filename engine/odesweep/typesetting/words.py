"""Numbers and users' text, as a page shows them."""

import math
from typing import Any

import numpy as np

LONGEST_LABEL = 120
MISSING = "–"


def clipped(text: str, limit: int = LONGEST_LABEL) -> str:
    return text if len(text) <= limit else text[: limit - 1] + "…"


def number(value: float, digits: int = 7) -> str:
    if math.isnan(value):
        return MISSING
    return (
        f"{value + 0.0:.{digits}g}".replace("e-0", "e-")
        .replace("e+0", "e")
        .replace("e+", "e")
        .replace("-", "−")
    )


def with_interval(value: float, low: float, high: float) -> str:
    ends = f" ({number(low, 3)} to {number(high, 3)})" if math.isfinite(low + high) else ""
    return number(value, 4) + ends


def cell(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return number(float(value))
    return MISSING if value is None else clipped(str(value))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
