"""SBML Level 3 Version 1, for stochastic simulators."""

from __future__ import annotations

from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from .reactions import Network, Reaction, Term

_SBML = "http://www.sbml.org/sbml/level3/version1/core"


def _math(parent: Element, term: Any) -> None:
    if not isinstance(term, Term):
        SubElement(parent, "cn").text = str(term)
    elif not term.arguments:
        SubElement(parent, "ci").text = term.head
    else:
        apply = SubElement(parent, "apply")
        SubElement(apply, term.head)
        for argument in term.arguments:
            _math(apply, argument)


def _guarded(network: Network, rate: Term) -> Term:
    """The rate times 1 while the mother is mixed and 0 after, with no 0/0 in either case.

    ``ceiling`` does this without ``piecewise``, which several stochastic simulators do not take.
    """
    present = {name: Term("ceiling", (Term(name) / network.species[name][0],)) for name in network.mother}

    def at_least_one(term: Any) -> Any:
        if not isinstance(term, Term):
            return term
        if term.head in present:
            return term + 1 - present[term.head]
        return Term(term.head, tuple(map(at_least_one, term.arguments)))

    rate = at_least_one(rate)
    for factor in present.values():
        rate = rate * factor
    return rate


def _reaction(parent: Element, network: Network, reaction: Reaction) -> None:
    element = SubElement(parent, "reaction", id=reaction.name, reversible="false", fast="false")
    for tag, amounts in (("listOfReactants", reaction.consumed), ("listOfProducts", reaction.produced)):
        listed = SubElement(element, tag)
        for name, amount in amounts.items():
            SubElement(listed, "speciesReference", species=name, stoichiometry=str(amount), constant="true")
    rate = _guarded(network, reaction.rate)
    if others := (rate.names() & network.species.keys()) - {*reaction.consumed, *reaction.produced}:
        listed = SubElement(element, "listOfModifiers")
        for name in sorted(others):
            SubElement(listed, "modifierSpeciesReference", species=name)
    _math(SubElement(SubElement(element, "kineticLaw"), "math", xmlns="http://www.w3.org/1998/Math/MathML"), rate)


def to_sbml(network: Network) -> str:
    root = Element("sbml", xmlns=_SBML, level="3", version="1")
    units = {"substanceUnits": "item", "extentUnits": "item", "timeUnits": "dimensionless"}
    model = SubElement(root, "model", units, id="vesicular_sorting", name=f"Vagne-Sens model: {network.title}")
    cell = {"id": "cell", "spatialDimensions": "3", "size": "1", "units": "dimensionless", "constant": "true"}
    SubElement(SubElement(model, "listOfCompartments"), "compartment", cell)
    listed = SubElement(model, "listOfSpecies")
    counted = {
        "compartment": "cell",
        "hasOnlySubstanceUnits": "true",
        "boundaryCondition": "false",
        "constant": "false",
    }
    for name, (start, _) in network.species.items():
        SubElement(listed, "species", counted, id=name, initialAmount=str(start))
    listed = SubElement(model, "listOfParameters")
    for name, value in network.parameters.items():
        SubElement(listed, "parameter", id=name, value=repr(float(value)), units="dimensionless", constant="true")
    if network.reactions:
        listed = SubElement(model, "listOfReactions")
        for reaction in network.reactions:
            _reaction(listed, network, reaction)
    indent(root, " ")
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, "unicode") + "\n"
