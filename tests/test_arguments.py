"""A wrong kind of argument gets an InputError in every public function."""

import contextlib
import inspect

import pytest
import sympy
from matplotlib.figure import Figure

import vesort_exact as ve

MODEL, POOL = ve.SortingModel(n_a=2, n_b=2, ratio=1), ve.PoolModel(n=3, ratio=1)
CHAIN = ve.Chain.from_generator([[-1, 1], [1, -1]])
WRONG = (
    object(),
    {1: None},
    [[None]],
    "no/such",
    MODEL,
    POOL,
    ve.PatchModel(n_a=1, n_b=1, ratio=1, patches=2),
    CHAIN,
    None,
)
PUBLIC = {
    f"{module.__name__}.{name}".removeprefix("vesort_exact."): value
    for module in (ve, ve.theory, ve.simulate, ve.validate, ve.fit, ve.plots)
    for name in module.__all__
    if inspect.isfunction(value := getattr(module, name)) or name in ("Chain", "Event") or name.endswith("Model")
} | {"Chain.from_generator": ve.Chain.from_generator}
USUAL = {"model": MODEL, "chain": CHAIN, "target": {1}, "path": "a.xml", "models": [MODEL], "times": [1], "budget": 9}
USUAL |= {"formula": sympy.S(1), "exact": sympy.S(1), "ratio": 5, "mass": 9, "n": 3, "n_a": 2, "n_b": 2, "sizes": [1]}
USUAL |= {"data": [1.0, 2.0], "start": 0, "transitions": dict, "matrix": [[0]], "name": "a", "rate": 1, "patches": 2}
USUAL |= dict.fromkeys(("phi", "phi0", "phi_1", "phi_2"), 0.5) | {"out": "pictures"}
SPECIAL = {
    name: {"model": POOL}
    for name in ("pool_generator", "sample_sizes", "size_distribution", "theory.mean_field_course")
}
SPECIAL |= {
    "Event": {"delta_b": -1},
    "read_table": {"path": "t.csv"},
    "trade_off": {"n_a": 1, "n_b": 2, "budget": 1},
    "simulate.rare": {"rtol": 0.5},
    "simulate.sizes": {"model": POOL, "snapshots": 2},
    "validate.sizes": {"data": [[3], [2, 1]], "model": POOL},
    "validate.events": {"data": {"time": [0, 1], "n_b": [2, 1], "sizes": ["", "1"]}, "model": MODEL},
    "validate.course": {"data": {"time": [0, 1], "n_b": [2, 1], "sizes": ["", "1"]}},
    "fit.sizes": {"data": [[3], [2, 1]], "model": POOL},
    "fit.events": {"data": {"time": [0, 1], "n_b": [2, 1], "sizes": ["", "1"]}, "free": ["budding_rate"]},
    "fit.times": {"free": ["budding_rate"]},
    "plots.figures": {"only": ["fig1"]},
    "plots.kernels": {"n": 3},
    "plots.size_dependence": {"phi0": 0.1, "ratio": 1},
    "plots.reduced_error": {"phi0": [0.5], "n0": 4},
    "plots.sorting_times": {"phi0": [0.5], "n0": [4]},
    "plots.sizes": {"distribution": ve.size_distribution(POOL)},
}


@pytest.mark.parametrize("name", PUBLIC)
def test_each_argument_in_turn(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ve.table([MODEL], out="t.csv")
    parameters, usual = inspect.signature(PUBLIC[name]).parameters, USUAL | {"ax": Figure().subplots()}
    right = {each: usual.get(each) for each, about in parameters.items() if about.default is about.empty} | SPECIAL.get(
        name, {}
    )
    faults = {}
    for argument, about in parameters.items():
        for wrong in WRONG[: 8 + (about.default is not None)]:
            if isinstance(about.default, bool) or (argument == "progress" and wrong is not WRONG[0]):
                continue  # anything is true or false
            try:
                with contextlib.suppress(ve.InputError, FileNotFoundError):
                    PUBLIC[name](**right | {argument: wrong})
                    faults |= {argument: "any object is taken"} if wrong is WRONG[0] and name != "Chain" else {}
            except Exception as error:
                faults[argument] = f"{type(wrong).__name__}: {error!r}"
    assert not faults
