"""Branches of cycles in a bifurcation diagram, as the least and greatest value on each cycle."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..drawing.view import View
from .special_marks import Special, read

CYCLES = "#009e73"
ALONG = ("cycle_branch", "cycle_along")


@dataclass(frozen=True)
class Envelopes:
    """By run, branch and point. Without cycles there is no branch."""

    values: np.ndarray
    periods: np.ndarray
    stable: np.ndarray
    extremes: np.ndarray
    """The least and the greatest, by run, branch, point and state."""

    @classmethod
    def of(cls, view: View) -> Self:
        if "cycle_value" not in view.data:
            nothing = np.empty((view.run_count, 0, 0))
            return cls(
                nothing, nothing, nothing == 1, np.empty((2, *nothing.shape, view.data.sizes["state"]))
            )
        values, periods, stable = (
            read(view, f"cycle_{name}", *ALONG) for name in ("value", "period", "stable")
        )
        extremes = np.array([read(view, f"cycle_{name}", *ALONG, "state") for name in ("minimum", "maximum")])
        return cls(values, periods, stable == 1, extremes)

    def top(self, special: Special, period: float) -> np.ndarray:
        """Each state's greatest value on the cycle of a special point."""
        run = special.run
        misses = np.abs(self.values[run] - special.value) + np.abs(self.periods[run] - period)
        # Mirror images have the same value and period, up to their errors.
        return self.extremes[1, run][np.unravel_index(np.nanargmin(misses), misses.shape)]
