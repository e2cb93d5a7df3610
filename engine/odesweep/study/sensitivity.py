"""The [sensitivity] table."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any

import msgspec

from ..errors import InputError
from ..measures import names as result_names
from ..measures import registry
from ..measures.indices import INDICES
from ..measures.variables import COMMON
from ..model.model import Model, check_settable
from ..support import checking
from ..support.options import Form, Option, one_of
from .sample import MOST_POINTS, ranges
from .schemes import SCHEMES, Scheme

WHERE = "[sensitivity]"
MOST_RANKED = 10**7  # ranks need all of one output's values in memory
MOST_FACTORS = 500


class Sensitivity:
    class Options(msgspec.Struct):
        ranges: Annotated[
            Any,
            Option(
                "The factors, each with its range as in a sample. Local derivatives need only the names.",
                Form.FACTORS,
                flags=("--range",),
                is_positional=True,
            ),
        ] = None
        of: Annotated[Any, Option("The variable to analyse.", Form.TEXT)] = "final"
        analysis: Annotated[Any, Option(f"{one_of(tuple(INDICES))}.", Form.TEXT)] = "sobol"
        samples: Annotated[int, Option("How many samples the analysis takes.", Form.COUNT)] = 4096
        seed: Annotated[int, Option("The seed of the analysis.")] = 0

        def __post_init__(self) -> None:
            checking.choice(self.analysis, INDICES, "unknown analysis")
            checking.count(self.samples, "samples", MOST_RANKED if self.analysis == "prcc" else MOST_POINTS)
            checking.count(self.seed, "seed", checking.LARGEST_SEED, least=0)

    def __init__(self, model: Model, options: Options, named: Collection[str]) -> None:
        """`named` are the measures that the study has a table for."""
        self.options = options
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
    measures = registry.combinable()
    declared = [*(own for measure in measures.values() for own in measure.VARIABLES), *COMMON.values()]
    if isinstance(variable, str) and (owner := result_names.measure_of(variable)) in measures:
        return str(owner)
    try:
        checking.choice(
            variable, [own.name for own in declared if own.flags is None], f"{WHERE}: `of` names no variable:"
        )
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
