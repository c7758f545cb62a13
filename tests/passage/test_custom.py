import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import log10, rel_error
from scipy import sparse

import vesort_exact as ve
from vesort_exact.chains.patches import vesicle_law
from vesort_exact.solvers import rational


@st.composite
def random_rules(draw):
    """A ring, so that every state leads to every other, with chords at rates 40 decades apart."""
    size = draw(st.integers(2, 14))
    rate = st.builds(lambda digit, power: digit * Fraction(10) ** power, st.integers(1, 9), st.integers(-20, 20))
    chords = st.lists(st.tuples(st.integers(0, size - 1), rate), max_size=4)
    return [[((state + 1) % size, draw(rate)), *draw(chords)] for state in range(size)]


@settings(max_examples=150)
@given(random_rules())
def test_passage_bound_on_nearly_decomposable_chains(rules):
    chain, target = ve.Chain(0, rules.__getitem__), {len(rules) - 1}
    time, exact = ve.passage_time(chain, target), ve.passage_time(chain, target, exact=True)
    assert abs(time.log10_mean - log10(exact.exact)) < 1e-10
    if time.mean < math.inf:
        assert rel_error(time.mean, exact.exact) <= time.rel_error_bound
        assert rel_error(time.std, exact.std) <= time.std_rel_error_bound + exact.std_rel_error_bound


@settings(max_examples=100)
@given(random_rules())
def test_stationary_bound_on_nearly_decomposable_chains(rules):
    law = ve.stationary_law(ve.Chain(0, rules.__getitem__))
    rows = [{j: sum(r for to, r in row if to == j) for j, _ in row if j != i} for i, row in enumerate(rules)]
    exact = rational.stationary(rows)
    for state, chance, power in zip(law.states, law.probabilities, law.log10_probabilities, strict=True):
        assert (
            rel_error(chance, exact[state]) <= law.rel_error_bound
            if chance > 1e-300
            else abs(power - log10(exact[state])) < 1e-10
        )


def test_long_queue_has_a_geometric_law_far_below_underflow():
    law = ve.stationary_law(ve.Chain(0, lambda n: [(min(n + 1, 2000), 1), (max(n - 1, 0), 10)]))
    np.testing.assert_allclose(law.log10_probabilities, math.log10(0.9) - np.array(law.states), atol=1e-9)


def test_a_generator_gives_the_sorting_time():
    model = ve.SortingModel(n_a=10, n_b=10, ratio=1e4)
    matrix, states = ve.generator(model)
    time = ve.passage_time(ve.Chain.from_generator(matrix), lambda index: states[index].n_b == 0)
    assert time.mean == pytest.approx(1.0587940833793307634e20, rel=1e-10)


def test_iteration_without_hints(monkeypatch):
    monkeypatch.setattr("vesort_exact.solvers.choice._MOST_WORK", 0)
    model = ve.SortingModel(n_a=6, n_b=18, ratio=30)
    matrix, _ = ve.generator(model)
    time = ve.passage_time(ve.Chain.from_generator(matrix), [matrix.shape[0] - 1])
    assert time.method == "multilevel" and time.mean == pytest.approx(ve.sorting_time(model).mean, rel=2e-8)


def test_transient_states_get_zero():
    law = ve.stationary_law(ve.Chain.from_generator([[-1, 1, 0], [0, -1, 1], [0, 3, -3]]))
    np.testing.assert_allclose(law.probabilities, [0, 0.75, 0.25], rtol=1e-14)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda: ve.passage_time(ve.Chain(0, lambda n: [(1 - n, 1)]), {5}),
            "cannot be reached from the start",
        ),
        (
            lambda: ve.passage_time(ve.Chain(0, lambda n: [(1, 1), ("trap", 1)] * (n == 0)), {1}),
            "leads to 'trap'",
        ),
        (lambda: ve.passage_time(ve.Chain(0, lambda n: [(1, -2)]), {1}), "from state '0' to '1' is negative"),
        (lambda: ve.passage_time(ve.Chain(0, lambda n: [(1, math.nan)]), {1}), "not a real number"),
        (lambda: ve.passage_time(ve.Chain(0, lambda n: [([1], 1)]), {1}), "hashable"),
        (lambda: ve.passage_time(ve.Chain(0, lambda n: None), {1}), "gave none"),
        (
            lambda: ve.passage_time(ve.Chain(0, lambda n: [(n + 1, 1)], max_states=50), {-1}),
            "limit of 50 states",
        ),
        (lambda: ve.stationary_law(ve.Chain(0, lambda n: [(1, 1), (2, 1)] * (n == 0))), "2 closed classes"),
        (lambda: ve.stationary_law(ve.Chain.from_generator(sparse.csr_array((3, 3)))), "3 closed classes"),
        (lambda: ve.Chain.from_generator([[1, -1], [0, 0]]), "negative"),
        (lambda: ve.Chain.from_generator([[-1, 2], [1, -2]]), "row 0 .* sum to zero"),
        (lambda: ve.Chain.from_generator([[0, 0, 0]]), "square"),
    ],
)
def test_faults_are_named(call, words):
    with pytest.raises(ve.InputError, match=words):
        call()


@given(
    st.integers(1, 4),
    st.integers(1, 5),
    st.integers(1, 6),
    st.fractions(0, 20, max_denominator=4),
    st.sampled_from([0, "1/7"]),
)
def test_patches_without_contamination_are_the_full_chain(n_a, n_b, patches, ratio, phi_star):
    shared = {"n_a": n_a, "n_b": n_b, "ratio": ratio, "phi_star": phi_star}
    model = ve.PatchModel(patches=patches, **shared)
    assert (
        ve.passage_time(model.chain(), model.is_sorted, exact=True).exact
        == ve.sorting_time(ve.SortingModel(**shared), exact=True).exact
    )


def test_an_unselective_vesicle_is_hypergeometric():
    assert vesicle_law(5, 3, 4, Fraction(1)) == {
        b: Fraction(math.comb(3, b) * math.comb(5, 4 - b), 70) for b in range(4)
    }
