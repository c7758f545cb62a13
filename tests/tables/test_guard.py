import os
import subprocess
import sys

import pytest

import vesort_exact as ve

MODELS = [ve.SortingModel(n_a=3, n_b=5, ratio=k) for k in (1, 2, 3, 4)]
UNGUARDED = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
import vesort_exact as ve

with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
    ve.table([ve.SortingModel(n_a=3, n_b=5, ratio=k) for k in (1, 2, 3, 4)], out="t.csv", executor=pool)
"""


def test_a_script_with_no_main_guard_spoils_nothing_and_is_told(tmp_path):
    good = ve.table(MODELS, out=tmp_path / "t.csv")
    (tmp_path / "script.py").write_text(UNGUARDED)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert "left as it was" in done.stderr and "__main__" in done.stderr
    assert ve.read_table(tmp_path / "t.csv") == good and sorted(os.listdir(tmp_path)) == ["script.py", "t.csv"]


@pytest.mark.parametrize("name", ["t.csv", "t.md"])
def test_failures_do_not_replace_times(run, tmp_path, name):
    line = f"table --n-a 3 --n-b 5 --ratio 1,2 --out {name}"
    run(line)
    good = (tmp_path / name).read_bytes()
    done = run(line, "--rtol", "1e-20")
    assert done.returncode == 3 and "left as it was" in done.stderr and "Wrote" not in done.stdout
    assert (tmp_path / name).read_bytes() == good
    assert "Wrote 4 rows" in run(line, "--n-b", "5,400").stdout


def test_a_second_sweep_on_one_file_is_refused_and_the_first_goes_on(run, tmp_path):
    second = []
    line = "table --n-a 3 --n-b 2 --ratio 1 --out t.csv"
    first = ve.table(
        MODELS, out="t.csv", progress=lambda text: text == "2 of 4 points done" and second.append(run(line))
    )
    assert second[0].returncode == 2 and "another sweep" in second[0].stderr
    assert ve.read_table("t.csv") == first and os.listdir() == ["t.csv"]


def test_two_tables_may_share_a_journal(tmp_path):
    def meanwhile(text):
        if text in ("0 of 3 points done", "2 of 3 points done"):
            ve.table(MODELS[:1], out=tmp_path / "b.csv", journal=tmp_path / "j")

    assert not ve.table(MODELS[1:], out=tmp_path / "a.csv", journal=tmp_path / "j", progress=meanwhile).failed
    assert (tmp_path / "j").read_text().count("\n") == 5


def test_a_row_does_not_depend_on_its_neighbours_or_on_threads():
    models = [ve.SortingModel(n_a=9, n_b=22, ratio=2 + step / 100) for step in range(5)]
    alone = [ve.sorting_time(model, std=False) for model in models]
    assert all([row.time for row in ve.table(models, jobs=jobs)] == alone for jobs in (1, 3))
