"""The numbers that a single run starts from."""

from ..measures.measure import Problem
from ..model.expression import evaluate


def starting_values(problem: Problem) -> dict[str, float]:
    """Every parameter and initial value, with formulas worked out."""
    values = {"t": problem.solver.t_start, **problem.system.values, **problem.values}
    for name, formula in problem.system.formulas.items():
        values.setdefault(name, float(evaluate([formula], values)[0]))
    return values
