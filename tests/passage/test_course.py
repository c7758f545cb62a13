import csv
import json
import os
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, arb_mat, ctx, fmpq
from hypothesis import given, settings
from hypothesis import strategies as st
from references import DATA, is_right_to_the_last_digit

import vesort_exact as ve
from vesort_exact.chains.rules import Rules
from vesort_exact.model.scheme import State, is_sorted


def by_matrix_exponential(start, step, times):
    """The states, sorted ones kept apart, and their law at each time in 300 bits."""
    states, entries = [start], []
    for source, state in enumerate(states):
        for after, rate in step(state):
            states += [after] * (after not in states)
            entries.append((source, states.index(after), Fraction(rate)))
    with ctx.workprec(300):
        matrix = arb_mat(len(states), len(states))
        for source, target, rate in entries:
            matrix[source, target] += arb(fmpq(*rate.as_integer_ratio()))
            matrix[source, source] -= arb(fmpq(*rate.as_integer_ratio()))
        return states, np.array([[float(p) for p in (matrix * arb(time)).exp().tolist()[0]] for time in times])


def counts(sizes, units):
    return np.bincount(sizes, minlength=units + 1)[1:] if sizes else np.zeros(units)


@settings(max_examples=40)
@given(
    n_a=st.integers(1, 3),
    n_b=st.integers(1, 6),
    ratio=st.sampled_from([0, "1/3", 5, 300, "1e6"]),
    phi_star=st.sampled_from([0, "0.2"]),
    chain=st.sampled_from(["full", "reduced"]),
    both=st.booleans(),
)
def test_every_field_against_a_high_precision_exponential(n_a, n_b, ratio, phi_star, chain, both):
    budding = "both" if both and n_b < 5 else "b"
    model = ve.SortingModel(n_a=n_a, n_b=n_b, ratio=ratio, phi_star=phi_star, chain=chain, budding=budding)
    mean, rules = ve.sorting_time(model).mean, Rules(model)
    times = [0.3, 0, 1e-7, 0.3, *(mean * factor for factor in (0.2, 1, 5, 80))]
    states, law = by_matrix_exponential(State(n_a, n_b), lambda s: [] if is_sorted(s) else rules(s), times)
    course, held = ve.time_course(model, times), np.array([state.n_b for state in states])

    def assert_within(found, values, bound):
        assert np.abs(found - law @ np.array(values)).max() <= bound

    assert course.abs_error_bound <= 1e-8
    assert_within(course.n_b_law, np.eye(n_b + 1)[held], course.abs_error_bound)
    assert_within(course.survival, [not is_sorted(s) for s in states], course.abs_error_bound)
    assert_within(course.mean_phi, [s.n_b / (s.n_a + s.n_b) for s in states], course.abs_error_bound)
    assert_within(course.mean_n_b, held, course.mean_error_bound)
    assert_within(course.mean_counts, [counts(s.daughters_b, n_b) for s in states], course.mean_error_bound)
    std = np.sqrt(np.sum(law * (held - (law @ held)[:, None]) ** 2, axis=1))
    assert np.all(np.abs(course.std_n_b - std) <= course.std_error_bounds)
    if budding == "both":
        assert_within(course.n_a_law, np.eye(n_a + 1)[[s.n_a for s in states]], course.abs_error_bound)
        assert_within(course.mean_counts_a, [counts(s.daughters_a, n_a) for s in states], course.mean_error_bound)


@given(
    st.integers(1, 8),
    st.sampled_from([0, "0.01", 2, "1e8"]),
    st.sampled_from(["constant", "additive"]),
    st.sampled_from(["vesicles", "compartment"]),
)
def test_a_pool_against_a_high_precision_exponential(n, ratio, kernel, start):
    pool, times = ve.PoolModel(n=n, ratio=ratio, phi_star=1, kernel=kernel, budding_rate=4), [0, 1e-9, 0.1, 2, 1e12]
    first = (1,) * n if start == "vesicles" else (n,)
    states, law = by_matrix_exponential(first, Rules(pool).of_pool, 4 * np.array(times))
    course = ve.time_course(pool, times, start=start)
    assert np.abs(course.mean_counts - law @ [counts(s, n) for s in states]).max() <= course.mean_error_bound < 1e-7
    assert (
        np.abs(course.compartments_law - law @ np.eye(n)[[len(s) - 1 for s in states]]).max() <= course.abs_error_bound
    )


def test_a_larger_pool_meets_the_closed_form_of_its_second_moment():
    """Two given units join at the rate k and part at the rate 2."""
    times, size = np.array([0.01, 0.3, 1, 50]), np.arange(1, 25)
    course = ve.time_course(ve.PoolModel(n=24, ratio="0.1"), times)
    together = -np.expm1(-2.1 * times) / 21
    np.testing.assert_allclose(course.mean_counts @ size**2, 24 + 24 * 23 * together, rtol=1e-9)
    np.testing.assert_allclose(course.mean_field_counts[:, 0], course.mean_counts[:, 0], rtol=0.02)


@pytest.mark.parametrize("ratio", [2, 300, "1e30"])
def test_a_larger_chain_meets_the_survival_and_the_daughters_at_sorting(ratio):
    model = ve.SortingModel(n_a=7, n_b=20, ratio=ratio, budding_rate="1e-2" if ratio == 2 else "1e100")
    time = ve.sorting_time(model, daughters=True)
    times = [min(time.mean, 1e305) * factor for factor in (0.1, 1, 100)]
    course, law = ve.time_course(model, times), ve.survival(model, times)
    assert np.abs(course.survival - law.survival).max() <= course.abs_error_bound + law.abs_error_bound
    np.testing.assert_allclose(course.mean_counts @ np.arange(1, 21) + course.mean_n_b, 20, rtol=1e-9)
    if time.mean < 1e305:
        assert np.abs(course.mean_counts[-1] - time.daughters.mean_counts).max() <= course.mean_error_bound + 1e-7


@pytest.mark.parametrize(
    ("model", "start"),
    [
        (ve.SortingModel(n_a=4, n_b=9, ratio=4, phi_star="0.1", budding="both", budding_rate=2), None),
        (ve.SortingModel(n_a=300, n_b=300, ratio=9, chain="reduced"), None),
        (ve.PoolModel(n=16, ratio=1), "compartment"),
        (ve.PoolModel(n=16, ratio=1, budding_rate=3), "vesicles"),
    ],
)
def test_the_simulated_course(model, start, monkeypatch):
    times, runs = [0, 0.1, 0.5, 3], 20_000
    log, course = ve.simulate.course(model, times, runs=runs, start=start), ve.time_course(model, times, start=start)
    seen = log.counts_b.toarray()[:, 1:].reshape(runs, 4, -1)
    assert np.all(np.abs(seen.mean(axis=0) - course.mean_counts) <= (4.5 * seen.std(axis=0) + 0.1) / runs**0.5)
    monkeypatch.setenv("VESORT_EXACT_THREADS", "3")
    assert (ve.simulate.course(model, times, runs=runs, start=start).counts_b != log.counts_b).nnz == 0


def test_the_command_and_its_files(run):
    line = "course --n-a 1 --n-b 2 --ratio 1/3 --times 0,1/2,40"
    record = json.loads(run(line, "--json", "--out", "c.csv", "--plot", "c.png").stdout)
    assert np.shape(record["n_b_law"]) == (3, 3) and record["mean_counts"][2] == pytest.approx([2, 0], abs=1e-9)
    assert record["times"] == [0, 0.5, 40] and record["std_n_b"][1] > 0 and os.path.getsize("c.png") > 10_000
    assert is_right_to_the_last_digit(run(line).stdout.splitlines()[3].split()[2], record["mean_n_b"][1])
    with open("c.csv") as now, open(DATA / "format_1/course.csv") as stored:
        for row, old in zip(csv.DictReader(now), csv.DictReader(stored), strict=True):
            assert row.keys() >= old.keys() and (row["ratio"], row["format_version"]) == ("1/3", "1")
            assert float(row["p_n_b_1"]) == pytest.approx(float(old["p_n_b_1"]), abs=1e-9)
    run("course --n-a 1 --n-b 2 --ratio 2 --maturation-rate 1/3 --times 0,1 --out v.csv")
    with open("v.csv") as now, open(DATA / "format_2/course.csv") as stored:
        for row, old in zip(csv.DictReader(now), csv.DictReader(stored), strict=True):
            assert row.keys() >= old.keys() and (row["maturation_rate"], row["format_version"]) == ("1/3", "2")
            assert float(row["p_n_a_0"]) == pytest.approx(float(old["p_n_a_0"]), abs=1e-9)
    assert "Eq. 10" in run("course --n 9 --ratio 1 --start compartment --times 1 --out p.json --plot p.svg").stdout


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("course --n-a 3 --n-b 51 --ratio 1 --times 1", "simulate course works"),
        ("course --n 53 --ratio 1 --times 1", "up to 52"),
        ("course --n-a 3 --n-b 3 --ratio 1 --times 1 --start vesicles", "--start is for a pure pool"),
        ("course --n-a 3 --n-b 3 --ratio 1 --times -1", "negative"),
        ("course --n-a 3 --n-b 3 --ratio 1 --times 1 --model continuum", "needs a chain"),
        ("simulate course --n-a 3 --n-b 3 --ratio 1 --times 2,1", "rising"),
        ("simulate course --n-a 9 --n-b 9 --ratio 1e4 --times 1e9 --max-events 1e3", "raise --max-events"),
    ],
)
def test_refusals(run, line, words):
    done = run(line)
    assert done.returncode == 2 and words in done.stderr
