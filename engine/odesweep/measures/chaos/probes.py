"""The formulas that a spectrum reads at the end of each leg."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from ...compiler.dynamics import MOST_JACOBIAN_ENTRIES
from ...expressions.derivatives import along, jacobian
from ...expressions.graph import ONE, TIME, ZERO, Node, apply, symbol, walk
from ...model.structure import forms
from ...model.system import System

PERIODIC = ("sin", "cos", "tan")


class Readings(NamedTuple):
    """Views of a batch's outputs."""

    forcing: np.ndarray  # df/dt, for each state
    radians: np.ndarray  # the angle that one unit of each state is, or 0
    frequencies: np.ndarray  # of the forcing
    jacobian: np.ndarray  # the entries of `Probes.pattern`


class Probes:
    def __init__(self, system: System) -> None:
        states = list(map(symbol, system.states))
        entries = jacobian(system.rates, states, most_entries=MOST_JACOBIAN_ENTRIES)
        self.pattern = list(entries)
        forcing = along(system.rates, {TIME: ONE})
        parts = [forcing, _radians(system, states), forms.frequencies(system), list(entries.values())]
        self.formulas = [node for part in parts for node in part]
        self._ends = np.cumsum([len(part) for part in parts])

    def read(self, outputs: np.ndarray) -> Readings:
        return Readings(*np.split(outputs, self._ends[:-1]))


def _radians(system: System, states: list[Node]) -> list[Node]:
    angles = list(dict.fromkeys(node.args[0] for node in walk(system.rates) if node.op in PERIODIC))
    slopes: list[dict[Node, None]] = [{} for _ in states]
    for (_, state), slope in jacobian(angles, states).items():
        slopes[state][apply("abs", slope)] = None
    return [reduce(lambda a, b: apply("max", a, b), own) if own else ZERO for own in slopes]
