import contextlib
import csv
import errno
import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import pytest
from references import DATA, ROOT, optional

import vesort_exact as ve
from vesort_exact.tables import sweep

MODELS = [ve.SortingModel(n_a=3, n_b=5, ratio=k) for k in (1, 2, 3, 4)]
TOO_LARGE = ve.SortingModel(n_a=3, n_b=400, ratio=1)
ODD = [
    ve.SortingModel(n_a=2, n_b=3, ratio="1/3", phi_star="1/7", budding="both", budding_rate="0.03"),
    ve.SortingModel(n_a=2, n_b=60, ratio=1e12, chain="reduced"),
    ve.SortingModel(n_a=0, n_b=3, ratio=1),
    ve.SortingModel(n_a=1, n_b=1, ratio=10, chain="continuum"),
    TOO_LARGE,
]


@pytest.fixture
def solved(monkeypatch):
    """The models that were really solved."""
    seen, solve = [], sweep.solve_point
    monkeypatch.setattr(sweep, "solve_point", lambda model, *rest: seen.append(model) or solve(model, *rest))
    return seen


@pytest.mark.parametrize("name", ["t.csv", "t.json"])
@pytest.mark.parametrize("exact", [False, True])
def test_files_read_back_whole(tmp_path, name, exact):
    table = ve.table(ODD, out=tmp_path / name, std=True, exact=exact)
    assert ve.read_table(tmp_path / name) == table
    assert len(table.failed) == 1 + exact


def test_format_1_still_opens(tmp_path, solved):
    fresh = ve.table(ODD, std=True)
    solved.clear()
    shutil.copy(DATA / "format_1/table.csv.journal", tmp_path / "old.journal")
    resumed = ve.table(ODD, std=True, journal=tmp_path / "old.journal")
    assert solved == [TOO_LARGE]
    for old in (ve.read_table(DATA / "format_1/table.csv"), ve.read_table(DATA / "format_1/table.json"), resumed):
        assert [row.model for row in old] == ODD
        for before, now in zip(old.rows[:-1], fresh.rows[:-1], strict=True):
            assert (before.time.log10_mean, before.time.std) == pytest.approx((now.time.log10_mean, now.time.std))


def test_newer_or_foreign_files_are_refused_untouched(tmp_path):
    for content, words in (
        ("notes\n", "not a sweep journal"),
        ('{"format": "vesort-exact journal", "format_version": 2}\n', "newer"),
    ):
        (tmp_path / "j").write_text(content)
        with pytest.raises(ve.InputError, match=words):
            ve.table(MODELS, journal=tmp_path / "j")
        assert (tmp_path / "j").read_text() == content
    (tmp_path / "t.csv").write_text((DATA / "format_1/table.csv").read_text().replace(",1\n", ",99\n"))
    with pytest.raises(ve.InputError, match="format version is '99'"):
        ve.read_table(tmp_path / "t.csv")


def test_display_formats_escape_text(tmp_path):
    table = ve.table([ODD[1], TOO_LARGE])
    table = replace(table, rows=(table.rows[0], replace(table.rows[1], error="50% | <b>_x_</b> \\ & $")))
    table.write(tmp_path / "t.md")
    table.write(tmp_path / "t.tex")
    assert r"50% \| \<b\>\_x\_\</b\> \\ & \$" in (tmp_path / "t.md").read_text()
    latex = (tmp_path / "t.tex").read_text()
    assert r"50\% \textbar{} \textless{}b\textgreater{}\_x\_\textless{}/b\textgreater{} \textbackslash{} \& \$" in latex
    assert r"\times10^{6" in latex


def test_other_parameters_are_never_mixed_in_and_never_lost(tmp_path, solved):
    out = tmp_path / "t.csv"
    ve.table(MODELS, journal=f"{out}.journal", rtol=1e-3)
    solved.clear()
    ve.table(MODELS, out=out)
    assert len(solved) == 4
    ve.table([replace(MODELS[0], phi_star=1), MODELS[1]], out=out, rtol=1e-3)
    assert solved[4:] == [replace(MODELS[0], phi_star=1)]


def test_a_full_disk_loses_only_the_point_in_hand(tmp_path, solved, monkeypatch):
    out, real, calls = tmp_path / "t.csv", os.fsync, []
    out.write_text("the old table")

    def full_on_third_point(descriptor):
        calls.append(descriptor)
        if len(calls) == 4:
            os.ftruncate(descriptor, os.fstat(descriptor).st_size - 30)
            raise OSError(errno.ENOSPC, "No space left on device")
        real(descriptor)

    monkeypatch.setattr(os, "fsync", full_on_third_point)
    with pytest.raises(OSError, match="run the same command again"):
        ve.table(MODELS, out=out, jobs=1)
    assert out.read_text() == "the old table"
    solved.clear()
    assert not ve.table(MODELS, out=out, jobs=1).failed
    assert solved == MODELS[2:] and os.listdir(tmp_path) == ["t.csv"]


def test_a_failed_write_keeps_the_old_table(tmp_path, monkeypatch):
    table, out = ve.table(MODELS), tmp_path / "t.csv"
    out.write_text("old")
    monkeypatch.setattr(csv.DictWriter, "writerows", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        table.write(out)
    assert out.read_text() == "old" and os.listdir(tmp_path) == ["t.csv"]


def wait_for_points(journal, count, running=lambda: True):
    deadline = time.monotonic() + 200
    while not (journal.exists() and journal.read_bytes().count(b"\n") > count):
        assert running() and time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.parametrize(("how", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_a_killed_sweep_goes_on(tmp_path, command, run, solved, how, status):
    line = "table --n-a 9 --n-b 33 --ratio 1:20 --out t.csv"
    with subprocess.Popen(
        [*command, *line.split()], cwd=tmp_path, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        wait_for_points(tmp_path / "t.csv.journal", 3, lambda: process.poll() is None)
        process.send_signal(how)
    assert process.returncode == status and not (tmp_path / "t.csv").exists()
    assert run(line).returncode == 0
    assert 0 < len(solved) <= 17 and len(ve.read_table(tmp_path / "t.csv")) == 20


def test_a_failed_point_is_marked_and_the_rest_go_on(run):
    done = run("table --n-a 3 --n-b 400,3 --ratio 1 --out t.json")
    with open("t.json") as stream:
        rows = json.load(stream)["rows"]
    assert done.returncode == 3 and "1 of 2 points failed" in done.stderr
    assert rows[0]["mean"] is None and "too large" in rows[0]["status"]
    assert rows[1]["mean"] == pytest.approx(11419 / 17400)


@pytest.mark.parametrize(("memory", "most"), [("100", 2), ("0.015", 1)])
def test_points_run_together_only_if_memory_allows(monkeypatch, memory, most):
    monkeypatch.setenv("VESORT_EXACT_MEMORY", memory)
    running, peaks, both = [], [], threading.Barrier(2)

    def watch(model, *_):
        running.append(model)
        with contextlib.suppress(threading.BrokenBarrierError):
            both.wait(1)
        peaks.append(len(running))
        time.sleep(0.05)
        running.remove(model)
        raise RuntimeError("stub")

    monkeypatch.setattr(sweep, "solve_point", watch)
    table = ve.table([ve.SortingModel(n_a=3, n_b=40, ratio=k) for k in (1, 2)], jobs=2)
    assert max(peaks) == most and table.rows[0].error == "RuntimeError: stub"


@pytest.mark.parametrize(
    "make", [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, multiprocessing.get_context("spawn"))]
)
def test_any_executor(make):
    with make(2) as executor:
        assert ve.table([*MODELS, TOO_LARGE], executor=executor) == ve.table([*MODELS, TOO_LARGE])


@pytest.mark.extras
def test_dask_survives_a_killed_worker(run, tmp_path):
    distributed = optional("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 2, "threads_per_worker": 1}
    with distributed.LocalCluster(**options) as cluster:
        victim, killed_at, journal = cluster.workers[0].pid, [], tmp_path / "t.csv.journal"

        def kill():
            wait_for_points(journal, 3)
            os.kill(victim, signal.SIGKILL)
            killed_at.append(journal.read_bytes().count(b"\n") - 1)

        killer = threading.Thread(target=kill)
        killer.start()
        done = run(f"table --n-a 9 --n-b 33 --ratio 1:20 --out t.csv --scheduler {cluster.scheduler_address}")
        killer.join()
    assert done.returncode == 0 and killed_at[0] < 20
    for row in ve.read_table("t.csv").rows[::6]:
        assert row.time.mean == pytest.approx(ve.sorting_time(row.model, std=False).mean, rel=2e-8)


def test_published_table_is_complete_and_its_cheap_rows_recompute():
    table = ve.read_table(ROOT / "vesort_exact/data/figure2.csv")
    systems = [(16, 4), (10, 10), (4, 16), (80, 20), (50, 50), (20, 80)]
    assert {(row.model.n_a, row.model.n_b, row.model.ratio) for row in table} >= {
        (*s, k) for s in systems for k in (1, 10, 100)
    }
    assert not table.failed
    for row in (row for row in table if row.model.n_b <= 20 or (row.model.n_b, row.model.ratio) == (50, 1000)):
        fresh = ve.sorting_time(row.model, std=False)
        assert fresh.mean == pytest.approx(row.time.mean, rel=fresh.rel_error_bound + row.time.rel_error_bound)
