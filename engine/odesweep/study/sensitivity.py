"""The [sensitivity] table."""

from collections.abc import Collection, Mapping
from typing import Any

import msgspec

from ..errors import InputError
from ..measures import registry
from ..model.model import Model, check_settable
from ..support import checking
from .sample import MOST_POINTS, ranges
from .schemes import SCHEMES, Scheme

WHERE = "[sensitivity]"
MOST_RANKED = 10**7  # ranks need all of one output's values in memory
MOST_FACTORS = 500


class Sensitivity:
    class Options(msgspec.Struct):
        ranges: Any = None
        of: Any = "final"
        analysis: Any = "sobol"
        samples: int = 4096
        seed: int = 0

        def __post_init__(self) -> None:
            checking.choice(self.analysis, (*SCHEMES, "local"), "unknown analysis")
            checking.count(self.samples, "samples", MOST_RANKED if self.analysis == "prcc" else MOST_POINTS)
            checking.count(self.seed, "seed", 2**63 - 1, least=0)

    def __init__(self, model: Model, given: object, named: Collection[str]) -> None:
        """`named` are the measures that the study has a table for."""
        self.options = options = checking.options(Sensitivity.Options, given, WHERE)
        self.of, self.analysis = options.of, options.analysis
        self.measure = measure_of(self.of, named)
        self.scheme: Scheme | None = None
        if self.analysis == "local":
            self.factors = _names(model, options.ranges)
            return
        spreads = ranges(model, options.ranges, WHERE)
        self.factors = tuple(spreads)
        if len(spreads) > MOST_FACTORS:
            raise InputError(f"{WHERE}: {len(spreads):,} ranges are more than the limit of {MOST_FACTORS}.")
        least = len(spreads) + 3 if self.analysis == "prcc" else 2
        if options.samples < least:
            raise InputError(
                f"{WHERE}: too few samples. {self.analysis} needs at least {least} here, and usually hundreds."
            )
        self.scheme = SCHEMES[self.analysis](spreads, options.samples, options.seed)

    def describe(self) -> dict[str, Any]:
        if self.scheme is None:
            return {"ranges": list(self.factors), "of": self.of, "analysis": self.analysis}
        described = {name: spread.describe() for name, spread in self.scheme.ranges.items()}
        return msgspec.structs.asdict(self.options) | {"ranges": described}


def measure_of(variable: object, named: Collection[str]) -> str:
    """The measure that gives a variable. One that several give is taken from the first that is named."""
    for measure, variables in registry.VARIABLES.items():
        if isinstance(variable, str) and variable in variables:
            return measure
    if isinstance(variable, str) and variable.startswith(("branch_", "special_", "cycle_", "curve_")):
        return "continuation"
    known = [name for variables in registry.VARIABLES.values() for name in variables]
    try:
        checking.choice(variable, [*known, *registry.COMMON_VARIABLES], f"{WHERE}: `of` names no variable:")
    except InputError as error:
        raise InputError(f"{error} States and definitions go in `record`.") from None
    return next((name for name in registry.NAMES if name in named), "summary")


def _names(model: Model, given: object) -> tuple[str, ...]:
    """Local derivatives need only the names of the ranges."""
    if isinstance(given, Mapping):
        return tuple(ranges(model, given, WHERE))
    names = list(model.parameters) if given is None else [given] if isinstance(given, str) else given
    if not isinstance(names, list | tuple) or not names:
        raise InputError(f"{WHERE}: ranges must name parameters or states, got {checking.shown(given)}.")
    for name in names:
        check_settable(model, name, "cannot differentiate by")
    return tuple(dict.fromkeys(names))
