"""Times in the user's units, and tables that go into a paper."""

import json
import math
import re
import shutil
import subprocess
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from references import is_right_to_the_last_digit, rel_error

import vesort_exact as ve

RATES = "--n0 10 --phi0 0.4 --budding-rate 0.01 --fusion-rate 0.3"
MODEL = ve.SortingModel(n0=10, phi0=0.4, budding_rate=0.01, fusion_rate=0.3)
SECONDS = ve.sorting_time(MODEL, exact=True).exact


def cells(text):
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in text.splitlines() if line[:1] == "|"]


def test_python_takes_what_the_command_line_takes():
    assert ve.SortingModel(n_a=6, n_b=4, ratio=30, budding_rate="1/100") == MODEL
    assert (MODEL.n0, MODEL.phi0, MODEL.fusion_rate) == (10, Fraction(2, 5), Fraction(3, 10))
    assert ve.SortingModel(n0=math.inf, phi0=0.4, ratio=1) == ve.SortingModel(n_a=3, n_b=2, ratio=1, chain="full-limit")
    assert ve.SortingModel(n0=math.inf, phi0=0.4, ratio=1, chain="reduced").chain == "continuum"
    assert ve.PoolModel(n=5, budding_rate=2, fusion_rate=3).ratio == 1.5
    assert ve.PatchModel(n0=5, phi0=0.4, ratio=1, patches=2).n_b == 2
    assert ve.trade_off(n0=3, phi0="2/3", budget=1).ratio == pytest.approx(2, rel=1e-6)
    with pytest.raises(ve.InputError, match="pass None"):
        replace(MODEL, fusion_rate=1)
    assert replace(MODEL, fusion_rate=1, ratio=None).ratio == 100
    for wrong in {"n0": 10, "ratio": 1}, {"n0": 10, "phi0": 0.45, "ratio": 1}, {"n_a": 1, "n_b": 1, "fusion_rate": 1}:
        with pytest.raises(ve.InputError):
            ve.SortingModel(**wrong)


@pytest.mark.parametrize(("unit", "seconds"), [("s", 1), ("min", 60), ("h", 3600)])
def test_a_time_in_each_unit(run, unit, seconds):
    found = json.loads(run(f"mfpt {RATES} --time-unit {unit} --exact --json").stdout)
    assert Fraction(found["exact"]) * seconds == SECONDS and found["time_unit"] == unit
    assert found["parameters"]["budding_rate"] == 0.01
    text = run(f"mfpt {RATES} --time-unit {unit}").stdout
    mean, error = re.search(rf"mean +(\S+) {unit} +relative error below (\S+) \(proved\)\n", text).groups()
    assert rel_error(mean, SECONDS / seconds) <= float(error) < 1e-10 and "order" not in text


def test_times_that_are_given_are_in_the_unit_too(run):
    def result(line, key):
        return json.loads(run(f"{line} --json").stdout)[key]

    for command, key in ("survival", "survival"), ("course", "mean_n_b"):
        line = f"{command} {RATES} --maturation-rate 0.001 --exit-rate 0.002 --times"
        assert result(f"{line} 2 --time-unit min", key) == pytest.approx(result(f"{line} 120", key), abs=1e-8)
        assert "time (min)" in run(f"{line} 2 --time-unit min").stdout
    line = "tradeoff --n0 10 --phi0 0.4 --budding-rate 0.01 --budget"
    assert result(f"{line} 2 --time-unit min", "ratio") == pytest.approx(result(f"{line} 120", "ratio"), rel=1e-5)
    assert " min" in run(f"simulate times {RATES} --time-unit min --runs 2000 --out t.csv").stdout
    assert np.loadtxt("t.csv", skiprows=1, delimiter=",")[:, 0].mean() == pytest.approx(SECONDS / 60, rel=0.1)
    assert [run(f"validate times t.csv {RATES} --time-unit {unit}").returncode for unit in ("min", "s")] == [0, 1]
    line = "fit times t.csv --n0 10 --phi0 0.4 --budding-rate 0.01 --free fusion-rate --time-unit min --level 0.999"
    low, high = result(line, "intervals")["fusion_rate"]
    assert 0.27 < low < 0.3 < high < 0.33


def test_with_no_unit_given(run):
    assert re.search(r"mean +\S+ /K ", run("mfpt --n-a 2 --n-b 2 --ratio 1").stdout)
    text = run(f"mfpt {RATES}").stdout
    assert re.search(r"mean +\S+ s ", text) and "for rates per second" in text
    assert "needs --budding-rate" in run("mfpt --n-a 2 --n-b 2 --ratio 1 --time-unit min").stderr


def test_a_grid_in_the_typed_parameters(run, tmp_path):
    line = "table --n0 10,200 --phi0 0.4 --budding-rate 0.01 --fusion-rate 0.01,0.3 --time-unit min --estimate"
    run(f"{line} --across fusion-rate --digits 3 --out t.md")
    head, rule, small, large = cells(text := (tmp_path / "t.md").read_text(encoding="utf-8"))
    assert head == ["*N*₀", "*φ*₀", "*K* (s⁻¹)", "*τ* (min) at *k*<sub>f</sub> (s⁻¹) = 0.01", "0.3"]
    assert small[:3] == ["10", "0.4", "0.01"] and small[4] == f"{float(SECONDS / 60):#.3g}"
    assert all(cell.endswith(":") for cell in rule) and large[3][-1] == large[4][-1] == "†" and "†Estimated" in text
    run(f"{line} --across fusion-rate --digits 3 --out t.csv")
    stored = ve.read_table(tmp_path / "t.csv")
    assert stored[1].time.mean == pytest.approx(SECONDS / 60, rel=1e-8) and stored[1].model.budding_rate == Fraction(
        3, 5
    )
    models = [replace(row.model, budding_rate=0.01) for row in stored]
    options = {"parameters": ["n0", "phi0"], "across": "fusion_rate", "digits": 3, "time_unit": "min"}
    ve.table(models, estimate=True).write(tmp_path / "p.md", **options)
    assert cells((tmp_path / "p.md").read_text(encoding="utf-8")) == cells(text)


@pytest.mark.parametrize("digits", [1, 4, 16])
def test_no_digit_is_shown_that_does_not_hold(run, digits):
    text = run(f"table {RATES} --digits {digits}").stdout.splitlines()[1].split()[-1]
    assert is_right_to_the_last_digit(text, SECONDS) and len(text.partition("e")[0].replace(".", "")) <= min(digits, 14)


def test_latex_has_its_columns_and_keeps_text_as_text(tmp_path):
    solved = ve.table(
        [replace(MODEL, ratio=1e9), replace(MODEL, events=[ve.Event("a leak", takes=1, rate=1)])], std=True
    )
    table = ve.Table((*solved, ve.Row(replace(MODEL, n_b=500), None, r"a & b_{%} \input φ")))
    for name, across in ("long", None), ("grid", "ratio"):
        table.write(tmp_path / f"{name}.tex", digits=3, across=across)
        head, *lines = (text := (tmp_path / f"{name}.tex").read_text()).splitlines()
        width = len(re.findall("[rl]", head.partition("}{")[2]))
        for line in (line for line in lines if line.endswith(r"\\")):
            assert (
                len(re.findall(r"(?<!\\)&", line)) + sum(int(n) - 1 for n in re.findall(r"column\{(\d+)", line))
                == width - 1
            )
        assert r"\times10^{" in text and r"\input " not in text and "No result" in text
    if shutil.which("pdflatex"):
        page = r"\documentclass{article}\begin{document}\input{long}\input{grid}\end{document}"
        assert (
            subprocess.run(
                ["pdflatex", "-halt-on-error", page], cwd=tmp_path, capture_output=True, check=False
            ).returncode
            == 0
        )


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--across ratio", "as they were given"),
        ("--across x", "--across"),
        ("--digits 0", "--digits"),
        ("--digits 3 --json", "JSON"),
    ],
)
def test_refusals(run, flags, words):
    done = run(f"table {RATES} {flags}")
    assert (done.returncode, done.stdout) == (2, "") and words in done.stderr
