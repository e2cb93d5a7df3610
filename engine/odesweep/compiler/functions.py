"""Compiling expressions of the slots y and p, for work that does not integrate."""

from collections.abc import Callable, Sequence

import numpy as np

from odesweep_kernels.interface import Formulas, KernelBatch, Variant

from ..expressions.derivatives import jacobian
from ..expressions.graph import Node
from . import lowering
from .backend import target
from .backend.kernels import Kernels
from .backend.packing import PackedBatch
from .rewrites import finite_or_zero
from .slots import slots

NEVER = np.zeros(1, np.uint8)
MOST_ROOTS = 128
PLACES = {"p": 0}


def _table(rows: int, count: int) -> np.ndarray:
    return np.empty((rows, target.padded(count, target.register_width())))


class Function:
    """Arrays have a row for each slot or result, and a column for each point."""

    def __init__(
        self, results: Sequence[Node], unknowns: int, inputs: int, on_compile: Callable[[], None]
    ) -> None:
        # Most of a large Jacobian is the same zero, which is compiled once.
        distinct = {node: row for row, node in enumerate(dict.fromkeys(results))}
        self.unknowns, self.first_result = unknowns, unknowns + inputs
        self.size = self.first_result + len(distinct)
        self.rows = self.first_result + np.array([distinct[node] for node in results], int)
        formulas = Formulas(unknowns, inputs, len(distinct), lowering.routine(list(distinct), PLACES))
        self.kernels = Kernels(on_compile)
        self.kernel = self.kernels.add(Variant("evaluation", target.register_width()), formulas)

    def __call__(self, y: np.ndarray | float, p: np.ndarray) -> np.ndarray:
        count = p.shape[1]
        table = _table(self.size, count)
        table[: self.unknowns, :count], table[self.unknowns : self.first_result, :count] = y, p
        table[: self.first_result, count:] = 0
        self.kernels.run(self.kernel, PackedBatch(KernelBatch(table, count, NEVER)))
        return table[self.rows, :count]

    def of_head(self, p: np.ndarray, row: int | np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """For one run, a quick function of the vector [*y, p[row]]."""
        table = np.zeros_like(_table(self.size, 1))
        table[self.unknowns : self.first_result, 0] = p
        changing, column = np.append(np.arange(self.unknowns), self.unknowns + row), table[:, 0]
        run = self.kernels.bound(self.kernel, KernelBatch(table, 1, NEVER))

        def evaluate(point: np.ndarray) -> np.ndarray:
            column[changing] = point
            run()
            return column[self.rows]

        return evaluate


class Newton:
    def __init__(self, residual: Sequence[Node], inputs: int, on_compile: Callable[[], None]) -> None:
        self.n, self.inputs = len(residual), inputs
        entries = jacobian(residual, slots("y", self.n))
        formulas = Formulas(
            unknowns=self.n,
            inputs=inputs,
            results=self.n,
            function=lowering.routine(residual, PLACES),
            jacobian=lowering.routine(finite_or_zero(entries.values()), PLACES),
            pattern=lowering.table(list(entries), 2),
        )
        self.kernels = Kernels(on_compile)
        self.kernel = (
            self.kernels.add(Variant("newton", target.register_width()), formulas) if self.n else None
        )

    def __call__(
        self,
        guess: Sequence[np.ndarray],
        p: np.ndarray,
        starts: np.ndarray,
        fewest: int,
        cancel: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For every distinct root: its run, its unknowns as a column, and whether its Jacobian is singular.

        `guess` holds the first start and two sizes, as the kernel's table does.
        """
        n, count = self.n, p.shape[1]
        if self.kernel is None:
            return np.arange(count), guess[0], np.zeros(count, bool)
        room = min(len(starts), MOST_ROOTS + 1)
        table, out = _table(3 * n + self.inputs + 1, count), np.empty((count, room, 2 * n + 1))
        np.concatenate([*guess, p], out=table[:-1, :count])
        table[:, count:], table[-1] = np.nan, 0
        settings = np.array([float(fewest)])
        self.kernels.run(
            self.kernel, PackedBatch(KernelBatch(table, count, cancel, settings, starts.ravel(), out))
        )
        runs, places = np.nonzero(np.arange(table[-1].max()) < table[-1, :count, None])
        found = out[runs, places]
        return runs, found[:, :n].T, found[:, -1] != 0
