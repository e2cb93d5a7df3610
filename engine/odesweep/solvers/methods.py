"""Which methods `auto` takes."""

import math

from odesweep_kernels.methods.catalog import METHODS, STIFF, MethodSpec, Need

from ..compiler.program import Program
from ..model.solver import Solver

TAYLOR_REACH = 2.5  # how many steps of a Runge-Kutta method one of Taylor's replaces, on the benchmark models
MOST_TAYLOR_OPERATIONS = 4000  # in a step, which is compiled as straight code
# For the rival of each order of series: evaluations of the equations in a step, and other operations for each state.
RUNGE_KUTTA_WORK = {12: (6, 35), 16: (12, 105)}
CONTROL_WORK = 40
PRODUCTS_IN_REGISTERS = 4  # each further product of series costs double, in loads


def _suits_taylor(program: Program, solver: Solver, order: int) -> bool:
    """Whether a Taylor series method would take fewer operations than a Runge-Kutta pair over the same time."""
    # Its steps are chosen from the state at their start, and a zero there gives no scale without an atol.
    if program.watched or program.event_functions or program.tangents or not all(solver.atol.values()):
        return False
    n = len(program.y)
    stages, sums = RUNGE_KUTTA_WORK[order]
    if 2 * n * order > MOST_TAYLOR_OPERATIONS or not program.series:
        return False
    products = len(program.series.carries)
    products += max(products - PRODUCTS_IN_REGISTERS, 0)
    work = order * (program.series.step_operations + 2 * n + order * products // 2)
    runge_kutta_work = stages * program.series.rate_operations + sums * n + CONTROL_WORK
    return work <= min(MOST_TAYLOR_OPERATIONS, TAYLOR_REACH * runge_kutta_work)


def _cheapest(need: Need, rtol: float) -> MethodSpec:
    able = [method for method in METHODS.values() if method.tightest_rtol.get(need, math.inf) <= rtol]
    return max(able, key=lambda method: method.tightest_rtol[need])


def methods(program: Program, solver: Solver, interpolates: bool) -> list[MethodSpec]:
    """The method that starts each run, and then the one for its stiff stretches."""
    if solver.method != "auto":
        return [METHODS[solver.method]]
    taylor = _cheapest(Need.SERIES, solver.rtol)
    if _suits_taylor(program, solver, taylor.order):
        return [taylor, STIFF]
    if program.tangents:
        need = Need.SPECTRUM
    elif interpolates or program.watched or program.event_functions:
        need = Need.DENSE_OUTPUT
    else:
        need = Need.ENDS
    return [_cheapest(need, solver.rtol), STIFF]
