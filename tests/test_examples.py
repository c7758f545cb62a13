import doctest
import re
import subprocess
import sys

import pytest
from references import ROOT, optional

import vesort_exact

NEEDS = {"roadrunner_check": "roadrunner", "storm_check": "stormpy"}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "script",
    [
        pytest.param(path, id=path.stem, marks=[pytest.mark.extras] * (path.stem in NEEDS))
        for path in sorted((ROOT / "examples").glob("*.py"))
    ],
)
def test_example_runs(script, tmp_path):
    if script.stem in NEEDS:
        optional(NEEDS[script.stem])
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0 and done.stdout, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_docs_examples_and_links(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    test = doctest.DocTestParser().get_doctest(text.replace("```", "\n"), {"ve": vesort_exact}, page.name, None, 0)
    assert doctest.DocTestRunner().run(test).failed == 0
    assert not [link for link in re.findall(r"\]\(([^):#]+)[)#]", text) if not (page.parent / link).exists()]


def test_the_citation_has_the_version():
    assert f"\nversion: {vesort_exact.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
