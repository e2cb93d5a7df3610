"""Reading an expression. The text is data: it is split into tokens here, and nothing runs it."""

import math
import re
from collections.abc import Collection, Iterator
from functools import reduce
from itertools import islice
from typing import NoReturn

from ..errors import InputError, suggest
from ..support.files import shown
from .graph import Node, applied, check_size, constant, symbol
from .operations import COMPARISONS, FUNCTIONS, LOGIC

Formula = float | str
"""As a model's tables hold it."""

MAX_NESTING = 100
MAX_CHARACTERS = 10_000_000
LONGEST_FORMULA = 2_000_000  # all of it is split into tokens before its operations can be counted
RESERVED = {"t", *FUNCTIONS, *LOGIC}

NOT, COMPARE, SIGN, POWER = 3, 4, 7, 8
PRECEDENCE = {
    "or": 1,
    "and": 2,
    **dict.fromkeys(COMPARISONS, COMPARE),
    "+": 5,
    "-": 5,
    "*": 6,
    "/": 6,
    "^": POWER,
}

# Signs as a paper typesets them.
SPELLINGS = {"**": "^", "≤": "<=", "≥": ">=", "≠": "!=", "÷": "/"} | dict.fromkeys("−–", "-")
SPELLINGS |= dict.fromkeys("×·⋅∙∗", "*")
SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
SIGNS = {*PRECEDENCE, "not", "(", ")", ","}
# A name, a number, a raised number, or a sign. Any other character is a token too, to be refused in its turn.
TOKEN = re.compile(
    r"[A-Za-z_][A-Za-z0-9_₀]*"
    r"|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?"
    r"|⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+"
    r"|\*\*|[<>=!]=|[^\s\u200b]"
)
HINTS = {
    "=": "Write only the right-hand side, and use == to compare.",
    "&": "Write 'and'.",
    "|": "Write 'or', or abs(x).",
    "!": "Write 'not'.",
    "%": "Write mod(a, b).",
    "[": "Use round brackets.",
    "{": "Use round brackets.",
}
NOT_CODE = "An expression holds only numbers, names, operators and the built-in functions, not Python code."
OTHER_NAMES = {"ln": "log", "heaviside": "step", "where": "if", "ifelse": "if", "arctan": "atan"}


def _continues_name(character: str) -> bool:
    return (f"a{character}".isidentifier() and character != "·") or character in "₀₁₂₃₄₅₆₇₈₉"


def is_name(text: str) -> bool:
    if text.isascii():
        return text.isidentifier()
    return text[:1].isidentifier() and all(map(_continues_name, text))


def check_length(characters: int, what: str, most: int = MAX_CHARACTERS) -> None:
    if characters > most:
        raise InputError(
            f"{what} has {characters:,} characters, and the limit is {most:,}. "
            "Name the parts that repeat in [define]."
        )


def parse(text: str, names: Collection[str], where: str) -> Node:
    """The expression, with a symbol for each of `names` and for t. `where` reads like "the equation for S"."""
    return Parser(names).parse(text, where)


def _scan(text: str) -> Iterator[tuple[str, int]]:
    """Each token in its plain spelling, with its place. The last is empty."""
    # To the pattern, letters of other scripts look like a, and their digits and accents like ₀.
    stand_ins = {
        ord(c): "a" if c.isidentifier() else "₀" for c in set(text) if not c.isascii() and _continues_name(c)
    }
    for match in TOKEN.finditer(text.translate(stand_ins)):
        at, end = match.span()
        token = text[at:end]
        if token[-1] in "⁰¹²³⁴⁵⁶⁷⁸⁹":
            yield from (("^", at), (token.translate(SUPERSCRIPTS), at))
        else:
            yield SPELLINGS.get(token, token), at
    yield "", len(text)


def _tokens(text: str) -> list[str]:
    """Without their places, which only a message needs. Two empty ones follow, to look ahead into."""
    if text.isascii():
        return [*TOKEN.findall(text.replace("**", "^")), "", ""]
    return [*(token for token, _ in _scan(text)), ""]


def _kind(token: str) -> str:
    if not token:
        return "end"
    if token in SIGNS:
        return "sign"
    if token[0].isidentifier():
        return "name"
    return "number" if len(token) > 1 or token in "0123456789" else "stray"


class Parser:
    """For formulas that share their names, and the limit on operations."""

    def __init__(self, names: Collection[str]) -> None:
        self.names = names
        self.leaves: dict[str, Node] = {}
        self.operations: set[Node] = set()

    def parse(self, text: str, where: str) -> Node:
        check_length(len(text), where, LONGEST_FORMULA)
        self.text, self.where, self.tokens = text, where, _tokens(text)
        self.next = 0
        node = self.expression(0, 1)
        self.expect("")
        return node

    def fail(self, problem: str, index: int, remedy: str = "") -> NoReturn:
        """A stray character in sight is the likelier cause, and is named instead."""
        for near in range(index, self.next + 1):
            if _kind(token := self.tokens[near]) == "stray":
                problem, index, remedy = f"unexpected {token!r}", near, HINTS.get(token, NOT_CODE)
                break
        _, at = next(islice(_scan(self.text), index, None))
        start = max(at - 40, 0)
        excerpt = "".join(c if c.isprintable() else " " for c in self.text[start : at + 40])
        place = f"at character {at + 1}. {remedy}".rstrip()
        raise InputError(
            f"{shown(problem, 200)} in {self.where}, {place}\n    {excerpt}\n    {' ' * (at - start)}^"
        )

    def operation(self, op: str, *args: Node) -> Node:
        """Counted as it is made, since a text within its limit could fill the memory with them."""
        node = applied(op, args)
        if node.args:
            self.operations.add(node)
            check_size(len(self.operations))
        return node

    def expect(self, wanted: str) -> None:
        token = self.tokens[self.next]
        if token == wanted:
            self.next += 1
        elif _kind(token) in ("name", "number") or token == "(":
            self.fail(f"an operator is missing before {token!r}", self.next, "Write * to multiply.")
        elif not token:
            self.fail("a closing bracket is missing", self.next)
        else:
            remedy = "Write decimals with a point." if token == "," else ""
            self.fail(f"unexpected {token!r}", self.next, remedy)

    def expression(self, above: int, depth: int) -> Node:
        """Operands joined by operators that bind tighter than `above`."""
        if depth > MAX_NESTING:
            self.fail(f"more than {MAX_NESTING} levels of nesting", self.next, "Name its parts in [define].")
        tokens, compared = self.tokens, None
        left = self.leaves.get(tokens[self.next])
        self.next += 1
        if left is None or tokens[self.next] == "(":
            left = self.operand(self.next - 1, depth + 1)
        while (level := PRECEDENCE.get(op := tokens[self.next], 0)) > above:
            self.next += 1
            right = self.expression(SIGN - 1 if level == POWER else level, depth + 1)
            if level == COMPARE and compared:
                left = self.operation("and", left, self.operation(op, compared, right))
            else:
                left = self.operation(op, left, right)
            compared = right if level == COMPARE else None
        return left

    def operand(self, index: int, depth: int) -> Node:
        """The one that begins with the token just taken."""
        token = self.tokens[index]
        if token == "(":
            inner = self.expression(0, depth)
            self.expect(")")
            return inner
        if token == "not":
            return self.operation("not", self.expression(NOT, depth))
        if token in ("+", "-"):
            inner = self.expression(SIGN, depth)
            return self.operation("neg", inner) if token == "-" else inner
        kind = _kind(token)
        if kind == "name" and self.tokens[self.next] == "(":
            return self.call(index, depth)
        if kind not in ("name", "number"):
            self.fail("a number or a name is missing", index)
        self.leaves[token] = leaf = self.name(index) if kind == "name" else self.number(index)
        return leaf

    def number(self, index: int) -> Node:
        value = float(self.tokens[index].replace("−", "-"))
        if math.isinf(value):
            self.fail("a number is too large", index, "The largest is about 1.8e308.")
        check_size(len(self.leaves))
        return constant(value)

    def name(self, index: int) -> Node:
        name = self.tokens[index]
        if name in self.names or name == "t":
            return symbol(name)
        if name == "pi":
            return constant(math.pi)
        if name in FUNCTIONS:
            self.fail(f"the function {name} has no arguments", index, f"Write {name}(...).")
        remedy = f"{suggest(name, [*self.names, 't', 'pi'])} Or declare it in [parameters]."
        self.fail(f"unknown name {name}", index, remedy)

    def call(self, index: int, depth: int) -> Node:
        name = self.tokens[index]
        if name in self.names or name == "t":
            self.fail(f"{name} is not a function", index, f"Write {name}*(...) to multiply, or plain {name}.")
        if name not in FUNCTIONS:
            self.fail(f"unknown function {name}", index, suggest(OTHER_NAMES.get(name, name), FUNCTIONS))
        args: list[Node] = []
        while not args or self.tokens[self.next] == ",":
            self.next += 1
            args.append(self.expression(0, depth))
        self.expect(")")
        arity = FUNCTIONS[name].arity
        if name in ("min", "max") and len(args) > arity:
            return reduce(lambda a, b: self.operation(name, a, b), args)
        if len(args) != arity:
            self.fail(f"{name} takes {arity} argument{'s' * (arity > 1)} but has {len(args)}", index)
        return self.operation(name, *args)
