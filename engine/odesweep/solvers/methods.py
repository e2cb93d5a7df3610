"""Which methods `auto` takes."""

from ..compiler.program import Program
from ..model.solver import Solver

STIFF = "rodas5p"
# Each Runge-Kutta pair with the tightest rtol at which it is taken. The dense output of dop853 can miss the
# tolerance by two orders where stability limits the step, so it is kept for where order 5 is far slower.
PAIRS = {"tsit5": 1e-4, "verner7": 1e-10, "dop853": 0.0}
INTERPOLATING_PAIRS = {"tsit5": 1e-8, "dop853": 0.0}
# Each step also pays for making tangent vectors orthonormal, which favours long steps.
SPECTRUM_PAIRS = {"tsit5": 3e-6, "dop853": 0.0}
LONGER_SERIES_BELOW = 1e-8
TAYLOR_ORDERS = {"taylor12": 12, "taylor16": 16}
TAYLOR_REACH = 2.5  # how many steps of a Runge-Kutta method one of Taylor's replaces, on the benchmark models
MOST_TAYLOR_OPERATIONS = 4000  # in a step, which is compiled as straight code
# Evaluations of the equations in a step, and other operations for each state.
RUNGE_KUTTA_WORK = {"taylor12": (6, 35), "taylor16": (12, 105)}
CONTROL_WORK = 40
PRODUCTS_IN_REGISTERS = 4  # each further product of series costs double, in loads


def _suits_taylor(program: Program, solver: Solver, method: str) -> bool:
    # Its steps are chosen from the state at their start, and a zero there gives no scale without an atol.
    if program.watched or program.event_functions or program.tangents or not all(solver.atol.values()):
        return False
    order, n, (stages, sums) = TAYLOR_ORDERS[method], len(program.y), RUNGE_KUTTA_WORK[method]
    if 2 * n * order > MOST_TAYLOR_OPERATIONS or not program.series:
        return False
    products = len(program.series.carries)
    products += max(products - PRODUCTS_IN_REGISTERS, 0)
    work = order * (program.series.step_operations + 2 * n + order * products // 2)
    return work <= min(
        MOST_TAYLOR_OPERATIONS,
        TAYLOR_REACH * (stages * program.series.rate_operations + sums * n + CONTROL_WORK),
    )


def methods(program: Program, solver: Solver, interpolates: bool) -> list[str]:
    """The method that starts each run, and then the one for its stiff stretches."""
    if solver.method != "auto":
        return [solver.method]
    taylor = "taylor16" if solver.rtol < LONGER_SERIES_BELOW else "taylor12"
    if _suits_taylor(program, solver, taylor):
        return [taylor, STIFF]
    interpolates |= bool(program.watched or program.event_functions)
    pairs = SPECTRUM_PAIRS if program.tangents else INTERPOLATING_PAIRS if interpolates else PAIRS
    return [next(name for name, tightest in pairs.items() if solver.rtol >= tightest), STIFF]
