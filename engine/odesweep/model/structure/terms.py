"""An expression as a sum of terms, each a coefficient times a product of powers."""

from collections import Counter
from collections.abc import Collection, Sequence

from ...expressions.graph import ONE, ZERO, Node, apply, fold, walk

MOST_PRODUCTS = 256  # a product of two sums with more terms than this is not multiplied out
HIGHEST_POWER = 4  # of a sum that is multiplied out

Monomial = frozenset[tuple[Node, float]]
"""Each factor with its exponent. A factor is a variable, or a part that cannot be multiplied out."""
Terms = dict[Monomial, Node]
"""The coefficient of each monomial. It holds no variable."""

CONSTANT: Monomial = frozenset()


def product(a: Monomial, b: Monomial) -> Monomial:
    if not (a and b):
        return a or b
    exponents = dict(a)
    for factor, exponent in b:
        exponents[factor] = exponents.get(factor, 0) + exponent
    return frozenset(item for item in exponents.items() if item[1])


def power(monomial: Monomial, exponent: float) -> Monomial:
    return frozenset((factor, own * exponent) for factor, own in monomial) if exponent else CONSTANT


def _whole(node: Node, exponent: float = 1) -> Terms:
    return {frozenset([(node, exponent)]): ONE}


def _multiplied(a: Terms, b: Terms) -> Terms:
    terms: Terms = {}
    for first, own in a.items():
        for second, other in b.items():
            monomial = product(first, second)
            terms[monomial] = terms.get(monomial, ZERO) + own * other
    return terms


def _raised(base: Node, terms: Terms, exponent: int) -> Terms:
    if len(terms) == 1:
        [(monomial, coefficient)] = terms.items()
        return {power(monomial, exponent): coefficient**exponent}
    if not 0 < exponent <= HIGHEST_POWER or len(terms) ** exponent > MOST_PRODUCTS:
        return _whole(base, exponent)
    result = dict(terms)
    for _ in range(exponent - 1):
        result = _multiplied(result, terms)
    return result


def _operated(node: Node, operands: list[Terms]) -> Terms:
    """For any operation but a sum."""
    first, last = operands[0], operands[-1]
    if node.op == "neg":
        return {monomial: -coefficient for monomial, coefficient in first.items()}
    if node.op == "*" and (1 in (len(first), len(last)) or len(first) * len(last) <= MOST_PRODUCTS):
        return _multiplied(first, last)
    if node.op == "/":
        [(divisor, by)] = (last if len(last) == 1 else _whole(node.args[1])).items()
        return {product(monomial, power(divisor, -1)): own / by for monomial, own in first.items()}
    if node.op == "^" and node.args[1].op == "number" and node.args[1].value.is_integer():
        return _raised(node.args[0], first, int(node.args[1].value))
    return _whole(node)


def expanded(roots: Sequence[Node], variables: Collection[Node]) -> list[Terms]:
    """Each root, multiplied out in the variables."""
    order = walk(roots)
    uses = Counter([*roots, *[arg for node in order for arg in node.args]])
    found: dict[Node, Terms] = {}

    def terms_of(node: Node) -> Terms:
        return found.get(node, {CONSTANT: node})

    for node in order:
        if node in variables:
            found[node] = _whole(node)
        elif not any(arg in found for arg in node.args):
            continue
        elif node.op in ("+", "-"):
            first, last = map(terms_of, node.args)
            # Copying would make a long sum quadratic.
            found[node] = total = first if uses[node.args[0]] == 1 else dict(first)
            for monomial, coefficient in last.items():
                own = total.get(monomial, ZERO)
                total[monomial] = own + coefficient if node.op == "+" else own - coefficient
        else:
            found[node] = _operated(node, list(map(terms_of, node.args)))
    return list(map(terms_of, roots))


def gross(roots: Sequence[Node]) -> list[Node]:
    """Each with no term cancelling another: the size against which it counts as zero."""

    def rule(node: Node, below: list[Node]) -> Node:
        if node.op in ("+", "-", "neg"):
            return sum(below, ZERO)
        if node.op == "/":
            return below[0] / apply("abs", node.args[1])
        return below[0] * below[1] if node.op == "*" else apply("abs", node)

    sizes = fold(roots, rule)
    return [sizes[root] for root in roots]
