"""Variants and own events on every route, against the same chain written out."""

import json
import math
import pickle
import shutil
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
import written_out
from hypothesis import given
from hypothesis import strategies as st
from references import DATA, rel_error, rows
from scipy import linalg
from written_out import OWN

import vesort_exact as ve
from vesort_exact.chains import census, explorer, stored

NAMES = ("n_a", "n_b", "ratio", "phi_star", "maturation_rate", "exit_rate", "kernel")
BOUNDED = [name for name in OWN if name != "refill"]


def model_of(n_a, n_b, own=None, **rates):
    return ve.SortingModel(
        n_a=n_a, n_b=n_b, **rates, events=[ve.Event(name, **event) for name, event in (own or {}).items()]
    )


def chain_of(n_a, n_b, **rates):
    return ve.Chain((n_a, n_b, ()), partial(written_out.transitions, **rates))


def dense(n_a, n_b, **rates):
    states, entries = [(n_a, n_b, ())], []
    for at, state in enumerate(states):
        for after, rate in () if written_out.is_sorted(state) else written_out.transitions(state, **rates):
            states += [after] * (after not in states)
            entries.append((at, states.index(after), float(rate)))
    matrix = np.zeros((len(states), len(states)))
    for at, to, rate in entries:
        matrix[at, to] += rate
        matrix[at, at] -= rate
    return states, matrix


@pytest.mark.parametrize("row", rows("mfpt_variants.csv"), ids=lambda row: "-".join(row[name] for name in NAMES))
def test_independent_values(run, row):
    flags = " ".join(f"--{name.replace('_', '-')} {row[name]}" for name in NAMES)
    time = json.loads(run(f"mfpt --json {flags}").stdout)
    assert (
        time["states"] == int(row["states"]) == census.transient_states(ve.SortingModel(**{n: row[n] for n in NAMES}))
    )
    assert rel_error(time["mean"], row["mean"]) <= time["rel_error_bound"] + 1e-14
    assert rel_error(time["std"], row["std"]) <= time["std_rel_error_bound"] + 1e-14
    assert time["chance_b_left"] == pytest.approx(float(row["chance_b_left"]), abs=1e-11)
    for command in ("survival", "course"):
        found = json.loads(run(f"{command} --json --times 2 {flags}").stdout)
        assert abs(found["survival"][0] - float(row["survival_at_2"])) <= found["abs_error_bound"] + 1e-12
    if row["exact"]:
        assert json.loads(run(f"mfpt --exact --json {flags}").stdout)["exact"] == row["exact"]


systems = st.fixed_dictionaries(
    {
        "n_a": st.integers(1, 2),
        "n_b": st.integers(1, 4),
        "ratio": st.sampled_from([0, Fraction(1, 2), 7]),
        "phi_star": st.sampled_from([0, Fraction(1, 5)]),
        "budding_rate": st.sampled_from([1, Fraction(3, 10)]),
        "maturation_rate": st.sampled_from([0, Fraction(1, 3)]),
        "exit_rate": st.sampled_from([0, 2]),
        "kernel": st.sampled_from(["constant", "additive", "multiplicative"]),
        "own": st.sets(st.sampled_from(BOUNDED), max_size=3).map(
            lambda names: {name: OWN[name] for name in sorted(names)}
        ),
    }
)


@given(systems)
def test_any_mix_of_events_on_every_exact_route(system):
    model, truth = model_of(**system), ve.passage_time(chain_of(**system), written_out.is_sorted, exact=True)
    assert ve.sorting_time(model, exact=True).exact == truth.exact
    time = ve.sorting_time(model)
    assert rel_error(time.mean, truth.exact) <= time.rel_error_bound and time.states == truth.states
    assert rel_error(time.std, truth.std) <= time.std_rel_error_bound + 1e-15

    states, matrix = dense(**system)
    law, course = (
        np.array([linalg.expm(matrix * t)[0] for t in (0.7, 200 * time.mean)]),
        ve.time_course(model, [0.7, 200 * time.mean]),
    )
    assert time.chance_b_left == pytest.approx(law[1] @ [s[0] == 0 for s in states], abs=1e-9)
    assert ve.survival(model, [0.7]).survival[0] == pytest.approx(law[0] @ [0 not in s[:2] for s in states], abs=1e-9)
    np.testing.assert_allclose(course.mean_n_b, law @ [s[1] for s in states], atol=1e-8)
    np.testing.assert_allclose(course.mean_phi, law @ [s[1] / sum(s[:2]) for s in states], atol=1e-8)
    np.testing.assert_allclose(course.mean_counts[:, 0], law @ [s[2].count(1) for s in states], atol=1e-8)

    found, labels = ve.generator(model)
    index = [states.index((s.n_a, s.n_b, s.daughters_b)) for s in labels[: truth.states]] if model.ratio else []
    np.testing.assert_allclose(
        found.toarray()[: len(index), : len(index)], matrix[np.ix_(index, index)], rtol=1e-13, atol=1e-14
    )


def test_a_compiled_search_and_the_iteration_agree_with_it():
    system = {"n_a": 3, "n_b": 8, "ratio": 5, "maturation_rate": Fraction(1, 9), "exit_rate": 1, "kernel": "diffusion"}
    system["own"] = {name: OWN[name] for name in ("halving", "coaxing")}
    truth = ve.passage_time(chain_of(**system), written_out.is_sorted)
    for method in ("elimination", "multilevel"):
        time = ve.sorting_time(model_of(**system), method=method)
        assert (
            time.states == truth.states > 500 and rel_error(time.mean, truth.mean) <= time.rel_error + truth.rel_error
        )
    with pytest.raises(ve.InputError, match="not rational"):
        ve.sorting_time(model_of(3, 5, ratio=1, kernel="diffusion"), exact=True)


def test_a_chain_with_too_many_sizes_for_its_keys_to_tell_states_apart(monkeypatch):
    """The keys are made so short that many are equal."""
    monkeypatch.setattr(explorer, "_codes", lambda *given, codes=explorer._codes: (codes(*given)[0] % 97, False))
    model = model_of(2, 150, ratio=0, own={"big bud": OWN["big bud"]})
    truth = ve.passage_time(ve.Chain(150, lambda n: {n - 1: n + 2, n - 2: 1.5 * (n >= 2)}), {0})
    assert rel_error(ve.sorting_time(model).mean, truth.mean) < 1e-8
    assert len(set(states := ve.generator(model).states)) == len(states) == 1 + sum(m // 2 + 1 for m in range(150))


def test_our_own_events_written_by_a_user_change_nothing():
    fusion = ve.Event("fusion", takes=2, gives=lambda s, u: s + u, rate=lambda k_f: k_f)
    for budding in ("b", "both"):
        paper = ve.SortingModel(n_a=3, n_b=5, ratio=4, budding_rate=3, budding=budding)
        assert (
            ve.sorting_time(replace(paper, events=[fusion]), exact=True).exact
            == ve.sorting_time(paper, exact=True).exact
        )


def test_variants_act_on_both_species_alike():
    one, other = (
        ve.SortingModel(n_a=a, n_b=b, ratio=4, exit_rate=1, kernel="additive", budding="both")
        for a, b in ((2, 4), (4, 2))
    )
    first, second = ve.sorting_time(one, exact=True), ve.sorting_time(other, exact=True)
    assert first.exact == second.exact != ve.sorting_time(replace(one, exit_rate=0), exact=True).exact
    assert ve.sorting_time(one).chance_a_left == pytest.approx(second.chance_b_left, rel=1e-10)


def test_daughters_at_sorting_need_conserved_mass():
    model = model_of(2, 5, ratio=3, kernel="additive", own={"big bud": OWN["big bud"]})
    found, truth = (ve.sorting_time(model, daughters=True, exact=exact).daughters for exact in (False, True))
    np.testing.assert_allclose(found.mean_counts, truth.mean_counts, rtol=found.rel_error_bound)
    with pytest.raises(ve.InputError, match="keep the units"):
        ve.sorting_time(replace(model, exit_rate=1), daughters=True)


@pytest.mark.parametrize(
    "rate",
    [
        lambda n_b: math.prod(n_b / (n_b + Fraction(j, 7)) + Fraction(1, 3) for j in range(40)),
        lambda phi: (1 + Fraction(1, 10**12) * phi) - 1,
    ],
    ids=["many roundings", "cancelling"],
)
def test_the_roundings_of_a_rate_are_counted(rate):
    model = model_of(3, 8, ratio=0, own={"budding": {"gives": [1], "delta_b": -1, "rate": rate}})
    built = stored.build(model)
    exact = built.problem().exact()
    worst = max(
        rel_error(built.chain.rates[i, j], value)
        for i, row in enumerate(exact)
        for j, value in row.items()
        if j < built.chain.size
    )
    assert 0 < worst <= built.chain.rate_error < 1e-13


ROUTES = {
    "mean": ve.sorting_time,
    "fraction": partial(ve.sorting_time, exact=True),
    "survival": ve.survival,
    "course": lambda model: ve.time_course(model, [1]),
    "simulation": ve.simulate.times,
    "simulated course": lambda model: ve.simulate.course(model, [50]),
    "export": lambda model: ve.export(model, "model.xml"),
}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("name", "event", "words"),
    [
        (
            "pull",
            {"delta_b": -1, "rate": lambda n_b: n_b - 2},
            "'pull' at N_A = 2, N_B = 1 with B daughters .* negative, -1 K",
        ),
        (
            "split",
            {"takes": 2, "rate": lambda s, u: 1 / (s - u)},
            "'split', taking size 1 and 1, at N_A = 2, N_B = . .* not a number",
        ),
        ("gulp", {"delta_b": -3, "rate": 1}, "'gulp' at N_A = 2, N_B = [12] .* impossible"),
        (
            "halve",
            {"takes": 1, "gives": lambda s: [s / 2, s / 2], "rate": 1},
            "'halve', taking size 1, at .* impossible",
        ),
        (
            "budding",
            {"gives": [1], "delta_b": -1, "rate": lambda n_b: n_b > 4},
            "never end: from N_A = 2, N_B = 4 .* 'budding'",
        ),
    ],
)
def test_a_faulty_event_is_named_with_its_state(run, route, name, event, words):
    with pytest.raises(ve.InputError, match=words):
        ROUTES[route](model_of(2, 4, ratio=1, own={name: event}))


def test_thresholds_and_guarded_factors_mean_the_same_on_every_route():
    def rate(phi, n_b, s):
        return 2 * (phi + 0.2 <= 0.6) + 4 * (n_b * 0.1 <= 0.3) + (n_b > s) / (n_b - s) + np.log(s - 1) * ~(s <= 1)

    model = model_of(3, 5, ratio=4, own={"loss": {"takes": 1, "rate": rate}, "shedding": {"rate": 0}})
    ve.validate.times(ve.simulate.times(model, runs=200_000), model).assert_passed()
    ve.validate.events(ve.simulate.events(model, runs=5000), model).assert_passed()


def test_a_fault_that_no_run_can_reach_is_none():
    model = model_of(
        2, 4, ratio=1, maturation_rate=1, own={"pull": {"delta_b": -1, "rate": lambda n_a, n_b: (5 - n_b) / n_a}}
    )
    assert ve.sorting_time(model).mean == pytest.approx(ve.simulate.times(model, runs=20_000).times.mean(), rel=0.03)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: ve.Event("a", delta_b=-1, rate=lambda n_b: 1 if n_b > 2 else 0), "it branches"),
        (lambda: ve.Event("a", delta_b=-1, rate=lambda phi: math.exp(phi)), "numpy's exp"),
        (lambda: ve.Event("a", delta_b=-1, rate=lambda s: s), "parameter s, and may have n_a"),
        (lambda: ve.Event("a", delta_b=-1, rate="n_b"), "must be a finite number"),
        (lambda: ve.Event("a", takes=1, rate=lambda s: np.arange(5)[s]), "write a table as a sum"),
        (lambda: ve.Event("a", takes=1, rate=lambda s: np.tanh(s)), "numpy's exp"),
        (lambda: model_of(2, 2, ratio=1, own={"backfusion": {"takes": 1, "rate": 1}}), "to replace our event"),
        (lambda: model_of(2, 2, ratio=1, own={"a": {"takes": 1, "rate": 1, "species": "a"}}), "no event makes a first"),
        (lambda: ve.Event("a", rate=1), "changes nothing"),
        (lambda: ve.Event("<a>", delta_b=-1, rate=1), "name"),
        (lambda: model_of(2, 2, ratio=1, exit_rate=1, chain="reduced"), "paper's events only"),
        (lambda: model_of(2, 2, ratio=1, exit_rate=1, own={"exit": {"takes": 1, "rate": 1}}), "no effect"),
        (lambda: ve.simulate.rare(model_of(2, 2, ratio=1, exit_rate=1)), "exit at 1"),
        (lambda: ve.trade_off(model_of(2, 2, ratio=1, exit_rate=1), budget=9), "exit at 1"),
        (lambda: ve.theory.symbolic_time(model_of(2, 2, ratio=1, exit_rate=1)), "exit at 1"),
        (lambda: ve.sorting_time(model_of(2, 2, ratio=1, exit_rate=1), method="matrix-free"), "no variant"),
        (lambda: ve.sorting_time(model_of(900, 900, ratio=1, maturation_rate=1), estimate=True), "simulate"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(make, words):
    with pytest.raises(ve.InputError, match=words):
        make()


def test_a_variant_flag_is_never_ignored(run):
    for line in (
        "formula --n-a 2 --n-b 2",
        "course --n 4 --ratio 1 --times 1",
        "mfpt --n-a 2 --n-b 2 --ratio 1 --patches 2",
    ):
        done = run(f"{line} --exit-rate 1")
        assert done.returncode == 2 and "--exit-rate does not apply" in done.stderr


def test_events_that_add_mass(monkeypatch):
    """The chain written out stops the influx far out, where it is reached with a chance of 1e-13."""
    system = {"n_a": 3, "n_b": 2, "ratio": 0, "exit_rate": 3}
    model = model_of(**system, own={"influx": {"delta_b": 1, "rate": 1}})
    capped = chain_of(**system, own={"influx": {"delta_b": 1, "rate": lambda n_b: n_b < 15}})
    step = capped._transitions
    capped = ve.Chain((3, 2, ()), lambda state: [move for move in step(state) if len(move[0][2]) < 25])
    truth, law = ve.survival(capped, [0.5, 3], target=written_out.is_sorted), ve.survival(model, [0.5, 3])
    assert "projection" in law.method and np.abs(law.survival - truth.survival).max() <= law.abs_error_bound < 1e-8
    np.testing.assert_allclose(law.quantiles, truth.quantiles, rtol=1e-6)
    course = ve.time_course(model, [0.5, 3])
    assert np.abs(course.survival - truth.survival).max() <= course.abs_error_bound < 1e-8 < course.mean_error_bound
    time = ve.sorting_time(model, estimate=True, rtol=1e-6)
    assert time.rel_error_bound is None
    assert rel_error(time.mean, ve.passage_time(capped, written_out.is_sorted).mean) <= time.rel_error_estimate <= 1e-6
    with pytest.raises(ve.LimitError, match=r"'influx' adds mass.*estimate=True"):
        ve.sorting_time(replace(model, ratio=1))


def test_mass_that_is_added_up_to_a_bound_is_proved():
    own = {"mend": {"delta_a": 1, "rate": lambda n_a: n_a < 9}}
    truth = ve.passage_time(chain_of(1, 3, ratio=2, own=own), written_out.is_sorted, exact=True)
    assert ve.sorting_time(model_of(1, 3, ratio=2, own=own), exact=True).exact == truth.exact


SWEEP = [
    model_of(2, 3, ratio=2),
    model_of(2, 3, ratio=2, maturation_rate="1/3", exit_rate=0.5, kernel="additive"),
    model_of(2, 3, ratio=2, own={name: OWN[name] for name in ("halving", "loss")}),
]


@pytest.mark.parametrize("name", ["table.csv", "table.json"])
def test_tables_record_the_variant(tmp_path, name):
    table = ve.table(pickle.loads(pickle.dumps(SWEEP)), exact=True, out=tmp_path / name)
    assert ve.read_table(tmp_path / name) == table == ve.read_table(DATA / "format_3" / name)
    assert len({row.time.exact for row in table}) == 3 and "halving, loss" in repr(table) and "1/3" in repr(table)


def test_a_sweep_never_resumes_under_another_variant(tmp_path, monkeypatch):
    journal = shutil.copy(DATA / "format_3/table.journal", tmp_path)
    other = model_of(2, 3, ratio=2, own={"halving": OWN["halving"] | {"rate": lambda s: s >= 2}, "loss": OWN["loss"]})
    solved = []
    monkeypatch.setattr(
        "vesort_exact.tables.sweep.solve_point", lambda model, *_: solved.append(model) or ve.Row(model, None, "")
    )
    assert len(ve.table([*SWEEP, other], exact=True, journal=journal).failed) == 1 and solved == [other]
