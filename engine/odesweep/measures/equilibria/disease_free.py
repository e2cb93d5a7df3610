"""The equations of a model's disease-free state."""

from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ...expressions.graph import ZERO, Node, simplified, symbol
from ...solvers.vector_field import Reduced, VectorField
from .origins import origins

ASK = "Give it in [infection], as disease_free = { S = ..., R = 0 }."


def equations(vector_field: VectorField, table: Mapping[str, Any], new: Mapping[str, Node]) -> Reduced:
    """The uninfected states, with the infected at zero.

    Where a conservation law leaves the state open, as in a closed population, its total is that of the initial
    state with the infected put back among the susceptible.
    """
    system = vector_field.system
    infected = table["states"]
    for name, rate in zip(system.states, system.rates, strict=True):
        [inflow] = simplified([rate], vector_field.fixed | dict.fromkeys(map(symbol, infected), ZERO))
        if name in infected and inflow.op == "number" and abs(inflow.value) > 0:
            raise InputError(
                f"[r0]: there is no disease-free state, since {name} changes at the rate {inflow.value:g} when "
                "nobody is infected. Set the inflow to zero, since R0 is not defined with it."
            )
    held = dict.fromkeys(infected, ZERO)
    for name, text in table.get("disease_free", {}).items():
        [value] = vector_field.at([system.expression(text, f"[infection] disease_free.{name}")], {})
        if name in infected and not (value.op == "number" and value.value == 0):
            raise InputError(f"[infection]: {name} is infected, so its disease-free value can only be 0.")
        held.setdefault(name, value)
    start = {name: vector_field.initial(name) for name in system.states if name not in held}
    reduced = vector_field.reduced(start, held)
    if all(law.keys() <= set(vector_field.counters) for law in reduced.laws):
        return reduced
    laws = [law for law in reduced.laws if law.keys().isdisjoint(vector_field.counters)]
    for name, shares in origins(vector_field, infected, new).items():
        sources = sorted(shares.keys() & start.keys())
        if len({tuple(source in law for law in laws) for source in sources}) > 1:
            raise InputError(
                f"[r0]: the disease-free state is not unique, and those in {name} could have come from "
                f"{' or '.join(sources)}. {ASK}"
            )
        if sources:
            start[sources[0]] += vector_field.initial(name) * shares[sources[0]]
    return vector_field.reduced(start, held)
