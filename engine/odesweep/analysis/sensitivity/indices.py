"""A global sensitivity analysis of a sweep's stored runs."""

from collections.abc import Mapping
from dataclasses import replace
from enum import IntEnum
from typing import cast

import numpy as np

from ...errors import InputError, suggest
from ...measures.indices import INDEX_STATUS, INDICES
from ...measures.variables import Noise, Variable, code_words
from ...store.schema import Store
from ...study.schemes import Scheme
from ...study.sensitivity import Sensitivity
from ...study.study import Study
from .. import noise
from . import failures, morris, prcc, sobol
from .outputs import Outputs

METHODS = {"sobol": sobol, "morris": morris, "prcc": prcc}
# The outputs of a sample lie within about this many standard deviations, from the least to the greatest.
DEVIATIONS = 4
# The solver's errors still matter up to so many times the width that they explain: by tolerances, or by known errors.
NEAR_TOLERANCES, NEAR_ERRORS = 25, 4


class Verdict(IntEnum):
    NOT_ANALYSED = 0
    OK = 1
    CONSTANT = 2
    MISSING = 3
    NEAR_TOLERANCE = 4
    TOO_FEW_SAMPLES = 5


WARNINGS: dict[int, str] = {
    Verdict.CONSTANT: "are constant within the solver's tolerance, so their indices are undefined (NaN). "
    "index_status marks them.",
    Verdict.MISSING: "have no value in some runs, so their indices are undefined (NaN). index_status marks them.",
    Verdict.NEAR_TOLERANCE: "are nearly constant, so their indices may only show the solver's errors. "
    "Tighten rtol and atol, or average for longer.",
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
        self.tolerances = noise.tolerances(study.problem, self.of.noise)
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

    def fill(self, store: Store) -> None:
        if failures.any_failed(store, self.status, self.design.size):
            return
        for point, first in enumerate(range(0, self.design.size, len(self.scheme))):
            with np.errstate(all="ignore"):
                store.commit_across(point, self._at(Outputs(store, self.stored, first, self.scheme)))

    def _at(self, outputs: Outputs) -> dict[str, np.ndarray]:
        found, too_few = self.method.estimate(outputs)
        mean, width = outputs.mean.reshape(self.shape), outputs.width.reshape(self.shape)
        floor, near = self._noise(outputs, np.abs(mean))
        cases = {
            Verdict.MISSING: ~np.isfinite(width + mean),
            Verdict.CONSTANT: width <= floor,
            Verdict.NEAR_TOLERANCE: width <= near,
            Verdict.TOO_FEW_SAMPLES: too_few.reshape(self.shape),
        }
        verdicts = np.select(list(cases.values()), list(cases), Verdict.OK).astype(np.int8)
        undefined = cases[Verdict.MISSING] | cases[Verdict.CONSTANT]
        found = {
            name: np.where(undefined, np.nan, values.reshape(-1, *self.shape))
            for name, values in found.items()
        }
        return found | {"index_status": verdicts}

    def _noise(self, outputs: Outputs, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The width that errors alone would give each output, and the width up to which they still matter."""
        if self.error:
            errors = Outputs(outputs.store, self.error, outputs.first, self.scheme).mean.reshape(self.shape)
            return DEVIATIONS * errors, NEAR_ERRORS * DEVIATIONS * errors
        relative, absolute = self.tolerances
        if self.shape and self.of.noise is Noise.ROUNDING:
            # What should be zero has the rounding of its largest neighbour.
            absolute = noise.ROUNDING * np.fmax.reduce(sizes, axis=-1, keepdims=True)
        floor = DEVIATIONS * (relative * sizes + absolute)
        return floor, NEAR_TOLERANCES * floor

    def check(self, store: Store, kept: str) -> None:
        """`kept` says what became of the runs."""
        if failures.any_failed(store, self.status, self.design.size):
            raise InputError(
                f"{failures.account(store, self.status, self.design)} Indices of the other runs alone would "
                f"mislead, so there are none. Narrow the ranges, or mend the cause. {kept}"
            )
