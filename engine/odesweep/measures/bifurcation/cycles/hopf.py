"""Starting a branch of cycles at a Hopf point.

The guess is the linear oscillation x + a Re(q exp(iωt)) for the critical eigenvector q. It is corrected with its
amplitude a held and the parameter free, so the side on which the cycles lie need not be known.
"""

import math
from typing import NamedTuple

import numpy as np

from .collocation import Cycle, Flow, corrected, refitted
from .orbit import FEWEST_PIECES, PeriodicOrbit, joined, node_times

# How near to a Hopf point its first cycle is: in the span, in the log of the period, and its mean in its ranges.
BESIDE_IN_SPAN, BESIDE_IN_PERIOD, BESIDE_IN_MEAN = 2e-5, 1e-3, 0.05
AMPLITUDES = 0.3 ** np.arange(16)  # of the swing, tried in turn
# The first Newton step deforms the circle. Only the second finds the mean and the place, and may be larger.
NEWTON_GROWTH = 100
SWINGS = 0.02 * 3.0 ** np.arange(40)  # of the states' sizes
PROBE_PHASE = 0.7  # radians: off both axes, along which a nonlinear term might vanish
NONLINEAR = 1e-4  # of the linear terms


def is_beside(orbit: PeriodicOrbit, place: float, period: float, slack: float) -> bool:
    near = abs(orbit.place - place) < slack * BESIDE_IN_SPAN
    return near and abs(math.log(orbit.period / period)) < slack * BESIDE_IN_PERIOD


class Hopf(NamedTuple):
    z: np.ndarray
    period: float
    vector: np.ndarray
    """The eigenvector of iω."""
    eigenvalues: np.ndarray
    """Without the pair on the axis."""

    def is_beside(self, orbit: PeriodicOrbit, slack: float = 1) -> bool:
        mean = orbit.fingerprint[2:][: len(self.vector)]
        centred = np.abs(mean - self.z[:-1]) < BESIDE_IN_MEAN * slack * orbit.spreads
        return is_beside(orbit, self.z[-1], self.period, slack) and bool(centred.all())


def first_cycle(flow: Flow, hopf: Hopf) -> Cycle | None:
    x = hopf.z[:-1]
    swing = _swing(flow, hopf)
    mesh = np.linspace(0, hopf.period, FEWEST_PIECES + 1)
    floor = np.maximum(flow.floor, np.abs(swing))
    wave = (np.exp(2j * np.pi * node_times(mesh) / hopf.period)[..., None] * swing).real
    for amplitude in AMPLITUDES:
        guess = PeriodicOrbit.of(x + amplitude * wave, mesh, hopf.z[-1], np.zeros(len(x), bool), floor)
        found, _ = corrected(flow, guess, joined(wave, np.zeros(FEWEST_PIECES), 0), NEWTON_GROWTH)
        if found and hopf.is_beside(found.orbit) and 0 <= found.orbit.place <= 1:
            # Its velocity was taken along the circle, which errs where the point is almost degenerate.
            return refitted(corrected(flow, found.orbit, found.tangent)[0] or found)
    return None


def _swing(flow: Flow, hopf: Hopf) -> np.ndarray:
    """The eigenvector, small beside the states but large enough to feel the nonlinear terms.

    A state that is zero at every equilibrium has a size that is only a guess.
    """
    x = hopf.z[:-1]
    omega = 2 * np.pi / hopf.period
    vector = hopf.vector / np.abs(hopf.vector / (np.abs(x) + flow.floor)).max()
    turned = vector * np.exp(1j * PROBE_PHASE)
    states = x[:, None] + turned.real[:, None] * SWINGS
    rates = flow.function(states, flow.span.value(hopf.z[-1]))[: len(x)]
    # The linear terms alone give A Re(q) = -ω Im(q).
    misses = np.abs(rates / (omega * SWINGS) + turned.imag[:, None])
    is_linear = (misses <= NONLINEAR * np.abs(vector)[:, None])[vector != 0].all(axis=0)
    return vector * SWINGS[np.argmin(is_linear)]
