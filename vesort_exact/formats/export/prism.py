"""The PRISM language, for probabilistic model checkers."""

from __future__ import annotations

import math

from ...model.formulas import Formula
from .reactions import Network, Reaction

# Some checkers divide, and raise to a power, integers as integers.
_SPELLING = {name: f"({{}}{name}{{}})" for name in "+-*"} | {"/": "(1.0*{}/{})", "^": "pow(1.0*{},1.0*{})"}
_SPELLING |= {name: f"({{}}{name.replace('==', '=')}{{}} ? 1 : 0)" for name in ("<", "<=", "==")}
_SPELLING |= {"if": "({}>0 ? {} : 0)", "min": "min({},{})", "max": "max({},{})", "floor": "floor({})"}
_SPELLING |= {"exp": f"pow({math.e!r},1.0*{{}})", "log": f"log(1.0*{{}},{math.e!r})"}
_LARGEST_INTEGER = 2**31 - 1


def _variable(name: str, network: Network) -> str:
    return name.lower() if name in network.species else name  # A is a keyword of the language


def _text(formula: Formula, network: Network) -> str:
    if isinstance(formula, tuple):
        return _SPELLING[formula[0]].format(*(_text(argument, network) for argument in formula[1:]))
    if isinstance(formula, str):
        return _variable(formula, network)
    text = str(formula) if formula.denominator == 1 and abs(formula) <= _LARGEST_INTEGER else repr(float(formula))
    return f"({text})" if formula < 0 else text


def _command(reaction: Reaction, network: Network) -> str:
    changes = {
        name: reaction.produced[name] - reaction.consumed[name] for name in reaction.consumed | reaction.produced
    }
    rate = _text(reaction.rate, network)
    guards = [f"{name.lower()}>0" for name in network.mother]
    guards += [f"{name.lower()}>={amount}" for name, amount in reaction.consumed.items() if name not in network.mother]
    guards += [f"{name.lower()}<={network.species[name][1] - change}" for name, change in changes.items() if change > 0]
    updates = " & ".join(f"({name.lower()}'={name.lower()}{change:+d})" for name, change in changes.items() if change)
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
