"""SBML Level 3 Version 1, written so that one file runs rightly in the common stochastic simulators.

- Rate laws use the four operations alone. GillesPy2 and bioscrape mistake or refuse ``ceiling`` and ``piecewise``.
- Counts are divided by a parameter of one item. That makes the units agree, and makes GillesPy2 divide in doubles.
- Numbers are parameters too. A bare one has no unit, and one with a unit is more than those two tools can parse.
- The unit of substance is defined under that very name, which is how COPASI knows a stochastic model. It would
  otherwise correct the rate of equal pairs a second time.
"""

from __future__ import annotations

from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from .reactions import Network, Reaction, Term

_SBML = "http://www.sbml.org/sbml/level3/version1/core"
_XHTML = "http://www.w3.org/1999/xhtml"
_VESICLE, _TINY = Term("vesicle"), Term("tiny")


def _math(parent: Element, term: Term) -> None:
    if not term.arguments:
        SubElement(parent, "ci").text = term.head
    else:
        apply = SubElement(parent, "apply")
        SubElement(apply, term.head)
        for argument in term.arguments:
            _math(apply, argument)


def _law(network: Network, rate: Term) -> Term:
    """The rate times 1 while the mother is mixed and 0 after, with no 0/0 in either case.

    In doubles B + tiny is B for every B but 0, so B/(B + tiny) is exactly 1 or exactly 0.
    """

    def spelled(term: Any) -> Term:
        if not isinstance(term, Term):
            return Term(f"number_{term}")
        if term.head in network.species:
            return term / _VESICLE + _TINY if term.head in network.mother else term / _VESICLE
        return Term(term.head, tuple(map(spelled, term.arguments)))

    law = _VESICLE * spelled(rate)
    for species in map(Term, network.mother):
        law = law * (species / _VESICLE / spelled(species))
    return law


def _reaction(parent: Element, network: Network, reaction: Reaction, law: Term) -> None:
    element = SubElement(parent, "reaction", id=reaction.name, reversible="false", fast="false")
    for tag, amounts in (("listOfReactants", reaction.consumed), ("listOfProducts", reaction.produced)):
        listed = SubElement(element, tag)
        for name, amount in amounts.items():
            SubElement(listed, "speciesReference", species=name, stoichiometry=str(amount), constant="true")
    if others := (law.names() & network.species.keys()) - {*reaction.consumed, *reaction.produced}:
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

    laws = [_law(network, reaction.rate) for reaction in network.reactions]
    numbers = {name for law in laws for name in law.names() if name.startswith("number_")}
    values = {**network.parameters, _VESICLE.head: 1, _TINY.head: 1e-30}
    values |= {name: int(name.removeprefix("number_")) for name in sorted(numbers, key=lambda n: (len(n), n))}
    listed = SubElement(model, "listOfParameters")
    for name, value in values.items():
        unit = "substance" if name == _VESICLE.head else "dimensionless"
        SubElement(listed, "parameter", id=name, value=repr(float(value)), units=unit, constant="true")
    if laws:
        listed = SubElement(model, "listOfReactions")
        for reaction, law in zip(network.reactions, laws, strict=True):
            _reaction(listed, network, reaction, law)
    indent(root, " ")
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, "unicode") + "\n"
