"""Terminals, job limits and installs that are not the developer's."""

import ast
import importlib.metadata
import os
import re
import subprocess
import sys
import tomllib
import warnings
from types import SimpleNamespace

import pytest
from references import ROOT

import vesort_exact as ve
from vesort_exact._support import runtime

SMALL = ["--n-a", "5", "--n-b", "6", "--ratio", "3"]


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_any_output_encoding(command, tmp_path, encoding):
    def call(*words):
        settings = os.environ | {"PYTHONIOENCODING": encoding}
        return subprocess.run([*command, *words, *SMALL], cwd=tmp_path, env=settings, capture_output=True, check=False)

    done = call("simulate", "events", "--runs", "2000", "--out", "τ.csv")
    assert done.returncode == 0 and rb"Wrote \u03c4.csv" in done.stdout
    (tmp_path / "τ.csv").write_bytes("Runs for τ\n".encode() + (tmp_path / "τ.csv").read_bytes())
    done = call("validate", "events", "τ.csv")
    assert done.returncode == 0 and rb"'Runs for \u03c4'" in done.stdout and b" +/- " in done.stdout


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_file_name_that_is_not_text(run):
    name = os.fsdecode(b"\xff.csv")
    with open(name, "w") as stream:
        stream.write("time,n_b,sizes\n0,9,\n")
    done = run("validate events --plot p.png", name, *SMALL)
    assert done.returncode == 1 and r"\udcff.csv, line 2" in done.stdout and os.path.getsize("p.png")


def test_a_fault_of_ours_is_status_70_with_its_traceback(run, monkeypatch):
    monkeypatch.setattr("vesort_exact.cli.flags.model_of", lambda _: 1 / 0)
    done = run("mfpt", *SMALL)
    assert done.returncode == 70 and "Traceback" in done.stderr and "ZeroDivisionError" in done.stderr


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_output_that_cannot_be_written_is_status_2(command):
    with open("/dev/full", "w") as full:
        done = subprocess.run([*command, "formula", "rho"], stdout=full, stderr=subprocess.PIPE, check=False)
    assert (done.returncode, done.stderr.count(b"\n")) == (2, 1)


def test_the_limits_of_a_job_are_respected(monkeypatch):
    monkeypatch.delenv("VESORT_EXACT_THREADS", raising=False)
    monkeypatch.setattr("proclimits.get_memory_budget", lambda: SimpleNamespace(limit=8 * 10**9, available=6 * 10**7))
    monkeypatch.setattr("proclimits.get_cpu_limit", lambda: 0.5)
    monkeypatch.setattr(runtime, "_cpu_quota", runtime._cpu_quota.__wrapped__)
    assert runtime.thread_count() == 1
    with pytest.raises(ve.LimitError, match=r"0\.06 GB is free"):
        ve.sorting_time(ve.SortingModel(n_a=5, n_b=54, ratio=1))


@pytest.mark.skipif(sys.platform != "linux", reason="ulimit -v binds on Linux")
def test_a_limit_on_address_space_is_a_refusal(command):
    line = ["sh", "-c", 'ulimit -v 2500000; exec "$@"', "sh", *command, "mfpt", "--n0", "100", "--phi0", "4/5"]
    settings = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run([*line, "--ratio", "1"], env=settings, capture_output=True, text=True, check=False)
    assert done.returncode == 2 and "107,427,163 states needs" in done.stderr


def test_everything_imported_is_declared():
    def plain(name):
        return re.match(r"[\w.-]+", name)[0].lower().replace("_", "-")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    imported = set()
    for path in (ROOT / "vesort_exact").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    homes, extras = importlib.metadata.packages_distributions(), {"distributed", "sksparse"}
    needed = {plain(homes[name][0]) for name in imported - sys.stdlib_module_names - extras}
    assert needed == set(map(plain, project["dependencies"]))


def test_without_the_compiler_small_systems_work_and_the_rest_is_refused(command):
    def done(line):
        settings = os.environ | {"NUMBA_DISABLE_JIT": "1"}
        return subprocess.run([*command, *line.split()], env=settings, capture_output=True, text=True, check=False)

    assert "1.1103603603" in done("mfpt --n-a 3 --n-b 3 --ratio 10").stdout
    assert "unset NUMBA_DISABLE_JIT" in done("mfpt --n-a 3 --n-b 300 --ratio 1 --estimate").stderr


def test_an_estimate_leaves_the_warning_filters_as_they_were():
    ve.sorting_time(ve.SortingModel(n_a=70, n_b=70, ratio=0.31), estimate=True, std=False)  # imports add their own
    before = list(warnings.filters)
    ve.sorting_time(ve.SortingModel(n_a=70, n_b=70, ratio=0.37), estimate=True, std=False)
    assert warnings.filters == before and not any("AAA failed to converge within" in str(entry) for entry in before)
