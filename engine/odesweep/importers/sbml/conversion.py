"""An SBML model as a model's tables.

Each id keeps the meaning that it has in SBML's formulas, so a species is a concentration unless it has only
substance units.
"""

import math
import warnings
from collections import ChainMap, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ...errors import InputError, suggest
from ...expressions.compound import NAN, truth
from ...expressions.graph import ONE, TIME, ZERO, Node, apply, constant, symbol, symbols
from ...expressions.parser import RESERVED
from ...expressions.writing import nodes_in, written
from ...support.files import shown
from .composition import flatten
from .document import check_features, has_math, label
from .mathml import Formulas


def tables_of_sbml(document: Any, path: Path) -> dict[str, Any]:
    flatten(document, path)
    source = document.getModel()
    check_features(source)
    title = shown(" ".join(source.getName().split()), 200)
    return {"name": path.stem, "description": title, **written(_Conversion(source).tables())}


def _references(reaction: Any) -> Iterator[tuple[int, Any]]:
    yield from ((-1, reaction.getReactant(index)) for index in range(reaction.getNumReactants()))
    yield from ((1, reaction.getProduct(index)) for index in range(reaction.getNumProducts()))


def _reached(seeds: Iterable[str], links: dict[str, list[str]]) -> set[str]:
    found, waiting = set(), list(seeds)
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += links.get(name, ())
    return found


def _users(formulas: dict[str, Node]) -> dict[str, list[str]]:
    users = defaultdict(list)
    for name, formula in formulas.items():
        for used in symbols([formula]):
            users[used].append(name)
    return users


def _on(condition: Node) -> dict[str, Any]:
    return {"when": f"{condition.value:g}" if condition.op == "number" else condition, "from_edge": True}


def _warn_of_ties(events: list[tuple[str, dict[str, Any]]], users: dict[str, list[str]]) -> None:
    """SBML draws lots between equal priorities. That shows where one event changes what the other uses or sets."""
    touching = defaultdict(list)
    for index, (_, event) in enumerate(events):
        for name in {*symbols(nodes_in(event)), *event["set"]}:
            touching[event["priority"], name].append(index)
    for index, (place, event) in enumerate(events):
        for name in sorted(_reached(event["set"], users)):
            if others := [events[other][0] for other in touching[event["priority"], name] if other != index]:
                warnings.warn(
                    f"Where {place} and {others[0]} fall due together, SBML orders them at random, since they "
                    "have one priority. Here they act in the order of their triggers, and then in the file's.",
                    stacklevel=1,
                )
                return


class _Conversion:
    """Its tables are keyed by our names, which are the ids but for reserved words."""

    def __init__(self, model: Any) -> None:
        self.model, self.formulas = model, Formulas(model, self._rate_of)
        self.reactions = list(model.getListOfReactions())
        self.references = [list(_references(reaction)) for reaction in self.reactions]
        declared = [
            *model.getListOfSpecies(),
            *model.getListOfCompartments(),
            *model.getListOfParameters(),
            *(reference for listed in self.references for _, reference in listed if reference.isSetId()),
            *self.reactions,
        ]
        # A reserved word gets one underscore, by which it is found again. So t_ must then become t__.
        moved = {element.getId() for element in declared} & RESERVED
        self.scope: dict[str, Node] = {}
        self.elements: dict[str, Any] = {}
        for element in declared:
            id_ = element.getId()
            if id_ in self.scope:
                raise InputError(f"the id {id_} is declared twice. Rename {label(element)}.")
            name = f"{id_}_" if id_.rstrip("_") in moved else id_
            self.scope[id_], self.elements[name] = symbol(name), element
        self.taken = {*RESERVED, *self.elements}
        self.starts: dict[str, Node] = {}
        self.rates: dict[str, Node] = {}
        self.define: dict[str, Node] = {}
        self.amounts: dict[str, str] = {}
        """The state that holds the amount, for each species whose compartment may jump."""
        self.asked_rates: dict[str, tuple[str, str]] = {}
        self.unset: list[str] = []
        self.varying: set[str] = set()

    def tables(self) -> dict[str, Any]:
        events = [event for event in self.model.getListOfEvents() if has_math(event.getTrigger())]
        assignments = [self._assignments(event.getListOfEventAssignments()) for event in events]
        targets = {name for assigned in assignments for name in assigned}
        self._read_rules()
        for name in targets & self.define.keys():
            raise InputError(f"{name} is set by both an assignment rule and an event. Keep one.")
        self._read_starts()
        fluxes = self._read_reactions()
        self._balance_species(fluxes, targets)
        events = self._events([pair for pair in zip(events, assignments, strict=True) if pair[1]])
        events += self._constraints()
        self._define_rates()
        targets = {name for event in events for name in event.get("set", ())}
        self._check_unset(events, targets)
        self._define_non_finite(targets)
        self._hold_starting_values(targets)
        states = {name: start for name, start in self.starts.items() if name in self.rates}
        return {
            "parameters": {name: start for name, start in self.starts.items() if name not in states},
            "states": states,
            "define": self.define,
            "equations": {name: self.rates[name] for name in states},
            "events": events,
        }

    def _new_name(self, wanted: str) -> str:
        while wanted in self.taken:
            wanted += "_"
        self.taken.add(wanted)
        return wanted

    def _new_parameter(self, wanted: str, value: float) -> Node:
        name = self._new_name(wanted)
        self.starts[name] = constant(value)
        return symbol(name)

    def _named(self, id_: str, user: Any, *kinds: str) -> str:
        """Our name for an id that `user` refers to, which must be one of these kinds of element."""
        name = self.scope[id_].value if id_ in self.scope else None
        if name is None or self.elements[name].getElementName() not in kinds:
            fitting = [entry.getId() for entry in self.elements.values() if entry.getElementName() in kinds]
            raise InputError(
                f"{label(user)} names '{shown(id_)}', which is no {' or '.join(kinds)}. {suggest(id_, fitting)}"
            )
        return name

    def _assignments(self, elements: Iterable[Any]) -> dict[str, Node]:
        assigned = {}
        for element in filter(has_math, elements):
            id_ = element.getSymbol() if hasattr(element, "getSymbol") else element.getVariable()
            name = self._named(id_, element, "species", "compartment", "parameter", "speciesReference")
            if name in assigned:
                raise InputError(f"{label(element)} gives {id_} a second formula. Keep one.")
            assigned[name] = self.formulas.read(element, self.scope)
        return assigned

    def _read_rules(self) -> None:
        rules = self.model.getListOfRules()
        self.define = self._assignments(rule for rule in rules if rule.isAssignment())
        self.rates = self._assignments(rule for rule in rules if rule.isRate())
        for name in self.define.keys() & self.rates.keys():
            raise InputError(f"{name} has both an assignment rule and a rate rule. Keep one.")

    def _size(self, species: Any) -> Node:
        """What the species' amount is divided by in formulas."""
        name = self._named(species.getCompartment(), species, "compartment")
        is_point = self.elements[name].getSpatialDimensionsAsDouble() == 0
        return ONE if species.getHasOnlySubstanceUnits() or is_point else symbol(name)

    def _read_starts(self) -> None:
        assigned = self._assignments(self.model.getListOfInitialAssignments())
        for name in assigned.keys() & self.define.keys():
            raise InputError(f"{name} has both an assignment rule and an initial assignment. Keep one.")
        for name, element in self.elements.items():
            if name not in self.define and element.getElementName() != "reaction":
                self.starts[name] = assigned.get(name) or self._declared_value(name, element)

    def _declared_value(self, name: str, element: Any) -> Node:
        kind = element.getElementName()
        if kind == "species" and (element.isSetInitialAmount() or element.isSetInitialConcentration()):
            return self._species_start(name, element)
        if kind == "compartment" and element.isSetSize():
            return constant(element.getSize())
        if kind == "speciesReference" and not math.isnan(element.getStoichiometry()):
            return constant(element.getStoichiometry())
        if kind in ("parameter", "localParameter") and element.isSetValue():
            return constant(element.getValue())
        self.unset.append(name)
        return NAN

    def _species_start(self, name: str, species: Any) -> Node:
        """Where it must be converted, the file's number is a parameter: it holds when the size is varied."""
        size, is_amount = self._size(species), species.isSetInitialAmount()
        value = species.getInitialAmount() if is_amount else species.getInitialConcentration()
        if value == 0 or is_amount == (size is ONE):
            return constant(value)
        if is_amount:
            return self._new_parameter(f"{name}_initial_amount", value) / size
        return (
            self._new_parameter(f"{name}_initial_concentration", value) * self.scope[species.getCompartment()]
        )

    def _read_reactions(self) -> dict[str, Node]:
        """Define each reaction's rate, and return how fast they change the amount of each species."""
        fluxes: dict[str, Node] = {}
        for reaction, references in zip(self.reactions, self.references, strict=True):
            rate, law = self.scope[reaction.getId()], reaction.getKineticLaw()
            if not has_math(law):
                raise InputError(f"{label(reaction)} has no kinetic law. Give it one, or remove it.")
            local = {}
            for parameter in map(law.getParameter, range(law.getNumParameters())):
                name = self._new_name(f"{reaction.getId()}_{parameter.getId()}")
                local[parameter.getId()], self.elements[name] = symbol(name), parameter
                self.starts[name] = self._declared_value(name, parameter)
            self.define[rate.value] = self.formulas.read(law, ChainMap(local, self.scope), reaction)
            for sign, reference in references:
                name = self._named(reference.getSpecies(), reaction, "species")
                if not self.elements[name].getBoundaryCondition():
                    change = self._stoichiometry(reference, reaction) * rate
                    fluxes[name] = fluxes.get(name, ZERO) + (change if sign > 0 else -change)
        return fluxes

    def _stoichiometry(self, reference: Any, reaction: Any) -> Node:
        if reference.isSetStoichiometryMath():
            formula = self.formulas.read(reference.getStoichiometryMath(), self.scope, reaction)
            if reference.isSetId():
                name = self.scope[reference.getId()].value
                self.starts.pop(name, None)
                self.define[name] = formula
            return formula
        if reference.isSetId():
            return self.scope[reference.getId()]
        if math.isnan(reference.getStoichiometry()):
            raise InputError(
                f"{label(reaction)} has no stoichiometry for {reference.getSpecies()}. Give one."
            )
        return constant(reference.getStoichiometry() / reference.getDenominator())

    def _conversion_factor(self, species: Any) -> Node:
        id_ = species.getConversionFactor() or self.model.getConversionFactor()
        return symbol(self._named(id_, species, "parameter")) if id_ else ONE

    def _balance_species(self, fluxes: dict[str, Node], targets: set[str]) -> None:
        for name in fluxes:
            if name in self.rates or name in self.define or self.elements[name].getConstant():
                raise InputError(
                    f"the species {name} is constant or has a rule, and is also changed by a reaction. "
                    "Set its boundaryCondition to true."
                )
        self.varying = _reached(["t", *self.rates, *fluxes, *targets, *self.asked_rates], _users(self.define))
        for name, species in self.elements.items():
            if species.getElementName() != "species" or name in self.define:
                continue
            size, flux = self._size(species), self._conversion_factor(species) * fluxes.get(name, ZERO)
            growth = self.rates.get(size.value, ZERO)
            if name in self.rates:
                if size.value in targets:
                    self._hold_amount(name, size, self.rates.pop(name) * size + symbol(name) * growth)
            elif size.value in targets or (size.value in self.define and size.value in self.varying):
                self._hold_amount(name, size, flux)
            elif name in fluxes or growth is not ZERO:
                self.rates[name] = (flux - symbol(name) * growth) / size

    def _hold_amount(self, name: str, size: Node, rate: Node) -> None:
        self.amounts[name] = amount = self._new_name(f"{name}_amount")
        start = self.starts.pop(name)
        if start.op == "/" and start.args[1] is size:
            self.starts[amount] = start.args[0]
        elif start.op == "number" and name not in self.unset:
            self.starts[amount] = self._new_parameter(f"{name}_initial_concentration", start.value) * size
        else:
            self.starts[amount] = start * size
        self.rates[amount], self.define[name] = rate, symbol(amount) / size

    def _rate_of(self, target: Node, where: str) -> Node:
        """A name for it, which is defined once every equation is known."""
        if target.op != "symbol" or target is TIME:
            raise InputError(f"{where} takes rateOf of a formula. Its argument must be an id.")
        name = self._new_name(f"{target.value}_rate")
        self.asked_rates[name] = target.value, where
        return symbol(name)

    def _define_rates(self) -> None:
        def rate(name: str, where: str) -> Node:
            if name in self.amounts:
                size = self._size(self.elements[name])
                return (self.rates[self.amounts[name]] - symbol(name) * rate(size.value, where)) / size
            if name in self.define:
                raise InputError(
                    f"{where} needs rateOf({name}), which SBML forbids where a formula sets {name}."
                )
            return self.rates.get(name, ZERO)

        self.define |= {name: rate(*asked) for name, asked in self.asked_rates.items()}

    def _events(self, events: list[tuple[Any, dict[str, Node]]]) -> list[dict[str, Any]]:
        timings = [self._timing(event) for event, _ in events]
        tables = [
            self._event(event, self._action(event, assigned, any(timings)) | timing)
            for (event, assigned), timing in zip(events, timings, strict=True)
        ]
        ranked = [
            (label(event), table)
            for (event, _), table in zip(events, tables, strict=True)
            if "priority" in table
        ]
        if len(ranked) > 1:
            _warn_of_ties(ranked, _users(self.define))
        return tables

    def _timing(self, event: Any) -> dict[str, Node]:
        given = {"delay": event.getDelay(), "priority": event.getPriority()}
        timing = {
            key: self.formulas.read(own, self.scope, event) for key, own in given.items() if has_math(own)
        }
        if timing.get("delay") is ZERO:
            del timing["delay"]  # many tools write it for none
        return timing

    def _action(self, event: Any, assigned: dict[str, Node], may_wait: bool) -> dict[str, Any]:
        action: dict[str, Any] = {"old_values": event.getUseValuesFromTriggerTime()}
        if may_wait and action["old_values"] and assigned.keys() & self.amounts.keys():
            # The concentration is that of the trigger's time, but the compartment has its size at the execution.
            kept = {name: self._new_name(f"{name}_assigned") for name in assigned}
            action = {"remember": {kept[name]: value for name, value in assigned.items()}}
            assigned = {name: symbol(kept[name]) for name in assigned}
        changes = {}
        for name, value in assigned.items():
            if name in self.amounts:
                changes[self.amounts[name]] = value * self._size(self.elements[name])
            else:
                changes[name] = value
        return {"set": changes, **action}

    def _event(self, event: Any, action: dict[str, Any]) -> dict[str, Any]:
        trigger = event.getTrigger()
        condition = truth(self.formulas.read(trigger, self.scope, event))
        if condition.op == "==" and TIME in condition.args and "delay" not in action:
            # The time is equal to something for one instant, at which the event fires.
            moment = condition.args[condition.args[0] is TIME]
            if self.varying.isdisjoint(symbols([moment])):
                if not trigger.getInitialValue():
                    return {"at": moment, **action}
                condition = apply(">=", TIME, moment)
        flags = {"fire_at_start": not trigger.getInitialValue(), "persistent": trigger.getPersistent()}
        return _on(condition) | action | flags

    def _constraints(self) -> list[dict[str, Any]]:
        """What follows a broken constraint is undefined, so the run stops there."""
        broken = [
            apply("not", self.formulas.read(constraint, self.scope))
            for constraint in filter(has_math, self.model.getListOfConstraints())
        ]
        return [_on(condition) | {"stop": True, "fire_at_start": True} for condition in broken]

    def _check_unset(self, events: list[dict[str, Any]], targets: set[str]) -> None:
        used = set(symbols(nodes_in([self.starts, self.rates, self.define, events])))
        for name in self.unset:
            element = self.elements[name]
            is_needed = name in used or name in self.rates or name in self.amounts
            if element.getElementName() == "compartment" and (is_needed or name in targets):
                warnings.warn(f"Took the size of {label(element)} to be 1. The file has none.", stacklevel=1)
                self.starts[name] = ONE
            elif is_needed:
                raise InputError(f"{label(element)} has no value. Give it one, or an initial assignment.")
            elif name in targets:
                # It only notes what an event finds, so no other value depends on this choice.
                warnings.warn(
                    f"Took {label(element)} to be 0 until an event sets it. The file gives it no value.",
                    stacklevel=1,
                )
                self.starts[name] = ZERO

    def _define_non_finite(self, targets: set[str]) -> None:
        """A parameter must be finite, and a definition need not be."""
        for name, start in list(self.starts.items()):
            is_fixed = name not in self.rates and name not in targets
            if is_fixed and start.op == "number" and not math.isfinite(start.value):
                self.define[name] = self.starts.pop(name)

    def _hold_starting_values(self, targets: set[str]) -> None:
        """An initial assignment counts once. If it uses what later changes, its result is kept as a state."""
        users = _users(self.define | self.starts)
        first = [user for changing in ("t", *self.rates, *targets) for user in users.get(changing, ())]
        for name in _reached(first, users):
            if name in self.starts:
                self.rates.setdefault(name, ZERO)
