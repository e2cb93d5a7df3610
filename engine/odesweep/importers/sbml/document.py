"""Reading an SBML file with libSBML, and refusing what a system of ODEs with events cannot express."""

import re
from typing import Any, NoReturn
from xml.parsers import expat

from ...errors import InputError
from ...support.files import is_undecided, readings, shown
from .drawings import without_drawings

SIZE_LIMIT = 50 * 10**6
# libSBML recurses, and turns a long sum into a deep tree. Far past these it would crash the process.
MOST_NESTING = 500
MOST_OPERANDS = 10_000
MOST_LEAVES = 400_000  # libSBML takes over a kilobyte for each

PACKAGE = re.compile(r"https?://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
ACCEPTED_PACKAGES = ("layout", "render", "groups", "comp", "l3v2extendedmath")
_DECLARATION = re.compile(r"<\?xml\s[^>]*>")
_COMP_PREFIX = re.compile(r"""xmlns:([^\s=]+)\s*=\s*["']http://www\.sbml\.org/sbml/level3/version\d+/comp/""")
_LEAF_END = re.compile(r"</(?:\w+:)?c[in]\b")


def unsupported(feature: str, place: str, remedy: str) -> NoReturn:
    raise InputError(f"SBML {feature} are not supported, and {place}. {remedy}")


def label(element: Any) -> str:
    """Such as "the reaction J0", or "the rateRule on line 12"."""
    name = element.getIdAttribute()
    return f"the {element.getElementName()} {name or f'on line {element.getLine()}'}"


def has_math(element: Any) -> bool:
    """From Level 3 Version 2 an element may have none, and then counts as absent."""
    return element is not None and element.isSetMath()


def parse_sbml(text: str) -> Any:
    """The SBMLDocument, which owns its model and so must outlive it."""
    try:
        import libsbml
    except ImportError:
        raise InputError('reading SBML needs python-libsbml. Run: pip install "odesweep[sbml]"') from None
    # The text is decoded already, whatever it declares. Ids are ASCII, so a code page touches only prose.
    text = _DECLARATION.sub("", readings(text)[0] if is_undecided(text) else text, count=1)
    if len(_LEAF_END.findall(text)) > MOST_LEAVES:
        raise InputError(
            f"the formulas hold more than {MOST_LEAVES:,} names and numbers, which is the limit."
        )
    _check_outline(text)
    text = _with_usual_prefix(without_drawings(text))
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    if document.getLevel() == 1:
        unsupported("Level 1 files", "this is one", "Save it as Level 2 or 3.")
    if fault := complaint(document):
        raise InputError(fault)
    if document.getModel() is None:
        raise InputError("the SBML document holds no model.")
    return document


def _with_usual_prefix(text: str) -> str:
    """Under any prefix but comp, libSBML misreads that package, or crashes."""
    for prefix in map(re.escape, set(_COMP_PREFIX.findall(text)) - {"comp"}):
        text = re.sub(rf"(?<=[</\s]){prefix}(?=:)|(?<=xmlns:){prefix}(?=\s*=)", "comp", text)
    return text


def complaint(document: Any) -> str | None:
    """The first error that libSBML has logged."""
    for error in map(document.getError, range(document.getNumErrors())):
        if error.isError() or error.isFatal():
            detail = re.split(r"Reference:.*", error.getMessage())[-1].strip() or error.getMessage()
            words = shown(" ".join(f"{error.getShortMessage()}. {detail}".split()), 400)
            return f"line {error.getLine()} is not valid SBML. {words}"
    return None


def _check_outline(text: str) -> None:
    # Of the open element: its children so far, and the depth of its tree. This runs for every element.
    children, depth = 0, 0
    around: list[tuple[int, int]] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal children, depth
        if not around:
            _check_root(name, attributes)
        around.append((children + 1, depth))
        children = depth = 0
        if len(around) >= MOST_NESTING:
            raise InputError(f"the XML is nested over {MOST_NESTING} deep. Split its longest formula.")

    def end(name: str) -> None:
        nonlocal children, depth
        own = depth + children if children and name.endswith("apply") else depth
        children, depth = around.pop()
        if own > depth:
            depth = own
            if depth > MOST_OPERANDS:
                raise InputError(
                    f"a formula has over {MOST_OPERANDS:,} terms. Split it with assignment rules."
                )

    def entity(*_: object) -> NoReturn:
        raise InputError("the file declares XML entities, which SBML does not use. Write them out.")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = start, end, entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(
            f"line {error.lineno} is not valid XML ({expat.ErrorString(error.code)}). Export the model again."
        ) from None


def _check_root(name: str, attributes: dict[str, str]) -> None:
    if name.rpartition(":")[2] != "sbml":
        raise InputError(f"this is not SBML: it begins with <{shown(name)}>. Export the model as SBML.")
    for value in attributes.values():
        if (package := PACKAGE.fullmatch(value)) and package[1] not in ACCEPTED_PACKAGES:
            unsupported(
                "packages", f"the file uses the package {shown(package[1])}", "Export it as core SBML."
            )


def check_features(model: Any) -> None:
    for rule in model.getListOfRules():
        if rule.isAlgebraic() and has_math(rule):
            unsupported(
                "algebraic rules", f"line {rule.getLine()} has one", "Write it as an assignment rule."
            )
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            unsupported("fast reactions", f"{label(reaction)} is one", "Give it a large rate instead.")
