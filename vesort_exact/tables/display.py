"""A table for people: as text, HTML, Markdown or LaTeX, with only the digits that its errors support."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from .._support.digits import exact_text, fraction_text, shown, supported
from .._support.errors import InputError
from .._support.numbers import UNIT_ROUNDOFF, listed, one_of, whole
from ..formats.records import aligned
from ..model.arguments import RATES, SECONDS
from ..model.sorting import LIMITS, SortingModel
from .rows import Row

MARK = "*"  # on an estimate; a dagger in print


class Words(NamedTuple):
    plain: str
    markdown: str
    latex: str


def _words(plain: str, latex: str = "", markdown: str = "") -> Words:
    return Words(plain, markdown or _markdown(plain), latex or _latex(plain))


def _markdown(text: str) -> str:
    return re.sub(r"[\\|*`<>\[\]$]|(?<!\w)_|_(?!\w)", r"\\\g<0>", " ".join(text.split()))


def _latex(text: str) -> str:
    named = {"\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "|": "textbar"}
    named |= {"<": "textless", ">": "textgreater"}
    text = " ".join(text.split()).encode("ascii", "backslashreplace").decode()  # pdflatex stops at most other letters
    text = re.sub(r"[\\~^|<>&%$#_{}]", lambda m: f"\\{named[m[0]]}{{}}" if m[0] in named else f"\\{m[0]}", text)
    return text.replace("--", "-{}-")


# Each parameter's heading, and the value at which it goes without saying.
_PARAMETERS: dict[str, tuple[Words, Any]] = {
    "model": (_words("model"), "full"),
    "budding": (_words("budding"), "b"),
    "n_a": (_words("N_A", "$N_A$", "*N*<sub>A</sub>"), None),
    "n_b": (_words("N_B0", "$N_{B0}$", "*N*<sub>B0</sub>"), None),
    "n0": (_words("N0", "$N_0$", "*N*₀"), None),
    "phi0": (_words("phi0", r"$\phi_0$", "*φ*₀"), None),
    "phi_star": (_words("phi*", r"$\phi^*$", r"*φ*\*"), 0),
    "budding_rate": (_words("K", "$K$", "*K*"), 1),
    "fusion_rate": (_words("k_f", "$k_f$", "*k*<sub>f</sub>"), None),
    "ratio": (_words("k", "$k$", "*k*"), None),
    "maturation_rate": (_words("maturation"), 0),
    "exit_rate": (_words("exit"), 0),
    "kernel": (_words("kernel"), "constant"),
    "events": (_words("own events"), ""),
}
_TIMES = {"mean": _words("mean", r"$\tau$", "*τ*"), "std": _words("std", r"$\sigma$", "*σ*")}


@dataclass(frozen=True)
class Look:
    """``named`` holds those of n0, phi0 and fusion_rate that stand for the usual parameters. With a ``time_unit`` the
    models' rates are per second, or per that unit if they are ``scaled``."""

    named: Sequence[str] = ()
    digits: int | None = None
    across: str | None = None
    time_unit: str | None = None
    scaled: bool = False

    @classmethod
    def checked(cls, named: Any, digits: Any, across: Any, time_unit: Any, scaled: bool = False) -> Look:
        names = [one_of(name, "a parameter", _PARAMETERS) for name in listed(named, "parameters")]
        if across is not None:
            across = one_of(across.replace("-", "_") if isinstance(across, str) else across, "across", _PARAMETERS)
        digits = None if digits is None else whole(digits, "digits", least=1, most=16)
        unit = None if time_unit is None else one_of(time_unit, "time_unit", SECONDS)
        return cls((*names, *[across] * bool(across)), digits, across, unit, scaled)

    def parameters(self, models: Sequence[SortingModel]) -> list[str]:
        """Those that get a column, or the grid's columns."""
        shares = {"n0", "phi0"} & {*self.named} or any(model.chain in LIMITS for model in models)
        hidden = {"n_a", "n_b"} if shares else {"n0", "phi0"}
        hidden.add("ratio" if "fusion_rate" in self.named else "fusion_rate")
        if self.across in hidden:
            raise InputError(f"`across` must be one of the parameters as they were given, and {self.across} is none")
        return [
            name
            for name, (_, usual) in _PARAMETERS.items()
            if name not in hidden and (name in self.named or any(self.value(each, name) != usual for each in models))
        ]

    def value(self, model: SortingModel, name: str) -> Any:
        if name in ("model", "events"):
            return LIMITS.get(model.chain, model.chain) if name == "model" else ", ".join(e.name for e in model.events)
        return getattr(model, name) / self._seconds(self.scaled) if name in RATES else getattr(model, name)

    def _seconds(self, applies: bool) -> int:
        return SECONDS[self.time_unit] if self.time_unit and applies else 1

    def time(self, row: Row, name: str) -> tuple[str, str]:
        """The mean or the deviation, and its error; empty if there is none."""
        if row.time is None or (value := getattr(row.time, name)) is None:
            return "", ""
        stem, seconds = "std_" * (name == "std") + "rel_error_", self._seconds(not self.scaled)
        bound, estimate = getattr(row.time, f"{stem}bound"), getattr(row.time, f"{stem}estimate")
        log10 = getattr(row.time, f"log10_{name}") - math.log10(seconds)
        if bound and seconds > 1:
            bound += 4 * UNIT_ROUNDOFF * (1 if 1e-300 < value < math.inf else abs(log10))
        text, error = shown(value / seconds, log10, bound, estimate, self.digits or 16)
        return text + MARK * (bound is None), error

    def exact(self, row: Row) -> str:
        exact = row.time.exact if row.time else None
        return "" if exact is None else fraction_text(exact / self._seconds(not self.scaled))


class Sheet(NamedTuple):
    """``over`` stands above the last ``spanned`` headings."""

    headings: list[Words]
    rows: list[list[str]]
    notes: list[str]
    over: Words | None = None
    spanned: int = 0


def _cell(value: Any) -> str:
    return exact_text(value) if isinstance(value, Fraction) else str(value)


def _joined(*parts: Words | str) -> Words:
    return Words(*("".join(part if isinstance(part, str) else part[at] for part in parts) for at in range(3)))


def _chance(row: Row, digits: int) -> str:
    if (time := row.time) is None:
        return ""
    if time.states and time.chance_a_left < 1e-300:
        return "below 1e-300"
    return supported(time.chance_a_left, time.rel_error, most=digits)[0] + MARK * (time.rel_error_bound is None)


def sheet_of(rows: Sequence[Row], look: Look) -> Sheet:
    models, times = [row.model for row in rows], [row.time for row in rows if row.time]
    names, timed = look.parameters(models), ["mean", *["std"] * any(time.std is not None for time in times)]
    physical = look.time_unit or "budding_rate" in names
    unit = _words(look.time_unit or "s") if physical else _words("1/K", "$1/K$", "1/*K*")
    per = _words("1/s", "s$^{-1}$", "s⁻¹") if physical else _PARAMETERS["budding_rate"][0]
    heading = {
        name: _joined(words, " (", per, ")") if name in RATES else words for name, (words, _) in _PARAMETERS.items()
    }
    heading |= {name: _joined(words, " (", unit, ")") for name, words in _TIMES.items()}
    cells = [{name: look.time(row, name) for name in timed} for row in rows]

    guessed = [float(error) for each in cells for text, error in each.values() if text.endswith(MARK)]
    notes = [f"{MARK} Estimated, to a relative error of {max(guessed, default=0):g} or less."] * bool(guessed)
    if any(time.rel_error_bound is not None for time in times):
        notes.append(f"{'The other' if guessed else 'All'} results are proved to one unit of their last digit.")
    notes += ["The s is for rates per second; otherwise read their own unit of time."] * bool(
        physical and not look.time_unit
    )
    notes += [f"No result: {error}" for error in dict.fromkeys(row.error for row in rows if row.time is None)]

    keys = [[_cell(look.value(model, name)) for name in names if name != look.across] for model in models]
    headings = [heading[name] for name in names if name != look.across]
    if look.across:
        places = [_cell(look.value(model, look.across)) for model in models]
        grid: dict[tuple[str, ...], dict[str, str]] = {}
        for key, place, each in zip(keys, places, cells, strict=True):
            for name, (text, _) in each.items():
                grid.setdefault((*key, *[name] * (len(timed) > 1)), {})[place] = text
        columns = list(dict.fromkeys(places))
        notes += ["A grid leaves out the fractions."] * any(time.exact is not None for time in times)
        body = [[*key, *(found.get(place, "") for place in columns)] for key, found in grid.items()]
        what = heading["mean"] if len(timed) == 1 else _joined("time (", unit, ")")
        headings += [*[_words("")] * (len(timed) > 1), *map(_number, columns)]
        return Sheet(headings, body, notes, _joined(what, " at ", heading[look.across]), len(columns))

    kinds = {"estimated" if time.rel_error_bound is None else "proved" for time in times}
    error = _words("relative error" + "".join(f" ({kind})" for kind in kinds if len(kinds) == 1))
    results: list[tuple[Words, list[str]]] = []
    for name in timed:
        results.append((heading[name], [each[name][0] for each in cells]))
        results += [(error, [each[name][1] for each in cells])] * (look.digits is None)
    if any(row.time and (row.model.budding == "both" or (row.time.states and row.time.chance_b_left)) for row in rows):
        results.append((_words("ends as A"), [_chance(row, look.digits or 16) for row in rows]))
    if any(time.exact is not None for time in times):
        results.append((_joined("exact (", unit, ")"), [*map(look.exact, rows)]))
    body = [[*key, *(column[at] for _, column in results)] for at, key in enumerate(keys)]
    return Sheet(headings + [words for words, _ in results], body, notes)


_NUMBER = re.compile(rf"(\d+)(\.\d+)?(?:e([+-]\d+))?({re.escape(MARK)})?")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def _number(cell: str) -> Words:
    """In LaTeX, a number has an & where its decimal point is, or would be."""
    if not (found := _NUMBER.fullmatch(cell)):
        return _words(cell, r"$\infty$", "∞") if cell == "inf" else _words(cell or "-", "" if cell else "--")
    front, back, power, mark = found.groups("")
    markdown = front + back + (power and f" × 10{str(int(power)).translate(_RAISED)}") + (mark and "†")
    rest = back + (power and rf"{{}}\times10^{{{int(power)}}}") + (mark and r"{}^\dagger")
    return Words(cell, markdown, f"${front}$&" + (rest and f"${rest}$"))


def _headed(sheet: Sheet, at: int) -> list[str]:
    """The headings in one line."""
    first = len(sheet.headings) - sheet.spanned
    over = f"{sheet.over[at]} = " if sheet.over else ""
    return [over * (place == first) + words[at] for place, words in enumerate(sheet.headings)]


def plain_rows(sheet: Sheet) -> list[list[str]]:
    return [_headed(sheet, 0), *([cell or "-" for cell in row] for row in sheet.rows)]


def to_text(sheet: Sheet) -> list[str]:
    return [*aligned(plain_rows(sheet)), *sheet.notes]


def _numeric(sheet: Sheet) -> list[bool]:
    return [any(_NUMBER.fullmatch(row[at]) for row in sheet.rows) for at in range(len(sheet.headings))]


def to_markdown(sheet: Sheet) -> str:
    cells = [_headed(sheet, 1), *([_number(cell).markdown for cell in row] for row in sheet.rows)]
    columns = []
    for numeric, column in zip(_numeric(sheet), zip(*cells, strict=True), strict=True):
        width, pad = max(3, *map(len, column)), str.rjust if numeric else str.ljust
        head, *body = (pad(cell, width) for cell in column)
        columns.append([head, "-" * (width - 1) + "-:"[numeric], *body])
    lines = [f"| {' | '.join(row)} |" for row in zip(*columns, strict=True)]
    notes = ["†" * note.startswith(MARK) + _markdown(note.removeprefix(MARK)) for note in sheet.notes]
    return "\n\n".join(["\n".join(lines), *notes]) + "\n"


def to_latex(sheet: Sheet) -> str:
    """It needs no package. A column of numbers is two, which meet at the decimal point."""
    numeric = _numeric(sheet)

    def line(cells: Sequence[Words], whole: bool = False) -> str:
        parts = []
        for two, (plain, _, latex) in zip(numeric, cells, strict=True):
            split = two and not whole and _NUMBER.fullmatch(plain)
            text = latex.replace("$&$", "").replace("$&", "$") if _NUMBER.fullmatch(plain) else latex
            parts.append(latex if split else rf"\multicolumn{{2}}{{c}}{{{text}}}" if two else f"{{{text}}}")
        return " & ".join(parts) + r" \\"

    lines = [rf"\begin{{tabular}}{{{' '.join('r@{}l' if two else 'l' for two in numeric)}}}", r"\hline"]
    if sheet.over:
        total, spanned = (len(part) + sum(part) for part in (numeric, numeric[len(numeric) - sheet.spanned :]))
        lines.append(rf"{'& ' * (total - spanned)}\multicolumn{{{spanned}}}{{c}}{{{sheet.over.latex}}} \\")
        lines.append(rf"\cline{{{total - spanned + 1}-{total}}}")
    lines += [line(sheet.headings, True), r"\hline\noalign{\smallskip}"]
    lines += [*(line([*map(_number, row)]) for row in sheet.rows), r"\hline", r"\end{tabular}"]
    notes = [r"$^\dagger$" * note.startswith(MARK) + _latex(note.removeprefix(MARK)) for note in sheet.notes]
    return "\n".join([*lines, r"\par\smallskip", *(rf"{{\footnotesize\noindent {note}\par}}" for note in notes), ""])
