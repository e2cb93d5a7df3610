"""The names that a result keeps for itself, whichever measures are on. The list is part of the file format."""

from collections.abc import Collection

DIMENSIONS = "run time state exponent point root eigenvalue parameter branch along special factor multiplier"
VARIABLES = """
    trajectory final minimum maximum time_of_maximum time_mean state_last
    lyapunov kaplan_yorke regime orbit
    equilibrium eigenvalue_real eigenvalue_imag stable steady_state r0 disease_free r0_elasticity
    first_order total_order mu_star mean_effect prcc p_value derivative elasticity index_status
"""
COMMON = ("status", "steps", "stiff_steps", "t_last", "state_last", "below_atol")
MEASURES = (
    "trajectory",
    "summary",
    "lyapunov",
    "orbit",
    "equilibria",
    "steady_state",
    "r0",
    "continuation",
    "fit",
)
PREFIXES = (
    "lyapunov_",
    "branch_",
    "special_",
    "cycle_",
    "curve_",
    "first_order_",
    "total_order_",
    "mu_star_",
    "prcc_",
    "fit_",
)
# Too usual as names of parameters to be kept from every result.
MORRIS = ("sigma",)
FIT = ("best", "lower", "upper", "observation", "observed", "fitted", "sum_of_squares", "log_likelihood")

RESERVED = frozenset(
    [*DIMENSIONS.split(), *VARIABLES.split(), *COMMON, *(f"{m}_{name}" for m in MEASURES for name in COMMON)]
)


def in_result(name: str, others: Collection[str], taken: Collection[str] = ()) -> str:
    """What a varied name is called in a result, beside the other varied names."""
    if name not in RESERVED and name not in taken and not name.startswith(PREFIXES):
        return name
    name += "_"
    while name in others:
        name += "_"
    return name
