"""A study: a model, a design and measures."""

from collections import Counter
from dataclasses import replace
from typing import Any

import msgspec

from ..errors import InputError
from ..measures import names, registry
from ..measures.indices import INDICES
from ..measures.integrating import IntegratingMeasure
from ..measures.local_sensitivity.local import Local
from ..measures.measure import Measure
from ..model.model import Model, eventless, tables_of
from ..results import accuracy
from ..solvers.problem import Problem
from .design import Design, ListedRuns
from .options import StudyOptions
from .sample import Sample
from .schemes import Scheme
from .sensitivity import Sensitivity


class Study:
    def __init__(self, model: Model, options: StudyOptions) -> None:
        self.model, self.options, self.cluster = model, options, options.cluster
        if not options.has_events:
            model = eventless(model)
        # Numbers stay outside the model, so that they never change its compiled code.
        if options.formulas:
            model = model.with_values(options.formulas)
        self.sensitivity = None
        if options.sensitivity:
            self.sensitivity = Sensitivity(model, options.sensitivity, options.measures)
        self.design = Design(options.axes, self._rows(model), self._taken_names())
        for name, times in Counter([*options.numbers, *options.formulas, *self.design.names]).items():
            if times > 1:
                raise InputError(
                    f"{name} is given twice. Keep it in one of set, vary, sample, table and ranges."
                )
        varied = tuple(self.design.names)
        self.problem = Problem(
            model, options.numbers, varied, options.recorded, options.solver, options.end_is_given
        )
        self.measures = {name: self._measure(name) for name in options.measures}
        self.checked_measures = {
            name: measure
            for name, measure in self.measures.items()
            if options.check and isinstance(measure, IntegratingMeasure) and measure.is_self_checked
        }

    def _rows(self, model: Model) -> Sample | ListedRuns | Scheme | None:
        if self.options.sample is not None:
            return Sample(model, self.options.sample)
        if self.options.table is not None:
            return ListedRuns(self.options.table)
        return self.sensitivity.scheme if self.sensitivity else None

    def _taken_names(self) -> set[str]:
        variables = [own for name in self.options.measures for own in registry.measure_class(name).VARIABLES]
        if self.sensitivity:
            variables += INDICES[self.sensitivity.analysis]
        kinds = map(registry.measure_class, self.options.measures)
        is_checked = self.options.check and any(kind.is_self_checked for kind in kinds)
        return names.names_in(variables).union(accuracy.NAMES if is_checked else ())

    def _measure(self, name: str) -> Measure:
        kind, options, analysis = registry.measure_class(name), self.options.measures[name], self.sensitivity
        if analysis and analysis.analysis == "local" and analysis.measure == name:
            return Local(self.problem, lambda problem: kind(problem, options), analysis.of, analysis.factors)
        return kind(self.problem, options)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker builds the study anew."""
        measures = {name: self.measures[name].portable(own) for name, own in self.options.measures.items()}
        return Study, (self.model, replace(self.options, measures=measures))

    def describe(self) -> dict[str, Any]:
        """A study file's tables that give these same runs, with every default written out."""
        problem = self.problem
        settings = msgspec.structs.asdict(problem.solver)
        skipped = ("chunk_size",) if problem.end_is_given else ("chunk_size", "t_end")
        return {
            "record": list(problem.recorded),
            **({} if self.options.check is None else {"check": self.options.check}),
            **({"set": dict(sorted(problem.values.items()))} if problem.values else {}),
            **self.design.describe(),
            "solver": {
                key: value for key, value in settings.items() if value is not None and key not in skipped
            },
            **{name: measure.describe() for name, measure in self.measures.items()},
            **({"sensitivity": self.sensitivity.describe()} if self.sensitivity else {}),
            "model": tables_of(problem.model),
        }
