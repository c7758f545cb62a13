"""The public interface as a whole: its docstrings, its models, its words and its progress."""

import ast
import doctest
import inspect
import pickle
import re
import sys
from dataclasses import fields, is_dataclass
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpydoc.validate import validate as check_docstring
from references import ROOT

import vesort_exact as ve
from vesort_exact import cli, theory
from vesort_exact._support import errors, progress

MODULES = (ve, ve.theory, ve.simulate, ve.validate, ve.fit, ve.plots)
PUBLIC = {f"{module.__name__}.{name}": getattr(module, name) for module in MODULES for name in module.__all__}
CLASSES = {name: value for name, value in PUBLIC.items() if inspect.isclass(value)}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if inspect.isfunction(value)} | {
    f"{name}.{method}": getattr(owner, method)
    for name, owner in CLASSES.items()
    for method in vars(owner)
    if not method.startswith("_")
    and (inspect.isfunction(getattr(owner, method)) or inspect.ismethod(getattr(owner, method)))
}
SOURCES = sorted((ROOT / "vesort_exact").rglob("*.py"))
MODEL, POOL = ve.SortingModel(n_a=3, n_b=5, ratio=7), ve.PoolModel(n=12, ratio="1/2", phi_star=1)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_documents_its_parameters_its_result_and_an_example(name):
    needed = {"GL06", "GL07", "GL08", "PR01", "PR02", "PR03", "PR04", "PR07", "RT01", "RT03", "EX01"}
    assert not [message for code, message in check_docstring(name)["errors"] if code in needed]


@pytest.mark.parametrize("name", FUNCTIONS | CLASSES)
def test_docstring_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc((FUNCTIONS | CLASSES)[name])
    test = doctest.DocTestParser().get_doctest(text, {"ve": ve}, name, None, 0)
    assert doctest.DocTestRunner().run(test).failed == 0 < len(test.examples)


def test_every_type_that_is_returned_is_exported():
    def named(annotation):
        return set(re.findall(r"\w+", str(annotation)))

    ours = {
        node.name for path in SOURCES for node in ast.parse(path.read_bytes()).body if isinstance(node, ast.ClassDef)
    }
    returned = set().union(*(named(function.__annotations__["return"]) for function in FUNCTIONS.values()))
    for owner in filter(is_dataclass, CLASSES.values()):
        returned |= set().union(*(named(field.type) for field in fields(owner) if not field.name.startswith("_")))
    assert {"Row", "Daughters"} <= returned & ours <= {value.__name__ for value in CLASSES.values()}


def test_a_pool_or_its_loose_keywords():
    loose = {"n": 12, "ratio": 0.5, "phi_star": 1}
    taken = ve.simulate.sizes(POOL)
    for call, part in [
        (ve.size_distribution, lambda law: law.mean_counts),
        (ve.pool_generator, lambda found: found.matrix.toarray()),
        (ve.sample_sizes, np.concatenate),
        (ve.simulate.sizes, np.concatenate),
        (lambda *model, **more: ve.validate.sizes(taken, *model, **more), str),
    ]:
        assert np.array_equal(part(call(POOL)), part(call(**loose)))
        for wrong in (lambda c=call: c(POOL, ratio=1), lambda c=call: c(MODEL), lambda c=call: c(n=3)):
            with pytest.raises(ve.InputError, match="either a PoolModel"):
                wrong()
    with pytest.raises(ve.InputError, match="constant kernel"):
        ve.simulate.sizes(ve.PoolModel(n=5, ratio=1, kernel="additive"))


def test_formulas_take_models_and_their_unit_of_time():
    slow = ve.SortingModel(n_a=3, n_b=5, ratio=7, budding_rate="1/4", chain="reduced")
    for formula in (theory.drain_time, theory.continuum_time, theory.continuum_asymptote):
        assert formula(slow) == pytest.approx(4 * formula(5 / 8, 7), rel=1e-15)
    assert 10 ** theory.continuum_time(model=slow, log10=True) == pytest.approx(theory.continuum_time(slow))
    assert theory.high_fusion_constant(slow) == 4 * theory.high_fusion_constant(3, 5, chain="reduced")
    assert theory.symbolic_time(slow).subs("k", 7) == ve.sorting_time(slow, exact=True).exact
    assert theory.crossover(MODEL) == theory.crossover(5 / 8) and theory.macro_share(POOL) == 0.5
    assert theory.effective_selectivity(0.3, MODEL) == theory.effective_selectivity(0.3, 7)
    assert theory.mean_field_sizes(2, POOL) == theory.mean_field_sizes(2, mass=12, ratio=1)
    by_model, loose = theory.mean_field_course([2], POOL), theory.mean_field_course([1], start=[12], ratio=1)
    np.testing.assert_array_equal(by_model.counts, loose.counts)
    assert ve.trade_off(slow, budget=9) == ve.trade_off(n_a=3, n_b=5, budding_rate=0.25, chain="reduced", budget=9)
    patches = ve.PatchModel(n_a=3, n_b=5, ratio=7, patches=2)
    assert ve.sorting_time(patches, exact=True).exact == ve.sorting_time(MODEL, exact=True).exact


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: theory.drain_time(ve.SortingModel(n_a=3, n_b=5, ratio=7, budding="both")), "both species"),
        (lambda: theory.crossover(POOL), "needs phi0"),
        (lambda: theory.crossover(MODEL, phi_star=1), "not both"),
        (lambda: theory.cutoff_size(ve.PoolModel(n=5, ratio=1, kernel="additive")), "constant kernel"),
    ],
)
def test_a_formula_never_swaps_one_model_for_another(call, words):
    with pytest.raises(ve.InputError, match=words):
        call()


def test_models_chains_and_results_can_be_pickled():
    chain, log = ve.Chain.from_generator([[-2, 2], [1, -1]]), ve.simulate.events(MODEL, runs=50)
    things = [MODEL, POOL, ve.PatchModel(n_a=1, n_b=2, ratio=1, patches=2), ve.sorting_time(MODEL, daughters=True)]
    things += [ve.table([MODEL]), ve.survival(MODEL, [1]), ve.size_distribution(POOL), ve.generator(MODEL), log]
    things += [
        ve.stationary_law(chain),
        ve.validate.events(log, MODEL),
        ve.trade_off(MODEL, budget=9),
        ve.LimitError("x"),
    ]
    assert [repr(pickle.loads(pickle.dumps(thing))) for thing in things] == list(map(repr, things))
    assert ve.passage_time(pickle.loads(pickle.dumps(chain)), {1}).mean == 0.5


def test_a_table_in_python(tmp_path):
    table = ve.table([ve.SortingModel(n_a=1, n_b=2, ratio=k) for k in range(100)], exact=True, out=tmp_path / "t.csv")
    assert table[-98].time.exact == 1 and table[10:12] == ve.Table(table.rows[10:12]) and len(repr(table)) < 900
    frame, stored = pd.DataFrame(table.to_records()), pd.read_csv(tmp_path / "t.csv", converters={"mean": float})
    assert (
        list(frame) == list(stored) and frame["mean"].equals(stored["mean"]) and frame["exact"][1] == Fraction(11, 12)
    )
    assert "0 rows" in repr(table[:0])


def test_html_escapes_users_text(tmp_path):
    table = ve.Table((ve.Row(MODEL, None, "<script>&"),))
    (tmp_path / "a.csv").write_text("<script> & title\ntime\n1.5\n")
    for shown in (table, ve.validate.times(tmp_path / "a.csv", MODEL)):
        page = shown._repr_html_()
        assert "<table>" in page and "&lt;script&gt;" in page and "<script" not in page


def test_an_error_speaks_of_arguments_or_of_flags(run):
    with pytest.raises(ve.LimitError, match="use sorting_time with estimate=True"):
        ve.sorting_time(ve.SortingModel(n_a=3, n_b=400, ratio=1))
    assert "use mfpt --estimate" in run("mfpt --n-a 3 --n-b 400 --ratio 1").stderr
    assert "use mfpt --estimate" in run("table --n-a 3 --n-b 3,400 --ratio 1").stdout
    assert "--max-events must" in run("simulate --n-a 3 --n-b 4 --ratio 1 --max-events 0.5").stderr
    with pytest.raises(ve.InputError, match=r"^max_events must .*x60rtol"):
        ve.simulate.times(MODEL, max_events="`rtol`")


def test_no_message_names_a_flag_in_python_or_an_unknown_one_on_the_command_line(run, capsys):
    helps = ""
    for command in cli._COMMANDS:
        with pytest.raises(SystemExit):
            run(f"{command.__name__.rpartition('.')[2]} --help")
        helps += capsys.readouterr().out
    for path in (path for path in SOURCES if path.parent.name != "cli" and path.name != "errors.py"):
        tree = ast.parse(path.read_bytes())
        docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in ast.walk(tree):
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings:
                assert not re.search(r"--[a-z]", errors.spoken(node.value)), path
                with errors.speaking_of_flags():
                    named = set(re.findall(r"--[a-z][a-z0-9-]*", errors.spoken(node.value))) - {"--progress"}
                assert named <= set(re.findall(r"--[a-z0-9-]+", helps)), path


def test_progress_as_lines_or_as_a_bar(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    model, lines = ve.SortingModel(n_a=5, n_b=20, ratio=3), []
    ve.sorting_time(model, progress=lines.append)
    assert all(isinstance(line, str) for line in lines) and max(getattr(line, "share", 0) for line in lines) > 0.7
    ve.sorting_time(model)
    assert capsys.readouterr().err == ""
    ve.table([model], progress=True)
    assert re.search(r"0%\|.*0 of 1 points done", capsys.readouterr().err)
    monkeypatch.setitem(sys.modules, "ipykernel", object())
    ve.sorting_time(model, progress=False)
    assert capsys.readouterr().err == ""
    ve.sorting_time(model)
    assert "%|" in capsys.readouterr().err
