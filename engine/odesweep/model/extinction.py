"""The groups of states that grow only from themselves: once all are zero, they stay zero."""

from collections.abc import Sequence

from .expression import ZERO, Node, walk

ZERO_AT_ZERO = {"neg", "sqrt", "abs", "sin", "tan", "sinh", "tanh", "asin", "atan", "/", "^"}


def _closed_subsets(
    order: list[Node], rates: Sequence[Node], states: Sequence[Node], trials: list[int]
) -> list[int]:
    """The largest subset of each trial whose rates vanish with it.

    All trials go at once: bit k of trials[i] says that state i is in trial k.
    """
    while True:
        vanishes = dict(zip(states, trials, strict=True)) | {ZERO: -1}
        for node in order:
            args = [vanishes[arg] for arg in node.args]
            if node.op in ("*", "min"):
                vanishes[node] = args[0] | args[1]
            elif node.op in ("+", "-", "max", "if"):
                vanishes[node] = args[-2] & args[-1]
            elif node.op in ZERO_AT_ZERO:
                vanishes[node] = args[0]
            else:
                vanishes.setdefault(node, 0)
        kept = [trial & vanishes[rate] for trial, rate in zip(trials, rates, strict=True)]
        if kept == trials:
            return kept
        trials = kept


def self_sustained(rates: Sequence[Node], states: Sequence[Node]) -> list[tuple[int, ...]]:
    """The smallest such groups, as positions in `states`: {E, I} in an SEIR model, say."""
    order, n = walk(rates), len(states)
    everywhere, left = (1 << n) - 1, set(range(n))
    groups: list[tuple[int, ...]] = []
    while True:
        # Trial j leaves state j out, so a state that then cannot stay zero needs j.
        survives = _closed_subsets(
            order, rates, states, [(i in left) * (everywhere ^ 1 << i) for i in range(n)]
        )
        needs = [{j for j in left if not survives[i] >> j & 1} for i in range(n)]
        trials = [sum(1 << i for i in left if j in needs[i]) for j in range(n)]
        closed = _closed_subsets(order, rates, states, trials)
        found = {frozenset(needs[i]) for i in left if all(closed[j] >> i & 1 for j in needs[i])}
        smallest = [group for group in found if not any(other < group for other in found)]
        if not smallest:
            return sorted(groups)
        groups += [tuple(sorted(group)) for group in smallest]
        left = left.difference(*smallest)
