"""Writing small SBML files. Importing this skips a module where libSBML is missing."""

import pytest

libsbml = pytest.importorskip("libsbml", reason="the extra sbml is not installed")

MATHML = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'
LEVELS = {
    2: 'xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"',
    3: 'xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"',
}


def math_of(formula):
    if formula.startswith("<"):
        return MATHML.format(formula)
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def element(tag, formula=None, inner="", **attributes):
    listed = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{tag}{listed}>{math_of(formula) if formula else ''}{inner}</{tag}>"


def lists(**contents):
    return "".join(element(f"listOf{kind}", inner="".join(entries)) for kind, entries in contents.items())


def document(level=3, attributes="", **contents):
    body = f"<sbml {LEVELS[level]}><model {attributes}>{lists(**contents)}</model></sbml>"
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'


def parameter(name, value=None):
    return element("parameter", id=name, constant="false", **({} if value is None else {"value": value}))


def compartment(name, size):
    return element("compartment", id=name, size=size, constant="false")


def species(name, **given):
    usual = dict.fromkeys(("hasOnlySubstanceUnits", "boundaryCondition", "constant"), "false")
    return element("species", id=name, compartment="cell", **usual | given)


def reaction(name, law, reactant, local="", **given):
    reference = element(
        "speciesReference", species=reactant, constant="false", **{"stoichiometry": 1} | given
    )
    inner = lists(Reactants=[reference]) + element("kineticLaw", law, local)
    return element("reaction", inner=inner, id=name, reversible="false")


def event(trigger, inner="", held_before="true", persistent="true", old_values="true", **changes):
    start = element("trigger", trigger, initialValue=held_before, persistent=persistent)
    assignments = [element("eventAssignment", formula, variable=name) for name, formula in changes.items()]
    return element(
        "event",
        inner=start + inner + lists(EventAssignments=assignments),
        useValuesFromTriggerTime=old_values,
    )


def rule(kind, name, formula):
    return element(f"{kind}Rule", formula, variable=name)


def initially(name, formula):
    return element("initialAssignment", formula, symbol=name)


def function(name, formula):
    return element("functionDefinition", formula, id=name)


DECAY = {
    "Compartments": [compartment("cell", 2)],
    "Species": [species("A", initialAmount=6)],
    "Parameters": [parameter("k", 0.5)],
    "Reactions": [reaction("loss", "cell*k*A", "A")],
}
