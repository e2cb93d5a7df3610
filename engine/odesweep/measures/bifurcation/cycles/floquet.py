"""Floquet multipliers that stay right on stiff and on strongly unstable cycles.

The variational equations get a Radau method of their own, because Gauss collocation does not damp what is
stiff. The direction of the flow is split off at every step, and so are the directions that grow too fast for
the others to be seen beside them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from .orbit import Orbit

STAGES = 5
RADAU = (np.sort(legendre.legroots([0] * (STAGES - 1) + [-1, 1])) + 1) / 2
_FROM_NODES = np.linalg.inv(legendre.legvander(2 * np.append(0, RADAU) - 1, STAGES))
SLOPE_AT_RADAU = 2 * legendre.legvander(2 * RADAU - 1, STAGES - 1) @ legendre.legder(_FROM_NODES)
AT_RADAU = np.eye(STAGES + 1)[1:]
RADAU_WEIGHTS = np.linalg.inv(SLOPE_AT_RADAU[:, 1:])[-1]
REACH = 2.0  # the most of a step times an eigenvalue that matters
GONE = 30  # e-folds of decay in a period, beyond which a direction need not be resolved
MOST_STEPS, MOST_ENTRIES = 4000, 2e7
DOMINANT = np.log(1e4)
TRUSTED, USELESS = 1e-3, 0.1  # how far the trivial multiplier may be from 1
NOISE = 1e-7  # in the log of a multiplier's size
LARGEST_LOG = 350


@dataclass(frozen=True)
class Multipliers:
    trivial: float
    logs: np.ndarray
    """Of the others' sizes, from the largest down."""
    phases: np.ndarray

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
        clear = (self.error < USELESS) & (np.abs(self.logs) > NOISE + 10 * self.error)
        return np.where(clear, np.sign(self.logs), 0)

    @property
    def outside(self) -> np.ndarray:
        """How many are outside the circle: in all, real and positive, real and negative."""
        phases = self.phases[self.logs > 0]
        return np.array(
            [len(phases), *(((phases.imag == 0) & (side * phases.real > 0)).sum() for side in (1, -1))]
        )


def collocated(at: np.ndarray, slope_at: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """For each piece, y' - A y at its collocation points as a matrix on its nodes. A is by (piece, point)."""
    count, points, n, _ = matrices.shape
    blocks = matrices[:, :, :, None, :] * -at[:, None, :, None]
    blocks += slope_at[:, None, :, None] * np.eye(n)[:, None, :]
    return blocks.reshape(count, points * n, -1)


def multipliers(
    orbit: Orbit, velocity: np.ndarray, jacobian: Callable[[np.ndarray], np.ndarray]
) -> Multipliers:
    """`jacobian` is of the orbit's values, in its units."""
    n = len(orbit.floor)
    try:
        edges = _edges(orbit, np.linalg.eigvals(jacobian(orbit.values[:, ::3])))
        steps = np.diff(edges)[:, None]
        matrices = jacobian(orbit.at(edges[:-1, None] + steps * RADAU)) * steps[..., None, None]
        blocks = collocated(AT_RADAU, SLOPE_AT_RADAU, matrices)
        maps = np.linalg.solve(blocks[..., n:], -blocks[..., :n])[:, -n:]
        frames = np.linalg.qr((orbit.at(edges[:-1], velocity) / orbit.units)[..., None], "complete")[0]
        maps = _in_frames(maps, frames)
        trivial = float(np.exp(np.log(np.abs(maps[:, 0, 0])).sum()) * np.prod(np.sign(maps[:, 0, 0])))
        logs, phases = _of_product(maps[:, 1:, 1:])
    except np.linalg.LinAlgError:
        return Multipliers(np.nan, np.full(n - 1, np.nan), np.ones(n - 1, complex))
    if n == 2 or logs[-1] < -15 < logs[-2]:
        # Liouville's formula gives the product of all, however stiff the last is.
        logs[-1] = (np.trace(matrices, axis1=2, axis2=3) @ RADAU_WEIGHTS).sum() - logs[:-1].sum()
        phases[-1] = np.sign(np.prod(phases[:-1]).real)
    return Multipliers(trivial, logs, phases)


def _edges(orbit: Orbit, eigenvalues: np.ndarray) -> np.ndarray:
    """The mesh, with pieces divided to resolve what grows or lasts, and enough decay to outweigh the growth."""
    h, sizes, n = orbit.durations, np.abs(eigenvalues), eigenvalues.shape[-1]
    lasting = h * (sizes * (eigenvalues.real * orbit.period > -GONE)).max(axis=(1, 2)) / REACH
    decaying = h * sizes.max(axis=(1, 2)) / REACH
    growth = h @ eigenvalues.real.max(axis=(1, 2)).clip(0)
    needs = np.fmax(lasting, decaying * min(1, 2 * growth / decaying.sum()))
    most = min(MOST_STEPS, MOST_ENTRIES / (STAGES * n) ** 2)
    counts = np.ceil(needs * min(1, most / needs.sum())).clip(1)
    total = np.append(0, np.cumsum(counts))
    return np.interp(np.arange(total[-1] + 1), total, orbit.edges)


def _in_frames(maps: np.ndarray, frames: np.ndarray) -> np.ndarray:
    return np.roll(frames, -1, axis=0).transpose(0, 2, 1) @ maps @ frames


def _of_product(maps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of the product, as logs of sizes and phases, from the largest down."""
    product, scale = maps, 0.0
    while len(product) > 1:
        paired = len(product) // 2 * 2
        product = np.concatenate([product[1:paired:2] @ product[:paired:2], product[paired:]])
        sizes = np.abs(product).max(axis=(1, 2)) + 1e-300
        product, scale = product / sizes[:, None, None], scale + np.log(sizes).sum()
    values, vectors = np.linalg.eig(product[0])
    order = np.argsort(-np.abs(values), kind="stable")
    values, leading = values[order].astype(complex), vectors[:, order[0]]
    logs, phases = np.log(np.abs(values) + 1e-300) + scale, np.where(values, values / np.abs(values), 1)
    count = 2 if values[0].imag else 1
    if logs[0] < DOMINANT or count == len(values) or logs[0] - logs[-1] < DOMINANT:
        return logs, phases
    spans = np.empty((len(maps), len(values), count))
    span = np.column_stack([leading.real, leading.imag])[:, :count]
    for index, step in enumerate(maps):
        spans[index] = span = np.linalg.qr(span)[0] if count > 1 else span / np.abs(span).max()
        span = step @ span
    rest = _of_product(_in_frames(maps, np.linalg.qr(spans, "complete")[0])[:, count:, count:])
    return np.append(logs[:count], rest[0]), np.append(phases[:count], rest[1])
