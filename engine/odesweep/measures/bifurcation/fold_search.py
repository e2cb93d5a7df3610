"""A direct search for folds, which finds the loops that lie between the values at which equilibria are searched for.

Every closed branch has folds. They are the roots of f = 0, A v = 0 and |v| = 1 in the states, a vector v and the place
(Moore and Spence 1980, SIAM J. Numer. Anal. 17, 567-576). Newton's method reaches them from far away, however thin
the loop is.
"""

from collections.abc import Callable

import numpy as np

from ...compiler.functions import Newton
from ...compiler.slots import slots
from ...expressions.derivatives import along
from ...expressions.graph import ZERO, apply, constant, substitute
from ...solvers.problem import Batch
from ...solvers.roots import FIXED, GUESS, Guess, starts
from .setting import Setting

MOST_STATES = 24
PLACES = (np.arange(8) + 0.4871) / 8
STARTS = 16  # from each place


class FoldSearch:
    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        n = setting.n
        [span] = setting.spans.values()
        x, v, [place] = slots("y", n), slots("y", n, first=n), slots("y", 1, first=2 * n)
        # The states' sizes and the span are further inputs, so that no value is compiled in.
        *sizes, low, reach = slots("p", n + 2, first=len(setting.vector_field.names))
        self.ends = [span.low, np.log(span.high / span.low) if span.is_log else span.high - span.low]
        value = low * apply("exp", reach * place) if span.is_log else low + reach * place
        rates = substitute(setting.reduced.rates, {setting.variables[-1]: value})
        slopes = along(rates, {state: own * size for state, own, size in zip(x, v, sizes, strict=True)})
        self.equations = [*rates, *slopes, sum((own * own for own in v), ZERO) - constant(1)]
        vectors = np.random.RandomState(0).normal(size=(STARTS, n))
        states = starts(setting.reduced.free, {})
        # The second start is zero, where the equations of populations are degenerate.
        self.starts = np.pad(np.delete(states, 1, axis=0)[:STARTS], [(0, 0), (0, 0), (0, n + 1)])
        self.starts[:, FIXED, n:-1] = vectors / np.linalg.norm(vectors, axis=1)[:, None]
        self.starts[:, GUESS, -1] = 1

    def compile(self, on_compile: Callable[[], None]) -> None:
        inputs = len(self.setting.vector_field.names) + self.setting.n + 2
        self.newton = Newton(self.equations, inputs, on_compile)

    def folds(self, batch: Batch, p: np.ndarray, guess: Guess, typical: np.ndarray) -> np.ndarray:
        """Each z within the span, by rows, some more than once. `guess` is for the PLACES."""
        n = self.setting.n
        ones = np.ones((n + 1, len(PLACES)))
        extended = [np.vstack([values, ones]) for values in guess]
        extended[0][-1] = PLACES
        inputs = np.concatenate([p, typical, self.ends])[:, None] * ones[0]
        _, roots, singular = self.newton(extended, inputs, self.starts, STARTS, batch.cancel)
        is_wanted = ~singular & (roots[-1] > 0) & (roots[-1] < 1)
        return np.vstack([roots[:n], roots[-1]]).T[is_wanted]
