import io

import naive
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vesort_exact as ve
from vesort_exact.formats.read import delimited, layouts, runs, sources
from vesort_exact.formats.read.roles import Naming
from vesort_exact.formats.read.sizes import snapshots_of
from vesort_exact.formats.read.times import times_of

TIMES = [0.25, 1.5, 1200.0, 0.03125, 7.75]
LOG = [
    ["run", "time", "n_b", "sizes"],
    ["0", "0.0", "3", ""],
    ["0", "0.113", "2", "1"],
    ["0", "0.27", "1", "1 1"],
    ["0", "0.301", "1", "2"],
]


def read(tmp_path, content, encoding="utf-8", column=None):
    path = tmp_path / "data.txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return sources.read(path, None, column)[0]


def log_of(sheet):
    return runs.log_of(sheet)[0]


def lines(cells):
    return "".join(f"{cell}\n" for cell in cells)


@pytest.mark.parametrize(
    "content",
    [
        lines(TIMES),
        lines(["TIME", *TIMES]),
        lines(["# time", *TIMES]),
        lines(["Sorting times, N = 10", "", '"Time (s)"', *TIMES, "", "# done"]),
        lines(["1000 runs of model two", *TIMES]),
        lines(["tau_sort", *TIMES]),
        lines([",time", *(f"{i},{t}" for i, t in enumerate(TIMES))]),
        lines([",0", *(f"{i},{t}" for i, t in enumerate(TIMES))]),
        lines(f"{i},{t}" for i, t in enumerate(TIMES)),
        lines(["# run time", *(f"  {i}   {t}  # fine" for i, t in enumerate(TIMES))]),
        lines(['"time"', *(f'"{i}" {t}' for i, t in enumerate(TIMES, 1))]),
        lines(["name,time", *(f"sim{i},{t}" for i, t in enumerate(TIMES))]),
        lines(["time,", *(f"{t}," for t in TIMES)]),
        lines(["time", *TIMES[:2], "time", *TIMES[2:]]),
        lines(str(t).replace(".", ",") for t in TIMES),
        lines(["time", *(str(t).replace(".", ",") for t in TIMES)]),
        lines(f"{t:.6E}".replace("E", "D") for t in TIMES),
    ],
)
def test_times_as_people_save_them(tmp_path, content):
    assert times_of(read(tmp_path, content))[0].tolist() == TIMES


@settings(max_examples=200)
@given(
    separator=st.sampled_from([",", ";", "\t", " ", ", "]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    flags=st.sets(
        st.sampled_from(["upper", "hash", "title", "comment", "blank", "trailing", "index", "comma", "counts"])
    ),
)
def test_event_logs_in_any_mix_of_habits(tmp_path_factory, separator, encoding, end, flags):
    rows = [list(row) for row in LOG]
    if "counts" in flags:
        rows = [
            ["time", "[B]", "[D1]", "[D2]"],
            *([t, b, str(s.count("1")), str(s.count("2"))] for _, t, b, s in LOG[1:]),
        ]
    if "index" in flags and separator != " ":
        rows = [[str(i - 1) if i else "", *row] for i, row in enumerate(rows)]
    text = [separator.join(row) + separator * ("trailing" in flags) for row in rows]
    if "comma" in flags and "," not in separator:
        text = [line.replace(".", ",") for line in text]
    text[0] = "# " * ("hash" in flags) + (text[0].upper() if "upper" in flags else text[0])
    if "blank" in flags:
        text.insert(3, separator * 3)
    text = ["Événements du modèle"] * ("title" in flags) + ["# time in 1/K, seed 4"] * ("comment" in flags) + text
    log = log_of(read(tmp_path_factory.mktemp("log"), end.join(text) + end, encoding))
    assert (log.time.tolist(), log.n_b.tolist()) == ([0, 0.113, 0.27, 0.301], [3, 2, 1, 1])
    assert log.counts_b.toarray().tolist() == [[0, 0, 0], [0, 1, 0], [0, 2, 0], [0, 0, 1]]


@pytest.mark.parametrize(
    "content",
    [
        "sizes\n3 1\n2 1 1\n",
        'sizes\n"[3, 1]"\n"[2, 1, 1]"\n',
        "3 1\n2 1 1\n",
        "D1;D2;D3\n1;0;1\n2;1;0\n",
        "1 0 1\n2 1 0\n",
        "sizes\n3.0 1.0 0\n2 1 1\n",
    ],
)
def test_snapshots(tmp_path, content):
    assert snapshots_of(read(tmp_path, content), 4)[0].toarray().tolist() == [[0, 1, 0, 1], [0, 2, 1, 0]]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time\n1.5\n-2\n", "line 3.* is negative"),
        ("time\n1.5\n\nabc\n", "line 4.* 'abc' is not a number"),
        ("time\nabc\n1.5\n", "line 2.* 'abc' is not a number"),
        ("-inf\n1.5\n", "line 1.* is negative"),
        ("1.5\n#DIV/0!\n", "line 2.* not a number"),
        ("1.5\n1_0\n", "line 2.* not a number"),
        ("time;x\n1.5;1\n2,5;1\n", "line 3.* ambiguous"),
        ('time\n"1,234.5"\n', "line 2.* ambiguous"),
        ("run,time\n0,1.5\n1,2,5\n", "line 3: 3 values"),
        ("0,5\n1,7\n2,9\n", "two columns or a decimal comma"),
        ("x,y\n1.5,2.5\n3.5,1.5\n", "no column time; its columns are 'x', 'y'"),
        ("time,censored\n1.5,maybe\n", "line 2.* true or false"),
        ("time,B,D1\n0,3,0\n", "event log"),
        ("", "no row of numbers"),
        (b"PK\x03\x04", "workbook"),
        (b"\x93NUMPY\x01", "not a .npy"),
    ],
)
def test_bad_files_name_the_line_and_the_cause(tmp_path, content, words):
    with pytest.raises(ve.InputError, match=words):
        times_of(read(tmp_path, content))


@settings(max_examples=400)
@given(
    st.text('0123456789.,; \t\n"#-e', max_size=40),
    st.sampled_from(["", "time\n", "sizes\n", "run,time,n_b,sizes\n", "time B D1\n"]),
)
def test_any_text_is_read_or_refused(body, header):
    for use in (lambda s: times_of(s), lambda s: snapshots_of(s, 4), log_of):
        try:
            assert (
                use(layouts.plain(delimited.parse(header + body, "x", Naming()).assign(Naming()), Naming())) is not None
            )
        except ve.InputError as error:
            assert "\n" not in str(error)


def test_a_damaged_run_number_is_no_new_run(tmp_path):
    with pytest.raises(ve.InputError, match=r"line 2.* 'n/a' is not a number"):
        log_of(read(tmp_path, "run,time,n_b\nn/a,0,3\n0,1,2\n0,2,1\n"))
    assert log_of(read(tmp_path, "run,time,n_b\nb,0,3\na,0,3\nb,2,2\n")).run.tolist() == [0, 1, 0]


def test_column_by_name_or_number(tmp_path):
    for column in ("Y", "2", 2):
        assert times_of(read(tmp_path, "x,y\n1.5,2.5\n", column=column))[0].tolist() == [2.5]


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}], object))
    with pytest.raises(ve.InputError, match=r"not a \.npy file of numbers"):
        sources.read(tmp_path / "objects.npy")


def test_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("vesort_exact.formats.read.text.MAX_BYTES", 10)
    with pytest.raises(ve.LimitError):
        read(tmp_path, lines(TIMES))


def numbers(report):
    return report.verdict, report.samples, [check.p_value for check in report.checks]


def test_every_source_gives_the_same_report(tmp_path, monkeypatch):
    model, times = ve.SortingModel(n_a=3, n_b=3, ratio=1), naive.times(naive.events(3, 3, 1, 300, seed=0))
    np.save(tmp_path / "all.npy", times)
    (tmp_path / "one.csv").write_text(lines(times[:100]))
    (tmp_path / "two.csv").write_text(lines(["time", *times[100:]]))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(lines(times).encode())))
    sources = [tmp_path / "all.npy", [tmp_path / "one.csv", tmp_path / "two.csv"], "-", {"Time": times}, iter(times)]
    assert all(
        numbers(ve.validate.times(source, model)) == numbers(ve.validate.times(times, model)) for source in sources
    )


@pytest.mark.parametrize(
    "content",
    ["time\n1.5\n" + gap + "\n2.5\n" for gap in ("NaN", "NA", "inf", '""', "#N/A", "None")]
    + ["time,run\n1.5,0\n,1\n2.5,2\n"],
)
def test_a_run_with_no_time_is_censored_and_never_dropped(tmp_path, content):
    times, censored, _ = times_of(read(tmp_path, content))
    assert times[[0, 2]].tolist() == [1.5, 2.5] and censored.tolist() == [False, True, False]


def test_skipped_lines_are_reported(tmp_path):
    sheet = read(tmp_path, "time\n1.5\n\n2.5\n")
    found = times_of(sheet)
    assert found.values.size == 2 and "after" in found.sheet.notes[0] and "line 2" in found.sheet.notes[0]


@pytest.mark.parametrize(
    "save",
    [
        lambda path, t: pd.Series(t).to_csv(path, index=False),
        lambda path, t: pd.Series(t).to_csv(path),
        lambda path, t: pd.DataFrame({"time": t}).to_csv(path, compression="gzip"),
        lambda path, t: np.savetxt(path, [t]),
        lambda path, t: np.savetxt(path, [t], delimiter=","),
        lambda path, t: np.save(path, [t]),
        lambda path, t: np.savez(path, t),
        lambda path, t: np.savez_compressed(path, times=t, seed=4),
    ],
)
def test_times_as_numpy_and_pandas_save_them(tmp_path, save):
    with open(tmp_path / "saved", "wb") as stream:
        save(stream, TIMES)
    assert times_of(sources.read(tmp_path / "saved")[0])[0].tolist() == TIMES


@pytest.mark.parametrize(
    "header",
    [
        "timestamp B(t) D1(t)",
        "# time,B,D1",
        "# time, B, D1",
        "Time cell.B cell.D1",
        "time X.B. X.D1.",
        "t B.ParticleNumber cell::D1",
    ],
)
def test_names_as_other_tools_write_them(tmp_path, header):
    log = log_of(read(tmp_path, f"{header}\n0 3 0\n0.5 2 1\n"))
    assert (log.time.tolist(), log.n_b.tolist(), log.counts_b.toarray().tolist()) == (
        [0, 0.5],
        [3, 2],
        [[0, 0], [0, 1]],
    )


def test_a_refusal_names_the_missing_column(tmp_path):
    with pytest.raises(ve.InputError, match="no column time; its columns are 'when', 'B'"):
        log_of(read(tmp_path, "when,B\n0,3\n"))


@pytest.mark.parametrize("separator", [",", ";"])
def test_a_long_file_reads_the_same_in_blocks(tmp_path, monkeypatch, separator):
    log = naive.events(3, 6, 2, 60, seed=0)
    rows = [
        separator.join([f"run{r}", repr(t), str(b), " ".join(map(str, s))])
        for r, t, b, s in zip(*log.values(), strict=True)
    ]
    content = lines([separator.join(log), *rows]).replace(".", "." if separator == "," else ",")
    monkeypatch.setattr(delimited, "_BLOCK", 700)
    found = log_of(read(tmp_path, content))
    assert (found.run.tolist(), found.time.tolist(), found.n_b.tolist()) == (log["run"], log["time"], log["n_b"])
    assert found.counts_b.sum(axis=1).tolist() == list(map(len, log["sizes"]))
    with pytest.raises(ve.InputError, match=f"line {len(rows) + 2}, column 'n_b': 'x'"):
        log_of(read(tmp_path, content + separator.join(["run1", "9", "x", ""])))
