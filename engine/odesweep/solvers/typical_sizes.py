"""How large each state of a vector field is likely to be in each run, whatever its units."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from ..compiler.slots import slots
from ..expressions.graph import ONE, Node, substitute, symbol, symbols, walk
from ..model.structure import balances
from ..model.structure.balances import Balance, Size

MOST_ENTRIES = 4_000_000  # of the balances' matrix
RIDGE = 1e-10  # for the sizes that nothing decides, which any value suits
# A term this far below the mean of its sum is left out, with those that are nearly as far, in so many rounds.
NEGLIGIBLE_LOG, NEARLY, ROUNDS = np.log(1e-3), 0.8, 4
# On these grids a matrix product is exact, so a run's bits do not depend on how BLAS divides a batch.
LOG_GRID, FACTOR_GRID = 2.0**-12, 2.0**-24
LARGEST_LOG = 600


def _on_grid(values: np.ndarray, grid: float) -> np.ndarray:
    return np.rint(values / grid) * grid


class TypicalSizes:
    """The sizes that suit the equations' `balances` best, by least squares in the logarithms."""

    def __init__(self, rates: Sequence[Node], initial: Sequence[Node], usual: Mapping[Node, Node]) -> None:
        """The states are the slots y. A parameter in an exponent has its `usual` value in every run."""
        self.n = n = len(rates)
        exponents = map(symbol, symbols([node.args[1] for node in walk(rates) if node.op == "^"]))
        if held := {slot: usual[slot] for slot in exponents if slot in usual}:
            rates = substitute(rates, held)
        rows, count = balances.balances(rates, slots("y", n))
        if len(rows) * count > MOST_ENTRIES:
            rows, count = [Balance(Size(ONE, {i: 1, n: -1}), balances.PACE) for i in range(n)], n + 1
        rows += balances.initial_balances(initial)
        distinct = {node: i for i, node in enumerate(dict.fromkeys(row.size.coefficient for row in rows))}
        self.coefficients = list(distinct)
        self.places = np.array([distinct[row.size.coefficient] for row in rows], int)
        self.weights = np.array([row.weight for row in rows])
        matrix = np.zeros((len(rows), count))
        for line, row in zip(matrix, rows, strict=True):
            line[list(row.size.exponents)] = list(row.size.exponents.values())
        self.matrix = _on_grid(matrix, FACTOR_GRID)
        self._solver = lru_cache(MOST_ENTRIES // (matrix.size + 1) + 1)(self._least_squares)

    def __call__(self, coefficients: np.ndarray) -> np.ndarray:
        """By (state, run), from the values of `coefficients` by (coefficient, run)."""
        count = coefficients.shape[1]
        if not (self.n and count):
            return np.ones((self.n, count))
        if count > 1 and (coefficients == coefficients[:, :1]).all():
            return np.repeat(self(coefficients[:, :1]), count, axis=1)
        with np.errstate(all="ignore"):
            logs = _on_grid(np.log(np.abs(coefficients)), LOG_GRID)[self.places]
        present = np.isfinite(logs)
        logs[~present] = 0
        found = self._solved(logs, present)
        left = np.arange(count)
        may_go = (self.weights >= balances.ARGUMENT)[:, None]
        for _ in range(ROUNDS):
            misses = (self.matrix @ found[:, left] + logs[:, left]) * (present[:, left] & may_go)
            worst = misses.min(axis=0)
            again = worst < NEGLIGIBLE_LOG
            if not len(left := left[again]):
                break
            present[:, left] &= misses[:, again] > NEARLY * worst[again]
            found[:, left] = self._solved(logs[:, left], present[:, left])
        return np.exp(found[: self.n].clip(-LARGEST_LOG, LARGEST_LOG))

    def _solved(self, logs: np.ndarray, present: np.ndarray) -> np.ndarray:
        """The runs that have the same terms share a matrix."""
        if (present == present[:, :1]).all():
            return _on_grid(self._solver(present[:, 0].tobytes()) @ logs, LOG_GRID)
        order = np.lexsort(np.packbits(present, axis=0))
        changes = np.flatnonzero(np.diff(present[:, order], axis=1).any(axis=0)) + 1
        found = np.empty((self.matrix.shape[1], logs.shape[1]))
        for runs in np.split(order, changes):
            found[:, runs] = self._solver(present[:, runs[0]].tobytes()) @ logs[:, runs]
        return _on_grid(found, LOG_GRID)

    def _least_squares(self, present: bytes) -> np.ndarray:
        """From the logarithms of the coefficients to those of the sizes."""
        weighted = self.matrix.T * (self.weights**2 * np.frombuffer(present, bool))
        normal = weighted @ self.matrix + RIDGE * np.eye(len(weighted))
        return _on_grid(-np.linalg.solve(normal, weighted), FACTOR_GRID)
