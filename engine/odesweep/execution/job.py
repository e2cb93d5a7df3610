"""A study as work: the variables of all its measures, and how a chunk of them is computed."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from odesweep_kernels.status import Status

from ..analysis.self_check import check
from ..analysis.sensitivity.indices import Indices
from ..measures.measure import Measure
from ..measures.variables import COMMON, STATUS, Variable
from ..model.pending import queue_of
from ..solvers.problem import Batch
from ..store.schema import FORMAT_VERSION, Buffers, Labels, Schema, Store, VariableLayout
from ..study.study import Study
from ..support import toml_text
from ..version import __version__

BATCH = 4096  # runs at a time, so that their records stay in the CPU's cache
SMALLEST_BATCH, MOST_SCRATCH_VALUES = 16, 2**23
RECORD_VALUES = 8  # for each state in a run's record, roughly


class Job:
    def __init__(self, study: Study) -> None:
        self.study = study
        several = len(study.measures) > 1
        variables = (
            {"status": replace(STATUS, description="the first failure among the measures")} if several else {}
        )
        self.stored_names: dict[str, dict[str, str]] = {}
        for name, measure in study.measures.items():
            own = {
                f"{name}_{v.name}" if several and v.name in COMMON else v.name: v for v in measure.variables()
            }
            self.stored_names[name] = {variable.name: stored for stored, variable in own.items()}
            variables |= own
        system = study.problem.system
        record = RECORD_VALUES * len(system.states) + len(system.parameters) + queue_of(system.events).rows
        scratch = max(1, record, *(measure.scratch_values for measure in study.measures.values()))
        self.batch = min(BATCH, max(SMALLEST_BATCH, MOST_SCRATCH_VALUES // scratch))
        table = study.sensitivity
        self.analysis = Indices(study, table, self.stored_names) if table and table.scheme else None
        self.check = check.SelfCheck(study, self.stored_names) if study.checked_measures else None
        self.schema = _schema(study, variables, self.analysis)

    def compile(self, on_compile: Callable[[], None]) -> None:
        for measure in self.study.measures.values():
            measure.compile(on_compile)

    def compute(self, start: int, buffers: Buffers, cancel: np.ndarray) -> list[str]:
        """Fill the buffers with the runs from `start` on. Returns the measures' notes on failures."""
        count, notes = len(buffers["status"]), []
        for first in range(0, count, self.batch):
            last = min(first + self.batch, count)
            batch = Batch(last - first, self.study.design.columns(start + first, start + last), cancel)
            for name, measure in self.study.measures.items():
                names = self.stored_names[name].items()
                fill = _fill_lone if batch.count == 1 and measure.is_vectorised else type(measure).fill
                fill(measure, batch, {own: buffers[stored][first:last] for own, stored in names})
            notes += batch.notes
        if len(self.stored_names) > 1:
            status = buffers["status"]
            status[:] = Status.OK
            for stored in self.stored_names.values():
                np.maximum(status, buffers[stored["status"]], out=status, where=status <= Status.STOPPED)
        return notes

    def finish(self, store: Store, call: "Call") -> None:
        """Fill what needs all the runs."""
        if self.check:
            self.check.fill(store, partial(call, _judge))
        if self.analysis:
            self.analysis.fill(store, partial(call, _repeat))


class Call(Protocol):
    def __call__(self, task: Callable[..., Any], *arguments: Any) -> Any:
        """`task(job, *arguments, cancel)`, where the kernels are, which on a cluster is a worker."""


def _judge(job: Job, *arguments: Any) -> Buffers:
    assert job.check
    return job.check.judge(*arguments)


def _repeat(job: Job, *arguments: Any) -> np.ndarray:
    assert job.analysis
    return job.analysis.repeat(*arguments)


def _fill_lone(measure: Measure, batch: Batch, out: Mapping[str, np.ndarray]) -> None:
    """NumPy sums a lone column in another order, which would change its last bits. So it gets a twin."""
    twins = batch.subset(np.zeros(2, int))
    both = {name: values.repeat(2, axis=0) for name, values in out.items()}
    measure.fill(twins, both)
    for name, values in out.items():
        values[:] = both[name][:1]


def _field(variable: Variable) -> VariableLayout:
    attrs: dict[str, Any] = {"long_name": variable.description, **variable.attrs}
    if variable.flags is not None:
        attrs["flag_values"] = np.array(list(variable.flags), np.int8)
        attrs["flag_meanings"] = " ".join(variable.flags.values())
    attrs |= {f"warning_{code}": text for code, text in variable.warnings.items()}
    return VariableLayout(variable.dims, variable.dtype, attrs)


def _schema(study: Study, variables: dict[str, Variable], analysis: Indices | None) -> Schema:
    sizes = dict(study.design.sizes)
    labels = {name: Labels(*coordinate) for name, coordinate in study.design.coordinates().items()}
    parts: list[Measure | Indices] = [*study.measures.values(), *([analysis] if analysis else [])]
    for part in parts:
        for dim, values in part.coordinates().items():
            sizes[dim], labels[dim] = len(values), Labels(dim, values.__getitem__, {})
    tables = study.describe()
    attrs = {
        "title": study.problem.model.name,
        "format_version": FORMAT_VERSION,
        "odesweep_version": __version__,
        "model": toml_text.dumps(tables["model"]),
        "study": toml_text.dumps(tables),
    }
    fields = {name: _field(variable) for name, variable in variables.items()}
    for measure in study.measures.values():
        for name, unit in measure.units().items():
            described: dict[str, Any] = labels if name in labels else fields
            described[name] = replace(described[name], attrs={**described[name].attrs, "units": unit})
    across = {variable.name: _field(variable) for variable in analysis.variables()} if analysis else {}
    overall = {variable.name: _field(variable) for variable in check.VARIABLES if study.checked_measures}
    return Schema(tuple(study.design.sizes), sizes, labels, fields, attrs, across, overall)
