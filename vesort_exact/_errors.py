"""The three ways in which the package declines to give a number."""


class InputError(ValueError):
    """A parameter, file or chain is not valid. The message names the cause."""


class LimitError(InputError):
    """A valid request is past a stated limit. The message names the way out."""


class AccuracyError(ArithmeticError):
    """The requested accuracy could not be proved, so no number is returned."""


def not_reached(proved: float) -> AccuracyError:
    """The error to raise in place of a number whose proved relative error is too large."""
    if proved < 0.1:
        return AccuracyError(f"could prove a relative error of {proved:.1e} only; raise rtol above that")
    return AccuracyError("the solver did not converge, so no error bound could be proved")
