"""What MkDocs calls: it adds the generated pages, points links at them, and typesets the mathematics."""

import html
import posixpath
import re
import sys
from pathlib import Path

import ziamath
from mkdocs.structure.files import File

sys.path.append(str(Path(__file__).parent))
import pages

ROOT = pages.ROOT
_CODE = re.compile(r"(```.*?```|`[^`\n]*`|\$\$.*?\$\$)", re.S)
_LINK = re.compile(r"(?<=\]\()([^):#]+)")
_TEXT = re.compile(r"(<(?:code|svg)\b.*?</(?:code|svg)>|<[^>]*>)", re.S)
_SUBSCRIPT = re.compile(r"(?<!\w)(?:([A-Za-z])_([A-Za-z0-9]{1,3})|([Nφ])(0))(?!\.?[A-Za-z0-9_])")


def on_config(config):
    theory = next(part["Theory"] for part in config.nav if "Theory" in part)
    theory[-1]["Derivations"] = [f"derivations/{name}.md" for name in pages.scripts()]


def on_files(files, config):
    files.remove(files.get_file_from_path("tutorial.md"))
    home = {"index.md": (ROOT / "README.md").read_text(encoding="utf-8")}
    for name, content in (pages.generate() | home).items():
        files.append(File.generated(config, name, content=content))
    # The pages link to files of the repository, which the site then has to show.
    for file in [file for file in files if file.is_documentation_page() and not file.src_uri.startswith("source/")]:
        for link in _LINK.findall(_CODE.sub("", file.content_string)):
            place, source = _place(link, file.src_uri)
            if place.startswith("source/") and not files.get_file_from_path(place) and source.is_file():
                content = pages.listing(source) if place.endswith(".md") else source.read_bytes()
                files.append(File.generated(config, place, content=content))


def _place(link, page):
    """Where a link leads on the site, and in the repository. The home page is the README."""
    path = posixpath.normpath(posixpath.join("" if page == "index.md" else posixpath.dirname(f"docs/{page}"), link))
    if path.startswith("docs/"):
        place = path.removeprefix("docs/")
    elif path.startswith("derivations/"):
        place = path.removesuffix(".py") + ".md"
    else:
        named = {"README.md": "index.md", "examples": "examples.md", "derivations": "theory.md"}
        place = named.get(path, f"source/{path}" + ".md" * (not path.endswith(".csv")))
    return place, ROOT / path


def on_page_markdown(markdown, page, **_):
    name = page.file.src_uri

    def relinked(match):
        return posixpath.relpath(_place(match[0], name)[0], posixpath.dirname(name) or ".")

    parts = _CODE.split(markdown)
    parts[::2] = [_LINK.sub(relinked, text).replace("φ*", r"φ\*") for text in parts[::2]]
    return "".join(parts).replace("```python\n>>>", "```pycon\n>>>")


def _formula(match):
    """As a picture that holds its own glyphs, so that it needs no script, font or network."""
    latex = html.unescape(match[1]).strip().replace(r"\phi", r"\varphi")  # as in the text
    return (
        f'<div class="formula" role="img" aria-label="{html.escape(latex)}">{ziamath.Latex(latex, size=19).svg()}</div>'
    )


def on_page_content(content, **_):
    content = re.sub(r":(?:class|func|meth):(?=<code)", "", content)  # the docstrings' cross-references
    parts = _TEXT.split(re.sub(r'<div class="arithmatex">\\\[(.*?)\\\]</div>', _formula, content, flags=re.S))
    parts[::2] = [_SUBSCRIPT.sub(r"\1\3<sub>\2\4</sub>", text) for text in parts[::2]]
    return "".join(parts)
