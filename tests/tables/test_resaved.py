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
