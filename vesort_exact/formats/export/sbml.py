"""SBML Level 3 Version 1, written so that one file runs rightly in the common stochastic simulators.

- Our rate laws use the four operations alone. GillesPy2 and bioscrape mistake or refuse ``piecewise``, which a user's
  condition on the mother needs.
- Counts are divided by a parameter of one item. That makes the units agree, and makes GillesPy2 divide in doubles.
- Numbers are parameters too. A bare one has no unit, and one with a unit is more than those two tools can parse.
- The unit of substance is defined under that very name, which is how COPASI knows a stochastic model. It would
  otherwise correct the rate of equal pairs a second time.
"""

from __future__ import annotations

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ...model.formulas import Formula, variables
from .reactions import Network, Reaction

_SBML = "http://www.sbml.org/sbml/level3/version1/core"
_XHTML = "http://www.w3.org/1999/xhtml"
_APPLIED = {
    "+": "plus",
    "-": "minus",
    "*": "times",
    "/": "divide",
    "^": "power",
    "exp": "exp",
    "log": "ln",
    "floor": "floor",
}
_COMPARED = {"<": "lt", "<=": "leq", "==": "eq", "min": "lt", "max": "gt"}


def _math(parent: Element, formula: Formula) -> None:
    if isinstance(formula, str):
        SubElement(parent, "ci").text = formula
        return
    name, *arguments = formula
    if name == "if":  # the value, the test, and the value otherwise
        cases = SubElement(parent, "piecewise")
        parents = [SubElement(cases, "piece")] * 2 + [SubElement(cases, "otherwise")]
    else:
        SubElement(apply := SubElement(parent, "apply"), name)
        parents = [apply] * len(arguments)
    for within, argument in zip(parents, arguments, strict=True):
        _math(within, argument)


def _law(network: Network, rate: Formula, numbers: dict[str, float]) -> Formula:
    """In the operations of MathML, the rate times 1 while the mother is mixed and 0 after, with no 0/0 in either case.

    In doubles B + tiny is B for every B but 0, so B/(B + tiny) is exactly 1 or exactly 0.
    """

    def spelled(formula: Formula) -> Formula:
        if isinstance(formula, tuple):
            name, arguments = formula[0], [*map(spelled, formula[1:])]
            if name in _APPLIED:
                return (_APPLIED[name], *arguments)
            if name == "if":  # of a comparison, which is spelled as a choice between 1 and 0
                return (name, arguments[1], *arguments[0][2:])
            yes, no = arguments if name in ("min", "max") else map(spelled, (1, 0))
            return ("if", yes, (_COMPARED[name], *arguments), no)
        if isinstance(formula, str):
            count = ("divide", formula, "vesicle") if formula in network.species else formula
            return ("plus", count, "tiny") if formula in network.mother else count
        name = "number_" + repr(float(formula)).removesuffix(".0").translate(str.maketrans(".-+", "_mp"))
        numbers[name] = float(formula)
        return name

    law: Formula = ("times", "vesicle", spelled(rate))
    for species in network.mother:
        law = ("times", law, ("divide", ("divide", species, "vesicle"), spelled(species)))
    return law


def _reaction(parent: Element, network: Network, reaction: Reaction, law: Formula) -> None:
    element = SubElement(parent, "reaction", id=reaction.name, reversible="false", fast="false")
    for tag, amounts in (("listOfReactants", reaction.consumed), ("listOfProducts", reaction.produced)):
        listed = SubElement(element, tag) if amounts else element
        for name, amount in amounts.items():
            SubElement(listed, "speciesReference", species=name, stoichiometry=str(amount), constant="true")
    if others := (variables(law) & network.species.keys()) - {*reaction.consumed, *reaction.produced}:
        listed = SubElement(element, "listOfModifiers")
        for name in sorted(others):
            SubElement(listed, "modifierSpeciesReference", species=name)
    _math(SubElement(SubElement(element, "kineticLaw"), "math", xmlns="http://www.w3.org/1998/Math/MathML"), law)


def to_sbml(network: Network) -> str:
    root = Element("sbml", xmlns=_SBML, level="3", version="1")
    units = {"substanceUnits": "substance", "extentUnits": "substance"}
    units |= dict.fromkeys(("timeUnits", "volumeUnits"), "dimensionless")
    model = SubElement(root, "model", units, id="vesicular_sorting", name="vesicular_sorting")  # tools name files by it
    SubElement(SubElement(model, "notes"), "p", xmlns=_XHTML).text = f"Vagne-Sens model: {network.title}"
    substance = SubElement(SubElement(model, "listOfUnitDefinitions"), "unitDefinition", id="substance")
    SubElement(SubElement(substance, "listOfUnits"), "unit", kind="item", exponent="1", scale="0", multiplier="1")
    cell = {"id": "cell", "spatialDimensions": "3", "size": "1", "units": "dimensionless", "constant": "true"}
    SubElement(SubElement(model, "listOfCompartments"), "compartment", cell)
    listed = SubElement(model, "listOfSpecies")
    counted = {"compartment": "cell", "substanceUnits": "substance", "hasOnlySubstanceUnits": "true"}
    counted |= {"boundaryCondition": "false", "constant": "false"}
    for name, (start, _) in network.species.items():
        SubElement(listed, "species", counted, id=name, initialAmount=str(start))

    numbers: dict[str, float] = {}
    laws = [_law(network, reaction.rate, numbers) for reaction in network.reactions]
    values = {**network.parameters, "vesicle": 1, "tiny": 1e-30, **dict(sorted(numbers.items(), key=lambda n: n[1]))}
    listed = SubElement(model, "listOfParameters")
    for name, value in values.items():
        unit = "substance" if name == "vesicle" else "dimensionless"
        SubElement(listed, "parameter", id=name, value=repr(float(value)), units=unit, constant="true")
    if laws:
        listed = SubElement(model, "listOfReactions")
        for reaction, law in zip(network.reactions, laws, strict=True):
            _reaction(listed, network, reaction, law)
    indent(root, " ")
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, "unicode") + "\n"
