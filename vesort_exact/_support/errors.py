"""The three ways in which the package declines to give a number, and the words in which it does."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

_FLAG_NAMES = {"chain": "model", "snapshots": "runs", "probabilities": "quantiles"}
_on_command_line = False


def spoken(message: str) -> str:
    """A message in terms of arguments, or on the command line in terms of flags.

    It marks them as `rtol`, `exact=True` or `chain="reduced"`, or gives both wordings, as `sorting_time|mfpt`.
    """

    def word(marked: re.Match[str]) -> str:
        python, bar, command = marked[1].partition("|")
        if not _on_command_line or bar:
            return command if _on_command_line else python
        name, _, value = python.removesuffix("=True").partition("=")
        return f"--{_FLAG_NAMES.get(name, name).replace('_', '-')} {value.strip(chr(34))}".rstrip()

    return re.sub(r"`([^`]+)`", word, message)


@contextmanager
def speaking_of_flags() -> Iterator[None]:
    """For the whole process, since the messages of other threads must follow."""
    global _on_command_line
    before, _on_command_line = _on_command_line, True
    try:
        yield
    finally:
        _on_command_line = before


class _Declined(Exception):
    def __init__(self, *args: object) -> None:
        self.marked = str(args[0]) if args else ""
        super().__init__(*(spoken(arg) if isinstance(arg, str) else arg for arg in args))


class InputError(_Declined, ValueError):
    """A parameter, file or chain is not valid. The message names the cause.

    Examples
    --------
    >>> try:
    ...     ve.SortingModel(n_a=1, n_b=2, ratio=-1)
    ... except ve.InputError as error:
    ...     print("ratio must not be negative" in str(error))
    True
    """


class LimitError(InputError):
    """A valid request is past a stated limit. The message names the way out.

    Examples
    --------
    >>> try:
    ...     ve.sorting_time(ve.SortingModel(n_a=250, n_b=1000, ratio=10))
    ... except ve.LimitError as error:
    ...     print("estimate=True" in str(error))
    True
    """


class AccuracyError(_Declined, ArithmeticError):
    """The requested accuracy could not be proved, so no number is returned.

    Examples
    --------
    >>> try:
    ...     ve.sorting_time(ve.SortingModel(n_a=1, n_b=2, ratio=2), rtol=1e-17)
    ... except ve.AccuracyError as error:
    ...     print("raise rtol" in str(error))
    True
    """


def not_reached(proved: float) -> AccuracyError:
    """The error to raise in place of a number whose proved relative error is too large."""
    if proved < 0.1:  # callers keep a tenth of rtol for the rounding of the bound, and two digits round too
        return AccuracyError(f"could prove a relative error of {1.17 * proved:.1e} only; raise `rtol` above that")
    return AccuracyError("the solver did not converge, so no error bound could be proved")
