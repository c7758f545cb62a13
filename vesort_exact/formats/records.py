"""Results as plain records, and records as strict JSON, aligned text or HTML."""

from __future__ import annotations

import html
import json
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from .._support.digits import exact_text, fraction_text
from .._version import __version__


def plain(value: Any) -> Any:
    """A value that strict JSON can hold: what is not finite becomes null, and a fraction ``"p/q"``."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Fraction):
        return fraction_text(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def parameter_fields(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Parameters as numbers, with ``exact_parameters`` spelling out those that no decimal holds."""
    fractions = {name: value for name, value in parameters.items() if isinstance(value, Fraction)}
    spelled = " ".join(f"{name}={value}" for name, value in fractions.items() if "/" in exact_text(value))
    decimals = {name: int(v) if v.denominator == 1 and v < 10**15 else float(v) for name, v in fractions.items()}
    return {**parameters, **decimals, "exact_parameters": spelled or None}


def to_json(record: Mapping[str, Any]) -> str:
    return json.dumps(plain({**record, "version": __version__}), allow_nan=False) + "\n"


def aligned(rows: Sequence[Sequence[str]], separator: str = "  ") -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [separator.join(map(str.ljust, row, widths)).rstrip() for row in rows]


def to_html(title: str, rows: Sequence[Sequence[str]], notes: Sequence[str] = (), above: Sequence[str] = ()) -> str:
    def tagged(tag: str, texts: Sequence[str]) -> str:
        return "".join(f'<{tag} style="text-align: left">{html.escape(text)}</{tag}>' for text in texts)

    body = "".join(f"<tr>{tagged('td' if at else 'th', row)}</tr>" for at, row in enumerate(rows))
    parts = f"{tagged('strong', [title])}{tagged('div', above)}<table>{body}</table><ul>{tagged('li', notes)}</ul>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{parts}</div>'  # a $ in a file's name starts no formula
