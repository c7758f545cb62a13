"""Each recipe of the manual, as it stands there: export, run the tool, and judge its files untouched."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from references import ROOT, optional

PAGE = (ROOT / "docs/other-simulators.md").read_text(encoding="utf-8")
RECIPES = dict(re.findall(r"## (\w+)\n\n```python\n(.*?)```", PAGE, re.DOTALL))
MODULES = {
    "libRoadRunner": "roadrunner",
    "GillesPy2": "gillespy2",
    "COPASI": "basico",
    "bioscrape": "bioscrape",
    "bngsim": "bngsim",
}
FLAGS = "--n-a 6 --n-b 8 --ratio 3"


@pytest.mark.extras
@pytest.mark.parametrize("planted", [False, True], ids=["right", "pairs counted twice"])
@pytest.mark.parametrize("tool", MODULES)
def test_recipe(run, tool, planted):
    optional(MODULES[tool])
    run(f"export sbml {FLAGS} --out model.xml")
    if planted:  # the 2 of c(c - 1)/2, which also makes a dimer shed at rate 1
        text, changes = re.subn(r'(id="number_2" value=)"2.0"', r'\1"1.0"', Path("model.xml").read_text())
        Path("model.xml").write_text(text)
        assert changes == 1
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])  # GillesPy2 looks there for SCons
    subprocess.run([sys.executable, "-c", RECIPES[tool]], check=True, env=os.environ | {"PATH": path})
    done = run(f"validate course runs {FLAGS}")
    assert done.returncode == planted and "500 samples" in done.stdout, done
