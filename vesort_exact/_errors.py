"""The three ways in which the package declines to give a number."""


class InputError(ValueError):
    """A parameter, file or chain is not valid. The message names the cause."""


class LimitError(InputError):
    """A valid request is past a stated limit. The message names the way out."""


class AccuracyError(ArithmeticError):
    """The requested accuracy could not be proved, so no number is returned."""
