"""The same runs, laid out as R, Octave, pandas and numpy save them, are read as the same numbers."""

import json
import re
import zipfile
from collections import Counter
from pathlib import Path

import naive
import numpy as np
import pandas as pd
import pytest
from references import optional
from scipy.io import savemat

import vesort_exact as ve
from vesort_exact.formats.read import runs, sources
from vesort_exact.formats.read.sheet import account
from vesort_exact.formats.read.sizes import snapshots_of
from vesort_exact.formats.read.times import times_of

MODEL = "--n-a 3 --n-b 4 --ratio 2"
SETTINGS = {"n_a": 3, "n_b": 4, "k": 2}
GRID = np.array([0, 0.25, 0.5, 1, 1.5])
LOG = naive.events(3, 4, 2, 14, seed=0)
T = np.round(naive.times(naive.events(3, 4, 2, 203, seed=1)), 6)
LISTS = [
    sorted(np.diff([0, *np.flatnonzero(cut) + 1, 6]).tolist()) for cut in np.random.default_rng(0).random((20, 5)) < 0.5
]


def counts(lists, largest):
    return np.array([np.bincount(np.array(sizes, int), minlength=largest + 1)[1:] for sizes in lists])


def frame(log):
    daughters = {f"D{size}": column for size, column in enumerate(counts(log["sizes"], 4).T, 1)}
    return pd.DataFrame({"run": log["run"], "time": np.round(log["time"], 6), "B": log["n_b"], **daughters})


EVENTS, COURSE, COUNTS = frame(LOG), frame(naive.course(LOG, GRID)), counts(LISTS, 6)
N_B = COURSE.B.to_numpy().reshape(-1, GRID.size)
EACH_RUN = [table.drop(columns="run") for _, table in EVENTS.groupby("run")]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(content, name="f"):
    """Text as it is, and anything else as JSON."""
    Path(name).write_text(content if isinstance(content, str) else json.dumps(content, default=lambda a: a.tolist()))
    return name


def rows(table, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in table)


def write_table(table, names=None, quote='"', separator=" "):
    """R's write.table: the rows have names, and those have no heading."""
    names = range(1, len(table) + 1) if names is None else names
    body = ([f"{quote}{name}{quote}", *row] for name, row in zip(names, table.itertuples(index=False), strict=True))
    return rows([[f"{quote}{label}{quote}" for label in table], *body], separator)


def octave(name, value):
    """A variable in the text that Octave's save writes."""
    head = f"# name: {name}\n# type: "
    if isinstance(value, str):
        return f"{head}sq_string\n# elements: 1\n# length: {len(value)}\n{value}\n\n\n"
    if isinstance(value, dict):
        fields = "".join(octave(*pair) for pair in value.items())
        return f"{head}scalar struct\n# ndims: 2\n 1 1\n# length: {len(value)}\n{fields}"
    if isinstance(value, list):
        return f"{head}cell\n# rows: 1\n# columns: {len(value)}\n" + "".join(octave("<cell-element>", v) for v in value)
    if np.ndim(value) == 0:
        return f"{head}scalar\n{value}\n\n\n"
    matrix = np.reshape(value, (len(value), -1))
    return f"{head}matrix\n# rows: {len(matrix)}\n# columns: {matrix.shape[1]}\n{rows(matrix)}\n\n"


def workspace(**variables):
    return "# Created by Octave\n" + "".join(octave(*pair) for pair in variables.items())


def read_times(path, columns=None):
    return np.concatenate([times_of(sheet).values for sheet in sources.read(path, columns)])


def read_log(path, columns=None):
    return runs.runs_of(sources.read(path, columns)).log


def read_sizes(path, columns=None):
    return snapshots_of(sources.read(path, columns)[0], 6)[0].toarray()[:, 1:]


def advised(read, path):
    """The columns that the refusal of this file advises first."""
    with pytest.raises(ve.InputError) as refusal:
        read(path)
    found = re.search(r'columns=(\{.*?\}|".*?")', str(refusal.value))
    assert found, refusal.value
    return json.loads(found[1])


def assert_times(found):
    np.testing.assert_allclose(found, T, rtol=1e-9)


def assert_sizes(found):
    assert np.pad(found, [(0, 0), (0, 6 - found.shape[1])]).tolist() == COUNTS.tolist()


def assert_log(log, table, daughters=True):
    """The same runs, in whatever order."""

    def by_run(run, *columns):
        cells = np.column_stack(columns).round(6)
        return sorted(cells[run == label].tolist() for label in np.unique(run))

    held, wanted = ([log.counts_b.toarray()[:, 1:]], [table.filter(like="D")]) if daughters else ([], [])
    assert by_run(log.run, log.time, log.n_b, *held) == by_run(table.run, table.time, table.B, *wanted)


TIMES = {
    "write": rows(T[at : at + 5] for at in range(0, T.size, 5)),
    "write.table": write_table(pd.DataFrame({"x": T})),
    "write.table of a subset": write_table(pd.DataFrame({"x": T}), range(3 * T.size, 0, -3), quote=""),
    "write.csv2": '"";"x"\n' + rows(([f'"{at}"', t] for at, t in enumerate(T, 1)), ";").replace(".", ","),
    "dput": f"c({', '.join(map(str, T))})\n",
    "numpy's print": str(T),
    "jsonlite's list": {"k": [2], "times": T},
    "jsonlite's records": [{"time": [t], "sorted": [True]} for t in T],
    "batches": {"batch1": {"times": T[:50]}, "batch2": {"times": T[50:]}, "params": SETTINGS},
    "beside other records": {"t_sort": T, "species": [{"name": "A", "n": 3}, {"name": "B", "n": 4}]},
    "workspace": workspace(**SETTINGS, title="a run", t=T),
    "struct": workspace(result={"k": 2, "times": T}),
    "percent header": "% k = 2\n% run time\n" + rows(enumerate(T)),
    "save -ascii": rows([f" {t:.8e}"] for t in T),
}


@pytest.mark.parametrize("layout", TIMES)
def test_times(layout):
    assert_times(read_times(saved(TIMES[layout])))


def test_decimal_commas_beside_a_run_that_did_not_sort():
    np.testing.assert_equal(read_times(saved('"x"\n0,5\nNA\n1,25\n')), [0.5, np.nan, 1.25])


BOUND = [f"{run}.{at}" for at, run in enumerate(EVENTS.run, 1)]  # the row names after split and rbind
RECORDS = [table.to_dict("records") for table in EACH_RUN]
LOGS = {
    "write.table": write_table(EVENTS),
    "rbind": write_table(EVENTS, BOUND),
    "rbind unquoted": write_table(EVENTS, BOUND, "", "\t"),
    "appended": "".join(write_table(table, quote="") for table in EACH_RUN),
    "jsonlite's split": dict(enumerate(RECORDS)),
    "jsonlite's list": RECORDS,
    "runs beside settings": {"params": SETTINGS, **{f"run{i}": t.to_dict("list") for i, t in enumerate(EACH_RUN)}},
    "vectors": workspace(run=EVENTS.run.values, t=EVENTS.time.values, B=EVENTS.B.values, D=EVENTS.values[:, 3:], k=2),
    "cells": workspace(
        t=[t.time.values for t in EACH_RUN], B=[t.B.values for t in EACH_RUN], D=[t.values[:, 2:] for t in EACH_RUN]
    ),
    "matrix and names": workspace(data=EVENTS.values, names=list(EVENTS)),
    "melt": EVENTS.melt(["run", "time"]).to_csv(),
    "pivot_longer": EVENTS.melt(["run", "time"], var_name="name", value_name="copies").to_csv(index=False),
    "long with row names": EVENTS.melt(["run", "time"]).rename(lambda at: f"r{at}").to_csv(index_label="tag"),
    "seeds in order of time": EVENTS.rename(columns={"run": "seed"}).sort_values("time", kind="stable").to_csv(),
    "two names for a run": EVENTS.assign(batch=EVENTS.run // 7, run=EVENTS.run % 7).sort_values("time").to_csv(),
}


@pytest.mark.parametrize("layout", LOGS)
def test_logs(layout):
    assert_log(read_log(saved(LOGS[layout])), EVENTS)


COURSES = {
    "cbind": rows([['""', '"time"', *['""'] * len(N_B)]], ",")
    + rows(([f'"{i + 1}"', t, *N_B[:, i]] for i, t in enumerate(GRID)), ","),
    "times last": pd.DataFrame(N_B.T).add_prefix("V").assign(time=GRID).to_csv(index=False),
    "a row for each run": pd.DataFrame(N_B, columns=GRID).to_csv(),
    "a row for each run, from R": write_table(pd.DataFrame(N_B, columns=GRID).add_prefix("X")),
    "runs by times": workspace(t=GRID, B=N_B, k=2),
    "times by runs": {"time": GRID, "B": N_B.T},
}


@pytest.mark.parametrize("layout", COURSES)
def test_courses(layout):
    assert_log(read_log(saved(COURSES[layout])), COURSE, daughters=False)


LONG = pd.DataFrame([(at, size) for at, sizes in enumerate(LISTS, 1) for size in sizes], columns=["snapshot", "size"])
SIZES = {
    "lists": LISTS,
    "counters": [*map(Counter, LISTS)],
    "counts": workspace(counts=COUNTS, n=6),
    "cells": workspace(sizes=[*map(np.array, LISTS)]),
    "long": write_table(LONG, quote=""),
    "write.table": write_table(pd.DataFrame({"sizes": [f'"{rows([sizes]).strip()}"' for sizes in LISTS]})),
    "a space after the header": " sizes \n" + rows(LISTS),
    "lists by column": pd.DataFrame({"sizes": LISTS}).to_json(),
}


@pytest.mark.parametrize("layout", SIZES)
def test_sizes(layout):
    assert_sizes(read_sizes(saved(SIZES[layout])))


SAVERS = {
    **{
        f"{orient}.json": lambda table, path, orient=orient: table.to_json(path, orient=orient)
        for orient in ("split", "records", "index", "columns", "table")
    },
    **dict.fromkeys(("f.csv.gz", "f.csv.bz2", "f.csv.xz", "f.csv.zip", "f.csv.tar"), lambda t, path: t.to_csv(path)),
    "f.xlsx": lambda table, path: table.to_excel(path),
}


@pytest.mark.parametrize("name", SAVERS)
def test_pandas(name):
    SAVERS[name](pd.Series(T), name)
    assert_times(read_times(name))
    SAVERS[name](COURSE, name)
    assert_log(read_log(name), COURSE)
    SAVERS[name](pd.DataFrame(COUNTS), name)
    assert_sizes(read_sizes(name))


@pytest.mark.parametrize("orient", ["split", "index", "columns"])
def test_times_in_an_index_that_json_leaves_unnamed(orient):
    COURSE.set_index(["run", "time"]).to_json("f", orient=orient)
    assert_log(read_log("f", advised(read_log, "f")), COURSE)


def test_workbooks():
    pd.Series(T).to_excel("f.xlsx", index=False)
    assert_times(read_times("f.xlsx"))
    COURSE.set_index(["run", "time"]).to_excel("f.xlsx")  # the cells of each run's name are merged
    assert_log(read_log("f.xlsx"), COURSE)
    with pd.ExcelWriter("f.xlsx") as book:
        pd.DataFrame({"time": T}).to_excel(book, sheet_name="k 2", startrow=3, startcol=2)
        pd.DataFrame({"time": 2 * T}).to_excel(book, sheet_name="k 6")
    with pytest.raises(ve.InputError, match=r"f\.xlsx::k 2"):
        read_times("f.xlsx")
    assert_times(read_times("f.xlsx::k 2"))


def test_numpy_and_mat_files():
    np.savez("f.npz", times=T, params=SETTINGS, **SETTINGS)
    assert_times(read_times("f.npz"))
    np.savez("f.npz", *LISTS)
    assert_sizes(read_sizes("f.npz"))
    np.savez("f.npz", **{f"run{at}": table.to_records(index=False) for at, table in enumerate(EACH_RUN)})
    assert_log(read_log("f.npz"), EVENTS)
    savemat("f.mat", {"t": GRID, "B": N_B, "D": COURSE.values[:, 3:].reshape(*N_B.shape, 4), "params": SETTINGS})
    assert_log(read_log("f.mat"), COURSE)


def test_an_archive_of_runs():
    with zipfile.ZipFile("f.zip", "w") as archive:
        archive.writestr("params.json", json.dumps(SETTINGS))
        for at, table in enumerate(EACH_RUN):
            archive.writestr(f"runs/{at}.csv", table.to_csv(index=False))
    assert_log(read_log("f.zip"), EVENTS)
    assert "'params.json'" in account(sources.read("f.zip"))["notes"][0]


@pytest.mark.extras
def test_parquet():
    optional("pyarrow")
    COURSE.set_index(["run", "time"]).to_parquet("f")
    assert_log(read_log("f"), COURSE)
    pd.DataFrame(N_B.T, pd.Index(GRID, name="time")).rename(columns=str).to_parquet("f")
    assert_log(read_log("f"), COURSE, daughters=False)


@pytest.mark.extras
def test_octaves_hdf5():
    def put(group, name, kind, value):
        group[f"{name}/type"] = np.bytes_(kind)
        if kind != "cell":
            group[f"{name}/value"] = np.transpose(value)
            return
        group[f"{name}/value/dims"] = [len(value), 1]
        for at, sizes in enumerate(value):
            put(group[f"{name}/value"], f"_{at:02}", "matrix", [sizes or [0, 1]])
            if not sizes:  # an empty matrix holds its shape
                group[f"{name}/value/_{at:02}/value"].attrs["OCTAVE_EMPTY_MATRIX"] = 1

    with optional("h5py").File("f", "w") as file:
        put(file, "t", "double_range", np.array((0, 0.5, 0.25), [(n, float) for n in ("base", "limit", "increment")]))
        put(file, "B", "matrix", [[4], [3], [2]])
        put(file, "sizes", "cell", [[], [1], [1, 1]])
        put(file, "title", "string", np.frombuffer(b"a run", np.int8))
    log = read_log("f")
    assert (log.time.tolist(), log.n_b.tolist()) == ([0, 0.25, 0.5], [4, 3, 2])
    assert log.counts_b.toarray().tolist() == [[0, 0], [0, 1], [0, 2]]


@pytest.mark.parametrize(
    ("content", "table", "daughters"),
    [
        (rows(EVENTS.values), EVENTS, True),
        (rows(EVENTS.values[:, 1:]), EVENTS, True),
        (workspace(runs=[table.values for table in EACH_RUN]), EVENTS, True),
        (COURSE.melt(["run", "time"]).to_json(orient="values"), COURSE, True),
        (rows(np.column_stack([GRID, N_B.T])), COURSE, False),
        ({"grid": GRID, "B": N_B}, COURSE, False),
        (COURSE.iloc[:, :3].to_csv(header=["run", "clock", "mother"], index=False), COURSE, False),
        (COURSE.iloc[:, :3].to_csv(header=["run", "time", "value"], index=False), COURSE, False),
        (COURSE.assign(weight=COURSE.run + 1).to_csv(), COURSE, True),
    ],
    ids=["bare", "no run", "cells", "long", "wide", "grid", "names", "value", "weight"],
)
def test_the_advice_on_runs_works(content, table, daughters):
    assert_log(read_log("f", advised(read_log, saved(content))), table, daughters)


def test_no_column_is_advised_as_times_unless_it_looks_like_them():
    with pytest.raises(ve.InputError, match="none looks like times"):
        read_log(saved(rows(N_B[:, :2])))


@pytest.mark.parametrize("name", ["weight", "runs", "occurrences"])
def test_counts_of_times_are_used_once_named(name):
    times = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6] if name == "occurrences" else [0.1, 0.25, 0.3, 0.7, 0.8, 2]
    saved(rows([["time", name], *zip(times, range(1, 7), strict=True)]))
    assert read_times("f", advised(read_times, "f")).tolist() == np.repeat(times, range(1, 7)).tolist()


def test_a_column_n_counts_states_unless_it_counts_compartments():
    log = runs.log_of(sources.read(saved("B,n\n0,2\n1,3\n"))[0], 1.0)[0]
    assert log.n_b.tolist() == [0, 0, 1, 1, 1]
    assert len(read_sizes("f", advised(read_sizes, saved("sizes,n\n6,3\n3 3,4\n")))) == 7
    assert len(read_sizes(saved("sizes,n\n6,1\n3 3,2\n"))) == 2


@pytest.mark.parametrize("names", [("k2", "k6"), ("0.1", "0.3"), ("exact", "leaping")])
@pytest.mark.parametrize("nested", [False, True])
def test_tables_of_different_systems_are_not_pooled(names, nested):
    tables = {names[0]: {"times": T}, names[1]: {"times": 2 * T}}
    with pytest.raises(ve.InputError, match=f"::{names[0]} "):
        read_times(saved({"results": tables, "seed": 1} if nested else tables))
    assert_times(read_times(f"f::{names[0]}"))
    assert read_times("f::*").size == 2 * T.size


def test_a_parameter_that_differs_is_named():
    saved([{"k": 2, "times": T[:50]}, {"k": 6, "times": T[50:]}])
    assert advised(read_times, "f") == {"k": "ignore"}
    assert_times(read_times("f", {"k": "ignore"}))


def test_a_variable_is_picked_by_its_exact_name():
    saved(workspace(t=np.arange(100) / 10, T=T))
    assert_times(read_times("f::T"))
    assert sources.read("f::T")[0].left_out == ["t"]
    with pytest.raises(ve.InputError, match="no part 'x'; it has 't', 'T'"):
        read_times("f::x")


def test_a_field_is_not_lost_to_another_of_its_name():
    saved([{"result": {"time": t}, "cpu": {"time": 0.01}} for t in T])
    assert_times(read_times("f", advised(read_times, "f")))


@pytest.mark.parametrize("settings", ["3 4 2\n", "k 2\nn_a 3\n"])
def test_settings_are_no_samples(settings):
    with pytest.raises(ve.InputError, match="line 1 has more values"):
        read_times(saved(settings + rows(zip(T))))


def test_a_log_with_no_header_is_not_taken_for_sorting_times():
    with pytest.raises(ve.InputError, match="looks like an event log"):
        read_times(saved(rows(EVENTS.values)))


def test_the_report_opens_with_what_was_read(run):
    saved(pd.DataFrame({"t": T, "host": "one"}).to_csv(index=False))
    assert run(f"validate times f {MODEL}").stdout.splitlines()[1:3] == [
        "Read 203 samples in 203 runs from f.",
        "Columns used: t as time. Left out: host.",
    ]
    read = json.loads(run(f"validate times f {MODEL} --json").stdout)["read"]
    assert (read["samples"], read["columns"], read["left_out"]) == (203, {"t": "time"}, ["host"])


def test_of_two_readings_one_that_passes_forbids_a_fail(run):
    saved(pd.DataFrame({"time": T[::-1] / 50, "t_end": T}).to_csv(index=False))
    first = run(f"validate times f {MODEL}")
    assert first.returncode == 3 and "two readings" in first.stdout and "--columns t_end=time" in first.stdout
    assert run(f"validate times f {MODEL} --columns t_end=time").returncode == 0
