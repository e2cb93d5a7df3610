"""Floquet multipliers that stay right on stiff and on strongly unstable cycles.

They are the eigenvalues of the monodromy matrix, which is the product of each step's map under the variational
equations y' = A(t) y. AUTO takes those maps from its collocation. Here they come from a five-stage Radau IIA method
(Hairer and Wanner 1996, Solving Ordinary Differential Equations II, section IV.5), because Gauss collocation does not
damp what is stiff.

The direction of the flow is deflated at every step. It gives the trivial multiplier, whose distance from 1 serves as
the error of all. Directions that grow too fast for the others to be seen beside them are deflated too, in place of a
full periodic Schur decomposition (Lust 2001, Int. J. Bifurcation and Chaos 11, 2389-2410).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from ..curve import TINY
from .orbit import PeriodicOrbit

STAGES = 5
RADAU = (np.sort(legendre.legroots([0] * (STAGES - 1) + [-1, 1])) + 1) / 2
_FROM_NODES = np.linalg.inv(legendre.legvander(2 * np.append(0, RADAU) - 1, STAGES))
SLOPE_AT_RADAU = 2 * legendre.legvander(2 * RADAU - 1, STAGES - 1) @ legendre.legder(_FROM_NODES)
AT_RADAU = np.eye(STAGES + 1)[1:]
RADAU_WEIGHTS = np.linalg.inv(SLOPE_AT_RADAU[:, 1:])[-1]
REACH = 2.0  # the most of a step times an eigenvalue that matters
GONE = 30  # e-folds of decay in a period, beyond which a direction need not be resolved
MOST_STEPS, MOST_ENTRIES = 4000, 2e7
NODE_STRIDE = 3  # the steps are chosen from the eigenvalues at every third node
DOMINANT = np.log(1e4)  # a multiplier this large, and this far above the least, is deflated
UNRESOLVED_LOG = -15  # a multiplier below this is lost in the errors of the product
TRUSTED, USELESS = 1e-3, 0.1  # how far the trivial multiplier may be from 1
NOISE = 1e-7  # in the log of a multiplier's size
ERROR_MARGIN = 10  # times the trivial multiplier's error: a log this near zero has no sign
LARGEST_LOG = 350  # so that a doubled cycle's squared multiplier does not overflow


@dataclass(frozen=True)
class Multipliers:
    trivial: float
    logs: np.ndarray
    """Of the others' sizes, from the largest down."""
    phases: np.ndarray
    """Complex numbers of size 1."""

    @property
    def values(self) -> np.ndarray:
        return np.append(self.trivial, np.exp(np.minimum(self.logs, LARGEST_LOG)) * self.phases)

    @property
    def error(self) -> float:
        return abs(self.trivial - 1) if np.isfinite(self.trivial) else np.inf

    @property
    def is_trusted(self) -> bool:
        return self.error < TRUSTED

    @property
    def is_stable(self) -> bool:
        return bool((self.sides < 0).all())

    @cached_property
    def sides(self) -> np.ndarray:
        """1 for each outside the unit circle, -1 for each inside, and 0 where its error could put it on either."""
        clear = (self.error < USELESS) & (np.abs(self.logs) > NOISE + ERROR_MARGIN * self.error)
        return np.where(clear, np.sign(self.logs), 0)

    @property
    def outside(self) -> np.ndarray:
        """How many are outside the circle: in all, real and positive, real and negative."""
        phases = self.phases[self.logs > 0]
        real = phases.real[phases.imag == 0]
        return np.array([len(phases), (real > 0).sum(), (real < 0).sum()])


def collocated(at: np.ndarray, slope_at: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """For each piece, y' - h A y at its collocation points, as a matrix that acts on y at its nodes.

    `at` and `slope_at` are by (point, node), and `matrices` holds h A by (piece, point, n, n). The result is by
    (piece, points * n, nodes * n).
    """
    count, points, n, _ = matrices.shape
    blocks = matrices[:, :, :, None, :] * -at[:, None, :, None]
    blocks += slope_at[:, None, :, None] * np.eye(n)[:, None, :]
    return blocks.reshape(count, points * n, -1)


def multipliers(
    orbit: PeriodicOrbit, velocity: np.ndarray, jacobian: Callable[[np.ndarray], np.ndarray]
) -> Multipliers:
    """`velocity` is by (piece, node, state). `jacobian` maps values (..., n) to A (..., n, n), in the orbit's units."""
    n = len(orbit.floor)
    try:
        mesh = _step_mesh(orbit, np.linalg.eigvals(jacobian(orbit.values[:, ::NODE_STRIDE])))
        steps = np.diff(mesh)[:, None]
        matrices = jacobian(orbit.at(mesh[:-1, None] + steps * RADAU)) * steps[..., None, None]
        blocks = collocated(AT_RADAU, SLOPE_AT_RADAU, matrices)
        maps = np.linalg.solve(blocks[..., n:], -blocks[..., :n])[:, -n:]
        directions = orbit.at(mesh[:-1], velocity) / orbit.units
        frames = np.linalg.qr(directions[..., None], "complete")[0]
        maps = _in_frames(maps, frames)
        trivial = float(np.exp(np.log(np.abs(maps[:, 0, 0])).sum()) * np.prod(np.sign(maps[:, 0, 0])))
        logs, phases = _product_eigenvalues(maps[:, 1:, 1:])
    except np.linalg.LinAlgError:
        return Multipliers(np.nan, np.full(n - 1, np.nan), np.ones(n - 1, complex))
    if n == 2 or logs[-1] < UNRESOLVED_LOG < logs[-2]:
        # Liouville's formula gives the product of all, however stiff the last is.
        logs[-1] = (np.trace(matrices, axis1=2, axis2=3) @ RADAU_WEIGHTS).sum() - logs[:-1].sum()
        phases[-1] = np.sign(np.prod(phases[:-1]).real)
    return Multipliers(trivial, logs, phases)


def _step_mesh(orbit: PeriodicOrbit, eigenvalues: np.ndarray) -> np.ndarray:
    """The mesh, with pieces divided to resolve what grows or lasts, and enough decay to outweigh the growth."""
    h = orbit.durations
    n = eigenvalues.shape[-1]
    sizes = np.abs(eigenvalues)
    is_lasting = eigenvalues.real * orbit.period > -GONE
    lasting = h * (sizes * is_lasting).max(axis=(1, 2)) / REACH
    decaying = h * sizes.max(axis=(1, 2)) / REACH
    growth = h @ eigenvalues.real.max(axis=(1, 2)).clip(0)
    needs = np.fmax(lasting, decaying * min(1, 2 * growth / decaying.sum()))
    most = min(MOST_STEPS, MOST_ENTRIES / (STAGES * n) ** 2)
    counts = np.ceil(needs * min(1, most / needs.sum())).clip(1)
    total = np.append(0, np.cumsum(counts))
    return np.interp(np.arange(total[-1] + 1), total, orbit.mesh)


def _in_frames(maps: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Each map from its own orthonormal frame to the next one's. Both are by (step, n, n)."""
    return np.roll(frames, -1, axis=0).transpose(0, 2, 1) @ maps @ frames


def _scaled_product(maps: np.ndarray) -> tuple[np.ndarray, float]:
    """The product with the last map on the left, scaled so that it cannot overflow, and the log of the scale."""
    product = maps
    scale = 0.0
    while len(product) > 1:
        paired = len(product) // 2 * 2
        product = np.concatenate([product[1:paired:2] @ product[:paired:2], product[paired:]])
        sizes = np.abs(product).max(axis=(1, 2)) + TINY
        product = product / sizes[:, None, None]
        scale += np.log(sizes).sum()
    return product[0], scale


def _product_eigenvalues(maps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of the product, as logs of sizes and phases, from the largest down."""
    product, scale = _scaled_product(maps)
    values, vectors = np.linalg.eig(product)
    order = np.argsort(-np.abs(values), kind="stable")
    values = values[order].astype(complex)
    leading = vectors[:, order[0]]
    logs = np.log(np.abs(values) + TINY) + scale
    phases = np.where(values != 0, values / np.abs(values), 1)
    count = 2 if values[0].imag else 1
    if logs[0] < DOMINANT or count == len(values) or logs[0] - logs[-1] < DOMINANT:
        return logs, phases
    # The dominant subspace is carried round the cycle, and the others are those of the maps on its complement.
    subspaces = np.empty((len(maps), len(values), count))
    subspace = np.column_stack([leading.real, leading.imag])[:, :count]
    for index, step in enumerate(maps):
        subspace = np.linalg.qr(subspace)[0] if count > 1 else subspace / np.abs(subspace).max()
        subspaces[index] = subspace
        subspace = step @ subspace
    frames = np.linalg.qr(subspaces, "complete")[0]
    other_logs, other_phases = _product_eigenvalues(_in_frames(maps, frames)[:, count:, count:])
    return np.append(logs[:count], other_logs), np.append(phases[:count], other_phases)
