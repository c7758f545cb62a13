import csv
import json
import os
import pty
import subprocess

import pytest
import sympy as sp

import vesort_exact as ve

SMALL = "--n-a 3 --n-b 3"


def strict(done):
    assert done.returncode == 0, done.stderr
    record = json.loads(done.stdout, parse_constant=pytest.fail)
    assert record["version"] == ve.__version__
    return record


def test_mfpt(run):
    record = strict(run(f"mfpt {SMALL} --ratio 10 --exact --json"))
    assert (record["exact"], record["states"], record["parameters"]["n_b"]) == ("493/444", 4, 3)
    assert record.keys() >= {"mean", "std", "log10_mean", "rel_error_bound", "method"}
    assert "1.11036036036" in run("mfpt --n0 6 --phi0 1/2 --ratio 1e1").stdout
    assert strict(run(f"mfpt {SMALL} --budding-rate 0.5 --fusion-rate 5 --exact --json"))["exact"] == "493/222"
    assert "largest holds 0.333333333333" in run(f"mfpt {SMALL} --ratio 0 --daughters").stdout
    assert "infinity limit" in run("mfpt --model continuum --phi0 0.5 --ratio 10").stdout
    assert "pure A with chance 0.50000000" in run(f"mfpt {SMALL} --ratio 1 --budding both").stdout
    assert strict(run(f"mfpt {SMALL} --ratio 10 --patches 2 --exact --json"))["exact"] == "493/444"


def test_huge_times_print(run):
    line = "mfpt --n-a 10 --n-b 400 --ratio 1e20 --model reduced"
    record = strict(run(f"{line} --exact --json"))
    assert record["mean"] is None and record["std"] is None and len(record["exact"]) > 10_000
    assert f"e+{int(record['log10_mean'])} " in run(line).stdout


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("mfpt --n-a -3 --n-b 3 --ratio 1", "--n-a must not be negative"),
        ("mfpt --n-a 2.5 --n-b 3 --ratio 1", "whole number"),
        (f"mfpt {SMALL} --ratio -1e3", "negative"),
        (f"mfpt {SMALL} --ratio -inf", "finite"),
        (f"mfpt {SMALL} --ratio nan", "finite"),
        (f"mfpt {SMALL} --ratio 1/0", "zero"),
        (f"mfpt {SMALL} --ratio 1e999999999", "between"),
        (f"mfpt {SMALL} --ratio 1 --rtol 0", "rtol"),
        (f"mfpt {SMALL}", "give either --ratio"),
        (f"mfpt {SMALL} --ratio 1 --fusion-rate 1", "either"),
        (f"mfpt {SMALL} --ratio 1 --n0 6", "either"),
        (f"mfpt {SMALL} --ratio 1 --purity 0.9", "without --patches"),
        (f"mfpt {SMALL} --ratio 1 --bogus", "unrecognized"),
        (f"mfpt {SMALL} --ratio 1 --model continuum --phi-star 0.1", "infinite"),
        ("mfpt --n0 21 --phi0 0.5 --ratio 1", "10.5 is not a whole number"),
        ("mfpt --n-a 3 --n-b 200 --ratio 1", "states is too large"),
        ("table --n-a 3 --n-b 200 --ratio 1,2 --out t.csv", "states is too large"),
        (f"table {SMALL} --ratio 1,,2 --out t.csv", "finite number"),
        (f"table {SMALL} --ratio 1:1e9 --out t.csv", "limit"),
        (f"table {SMALL} --ratio 1 --out t.xlsx", "format"),
        (f"table {SMALL} --ratio 1 --out nowhere/t.csv", "does not exist"),
        (f"survival {SMALL} --ratio 1 --times 1,x", "must be numbers"),
        ("sizes --n 20000 --ratio 1", "limited"),
        (f"validate times missing.csv {SMALL} --ratio 1", "cannot read"),
        (f"validate sizes x.csv {SMALL} --ratio 1", "does not apply"),
        ("formula --n-a 3 --n-b 30", "limit"),
        ("export sbml --n-a 3 --n-b 3000 --ratio 1 --out m.xml", "up to 300"),
        ("figures --out . --only fig9", "one of"),
        ("", "required"),
    ],
)
def test_bad_input_is_one_line_and_status_2(run, line, words):
    done = run(line)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert words in done.stderr and not os.listdir()


def test_no_answer_is_status_3(run):
    done = run(f"mfpt {SMALL} --ratio 1 --rtol 1e-20")
    assert (done.returncode, done.stdout) == (3, "")


def test_table_grid(run):
    assert run("table --n-a 3 --n-b 2:4:2 --ratio 0,0.1:10:3log --model full,reduced --out t.csv").returncode == 0
    with open("t.csv") as stream:
        rows = list(csv.DictReader(stream))
    assert [row["ratio"] for row in rows] == ["0", "0.1", "1", "10"] * 4 and os.listdir() == ["t.csv"]
    assert rows[0].keys() >= {"n_a", "n_b", "ratio", "mean", "log10_mean", "rel_error_bound"}


def test_survival_and_tradeoff(run):
    record = strict(run("survival --n-a 1 --n-b 1 --ratio 1 --times 0,0.5 --json"))
    assert record["times"] == [0, 0.5] and record["survival"] == pytest.approx([1, 0.36787944117], abs=1e-10)
    assert strict(run("tradeoff --n-a 1 --n-b 2 --budget 5/3 --json"))["ratio"] == pytest.approx(10, rel=1e-6)


def test_sizes(run):
    record = strict(run("sizes --n 1000 --ratio 0.001 --json --out s.csv --plot s.png"))
    with open("s.csv") as stream:
        rows = list(csv.DictReader(stream))
    assert len(record["mean_counts"]) == len(rows) == 1000 and record["log10_mean_counts"][-1] == pytest.approx(
        -980.7487844
    )
    assert rows[-1]["mean_count"].startswith("1.78326373689") and os.path.getsize("s.png") > 10_000
    text = run("sizes --n 1000 --ratio 1").stdout
    assert "sampled" in text and text.count("\n") < 20
    assert "1367/735" in run("sizes --n 6 --ratio 1 --exact").stdout
    assert strict(run("sizes --n 1 --ratio 0 --json --plot one.svg"))["mean_counts"] == [1]


def test_formula(run):
    last = run(f"formula {SMALL}").stdout.splitlines()[-1]
    assert sp.parse_expr(last).subs("k", 10) == sp.Rational(493, 444)
    assert r"\frac" in run(f"formula {SMALL} --latex --phi-star symbol").stdout
    assert strict(run("formula crossover --phi0 0.5 --json"))["formula"] == "8"
    assert strict(run("formula continuum --phi0 0.5 --ratio 10 --json"))["value"].startswith("3.00934")
    assert strict(run("formula no-fusion --n-a 1 --n-b 2 --json"))["formula"] == "5/6"
    assert strict(run("formula high-fusion --n-a 1 --n-b 2 --json"))["formula"] == "k/12"
    assert strict(run("formula --n 2 --json"))["law"]["2"] == "k/(k + 2)"


@pytest.mark.parametrize(
    ("kind", "flags"),
    [
        ("times", SMALL),
        ("events", SMALL),
        ("events", f"{SMALL} --budding both"),
        ("events", f"{SMALL} --model reduced"),
        ("sizes", "--n 12"),
    ],
)
def test_simulate_then_validate(run, kind, flags):
    assert run(f"simulate {kind} {flags} --ratio 4 --runs 3000 --out data.csv").returncode == 0
    record = strict(run(f"validate {kind} data.csv {flags} --ratio 4 --json --plot fit.png"))
    assert (
        record["verdict"] == "pass" and record["checks"] and record["findings"] and os.path.getsize("fit.png") > 10_000
    )
    assert run(f"validate {kind} data.csv {flags} --ratio 8").returncode == 1
    run(f"simulate {kind} {flags} --ratio 4 --runs 3 --out data.csv")
    assert run(f"validate {kind} data.csv {flags} --ratio 4").returncode == 3


def test_figures(run):
    assert run("figures --out figs").returncode == 0
    names = ("fig1", "fig2", "fig3a", "fig3b", "reduced-error", "large-systems", "kernels")
    assert sorted(os.listdir("figs")) == sorted(
        f"{name}.{suffix}" for name in names for suffix in ("png", "pdf", "csv")
    )
    with open("figs/fig2.csv") as stream:
        points = {(row["series"], float(row["x"])): float(row["y"]) for row in csv.DictReader(stream)}
    assert points["full chain, phi0=0.5, N0=20", 100] == pytest.approx(4433.8998, rel=1e-5)
    assert points["full chain, phi0=0.5, N0=100", 10] == pytest.approx(2.1811599, rel=1e-5)
    assert points["crossover, phi0=0.5", 8] > 1


def test_progress_goes_to_a_terminal_only(command):
    line = [*command, "mfpt", "--n-a", "9", "--n-b", "42", "--ratio", "3"]
    assert subprocess.run(line, capture_output=True, check=True).stderr == b""
    screen, terminal = pty.openpty()
    subprocess.run(line, stdout=subprocess.DEVNULL, stderr=terminal, check=True)
    os.close(terminal)
    assert b"iteration" in os.read(screen, 10_000)
    os.close(screen)


def test_derive(run, tmp_path, monkeypatch):
    assert "reduced_chain" in run("derive --list").stdout
    assert "ok: The count is Eq. 2" in run("derive homotypic-fusion.py").stdout
    (found,) = json.loads(run("derive coat_binding --json").stdout)["derivations"].values()
    assert found["results"][0]["expressions"][0] == "Eq(K, k_cat)" and len(found["checks"]) == 2
    done = run("derive ../setup")
    assert done.returncode == 2 and "reduced_chain" in done.stderr
    (script := tmp_path / "false.py").write_text("raise SystemExit('FAILED')")
    monkeypatch.setattr("vesort_exact.cli.derive.scripts", lambda: {"false": script})
    assert run("derive").returncode == 70
