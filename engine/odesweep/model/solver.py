"""The [solver] table, which a model and a study share."""

import math
from collections.abc import Collection, Mapping
from typing import Annotated, Any

import msgspec

from odesweep_kernels.methods import catalog

from ..errors import InputError
from ..support import checking
from ..support.options import Form, Option, one_of

METHODS = ("auto", *(name for name, method in catalog.METHODS.items() if method.is_public))
FIXED_STEP_METHODS = tuple(name for name, method in catalog.METHODS.items() if method.has_fixed_step)

Positive = Annotated[float, msgspec.Meta(gt=0)]


class Solver(msgspec.Struct, frozen=True):
    method: Annotated[str, Option(f"{one_of(METHODS)}.")] = "auto"
    rtol: Annotated[float, msgspec.Meta(ge=1e-15), Option("Relative tolerance.")] = 1e-6
    atol: Annotated[
        Any,
        Option("Absolute tolerance, for all states or by name.", Form.TOLERANCE, "by each state's own size"),
    ] = None
    t_start: Annotated[float, Option("The time of the initial values.")] = 0.0
    t_end: Annotated[float | None, Option("The end of the span.")] = None
    step: Annotated[Positive | None, Option(f"The step of {' or '.join(FIXED_STEP_METHODS)}.")] = None
    max_step: Annotated[Positive | None, Option("The longest step.")] = None
    max_steps: Annotated[
        int | None, Option("The steps after which a run fails.", Form.COUNT, "by the measure")
    ] = None
    chunk_size: Annotated[int | None, Option("Runs in a chunk.", Form.COUNT, "by time and size")] = None

    def __post_init__(self) -> None:
        checking.choice(self.method, METHODS, "unknown method")
        for name in ("max_steps", "chunk_size"):
            if getattr(self, name) is not None:
                checking.count(getattr(self, name), name, 10**15)
        if self.method in FIXED_STEP_METHODS and self.step is None:
            raise InputError(f"the method {self.method} takes fixed steps, so it needs `step`.")
        if self.method not in FIXED_STEP_METHODS and self.step is not None:
            raise InputError(
                f"the method {self.method} chooses its own steps. Use max_step, or the method {FIXED_STEP_METHODS[0]}."
            )


class Layers(tuple[Any, ...]):
    """Several values of atol, each overriding those before it for the states that it names."""


KEYS = Solver.__struct_fields__


def drops_step(layer: Mapping[str, Any]) -> bool:
    """Whether it names a method for which an earlier layer's `step` makes no sense."""
    return "method" in layer and layer["method"] not in FIXED_STEP_METHODS


def merged(layers: list[Mapping[str, Any]], states: Collection[str]) -> Solver:
    """Each layer overrides those before it. In the result, `atol` is a table of the states that have one."""
    settings: dict[str, Any] = {}
    atol: dict[str, float] = {}
    valid = dict.fromkeys(states)
    for layer in layers:
        given = {
            key: value for key, value in checking.table(layer, "[solver]", KEYS).items() if value is not None
        }
        if drops_step(given):
            settings.pop("step", None)
        if isinstance(given.get("max_step"), float) and given["max_step"] == math.inf:
            given["max_step"] = None
        if "atol" in given:
            atol |= _tolerances(given["atol"], valid)
        settings |= given
    atol = {name: atol[name] for name in states if name in atol}
    return checking.options(Solver, settings | {"atol": atol}, "[solver]")


def _tolerances(given: object, states: Collection[str]) -> dict[str, float]:
    if isinstance(given, Layers):
        return {name: value for layer in given for name, value in _tolerances(layer, states).items()}
    if not isinstance(given, Mapping):
        return dict.fromkeys(states, _tolerance(given, "[solver]: atol"))
    for name in given:
        checking.choice(name, states, "[solver]: atol names the unknown state")
    return {name: _tolerance(value, f"[solver]: atol for {name}") for name, value in given.items()}


def _tolerance(given: object, what: str) -> float:
    value = checking.number(given, what)
    if value < 0:
        raise InputError(f"{what} must be zero or more, got {value:g}.")
    return value
