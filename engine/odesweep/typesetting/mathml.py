"""Formulas as MathML, which browsers typeset with no script or font to fetch."""

import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from markupsafe import Markup

from ..expressions.graph import Node, fold, symbol
from ..expressions.operations import OPERATIONS
from ..expressions.parser import COMPARE, NOT, POWER, PRECEDENCE, Formula, Parser
from .words import clipped, number

LONGEST_TYPESET = 3000  # characters
SUM, PRODUCT, FRACTION, ATOM = PRECEDENCE["+"], PRECEDENCE["*"], POWER - 1, POWER + 1
PRINTED = {name: operation.typeset or name for name, operation in OPERATIONS.items()}
FENCES = {"abs": "||", "floor": "⌊⌋", "ceil": "⌈⌉"}
DIGITS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
_SPELT = {
    unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda"): letter
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
GREEK = _SPELT | {word.title(): letter.upper() for word, letter in _SPELT.items()}
THIN_SPACE = Markup('<mspace width="0.17em"></mspace>')


class Typeset(NamedTuple):
    markup: Markup
    binding: int = ATOM
    signed: bool = False
    """Whether it begins with a minus sign."""
    numeral: bool = False
    """Whether it begins with a digit."""
    worded: bool = False
    """Whether its last factor is a name of several letters."""


class _AsWritten(Parser):
    """Numbers and pi stay symbols, so that 4/3 is not worked out."""

    def number(self, index: int) -> Node:
        return symbol(self.tokens[index])

    def name(self, index: int) -> Node:
        return symbol("pi") if self.tokens[index] == "pi" else super().name(index)


def _tag(kind: str, *content: str) -> Markup:
    return Markup(f"<{kind}>{Markup().join(content)}</{kind}>")


def _inline(*content: str) -> Markup:
    return Markup('<math displaystyle="true">{}</math>').format(Markup().join(content))


def _word(text: str) -> Markup:
    return _tag("mn", text) if text.isdigit() else _tag("mi", GREEK.get(text, text))


def _name(text: str) -> Markup:
    """beta_1, beta1 and β₁ look alike. Words joined by underscores stay as they are."""
    parts = re.fullmatch(r"([^\W\d_]+)(?:_?(\d+)|_([^\W_]+))", text.translate(DIGITS))
    if parts and (len(parts[1]) == 1 or parts[1] in GREEK):
        return _tag("msub", _word(parts[1]), _word(parts[2] or parts[3]))
    return _word(text)


def _numeral(text: str) -> Typeset:
    digits, _, exponent = text.lower().replace("−", "-").partition("e")
    if not exponent:
        return Typeset(_tag("mn", digits), numeral=True)
    power = _tag(
        "msup", _tag("mn", "10"), _tag("mn", re.sub(r"\+|(?<!\d)0+(?=\d)", "", exponent).replace("-", "−"))
    )
    if digits == "1":
        return Typeset(power, POWER, numeral=True)
    return Typeset(_tag("mn", digits) + _tag("mo", "×") + power, PRODUCT, numeral=True)


def _fenced(content: Markup, fences: str = "()") -> Markup:
    # Stretched to one line of text, brackets only come out too wide.
    tall = any(kind in content for kind in ("<mfrac>", "<mtable"))
    fence = Markup('<mo stretchy="{}" lspace="0" rspace="0">{}</mo>')
    left, right = (fence.format(str(tall).lower(), sign) for sign in fences)
    return _tag("mrow", left, content, right)


def _bound(part: Typeset, least: int, follows: bool = False) -> Typeset:
    """In brackets if it binds more loosely than `least`, or would put two signs side by side."""
    return Typeset(_fenced(part.markup)) if part.binding < least or (follows and part.signed) else part


def _product(left: Typeset, right: Typeset) -> Typeset:
    left, right = _bound(left, PRODUCT), _bound(right, PRODUCT, follows=True)
    # Side by side, 2 and 3 would read as 23, and a word and a bracket as a function.
    joint = _tag("mo", "⋅") if right.numeral or left.worded or right.worded else THIN_SPACE
    return left._replace(markup=left.markup + joint + right.markup, binding=PRODUCT, worded=right.worded)


def _joined(op: str, right: Typeset) -> Markup:
    """A sum, a comparison or a logical operation, without its left operand."""
    level = PRECEDENCE[op]
    sign = Markup('<mo form="infix" lspace="0.25em" rspace="0.25em">{}</mo>').format(PRINTED[op])
    return sign + _bound(right, level + 1, follows=level == SUM).markup


def _cases(condition: Typeset, then: Typeset, otherwise: Typeset) -> Typeset:
    rows = [(then, _tag("mtext", "if\xa0") + condition.markup), (otherwise, _tag("mtext", "otherwise"))]
    table = _tag("mtable", *(_tag("mtr", _tag("mtd", part.markup), _tag("mtd", when)) for part, when in rows))
    return Typeset(_tag("mrow", _tag("mo", "{"), table), binding=0)


def _typeset(node: Node, below: list[Typeset]) -> Typeset:
    op, rows = node.op, [_tag("mrow", part.markup) for part in below]
    if op == "symbol" and not node.value[0].isidentifier():
        return _numeral(node.value)
    if op == "symbol":
        markup = _name(node.value)
        return Typeset(markup, worded=markup.startswith("<mi>") and len(markup.striptags()) > 1)
    if op == "neg":
        sign = Markup('<mo lspace="0" rspace="0">−</mo>')
        negated = _bound(below[0], PRODUCT, follows=True)
        return Typeset(sign + negated.markup, PRODUCT, signed=True, worded=negated.worded)
    if op == "not":
        return Typeset(_tag("mtext", "not\xa0") + _bound(below[0], ATOM).markup, NOT)
    if op == "*":
        return _product(*below)
    if op == "/":
        return Typeset(_tag("mfrac", *rows), FRACTION, numeral=below[0].numeral)
    if op == "^":
        base = _bound(below[0], ATOM)
        return base._replace(markup=_tag("msup", _tag("mrow", base.markup), rows[1]), binding=POWER)
    if op in PRECEDENCE:
        level = PRECEDENCE[op]
        left = _bound(below[0], level + (level == COMPARE))
        return left._replace(markup=left.markup + _joined(op, below[1]), binding=level)
    if op == "sqrt":
        return Typeset(_tag("msqrt", *rows))
    if op in FENCES:
        return Typeset(_fenced(rows[0], FENCES[op]))
    if op == "if":
        return _cases(*below)
    return Typeset(_tag("mi", PRINTED[op]) + _fenced(_tag("mo", ",").join(rows)))


def name(text: str) -> Markup:
    return _inline(_name(clipped(text)))


def derivative(state: str) -> Markup:
    d = Markup('<mi mathvariant="normal">d</mi>')
    gap = THIN_SPACE if len(state) > 3 else ""
    return _inline(_tag("mfrac", _tag("mrow", d, gap, _name(clipped(state))), _tag("mrow", d, _name("t"))))


def new_infections(state: str) -> Markup:
    return _inline(_tag("msub", _tag("mi", "F"), _name(clipped(state))))


def formula(text: Formula, names: Collection[str]) -> Markup:
    """Each term of a sum is an element of its own, since browsers do not break a line within one."""
    text = text if isinstance(text, str) else number(text, 12)
    if len(text) > LONGEST_TYPESET:
        return _tag("code", clipped(text, LONGEST_TYPESET))
    node = _AsWritten(names).parse(text, "a formula")
    parts, terms = fold([node], _typeset), []
    while node.op in ("+", "-"):
        terms.append(_joined(node.op, parts[node.args[1]]))
        node = node.args[0]
    terms.append(_bound(parts[node], SUM if terms else 0).markup)
    return Markup("<wbr>").join(map(_inline, reversed(terms)))
