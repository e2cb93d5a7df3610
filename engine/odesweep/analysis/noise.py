"""How much an output may vary from run to run through the solver's errors alone."""

import numpy as np

from ..expressions.derivatives import jacobian
from ..expressions.graph import evaluate, symbol
from ..measures.variables import Noise
from ..solvers.problem import Problem

ROUNDING = 1e-13
SOLVED = 1e-11  # roots and eigenvalues


def tolerances(problem: Problem, noise: Noise) -> tuple[np.ndarray | float, np.ndarray | float]:
    """The relative and the absolute part, each a number or one for each recorded quantity."""
    system, solver = problem.system, problem.solver
    if noise is Noise.ROUNDING:
        return SOLVED, 0.0
    relative = np.full(len(problem.recorded), ROUNDING)
    absolute = np.zeros(len(problem.recorded))
    slopes = jacobian(list(map(system.quantity, problem.recorded)), list(map(symbol, system.states)))
    for (i, j), slope in zip(slopes, evaluate(list(slopes.values()), problem.starting({})), strict=True):
        relative[i] = max(solver.rtol, ROUNDING)
        if np.isfinite(slope):
            absolute[i] += abs(slope) * solver.atol[system.states[j]]
    return relative, absolute
