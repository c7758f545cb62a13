"""run the derivations of the closed forms, step by step and with their checks"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
from pathlib import Path

from .._support.errors import InputError
from .._support.numbers import quoted
from ..formats.records import aligned
from .output import notice, show


def scripts() -> dict[str, Path]:
    """An install has them inside the package, and a checkout beside it."""
    package = Path(__file__).parent.parent
    folder = package / "derivations" if (package / "derivations").is_dir() else package.parent / "derivations"
    return {path.stem: path for path in sorted(folder.glob("[a-z]*.py")) if path.stem != "run_all"}


def title(script: Path) -> str:
    return script.read_text(encoding="utf-8").partition("\n")[0].strip('"')


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="one derivation, such as reduced_chain (default: all)")
    parser.add_argument("--list", action="store_true", help="list the derivations and run none")


def _chosen(name: str | None) -> dict[str, Path]:
    found = scripts()
    if not found:
        raise InputError("this install lacks the derivations; install the package again")
    if name is None:
        return found
    if (plain := name.removesuffix(".py").removeprefix("derivations/").replace("-", "_")) not in found:
        raise InputError(f"there is no derivation {quoted(name)}; the names are {', '.join(found)}")
    return {plain: found[plain]}


def run(args: argparse.Namespace) -> int:
    chosen, pages, failed = _chosen(args.name), {}, []
    if args.list:
        titles = {name: title(script) for name, script in chosen.items()}
        show(args, {"name": args.name}, {"titles": titles}, aligned([list(pair) for pair in titles.items()]))
        return 0
    for name, script in chosen.items():
        # Each has a process of its own, as when it is run by hand.
        line = [sys.executable, "-X", "utf8", str(script), *["--json"] * args.json]
        done = subprocess.run(line, stdout=subprocess.PIPE, encoding="utf-8", errors="replace", check=False)
        if done.returncode:
            failed.append(name)
        elif args.json:
            pages[name] = json.loads(done.stdout)
        if not args.json:
            print(done.stdout, flush=True)
    summary = f"{len(chosen) - len(failed)} of {len(chosen)} derivations hold"
    show(args, {"name": args.name}, {"derivations": pages, "failed": failed}, [summary])
    if failed:
        notice(f"{', '.join(failed)} failed; this is a fault in vesort-exact, please report the lines above")
    return 70 if failed else 0
