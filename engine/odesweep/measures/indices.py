"""The variables that each sensitivity analysis adds. After `factor` they have the dimensions of what they explain."""

from .variables import Picture, Variable

BY_FACTOR = ("factor",)
ENDS = ("lower", "upper")


def _with_interval(name: str, description: str, picture: Picture | None = None) -> list[Variable]:
    ends = [Variable(f"{name}_{end}", f"{end} end of the 95% interval", BY_FACTOR) for end in ENDS]
    return [Variable(name, description, BY_FACTOR, picture=picture), *ends]


INDICES = {
    "sobol": (
        *_with_interval("first_order", "share of the variance that is due to the factor alone"),
        *_with_interval(
            "total_order", "share of the variance in which the factor has a part", Picture.INDICES
        ),
    ),
    "morris": (
        *_with_interval("mu_star", "mean size of the factor's effect, over its whole range", Picture.INDICES),
        Variable("sigma", "standard deviation of the factor's effect", BY_FACTOR, is_reserved=False),
        Variable("mean_effect", "mean of the factor's effect, with its sign", BY_FACTOR),
    ),
    "prcc": (
        *_with_interval("prcc", "partial rank correlation with the factor", Picture.INDICES),
        Variable("p_value", "chance of so strong a correlation if the factor had no effect", BY_FACTOR),
    ),
    "local": (
        Variable("derivative", "derivative by the factor", BY_FACTOR),
        Variable(
            "elasticity",
            "relative change for a relative change of the factor",
            BY_FACTOR,
            picture=Picture.INDICES,
        ),
    ),
}
INDEX_STATUS = Variable("index_status", "whether each output's indices can be trusted")
RESERVED_PREFIXES = tuple(
    variable.name.removesuffix(ENDS[0])
    for variables in INDICES.values()
    for variable in variables
    if variable.name.endswith(ENDS[0])
)
