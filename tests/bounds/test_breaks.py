import runpy

from references import ROOT


def test_every_break_still_applies_and_names_a_test():
    script = runpy.run_path(str(ROOT / "benchmarks" / "breaks.py"))
    breaks = script["read_breaks"]()
    assert len({each.name for each in breaks}) == len(breaks) > 0
    assert [(each.name, fault) for each in breaks if (fault := each.fault())] == []
