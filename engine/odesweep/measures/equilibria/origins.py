"""Where the infected came from, read off the terms that one equation loses and another gains."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from ...expressions.graph import ONE, Node, constant, evaluate, fold, symbol, symbols, walk
from ...model.structure.terms import Monomial, expanded, power, product
from ...solvers.vector_field import VectorField

ROUNDING = 1e-12
MOST_SHARERS = 10  # the states among which a loss is looked for


class _Term(NamedTuple):
    state: str
    """Whose equation has it."""
    monomial: Monomial
    size: float


def origins(
    vector_field: VectorField, infected: Sequence[str], new: Mapping[str, Node]
) -> dict[str, dict[str, Node]]:
    """For each infected state, the uninfected ones that its members came from, and how much of each makes one.

    That is 1 unless their units differ. A state that others only shed into, such as virus in water, has none.
    """
    flows = _Flows(vector_field, new)
    found: dict[str, dict[str, Node]] = {name: {} for name in infected}
    for name in new:
        for gain, loss in flows.links(name, flows.new[name]):
            if loss.state not in infected:
                found[name].setdefault(loss.state, flows.conversion(gain, loss))
    moves = [
        (gain, loss)
        for name in infected
        for gain, loss in flows.links(name, flows.others[name])
        if loss.state in infected and flows.moves_on(gain, loss)
    ]
    for _ in infected:  # no chain of infected states is longer
        for gain, loss in moves:
            for source, share in found[loss.state].items():
                if source in found[gain.state]:
                    continue
                # A rate that is a bare number tells nothing of units, so they are taken to be as they were so far.
                if share is not ONE or not flows.is_bare(loss) or flows.by_law(gain, loss):
                    found[gain.state][source] = share * flows.conversion(gain, loss)
                elif gain.size <= loss.size * (1 + ROUNDING):
                    found[gain.state][source] = ONE
    return {
        name: dict(zip(shares, vector_field.at(list(shares.values()), {}), strict=True))
        for name, shares in found.items()
    }


class _Flows:
    """The terms of the equations, multiplied out in the states and the parameters."""

    def __init__(self, vector_field: VectorField, new: Mapping[str, Node]) -> None:
        names = vector_field.system.states
        self.values = vector_field.usual_values
        self.laws = [law for law in vector_field.whole().laws if law.keys().isdisjoint(vector_field.counters)]
        roots = vector_field.without_zeros([*vector_field.system.rates, *new.values()])
        states = set(map(symbol, names))
        self.changes = fold(roots, lambda node, below: node in states or any(below))
        nodes = walk(roots)
        self.divisors = {node.args[1] for node in nodes if node.op == "/"}
        self.multipliers = {arg for node in nodes if node.op == "*" for arg in node.args}
        terms = [
            {monomial: coefficient.value for monomial, coefficient in own.items()}
            for own in expanded(roots, set(map(symbol, symbols(roots))))
        ]
        self.new = dict(zip(new, terms[len(names) :], strict=True))
        self.others: dict[str, dict[Monomial, float]] = {}
        self.losses: dict[Monomial, list[_Term]] = defaultdict(list)
        self.gains: dict[Monomial, dict[str, float]] = defaultdict(dict)
        for name, own in zip(names, terms, strict=False):
            self.others[name] = {key: size for key, size in own.items() if key not in self.new.get(name, ())}
            for monomial, size in own.items():
                if size > 0:
                    self.gains[monomial][name] = size
                elif size < 0 and name in symbols([factor for factor, _ in monomial]):
                    self.losses[self._changing(monomial)].append(_Term(name, monomial, -size))

    def _changing(self, monomial: Monomial) -> Monomial:
        return frozenset(item for item in monomial if self.changes[item[0]])

    def is_bare(self, term: _Term) -> bool:
        return term.monomial == self._changing(term.monomial)

    def links(self, name: str, terms: Mapping[Monomial, float]) -> Iterator[tuple[_Term, _Term]]:
        """Each gain among a state's terms, with each other state's loss that has the same form. The likest first."""
        pairs = [
            (_Term(name, monomial, size), loss)
            for monomial, size in terms.items()
            if size > 0
            for loss in self.losses.get(self._changing(monomial), ())
            if loss.state != name
        ]
        yield from sorted(pairs, key=lambda pair: (len(self._units(*pair)), len(pair[0].monomial)))

    def _units(self, gain: _Term, loss: _Term) -> list[tuple[Node, float]]:
        """The parameters by which the two differ, other than fractions, as in p*sigma*E."""
        units = [
            (factor, exponent)
            for factor, exponent in product(gain.monomial, power(loss.monomial, -1))
            if exponent < 0 or factor in self.divisors or not 0 <= evaluate([factor], self.values)[0] <= 1
        ]
        return sorted(units, key=lambda unit: symbols([unit[0]]))

    def by_law(self, gain: _Term, loss: _Term) -> Node | None:
        shared = (law for law in self.laws if gain.state in law and loss.state in law)
        return next((law[gain.state] / law[loss.state] for law in shared), None)

    def moves_on(self, gain: _Term, loss: _Term) -> bool:
        """Whether the gain is a part of the loss. A parameter that converts units both multiplies and divides."""
        units = self._units(gain, loss)
        if self.by_law(gain, loss):
            return True
        if self.is_bare(loss) and len(gain.monomial - loss.monomial) > len(units):
            return False
        return all(factor in self.divisors and factor in self.multipliers for factor, _ in units)

    def conversion(self, gain: _Term, loss: _Term) -> Node:
        """How much of the losing state makes one of the gaining one."""
        if ratio := self.by_law(gain, loss):
            return ratio
        ratio = ONE if self._is_shared_out(gain, loss) else constant(loss.size / gain.size)
        for factor, exponent in self._units(gain, loss):
            ratio = ratio / factor**exponent if exponent > 0 else ratio * factor**-exponent
        return ratio

    def _is_shared_out(self, gain: _Term, loss: _Term) -> bool:
        """Whether it is one of several gains that add up to the loss, as 0.3*sigma*E and 0.7*sigma*E do."""
        others = [size for name, size in self.gains[gain.monomial].items() if name != gain.state]
        return any(
            abs(gain.size + sum(some) - loss.size) <= ROUNDING * loss.size
            for count in range(MOST_SHARERS + 1)
            for some in combinations(others[:MOST_SHARERS], count)
        )
