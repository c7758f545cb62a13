"""The pages that are made by running the package: derivations, tutorial, gallery, commands and API."""

import argparse
import base64
import inspect
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path

import jupytext
import nbformat
from nbclient import NotebookClient

import vesort_exact as ve
from vesort_exact import cli
from vesort_exact._support.runtime import thread_count
from vesort_exact.cli.derive import scripts

ROOT = Path(__file__).parent.parent.parent


def _python(*words):
    return subprocess.check_output([sys.executable, "-X", "utf8", *map(str, words)], encoding="utf-8")


def listing(path):
    return f"# {path.name}\n\n````{'python' * (path.suffix == '.py')}\n{path.read_text(encoding='utf-8')}````\n"


def derivation(name):
    page = _python(scripts()[name], "--markdown")
    return {f"derivations/{name}.md": f"{page}\nThis page is the output of `vesort-exact derive {name}`.\n"}


def _output(output, made):
    data = output.get("data", {})
    if "image/png" in data:
        made[name := f"tutorial-{len(made)}.png"] = base64.b64decode(data["image/png"])
        return f"![The plot that this code draws]({name})"
    if table := re.search(r"<table.*</table>", data.get("text/html", ""), re.S):
        return re.sub(r"<table[^>]*>", "<table>", table[0])
    text = output.get("text") or data.get("text/plain", "")
    return "" if output.get("name") == "stderr" else f"```{{.text .output .no-copy}}\n{text.rstrip()}\n```"


def tutorial():
    """Run the notebook, and put its outputs under its cells."""
    notebook, written = nbformat.read(ROOT / "docs/tutorial.ipynb", 4), jupytext.read(ROOT / "docs/tutorial.md")
    if [cell.source for cell in notebook.cells] != [cell.source for cell in written.cells]:
        raise SystemExit("the notebook is out of date; run: jupytext --to ipynb docs/tutorial.md")
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, kernel_name="python3", resources={"metadata": {"path": folder}}).execute()
    made, parts = {}, []
    for cell in notebook.cells:
        parts.append(cell.source if cell.cell_type == "markdown" else f"```python\n{cell.source}\n```")
        parts += [_output(output, made) for output in cell.get("outputs", ())]
    return made | {"tutorial.md": "\n\n".join(parts)}


def gallery():
    """The captions are the rows of the table in sorting-times.md."""
    text = (ROOT / "docs/sorting-times.md").read_text(encoding="utf-8").partition("## Figures")[2]
    page = ["# Gallery", "`vesort-exact figures --out figures` draws all of these, and saves the data of each."]
    with tempfile.TemporaryDirectory() as folder:
        _python("-m", "vesort_exact", "figures", "--out", folder)
        made = {f"figures/{path.name}": path.read_bytes() for path in Path(folder).iterdir()}
    for name, caption in re.findall(r"^\| `([\w-]+)` \|[^|]*\| (.*) \|$", text, re.M):
        files = f"[PDF](figures/{name}.pdf), [data](figures/{name}.csv)"
        page += [f"## {name}", f"![{name}](figures/{name}.png)", f"{caption} ({files})"]
    return made | {"gallery.md": "\n\n".join(page)}


def _flags(parser):
    yield "| argument | meaning |\n|---|---|"
    for action in parser._actions:
        if action.dest != "help" and action.help != argparse.SUPPRESS:
            value = "" if action.nargs == 0 else action.metavar or action.dest.upper()
            meaning = action.help or ""
            if action.choices and action.metavar is None:
                meaning = f"{meaning} ({', '.join(action.choices)})" if meaning else ", ".join(action.choices)
            name = " ".join([*action.option_strings, value]).strip()
            yield f"| `{name}` | {meaning.replace('%%', '%').replace('*', '&#42;')} |"


def commands():
    (choices,) = (action.choices for action in cli._parser()._actions if action.dest == "command")
    page = [
        "# Commands",
        "Each is run as `vesort-exact COMMAND`. See also the [exit statuses](limits.md#errors-and-exit-status).",
    ]
    for name, parser in choices.items():
        page += [f"## {name}", f"{parser.description[0].upper()}{parser.description[1:]}.", "\n".join(_flags(parser))]
    return {"commands.md": "\n\n".join(page)}


def api():
    made, seen = {}, set()
    for name, module in {
        "index": ve,
        **{name: getattr(ve, name) for name in ("theory", "simulate", "validate", "fit", "plots")},
    }.items():
        page = [f"# {module.__name__}", module.__doc__.partition("\n\n")[0], "In the examples, `ve` is the package."]
        objects = [getattr(module, each) for each in sorted(module.__all__, key=lambda each: (each[0].isupper(), each))]
        for each in [each for each in objects if callable(each) and each not in seen]:
            seen.add(each)
            page.append(f"::: {each.__module__}.{each.__name__}")
            if inspect.isclass(each):
                page[-1] += '\n    options:\n      members: null\n      filters: ["!^_"]'
        made[f"api/{name}.md"] = "\n\n".join(page)
    return made


def examples():
    page = ["# Examples", "These scripts are in the folder `examples` of the repository."]
    for path in sorted((ROOT / "examples").glob("*.py")):
        summary = path.read_text(encoding="utf-8").partition("\n")[0].strip('"')
        page.append(f"- [{path.name}](../examples/{path.name}): {summary}")
    return {"examples.md": "\n\n".join(page)}


@cache  # `mkdocs serve` builds again at each edit
def generate():
    """Every generated file, by its place on the site."""
    jobs = [gallery, tutorial, *(partial(derivation, name) for name in scripts())]
    with ThreadPoolExecutor(thread_count()) as pool:
        parts = [*pool.map(lambda job: job(), jobs), commands(), api(), examples()]
    return {name: content for part in parts for name, content in part.items()}
