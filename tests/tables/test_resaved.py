import csv
from fractions import Fraction

import pytest
from references import rel_error

import vesort_exact as ve

MODELS = [ve.SortingModel(n_a=1, n_b=2, ratio=1), ve.SortingModel(n_a=3, n_b=3, ratio=10)]


def resave(path, date, digits):
    with open(path) as stream:
        rows = list(csv.DictReader(stream))
    for row in rows:
        for name in ("mean", "log10_mean", "std", "log10_std", "rel_error_bound", "chance_a_left"):
            row[name] = f"{float(row[name]):.{digits}G}" if digits else row[name]
    rows[0]["exact"] = date
    with open(path, "w") as stream:
        writer = csv.DictWriter(stream, rows[0])
        writer.writeheader()
        writer.writerows(rows)


@pytest.mark.parametrize("digits", [None, 15, 9])
@pytest.mark.parametrize("date", ["12-Nov", "11/12/2026", "2026-11-12", "11. Dez", "46338", "12/11"])
def test_a_table_that_went_through_a_spreadsheet(tmp_path, date, digits):
    table = ve.table(MODELS, out=tmp_path / "t.csv", exact=True, std=True)
    resave(tmp_path / "t.csv", date, digits)
    with pytest.warns(UserWarning, match="changed line 2"):
        found = ve.read_table(tmp_path / "t.csv")
    assert [row.time.exact for row in found] == [Fraction(11, 12), Fraction(493, 444)]
    for row, before in zip(found, table, strict=True):
        assert rel_error(row.time.mean, row.time.exact) <= row.time.rel_error_bound < 1e-8
        assert rel_error(row.time.std, before.time.std) <= row.time.std_rel_error_bound


def test_a_fraction_past_mending_is_left_out_with_a_warning(tmp_path):
    ve.table(MODELS, out=tmp_path / "t.csv", exact=True, std=True)
    resave(tmp_path / "t.csv", "0.92", None)
    with pytest.warns(UserWarning, match="left out"):
        time = ve.read_table(tmp_path / "t.csv").rows[0].time
    assert time.exact is None and time.mean == pytest.approx(11 / 12, rel=1e-15)


def rewritten(path, table, change, **dialect):
    table.write(path)
    rows = list(csv.DictReader(path.read_text().splitlines()))
    with open(path, "w", newline="") as stream:
        csv.writer(stream, **dialect).writerows([rows[0], *([change(*cell) for cell in row.items()] for row in rows)])
    return path


@pytest.mark.parametrize("delimiter", ",; ")
def test_a_table_that_went_through_r(tmp_path, delimiter):
    table = ve.table([ve.SortingModel(n_a=3, n_b=3, ratio=k) for k in (0.5, "1/3")])
    marks = str.maketrans(".", ",") if delimiter == ";" else {}
    path = rewritten(tmp_path / "t.csv", table, lambda _, cell: cell.translate(marks) or "NA", delimiter=delimiter)
    assert ve.read_table(path) == table


@pytest.mark.parametrize(
    ("system", "column", "spelling"),
    [
        ((2, 6, 300, "both"), "chance_a_left", ".9f"),
        ((3, 9, 1e60, "b"), "log10_mean", ".6g"),
        ((3, 3, 10, "b"), "std", ".2f"),
    ],
)
def test_lost_digits_widen_the_bound_or_are_refused(tmp_path, system, column, spelling):
    (row,) = table = ve.table(
        [ve.SortingModel(**dict(zip(("n_a", "n_b", "ratio", "budding"), system, strict=True)))], std=True
    )

    def change(name, cell):
        return format(float(cell), spelling) if name == column else cell.upper() if name == "rel_error_bound" else cell

    path = rewritten(tmp_path / "t.csv", table, change)
    if column == "std":
        with pytest.raises(ve.InputError, match="std and log10_std disagree"):
            ve.read_table(path)
        return
    with pytest.warns(UserWarning, match="saved again"):
        time = ve.read_table(path)[0].time
    lost = abs(time.chance_a_left / row.time.chance_a_left - 1) + abs(10 ** (time.log10_mean - row.time.log10_mean) - 1)
    assert 1e-5 < lost <= time.rel_error_bound
