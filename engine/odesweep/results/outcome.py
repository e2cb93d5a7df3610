"""How the runs of a result ended, in words."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from odesweep_kernels.status import Status

from ..errors import LISTED_NAMES
from ..store.blocks import blocks
from . import accuracy
from .codes import phrase

BLOCK = 1 << 20
ADVICE = {
    Status.DIVERGED: "The solution grows without bound, and t_last says when.",
    Status.NOT_FINITE: "An equation gave NaN or infinity: check its domain near t_last.",
    Status.TOO_MANY_STEPS: "Raise max_steps, or use the method auto if the model is stiff.",
    Status.STEP_TOO_SMALL: "The equations may be singular at t_last. Otherwise loosen rtol or atol.",
    Status.UNRESOLVED: "The exponents do not sum to the mean divergence. Tighten rtol, or shorten the step.",
    Status.NOT_SETTLED: "The run keeps moving, as on a cycle or in chaos. If it only settles slowly, raise max_steps.",
    Status.NOT_CONVERGED: "A branch could not be followed to its end. What was found is stored.",
    Status.NOT_ISOLATED: "The equilibria form a continuum. steady_state gives the one that a run reaches.",
    Status.OUT_OF_ROOM: "More was found than is stored. Raise count, max_branches or max_points.",
    Status.NO_DISEASE_FREE_STATE: "R0 is not defined there.",
    Status.CHATTERING: "Events fire or a switch flips without end near t_last. Put a gap between conditions, "
    "smooth the switch with tanh, or stop the run first.",
    Status.TOO_MANY_PENDING: "More executions of events were waiting at t_last than there is room for. "
    "Raise the event's max_pending.",
    Status.BAD_SPLIT: "The split in [infection] does not meet the conditions for R0 there.",
}


@dataclass(frozen=True)
class Outcome:
    counts: Mapping[Status, int]
    warnings: list[str]

    @property
    def total(self) -> int:
        return sum(self.counts.values())

    @property
    def failures(self) -> dict[Status, int]:
        return {status: count for status, count in self.counts.items() if status > Status.STOPPED}

    def failure_line(self, notes: list[str]) -> str | None:
        if not self.failures:
            return None
        causes = ", ".join(f"{n:,} {phrase(status)}" for status, n in self.failures.items())
        details = f" ({'; '.join(notes)})" if notes else ""
        advice = ADVICE[max(self.failures, key=self.failures.__getitem__)]
        return f"{sum(self.failures.values()):,} of {self.total:,} runs failed: {causes}{details}. {advice}"


def _tally(codes: Any) -> dict[int, int]:
    counts = np.zeros(128, np.int64)
    for block in blocks(codes.shape, BLOCK):
        part = np.ravel(codes[block])
        # Nearly all runs end alike, and bincount is slow on bytes.
        others = part[part != part[0]]
        counts += np.bincount(others, minlength=len(counts))
        counts[part[0]] += len(part) - len(others)
    return {int(code): int(counts[code]) for code in np.flatnonzero(counts)}


def _named(result: Any, name: str, code: int) -> str:
    codes = result[name]
    if "named_by" not in codes.attrs:
        return ""
    labels = np.asarray(result[codes.attrs["named_by"]])
    found = np.zeros(len(labels), bool)
    for block in blocks(codes.shape, BLOCK):
        part = np.asarray(codes[block]) == code
        found[block[-1]] |= part.reshape(-1, part.shape[-1]).any(axis=0)
    names = [label.decode() if isinstance(label, bytes) else label for label in labels[found]]
    return f" ({', '.join(names[:LISTED_NAMES])}{', ...' * (len(names) > LISTED_NAMES)})"


def outcome(result: Any, study: str | None = None) -> Outcome:
    """Of an h5py file or an xarray Dataset. A variable's `warning_N` says what its code N means for users.

    Its `counts` names what its entries are, if they are not runs, and `named_by` the labels of its last dimension.
    `study` stands in for the attribute of that name.
    """
    counts = {Status(code): count for code, count in _tally(result["status"]).items()}
    warnings = []
    for name in result:
        attrs = result[name].attrs
        if any(key.startswith("warning_") for key in attrs):
            whole = f"{result[name].size:,} {attrs.get('counts', 'runs')}"
            warnings += [
                f"{n:,} of {whole}{_named(result, name, c)} {attrs[f'warning_{c}']}"
                for c, n in _tally(result[name]).items()
                if f"warning_{c}" in attrs
            ]
    if inaccurate := accuracy.warning(result, study or result.attrs.get("study", "")):
        warnings.append(inaccurate)
    return Outcome(counts, list(dict.fromkeys(warnings)))
