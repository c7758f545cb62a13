import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from references import log10, rel_error
from scipy import sparse

import vesort_exact as ve
from vesort_exact.model.patches import vesicle_law
from vesort_exact.solvers.direct import rational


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
        (lambda: ve.passage_time(ve.Chain(0, lambda n: [(1 - n, 1)]), {5}), "cannot be reached from the start"),
        (lambda: ve.passage_time(ve.Chain(0, lambda n: [(1, 1), ("trap", 1)] * (n == 0)), {1}), "leads to 'trap'"),
        (lambda: ve.passage_time(ve.Chain(0, lambda n: [(1, -2)]), {1}), "from state '0' to '1' is negative"),
        (lambda: ve.passage_time(ve.Chain(0, lambda n: [(1, math.nan)]), {1}), "not a real number"),
        (lambda: ve.passage_time(ve.Chain(0, lambda n: [([1], 1)]), {1}), "hashable"),
        (lambda: ve.passage_time(ve.Chain(0, lambda n: None), {1}), "gave none"),
        (lambda: ve.passage_time(ve.Chain(0, lambda n: [(n + 1, 1)], max_states=50), {-1}), "limit of 50 states"),
        (lambda: ve.stationary_law(ve.Chain(0, lambda n: [(1, 1), (2, 1)] * (n == 0))), "2 closed classes"),
        (lambda: ve.stationary_law(ve.Chain.from_generator(sparse.csr_array((3, 3)))), "3 closed classes"),
        (lambda: ve.Chain.from_generator([[1, -1], [0, 0]]), "negative"),
        (lambda: ve.Chain.from_generator([[-1, 2], [1, -2]]), "row 0 must sum to zero"),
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


LINE = [[-1, 1, 0, 0], [0, -2, 2, 0], [0, 0, -4, 4], [0, 0, 0, 0]]
MASK = np.array([False, False, True, True])


@pytest.mark.parametrize(
    "target", [MASK, MASK.tolist(), MASK[:, None], np.where(MASK), dict(enumerate(MASK)), [2.0], range(2, 4)], ids=repr
)
def test_targets_as_people_give_them(target):
    assert ve.passage_time(ve.Chain.from_generator(LINE), target, exact=True).exact == Fraction(3, 2)


def test_a_mask_or_flags_as_states_on_a_chain_of_rules():
    assert ve.passage_time(ve.Chain(0, lambda n: [(n + 1, 2)]), MASK, exact=True).exact == 1
    assert ve.passage_time(ve.Chain(False, lambda on: [(not on, 2)]), [True], exact=True).exact == Fraction(1, 2)
    with pytest.raises(ve.InputError, match="lacks '5'"):
        ve.passage_time(ve.Chain(0, lambda n: [(n + 5, 2)]), MASK)


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ([3, -1], "holds '-1'"),
        ({2, 4}, "holds '4'"),
        ([3, 1.5], "holds '1.5'"),
        (MASK[1:], "3 entries"),
        (1 * MASK, "boolean"),
    ],
)
def test_a_target_that_is_no_state(target, words):
    with pytest.raises(ve.InputError, match=words):
        ve.passage_time(ve.Chain.from_generator(LINE), target)


def test_transitions_as_a_dict_even_if_its_keys_look_like_pairs():
    chain = ve.Chain((0, 5), lambda state: {(state[0] + 1, 5): 2})
    assert ve.passage_time(chain, {(3, 5)}, exact=True).exact == Fraction(3, 2)


def test_rates_of_any_numeric_type():
    def time(rate):
        return ve.passage_time(ve.Chain(0, lambda n: [(1, rate)]), {1}, exact=True).exact

    assert [time(rate) for rate in (sympy.Rational(1, 3), np.float32(0.5), np.uint8(4), Decimal("0.1"))] == [
        3,
        2,
        0.25,
        10,
    ]
    for rate in (np.float32("inf"), np.float16("inf"), Decimal("1e-400"), sympy.oo):
        with pytest.raises(ve.InputError, match="the rate from state"):
            time(rate)


def test_a_small_leak_is_no_rounding():
    """The leak is as likely an end as the target is."""
    leaky = np.array([[-1, 1, 0], [1, -1 - 2e-9, 1e-9], [0, 0, 0]])
    with pytest.raises(ve.InputError, match=r"row 1 .* sums to -1e-09 .* ignore_diagonal"):
        ve.Chain.from_generator(leaky)
    assert ve.passage_time(ve.Chain.from_generator(leaky, ignore_diagonal=True), {2}).mean == pytest.approx(2e9 + 1)
    with pytest.raises(ve.InputError, match="transpose"):
        ve.Chain.from_generator(np.transpose(LINE))


@given(st.integers(0, 2**32), st.sampled_from([np.float32, np.float64]))
def test_the_rounding_of_a_dtype_is_forgiven(seed, dtype):
    rates = (10 ** np.random.default_rng(seed).uniform(-6, 6, (30, 30)) * (1 - np.eye(30))).astype(dtype)
    law = ve.stationary_law(ve.Chain.from_generator(rates - np.diag(rates.sum(axis=1))))
    np.testing.assert_allclose(law.probabilities @ rates, law.probabilities * rates.sum(axis=1, dtype=float), rtol=1e-9)
