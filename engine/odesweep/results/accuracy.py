"""What a result's self-check found, in words."""

import math
import tomllib
from enum import IntEnum
from typing import Any

import numpy as np

from ..errors import LISTED_NAMES

ESTIMATE, CAUSE, HORIZON = NAMES = ("error_estimate", "error_cause", "error_horizon")
LIMIT_IN_RTOL, LEAST_LIMIT, FIXED_STEP_LIMIT = 100, 1e-4, 1e-2
TIGHTEST_ADVICE = 1e-14


class Cause(IntEnum):
    """Of a quantity's error, where that is beyond the limit. The numbers are part of the result file's format."""

    NOT_CHECKED = 0
    NONE = 1
    ROUNDING = 2
    RUNS_FAILED = 3
    CHECK_FAILED = 4
    CHAOS = 5
    RTOL = 6
    DIFFERENCE = 7
    ATOL = 8
    STEP = 9


UNCHECKED = {
    Cause.NOT_CHECKED: "the sweep is not finished",
    Cause.RUNS_FAILED: "the runs that the check picks all failed",
    Cause.CHECK_FAILED: "no stricter run reached its end within the check's budget of steps",
    Cause.ROUNDING: "all that is recorded is rounding noise",
}
EXPLANATIONS = {
    Cause.RTOL: "The errors of single steps add up or are amplified. Tighten rtol to {rtol:g}.",
    Cause.DIFFERENCE: "It is a small difference of large states. Tighten rtol to {rtol:g}, or make it a state.",
    Cause.ATOL: "atol is too coarse for the size of the states. Give no atol, or a smaller one.",
    Cause.STEP: "The fixed step is too long. Shorten step, or use the method auto.",
}


def limit(rtol: float, step: float | None) -> float:
    """The error, as a share of a quantity's peak, beyond which users must hear of it."""
    return FIXED_STEP_LIMIT if step else max(LIMIT_IN_RTOL * rtol, LEAST_LIMIT)


def _name(result: Any, index: int) -> str:
    label = np.asarray(result["state"])[index]
    return label.decode() if isinstance(label, bytes) else str(label)


def warning(result: Any, study: str) -> str | None:
    """Of an h5py file, or of a Dataset's variables. `study` is the result's attribute."""
    if CAUSE not in result:
        return None
    causes = np.asarray(result[CAUSE])
    if causes.max() <= Cause.CHAOS:
        return None
    errors = np.where(causes > Cause.CHAOS, result[ESTIMATE], -1)
    worst, *others = np.argsort(-errors, kind="stable")[: np.count_nonzero(errors > 0)].tolist()
    listed = ", ".join(_name(result, index) for index in others[:LISTED_NAMES])
    also = f" The same goes for {listed}{', ...' * (len(others) > LISTED_NAMES)}." if others else ""
    solver = tomllib.loads(study)["solver"]
    rtol = solver["rtol"] * limit(solver["rtol"], None) / min(errors[worst], 1) / 10
    advice = EXPLANATIONS[causes[worst]].format(rtol=max(10 ** math.floor(math.log10(rtol)), TIGHTEST_ADVICE))
    size = f"by {errors[worst]:.1e} of its peak" if np.isfinite(errors[worst]) else "altogether: it diverges"
    return f"{_name(result, worst)} may be wrong: in a stricter run it differs {size}. {advice}{also}"


def summary(result: Any) -> list[str]:
    """Nothing for a result without the check."""
    if CAUSE not in result:
        return []
    causes, errors = np.asarray(result[CAUSE]), np.asarray(result[ESTIMATE])
    if np.isnan(errors).all():
        return [f"unknown, since {UNCHECKED[causes.max()]}"]
    worst = int(np.nanargmax(errors))
    lines = [
        f"{errors[worst]:.1e} of its peak for {_name(result, worst)}, the most among a few runs done again"
    ]
    if not np.isnan(horizon := float(np.asarray(result[HORIZON]))):
        lines.append(f"There is chaos, so trajectories can only be trusted up to t = {horizon:.4g}.")
    return lines
