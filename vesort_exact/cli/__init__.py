"""The command line: flags in, text out."""

from __future__ import annotations

import argparse
import atexit
import gc
import io
import os
import re
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NoReturn

from .._support.errors import AccuracyError, InputError, speaking_of_flags
from .._version import __version__
from . import course, derive, export, figures, fit, formula, mfpt, simulate, sizes, survival, table, tradeoff, validate

_COMMANDS = (mfpt, table, survival, course, sizes, tradeoff, formula, derive, simulate, validate, fit, export, figures)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options, allow_abbrev=False)  # an abbreviation would break when a flag is added

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="vesort-exact",
        description="Exact results for the Vagne-Sens model of vesicular sorting.",
        epilog="Exit status: 0 done or pass, 1 validation failed, 2 bad input or past a limit, 3 no answer, "
        "70 a fault in this program.",
    )
    parser.add_argument("--version", action="version", version=f"vesort-exact {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for module in _COMMANDS:
        command = commands.add_parser(
            module.__name__.rpartition(".")[2], help=module.__doc__, description=module.__doc__
        )
        module.add_flags(command)
        command.add_argument("--json", action="store_true", help="print one JSON object")
        command.set_defaults(run=module.run)
    return parser


def _joined(words: Sequence[str]) -> list[str]:
    """``--ratio -1e3`` as ``--ratio=-1e3``, so that it reaches the check that can say what is wrong with it."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[a-z0-9-]+", joined[-1]) and re.match(r"(?i)-([0-9.]|inf|nan)", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _discard_output() -> None:
    """Or Python would try to write what is left at exit, and fail again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(message: object, status: int) -> int:
    line = "".join(char if char.isprintable() else repr(char)[1:-1] for char in str(message))
    with suppress(OSError):  # the status must get out even if the message cannot
        print(f"vesort-exact: {line}", file=sys.stderr, flush=True)
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if argv is None:  # collecting the objects that imports make would take a fifth of a short run
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:  # closed by the caller
            setattr(sys, name, io.StringIO())
        elif isinstance(stream, io.TextIOWrapper):  # a file's name may hold what the terminal cannot show
            stream.reconfigure(errors="backslashreplace")
    try:
        args = _parser().parse_args(_joined(sys.argv[1:] if argv is None else argv))
        with speaking_of_flags():
            status = int(args.run(args) or 0)
        sys.stdout.flush()
        return status
    except InputError as error:
        return _fail(error, 2)
    except AccuracyError as error:
        return _fail(error, 3)
    except MemoryError:
        return _fail("out of memory; use a smaller system", 2)
    except BrokenPipeError:
        _discard_output()
        return 141
    except OSError as error:
        try:
            sys.stdout.flush()
        except OSError:
            _discard_output()
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else error.strerror or error, 2)
    except KeyboardInterrupt:
        _fail("interrupted", 130)
        if argv is None:  # do not wait for threads that are in the middle of a sweep
            os._exit(130)
        return 130
    except Exception:
        with suppress(OSError):
            traceback.print_exc()
        return _fail("this is a fault in vesort-exact, not in your input; please report the lines above", 70)
