"""Checks, and the verdict that they add up to."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from .._support.compiled import Array
from .._support.errors import InputError, spoken
from ..formats.records import aligned, to_html

FIT_ALPHA = 0.01  # an explanation is offered if the data pass against it at this level
MOST_UNSEEN = 0.5  # data that could hide a larger relative bias prove too little for a pass
POWER, POWER_Z = 0.95, 1.645  # a bias counts as seen if it is caught 19 times in 20


@dataclass(frozen=True, kw_only=True)
class Check:
    """One test. It fails if ``p_value``, an upper bound, is below ``level``, its share of alpha.

    A rate check also gives the observed over the model's rate as ``estimate``, with its standard error and
    with an ``interval`` that holds the true ratio with probability 1 − ``level``.

    Examples
    --------
    >>> model = ve.SortingModel(n_a=1, n_b=2, ratio=2)
    >>> checks = ve.validate.times(2 * ve.simulate.times(model).times, model).checks
    >>> checks[0].name, checks[0].passed
    ('mean', False)
    """

    name: str
    p_value: float
    level: float
    detail: str
    estimate: float | None = None
    std_error: float | None = None
    interval: tuple[float, float] | None = None

    @property
    def passed(self) -> bool:
        return self.p_value >= self.level


@dataclass(frozen=True)
class Panel:
    """Data against the exact distribution, for a picture."""

    x_label: str
    y_label: str
    x: Array | Sequence[str]
    observed: Array
    exact: Array
    scale: str = "linear"
    errors: Array | None = None
    band: tuple[Array, Array] | None = None
    truth: str = "exact"


@dataclass(frozen=True, kw_only=True)
class Report:
    """``verdict`` is ``"pass"``, ``"fail"`` or ``"inconclusive"``, and ``findings`` say why in words.

    ``unseen_bias`` is the relative bias that these data would catch 19 times in 20: in the time scale for
    times and courses, in k for sizes, and in the least-seen rate for events.

    ``cause`` is the short fixed name of the fault that the data single out, or None. ``read`` says what was read:
    the ``sources``, the number of ``runs`` (None for snapshots) and of ``samples``, the role of each of the ``columns``
    that were used, what was ``left_out``, and ``notes`` on each guess.

    Examples
    --------
    >>> model = ve.SortingModel(n_a=1, n_b=2, ratio=2)
    >>> report = ve.validate.times(2 * ve.simulate.times(model).times, model)
    >>> report.verdict, report.cause
    ('fail', 'time_unit')
    """

    verdict: str
    checks: tuple[Check, ...]
    findings: tuple[str, ...]
    alpha: float
    samples: int
    unseen_bias: float
    cause: str | None = None
    read: dict[str, Any] = field(default_factory=dict, compare=False)
    _panels: tuple[Panel, ...] = field(default=(), repr=False, compare=False)

    def _parts(self) -> tuple[str, list[list[str]]]:
        rows = [["ok" if c.passed else "FAILED", c.name, f"p = {c.p_value:.2g}", c.detail] for c in self.checks]
        cause = f", cause {self.cause}" if self.cause else ""
        return f"{self.verdict.upper()}: {self.samples:,} samples, false-alarm rate {self.alpha:g}{cause}", rows

    def __str__(self) -> str:
        head, rows = self._parts()
        return "\n".join(
            [
                head,
                *read_lines(self.read, self.samples),
                *(f"  {row}" for row in aligned(rows)),
                *(f"- {finding}" for finding in self.findings),
            ]
        )

    def _repr_html_(self) -> str:
        head, rows = self._parts()
        return to_html(
            head, [["", "check", "p-value", "detail"], *rows], self.findings, read_lines(self.read, self.samples)
        )

    def assert_passed(self) -> None:
        """Let a test suite fail unless the verdict is a pass.

        Raises
        ------
        AssertionError
            With the whole report as its message.

        Examples
        --------
        >>> model = ve.SortingModel(n_a=5, n_b=5, ratio=3)
        >>> ve.validate.events(ve.simulate.events(model, runs=1000), model).assert_passed()
        """
        __tracebackhide__ = True
        if self.verdict != "pass":
            raise AssertionError(str(self))


def read_lines(read: dict[str, Any], samples: int) -> list[str]:
    if not read:
        return []
    runs = "" if read["runs"] is None else f" in {read['runs']:,} runs"
    used = [name if name == role else f"{name} as {role}" for name, role in read["columns"].items()]
    return [
        f"Read {samples:,} samples{runs} from {_listed(read['sources'], 3)}.",
        f"Columns used: {_listed(used)}. Left out: {_listed(read['left_out']) or 'none'}.",
    ]


def _listed(names: Sequence[str], most: int = 16) -> str:
    shown = (name if name.isprintable() and len(name) < 200 else ascii(name[:200]) for name in names[:most])
    return ", ".join(shown) + f" and {len(names) - most:,} more" * (len(names) > most)


class Cause(NamedTuple):
    """A fault: its fixed name, which docs/verdicts.md lists, and words that follow "The data fit"."""

    name: str
    words: str


def repeated(detail: str) -> Cause:
    return Cause("repeated_runs", f"repeated runs, as from a seed that is used again: {detail}")


def all_passed(checks: Sequence[Check]) -> bool:
    return all(check.passed for check in checks)


def worst_of(name: str, found: Sequence[tuple[float, str]], level: float) -> Check:
    """One check from many p-values with their words, by the union bound."""
    p_value, detail = min(found, default=(1.0, "nothing to test"))
    return Check(name=name, p_value=min(1.0, p_value * max(1, len(found))), level=level, detail=detail)


def impossible(name: str, findings: Sequence[str], alpha: float, samples: int, cause: Cause | None = None) -> Report:
    """The report on data that the model cannot produce at all."""
    check = Check(name=name, p_value=0.0, level=alpha, detail=findings[0])
    report = conclude(
        [check], findings, alpha=alpha, samples=samples, unseen=math.inf, unseen_in="", enough=False, cause=cause
    )
    return replace(report, findings=report.findings[1:])


def conclude(
    checks: Sequence[Check],
    findings: Sequence[str],
    *,
    alpha: float,
    samples: int,
    unseen: float,
    unseen_in: str,
    enough: bool,
    panels: Sequence[Panel] = (),
    cause: Cause | None = None,
    otherwise: str = "",
) -> Report:
    """``otherwise`` is the advice for a failure with no cause."""
    verdict = "fail" if not all_passed(checks) else "pass" if enough else "inconclusive"
    size = f"A bias of up to {100 * unseen:.2g}%" if unseen < 0.995 else "A bias of 100% or more"
    summary = {
        "fail": "Failed: " + "; ".join(check.name for check in checks if not check.passed) + ".",
        "pass": f"No check failed. {size} in {unseen_in} could have gone unseen.",
        "inconclusive": f"Too little data for a verdict. {size} in {unseen_in} could have gone unseen.",
    }[verdict]
    if cause:
        findings = [*findings, f"The data fit {cause.words}."]
    elif verdict == "fail" and otherwise:
        findings = [*findings, f"No named cause fits; {otherwise}."]
    return Report(
        verdict=verdict,
        checks=tuple(checks),
        findings=(summary, *map(spoken, findings)),
        alpha=alpha,
        samples=samples,
        unseen_bias=float(unseen),
        cause=cause.name if cause else None,
        _panels=tuple(panels),
    )


def with_account(report: Report, read: dict[str, Any], runs: int | None) -> Report:
    """The report with what was read. The notes on that come first among the findings, after the summary."""
    notes = [*map(spoken, read["notes"])]
    findings = report.findings[:1] + tuple(notes) + report.findings[1:]
    return replace(report, findings=findings, read={**read, "notes": notes, "runs": runs, "samples": report.samples})


class Reading(NamedTuple):
    """Another way to read the data, and the argument that would settle it.

    A ``doubtful`` one rests on a column that may mean nothing, or hides part of the data.
    """

    words: str
    judge: Callable[[], Report]
    settled_by: str = ""
    doubtful: bool = False


def unless_another_stands(first: Report, words: str, others: Iterable[Reading]) -> Report:
    """Data that can be read in several ways fail only if they fail in all, which makes no false alarm more likely."""
    for other in others if first.verdict == "fail" else ():
        with suppress(InputError):
            report = other.judge()
            if report.verdict == "pass" or (report.verdict == "inconclusive" and not other.doubtful):
                outcome = "pass" if report.verdict == "pass" else "do not"
                both = f"There are two readings. {words} the data fail; {other.words} they {outcome}."
                both += f" If the second is meant, give {other.settled_by}." * bool(other.settled_by)
                if other.doubtful:
                    findings = (f"No verdict on a guess. {spoken(both)}", *report.findings[1:])
                    return replace(report, verdict="inconclusive", findings=findings)
                return replace(report, findings=(*report.findings, spoken(both)))
    return first
