"""What the measures that integrate have in common."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np

from ..solvers.attempts import attempts
from ..solvers.integrator import Integrator
from ..solvers.problem import Batch
from ..solvers.runs import MOST_FLAGGED_GROUPS, Runs
from .measure import Measure
from .variables import BELOW_ATOL, STATE_LAST, STATUS, STEPS, STIFF_STEPS, T_LAST, Variable


class IntegratingMeasure(Measure):
    """Its constructor makes `integrator`, and its `integrate` takes runs through time."""

    RUNS: ClassVar[type[Runs]] = Runs
    integrator: Integrator

    def variables(self) -> list[Variable]:
        system, groups = self.integrator.system, self.integrator.program.groups[:MOST_FLAGGED_GROUPS]
        variables = [*self.VARIABLES, STATUS, STEPS, STIFF_STEPS, T_LAST]
        if any(event.stop for event in system.events):
            variables.append(STATE_LAST)
        if groups:
            given = self.integrator.problem.solver.atol
            named = {code: [system.states[i] for i in group] for code, group in enumerate(groups, 1)}
            flags = {0: "none"} | {code: "+".join(names) for code, names in named.items()}
            warnings = {code: _trough_warning(names, given) for code, names in named.items()}
            variables.append(replace(BELOW_ATOL, flags=flags, warnings=warnings))
        return variables

    def compile(self, on_compile: Callable[[], None]) -> None:
        self.integrator.compile(on_compile)

    @abstractmethod
    def integrate(self, runs: Runs, out: Mapping[str, np.ndarray]) -> None:
        """Take new runs to their end, and write every value of the measure's own variables."""

    def fill(self, batch: Batch, out: Mapping[str, np.ndarray]) -> None:
        for attempt, (runs, places) in enumerate(attempts(self.integrator, batch, self.RUNS)):
            own = out if attempt == 0 else {name: values[places] for name, values in out.items()}
            self.integrate(runs, own)
            runs.report(own)
            for name in own if attempt else ():
                out[name][places] = own[name]

    def stricter(self, factor: float, max_steps: float) -> Self:
        twin = copy.copy(self)
        twin.integrator = self.integrator.stricter(factor, max_steps)
        return twin


def _trough_warning(names: list[str], given: Mapping[str, float]) -> str:
    if not any(given.get(name) for name in names):
        return (
            f"may be wrong: {' and '.join(names)} fell below 1e-300, near the least that a float holds, "
            "while able to grow again. Write the equations in logarithms, or add a small inflow."
        )
    remedy = ", ".join(f"{name} = 0" for name in names)
    return (
        f"may be wrong: {' and '.join(names)} fell below atol while able to grow again. "
        f"Set atol = {{ {remedy} }} for purely relative control, or give no atol."
    )
