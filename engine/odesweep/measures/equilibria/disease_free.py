"""The equations of a model's disease-free state."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import InputError
from ...expressions.derivatives import jacobian
from ...expressions.graph import ZERO, Node, apply, fold, simplified, symbol, symbols
from ...model.structure.conservation import at_random
from ...solvers.vector_field import Reduced, VectorField

ASK = "Give it in [infection], as disease_free = { S = ..., R = 0 }."
MOSTLY = 0.9  # of the random samples
ROUNDING = 1e-12


def _origins(vector_field: VectorField, infected: list[str], new: Mapping[str, Node]) -> dict[str, set[str]]:
    """For each infected state, the uninfected ones that its members came from.

    A state that others only shed into, such as virus in water, has none.
    """
    names = vector_field.system.states
    rates = dict(zip(vector_field.system.states, vector_field.system.rates, strict=True))
    entering = jacobian([new.get(name, ZERO) for name in names], list(map(symbol, names)))
    moving = jacobian([rates[name] - new.get(name, ZERO) for name in names], list(map(symbol, names)))
    samples = at_random([*entering.values(), *moving.values()], highest=1)  # some parameters are fractions
    gains = dict(zip(entering, samples[: len(entering)], strict=True))
    flows = dict(zip(moving, samples[len(entering) :], strict=True))
    origins: dict[str, set[str]] = {name: set() for name in infected}
    for (i, j), gain in gains.items():
        if (
            names[j] not in infected
            and np.nanmean(gain > 0) > MOSTLY
            and set(symbols([rates[names[j]]])) & set(infected)
        ):
            origins[names[i]].add(names[j])
    for _ in infected:  # no chain of infected states is longer
        for (i, j), flow in flows.items():
            # What moves on from a state is no more than what leaves it.
            moves_on = np.all((flow > 0) & (flow <= -flows.get((j, j), 0.0) * (1 + ROUNDING)))
            if i != j and names[i] in infected and names[j] in infected and moves_on:
                origins[names[i]] |= origins[names[j]]
    return origins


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
    totals = dict(zip(start, vector_field.reduced(start, held).laws.T, strict=True))
    if not any(weights.any() for weights in totals.values()):
        return vector_field.reduced(start, held)
    whole = dict(zip(system.states, vector_field.laws(system.rates).T, strict=True))
    for name, sources in _origins(vector_field, infected, new).items():
        sources = sources & start.keys()
        if len({tuple(totals[source]) for source in sources}) > 1:
            raise InputError(
                f"[r0]: the disease-free state is not unique, and those in {name} could have come from "
                f"{' or '.join(sorted(sources))}. {ASK}"
            )
        if sources:
            source = min(sources)
            own = whole[source]
            share = whole[name] @ own / (own @ own) if own.any() else 1.0
            start[source] += vector_field.initial(name) * float(share)
    return vector_field.reduced(start, held)


def gross(rate: Node) -> Node:
    """The rate with no term cancelling another: the size against which it counts as zero."""

    def rule(node: Node, below: list[Node]) -> Node:
        if node.op in ("+", "-", "neg"):
            return sum(below, ZERO)
        if node.op == "/":
            return below[0] / apply("abs", node.args[1])
        return below[0] * below[1] if node.op == "*" else apply("abs", node)

    return fold([rate], rule)[rate]
