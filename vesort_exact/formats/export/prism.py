"""The PRISM language, for probabilistic model checkers."""

from __future__ import annotations

from typing import Any

from .reactions import Network, Reaction, Term

_OPERATORS = {"plus": "+", "minus": "-", "times": "*", "divide": "/"}


def _variable(name: str, network: Network) -> str:
    return name.lower() if name in network.species else name  # A is a keyword of the language


def _text(term: Any, network: Network) -> str:
    if not isinstance(term, Term):
        return str(term)
    if not term.arguments:
        return _variable(term.head, network)
    parts = [_text(argument, network) for argument in term.arguments]
    if term.head == "divide":  # some checkers divide integers as integers
        return f"(1.0*{parts[0]}/{parts[1]})"
    return f"({_OPERATORS[term.head].join(parts)})"


def _command(reaction: Reaction, network: Network) -> str:
    changes = {
        name: reaction.produced[name] - reaction.consumed[name] for name in reaction.consumed | reaction.produced
    }
    rate = _text(reaction.rate, network)
    guards = [f"{name.lower()}>0" for name in network.mother]
    guards += [f"{name.lower()}>={amount}" for name, amount in reaction.consumed.items() if name not in network.mother]
    guards += [f"{name.lower()}<={network.species[name][1] - change}" for name, change in changes.items() if change > 0]
    updates = " & ".join(f"({name.lower()}'={name.lower()}{change:+d})" for name, change in changes.items())
    return f"  [] {' & '.join(guards)} -> {rate} : {updates}; // {reaction.name}"


def to_prism(network: Network) -> str:
    lines = [f"// Vagne-Sens model: {network.title}"]
    if network.mother:
        lines.append('// The mean sorting time is R{"time"}=? [ F "sorted" ]')
    lines += ["ctmc", "", *(f"const double {name} = {float(value)!r};" for name, value in network.parameters.items())]
    lines += ["", "module compartments"]
    lines += [f"  {name.lower()} : [0..{most}] init {start};" for name, (start, most) in network.species.items()]
    lines += [*(_command(reaction, network) for reaction in network.reactions), "endmodule", ""]
    if network.mother:
        lines.append(f'label "sorted" = {" | ".join(f"{name.lower()}=0" for name in network.mother)};')
    return "\n".join([*lines, 'rewards "time"', "  true : 1;", "endrewards", ""])
