"""Limits for a picture of equilibria, which may run off to infinity or into states that mean nothing."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from matplotlib.axes import Axes

from .view import View

# A state is zero if it is this small beside its own largest value, and beside the largest of its equilibrium.
ROUNDING = 1e-12
# A point on a branch is located less exactly than a root.
NOISE = 1e-9
TAIL = 0.04
RUNAWAY = 4
MARGIN = 0.06
FAINT = 0.3
NEGATIVE = "a state is negative"


def without_counters(view: View, states: np.ndarray) -> View:
    """Without the panels of what no equilibrium fixes, unless nothing else was asked for. States are the last axis."""
    names = [str(name) for name in view.data["state"].values]
    has_values = dict(zip(names, np.isfinite(states).reshape(-1, len(names)).any(axis=0), strict=True))
    chosen = view.states or names
    kept = tuple(name for name in chosen if has_values[name])
    if len(kept) in (0, len(chosen)):
        return view
    others = ", ".join(name for name in chosen if not has_values[name])
    return replace(view, states=kept).noting(f"No equilibrium fixes {others}.")


def without_rounding(states: np.ndarray) -> np.ndarray:
    """States are the last axis. Each may have units of its own."""
    sizes = np.abs(states)
    own = np.fmax.reduce(sizes.reshape(-1, sizes.shape[-1]), initial=0)
    return np.where(
        sizes <= ROUNDING * np.minimum(own, np.fmax.reduce(sizes, -1, keepdims=True)), 0.0, states
    )


def least_sign(states: np.ndarray) -> np.ndarray:
    """The sign of the least state that has a value, along the last axis. It is NaN for padding."""
    return np.sign(np.fmin.reduce(without_rounding(states), axis=-1))


def without_noise(states: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Zero for what is tiny beside the usual size of its state. At the origin no other state gives a scale."""
    sizes = np.abs(np.nan_to_num(among[np.isfinite(among).any(axis=-1)]))
    floor = NOISE * np.percentile(sizes, 80, axis=0) if len(sizes) else 0
    return np.where(np.abs(states) <= floor, 0.0, states)


@dataclass(frozen=True)
class Framing:
    """Which points of some rows of equilibria are drawn faint, and how much each counts toward the limits."""

    faint: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(
        cls, x: np.ndarray, states: np.ndarray, stable: np.ndarray, widths: np.ndarray | float = 1
    ) -> Self:
        """`states` is by row, point and state. `widths` is how much of the x axis each point covers."""
        sign = least_sign(states)
        if not _are_negatives_real(np.broadcast_to(x, sign.shape), states, stable, sign):
            return cls(sign < 0, np.where(sign >= 0, widths, 0))
        shown = (sign >= 0) | (stable if stable.any() else sign < 0)
        return cls(np.zeros_like(stable), np.where(shown, widths, 0))

    def set_limits(self, axes: Axes, values: np.ndarray, marked: np.ndarray | tuple[()] = ()) -> None:
        """Frame one state's `values`, by row and point, and all of `marked`."""
        counted = (self.weights > 0) & np.isfinite(values)
        ends = [
            _extent(row[kept], weights[kept])
            for row, weights, kept in zip(values, self.weights, counted, strict=True)
            if kept.any()
        ]
        framed = np.append(ends, marked)
        if not framed.size:
            return
        low, high = framed.min(), framed.max()
        # What nearly fits is let in whole.
        rest, slack = values[~self.faint & np.isfinite(values)], (high - low) / 2
        low = rest.min() if low - slack <= rest.min() < low else low
        high = rest.max() if high < rest.max() <= high + slack else high
        size = max(abs(low), abs(high))
        span = high - low if high - low > 1e-9 * size else size or 1
        axes.set_ylim(low - MARGIN * span, high + MARGIN * span)

    def shows_faint(self, axes: Axes, values: np.ndarray) -> bool:
        low, high = axes.get_ylim()
        return bool((self.faint & (low < values) & (values < high)).any())


def _are_negatives_real(x: np.ndarray, states: np.ndarray, stable: np.ndarray, sign: np.ndarray) -> bool:
    """Stability alone does not tell: epidemic models have stable roots with negative populations.

    They are real where they carry on beyond the non-negative ones, or mirror them as in Lorenz's model.
    """
    covered, beyond = x[sign >= 0], x[stable & (sign < 0)]
    if not covered.size or (beyond < covered.min()).any() or (beyond > covered.max()).any():
        return True
    low, high = np.fmin.reduce(states, axis=(0, 1)), np.fmax.reduce(states, axis=(0, 1))
    return bool(((low < -ROUNDING * np.nanmax(high)) & np.isclose(-low, high, rtol=1e-3, atol=0)).any())


def _extent(values: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """The range of `values`, less an end that shoots away within a sliver of the axis."""
    order = np.argsort(values)
    values, share = values[order], np.cumsum(weights[order]) / weights.sum()
    low, high = values[np.searchsorted(share, [TAIL, 1 - TAIL])]
    reach = RUNAWAY * (high - low) or np.inf
    return low if values[0] < low - reach else values[0], high if values[-1] > high + reach else values[-1]
