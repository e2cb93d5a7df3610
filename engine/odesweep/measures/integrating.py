"""What the measures that integrate have in common."""

from collections.abc import Callable
from dataclasses import replace

from ..solvers.integrator import Integrator
from ..solvers.runs import MOST_FLAGGED_GROUPS
from .measure import Measure
from .variables import BELOW_ATOL, STATE_LAST, STATUS, STEPS, STIFF_STEPS, T_LAST, Variable


class IntegratingMeasure(Measure):
    """Its constructor makes `integrator`, and its `fill` ends with `Runs.report`, which fills the common variables."""

    integrator: Integrator

    def variables(self) -> list[Variable]:
        system, groups = self.integrator.system, self.integrator.program.groups[:MOST_FLAGGED_GROUPS]
        variables = [*self.VARIABLES, STATUS, STEPS, STIFF_STEPS, T_LAST]
        if any(event.stop for event in system.events):
            variables.append(STATE_LAST)
        if groups:
            named = {code: [system.states[i] for i in group] for code, group in enumerate(groups, 1)}
            flags = {0: "none"} | {code: "+".join(names) for code, names in named.items()}
            warnings = {code: _trough_warning(names) for code, names in named.items()}
            variables.append(replace(BELOW_ATOL, flags=flags, warnings=warnings))
        return variables

    def compile(self, on_compile: Callable[[], None]) -> None:
        self.integrator.compile(on_compile)


def _trough_warning(names: list[str]) -> str:
    remedy = ", ".join(f"{name} = 0" for name in names)
    return (
        f"may be wrong: {' and '.join(names)} fell below atol while able to grow again. "
        f"Set atol = {{ {remedy} }} for purely relative control."
    )
