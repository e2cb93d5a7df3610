"""A global sensitivity analysis of a sweep's stored runs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from enum import IntEnum
from typing import cast

import numpy as np

from ...errors import InputError, suggest
from ...measures.indices import INDEX_STATUS, INDICES
from ...measures.variables import Noise, Variable, code_words
from ...solvers.problem import Batch
from ...store.schema import Store
from ...study.schemes import Scheme
from ...study.sensitivity import Sensitivity
from ...study.study import Study
from .. import repeating
from . import failures, morris, noise, prcc, sobol
from .outputs import Outputs

METHODS = {"sobol": sobol, "morris": morris, "prcc": prcc}
# The outputs of a sample lie within about this many standard deviations, from the least to the greatest.
DEVIATIONS = 4
NEAR_ERRORS = 4  # known errors still matter up to so many times the width that they explain
# In units of the measured noise: the width that it explains, and the width up to which it still matters.
NOISE_WIDTH, NEAR_NOISE = 10, 100
RANKED_BY_NOISE, PARTLY_RANKED_BY_NOISE = 0.2, 0.02  # shares of the runs
ROUNDING = 2.0**-47

Repeat = Callable[[Sequence[int], float], np.ndarray]


class Verdict(IntEnum):
    NOT_ANALYSED = 0
    OK = 1
    CONSTANT = 2
    MISSING = 3
    NEAR_TOLERANCE = 4
    TOO_FEW_SAMPLES = 5


WARNINGS: dict[int, str] = {
    Verdict.CONSTANT: "are constant within the solver's errors, or ranked by those, so their indices are "
    "undefined (NaN). index_status marks them.",
    Verdict.MISSING: "have no value in some runs, so their indices are undefined (NaN). index_status marks them.",
    Verdict.NEAR_TOLERANCE: "are nearly constant in some or all runs, so their indices may show the solver's errors. "
    "Tighten rtol, or average for longer.",
    Verdict.TOO_FEW_SAMPLES: "have too few samples for their indices to be trusted. Raise samples.",
}


class Indices:
    """They are worked out for each point of the study's grid, from the runs of its scheme there."""

    def __init__(
        self, study: Study, table: Sensitivity, stored_names: Mapping[str, Mapping[str, str]]
    ) -> None:
        self.design = study.design
        self.scheme = cast(Scheme, table.scheme)
        own = {v.name: v for v in study.measures[table.measure].variables() if v.flags is None}
        if table.of not in own:
            raise InputError(
                f"[sensitivity]: `of` must be a number that the runs give, and {table.of} is not. "
                f"{suggest(table.of, own)}"
            )
        self.of = own[table.of]
        self.method = METHODS[table.analysis]
        self.declared = INDICES[table.analysis]
        self.stored, self.status = (stored_names[table.measure][name] for name in (table.of, "status"))
        self.error = stored_names[table.measure].get(f"{table.of}_error")
        self.steps = stored_names[table.measure].get("steps")
        self.measure, self.problem = study.measures[table.measure], study.problem
        labels = study.measures[table.measure].coordinates()
        self.shape = tuple(len(labels[dim]) for dim in self.of.dims)
        if 0 in self.shape:
            raise InputError(f"[sensitivity]: {table.of} is empty for this model. Choose another `of`.")

    def coordinates(self) -> dict[str, np.ndarray]:
        return {"factor": np.array(list(self.scheme.ranges), object)}

    def variables(self) -> list[Variable]:
        dims = ("factor", *self.of.dims)
        of = {"of": self.of.name}
        status_attrs = {"counts": "outputs"}
        if dims[-1] == "state":
            status_attrs["named_by"] = "state"
        return [
            *(replace(variable, dims=dims, attrs=of) for variable in self.declared),
            replace(
                INDEX_STATUS,
                dims=self.of.dims,
                flags=code_words(Verdict),
                warnings=WARNINGS,
                attrs=status_attrs,
            ),
        ]

    def fill(self, store: Store, repeat: Repeat) -> None:
        """`repeat` is this class's, called where the kernels are."""
        if failures.any_failed(store, self.status, self.design.size):
            return
        for point, first in enumerate(range(0, self.design.size, len(self.scheme))):
            with np.errstate(all="ignore"):
                store.commit_across(point, self._at(Outputs(store, self.stored, first, self.scheme), repeat))

    def repeat(self, places: Sequence[int], steps: float, cancel: np.ndarray) -> np.ndarray:
        """The outputs of these runs, done again as `noise` says. They took at most so many steps."""
        columns = self.design.columns_at(np.array(places))
        columns |= {name: columns[name] * noise.NUDGE for name in self.scheme.ranges}
        strict = repeating.strict(self.measure, self.problem, steps)
        return strict.computed(Batch(len(places), columns, cancel))[self.of.name]

    def _at(self, outputs: Outputs, repeat: Repeat) -> dict[str, np.ndarray]:
        found, too_few = self.method.estimate(outputs)
        is_noise, is_near_noise = self._noise(outputs, repeat)
        cases = {
            Verdict.MISSING: ~np.isfinite(outputs.width + outputs.mean),
            Verdict.CONSTANT: is_noise | (outputs.width <= ROUNDING * np.abs(outputs.mean)),
            Verdict.NEAR_TOLERANCE: is_near_noise,
            Verdict.TOO_FEW_SAMPLES: too_few,
        }
        verdicts = np.select(list(cases.values()), list(cases), Verdict.OK).astype(np.int8)
        undefined = cases[Verdict.MISSING] | cases[Verdict.CONSTANT]
        found = {
            name: np.where(undefined, np.nan, values).reshape(-1, *self.shape)
            for name, values in found.items()
        }
        return found | {"index_status": verdicts.reshape(self.shape)}

    def _noise(self, outputs: Outputs, repeat: Repeat) -> tuple[np.ndarray, np.ndarray]:
        """Whether errors alone explain each output's spread, and whether they still matter to it."""
        store, width = outputs.store, outputs.width
        if self.of.noise is Noise.NONE:
            return width == 0, width == 0
        if self.error:
            floor = DEVIATIONS * Outputs(store, self.error, outputs.first, self.scheme).mean
            return width <= floor, width <= NEAR_ERRORS * floor
        size = len(self.scheme)
        places = [outputs.first + place for place in repeating.spread_out(size, noise.count(size))]
        steps = repeating.read(store, self.steps, places).max() if self.steps else 0.0
        both = repeating.read(store, self.stored, places), repeat(places, steps)
        found = noise.measured(*(values.reshape(len(places), -1).T for values in both))
        is_noise, is_near = (
            found.has_vanished | (width <= NOISE_WIDTH * found.size),
            width <= NEAR_NOISE * found.size,
        )
        if self.method is prcc:
            return is_noise | (found.misranked > RANKED_BY_NOISE), is_near | (
                found.misranked > PARTLY_RANKED_BY_NOISE
            )
        return is_noise, is_near

    def check(self, store: Store, kept: str) -> None:
        """`kept` says what became of the runs."""
        if failures.any_failed(store, self.status, self.design.size):
            raise InputError(
                f"{failures.account(store, self.status, self.design)} Indices of the other runs alone would "
                f"mislead, so there are none. Narrow the ranges, or mend the cause. {kept}"
            )
