"""Reading an expression. The text is data: it is split into tokens here, and nothing runs it."""

import math
import re
from collections.abc import Collection, Iterator
from functools import reduce
from typing import NamedTuple, NoReturn

from ..errors import InputError, suggest
from ..files import shown
from .expression import ARITY, COMPARISONS, FUNCTIONS, LOGIC, Node, apply, constant, symbol

MAX_NESTING = 100
MAX_CHARACTERS = 10_000_000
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
TOKEN = re.compile(
    r"(?P<space>[\s\u200b]+)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
    r"|(?P<raised>⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/^<>(),≤≥≠÷−–×·⋅∙∗])"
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


class Token(NamedTuple):
    kind: str
    text: str
    at: int


def _continues_name(character: str) -> bool:
    return (f"a{character}".isidentifier() and character != "·") or character in "₀₁₂₃₄₅₆₇₈₉"


def is_name(text: str) -> bool:
    return text[:1].isidentifier() and all(map(_continues_name, text))


def check_length(characters: int, what: str) -> None:
    if characters > MAX_CHARACTERS:
        raise InputError(
            f"{what} has {characters:,} characters, and the limit is {MAX_CHARACTERS:,}. "
            "Name the parts that repeat in [define]."
        )


def parse(text: str, names: Collection[str], where: str) -> Node:
    """The expression, with a symbol for each of `names` and for t. `where` reads like "the equation for S"."""
    check_length(len(text), where)
    return Parser(text, names, where).whole()


class Parser:
    def __init__(self, text: str, names: Collection[str], where: str) -> None:
        self.text, self.names, self.where, self.depth = text, names, where, 0
        self.tokens = self.scan()
        self.token = next(self.tokens)

    def fail(self, problem: str, at: int, remedy: str = "") -> NoReturn:
        start = max(at - 40, 0)
        excerpt = "".join(c if c.isprintable() else " " for c in self.text[start : at + 40])
        place = f"at character {at + 1}. {remedy}".rstrip()
        raise InputError(
            f"{shown(problem, 200)} in {self.where}, {place}\n    {excerpt}\n    {' ' * (at - start)}^"
        )

    def scan(self) -> Iterator[Token]:
        text, at = self.text, 0
        while at < len(text):
            if text[at].isidentifier():
                end = next((i for i in range(at, len(text)) if not _continues_name(text[i])), len(text))
                yield Token("sign" if text[at:end] in LOGIC else "name", text[at:end], at)
            elif match := TOKEN.match(text, at):
                end = match.end()
                if match.lastgroup == "raised":
                    yield from (Token("sign", "^", at), Token("number", match[0].translate(SUPERSCRIPTS), at))
                elif match.lastgroup != "space":
                    yield Token(str(match.lastgroup), SPELLINGS.get(match[0], match[0]), at)
            else:
                self.fail(f"unexpected {text[at]!r}", at, HINTS.get(text[at], NOT_CODE))
            at = end
        yield Token("end", "", at)

    def take(self) -> Token:
        token, self.token = self.token, next(self.tokens, self.token)
        return token

    def expect(self, text: str) -> None:
        token = self.token
        if token.text == text:
            self.take()
        elif token.kind in ("name", "number") or token.text == "(":
            self.fail(f"an operator is missing before {token.text!r}", token.at, "Write * to multiply.")
        elif token.kind == "end":
            self.fail("a closing bracket is missing", token.at)
        else:
            remedy = "Write decimals with a point." if token.text == "," else ""
            self.fail(f"unexpected {token.text!r}", token.at, remedy)

    def whole(self) -> Node:
        node = self.expression(0)
        self.expect("")
        return node

    def expression(self, above: int) -> Node:
        """Operands joined by operators that bind tighter than `above`."""
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(
                f"more than {MAX_NESTING} levels of nesting", self.token.at, "Name its parts in [define]."
            )
        left, compared = self.operand(), None
        while (level := PRECEDENCE.get(self.token.text, 0)) > above:
            op = self.take().text
            right = self.expression(SIGN - 1 if level == POWER else level)
            if level == COMPARE and compared:
                left = apply("and", left, apply(op, compared, right))
            else:
                left = apply(op, left, right)
            compared = right if level == COMPARE else None
        self.depth -= 1
        return left

    def operand(self) -> Node:
        token = self.take()
        if token.kind == "number":
            value = float(token.text.replace("−", "-"))
            if math.isinf(value):
                self.fail("a number is too large", token.at, "The largest is about 1.8e308.")
            return constant(value)
        if token.kind == "name":
            return self.call(token) if self.token.text == "(" else self.name(token)
        if token.text == "(":
            inner = self.expression(0)
            self.expect(")")
            return inner
        if token.text == "not":
            return apply("not", self.expression(NOT))
        if token.text in ("+", "-"):
            return apply("neg", self.expression(SIGN)) if token.text == "-" else self.expression(SIGN)
        self.fail("a number or a name is missing", token.at)

    def name(self, token: Token) -> Node:
        if token.text in self.names or token.text == "t":
            return symbol(token.text)
        if token.text == "pi":
            return constant(math.pi)
        if token.text in FUNCTIONS:
            self.fail(f"the function {token.text} has no arguments", token.at, f"Write {token.text}(...).")
        remedy = f"{suggest(token.text, [*self.names, 't', 'pi'])} Or declare it in [parameters]."
        self.fail(f"unknown name {token.text}", token.at, remedy)

    def call(self, token: Token) -> Node:
        name = token.text
        if name in self.names or name == "t":
            self.fail(
                f"{name} is not a function", token.at, f"Write {name}*(...) to multiply, or plain {name}."
            )
        if name not in FUNCTIONS:
            self.fail(f"unknown function {name}", token.at, suggest(OTHER_NAMES.get(name, name), FUNCTIONS))
        args: list[Node] = []
        while not args or self.token.text == ",":
            self.take()
            args.append(self.expression(0))
        self.expect(")")
        arity = ARITY.get(name, 1)
        if name in ("min", "max") and len(args) > arity:
            return reduce(lambda a, b: apply(name, a, b), args)
        if len(args) != arity:
            self.fail(f"{name} takes {arity} argument{'s' * (arity > 1)} but has {len(args)}", token.at)
        return apply(name, *args)
