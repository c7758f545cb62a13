"""Users' own chains, by each route that the choice of solver can take."""

import itertools
import math
from contextlib import suppress
from fractions import Fraction

import gallery
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, special

import vesort_exact as ve
from vesort_exact.solvers import choice, graph, hubs
from vesort_exact.solvers.direct import elimination
from vesort_exact.solvers.iterative import aggregation


@pytest.fixture
def iterate_first(monkeypatch):
    """Chains of a few thousand states take the routes of large ones."""
    for name, value in {"_SMALL_WORK": 0, "_WORK_PER_RATE": 0, "_QUICKLY_ORDERED": 500}.items():
        monkeypatch.setattr(choice, name, value)


@pytest.mark.parametrize("make", gallery.GALLERY)
def test_each_chain_by_both_routes(make, request):
    problem = make(8000)
    direct = problem.solve()
    request.getfixturevalue("iterate_first")
    other = problem.solve()
    bound = direct.rel_error_bound + other.rel_error_bound
    assert direct.method.startswith("elimination")
    assert other.method == "multilevel" or make in (gallery.queue, gallery.filling_queue, gallery.double_well)
    for result in (direct, other):
        assert (problem.error(result) or 0) <= result.rel_error_bound <= 1e-8
    if problem.target is None:
        assert np.abs(direct.log10_probabilities - other.log10_probabilities).max() * math.log(10) <= bound
    else:
        assert other.mean == pytest.approx(direct.mean, rel=bound)
        assert other.std == pytest.approx(direct.std, rel=direct.std_rel_error_bound + other.std_rel_error_bound)


def test_a_long_queue_is_eliminated_whatever_its_length():
    law = (problem := gallery.queue(301_000)).solve()
    assert law.method.startswith("elimination") and problem.error(law) <= law.rel_error_bound
    assert law.probabilities[0] == pytest.approx(0.1, rel=law.rel_error_bound)


def test_a_network_in_three_dimensions_is_never_ordered_whole(monkeypatch):
    sizes, order = [], elimination.fill_reducing_order
    monkeypatch.setattr(
        elimination, "fill_reducing_order", lambda pattern: sizes.append(pattern.shape[0]) or order(pattern)
    )
    law = (problem := gallery.network(64_000)).solve()
    assert max(sizes) <= 10_000 and problem.error(law) <= law.rel_error_bound


def test_a_deep_well_falls_back_on_elimination_and_its_refinement(iterate_first):
    """The count of roundings proves 1e-9 here, and a certificate nothing: a cycle can take 1e12 steps."""
    law = (problem := gallery.double_well(10_000, barrier=22)).solve(rtol=2e-11)
    assert law.method.startswith("elimination") and problem.error(law) <= law.rel_error_bound <= 2e-11


def test_refinement_is_right_to_the_last_bits():
    rng, size = np.random.default_rng(0), 400
    up, down = rng.uniform(1, 2, (2, size - 1))
    rates = sparse.csr_array(sparse.diags_array([up, down], offsets=[1, -1]))
    solver, _ = choice.solver_for(graph.SparseChain(rates, np.zeros((size, 0)), 0.0))
    true = itertools.accumulate(
        zip(up, down, strict=True), lambda x, r: x * Fraction(r[0]) / Fraction(r[1]), initial=1 / Fraction(up[0])
    )
    scaled = [value / Fraction(2) ** int(power) for value, power in zip(true, solver.cycle.exponents, strict=True)]

    def solved(tolerance):
        x, bound = solver.solve(solver.cycle.source(), tolerance)
        return max(abs(Fraction(value) / exact - 1) for value, exact in zip(x, scaled, strict=True)), bound

    (plain, _), (refined, bound) = solved(1.0), solved(2e-15)
    assert refined <= bound <= 2e-15 and refined < plain / 2


@given(st.integers(0, 2**32), st.lists(st.integers(1, 11), min_size=1, max_size=4, unique=True))
def test_any_hubs_against_fractions(seed, others):
    rng = np.random.default_rng(seed)
    rates = rng.integers(1, 9, (13, 13)) * (rng.random((13, 13)) < 0.25) + np.eye(13, k=1, dtype=int)
    rates[0, 12] += 1
    np.fill_diagonal(rates, 0)
    true = ve.passage_time(ve.Chain.from_generator(rates, ignore_diagonal=True), {12}, exact=True)
    chain = graph.SparseChain(sparse.csr_array(rates[:12, :12].astype(float)), rates[:12, 12:].astype(float), 0.0)
    found = hubs._moments([0, *others], chain, 1e-11, True, lambda _: None).moments
    assert float(found.mean) == pytest.approx(true.mean, rel=1e-12)
    assert float(found.std) == pytest.approx(true.std, rel=1e-11)


def wells(barrier):
    """A plane with four wells of different depths along x, and the distribution that detailed balance gives it."""
    height = barrier * np.sin(np.linspace(0, 3 * np.pi, 150)) ** 2 + np.linspace(0, 3, 150)
    ratios = np.exp(-np.diff(height))
    generator, (x, _) = gallery.lattice(
        (150, 40), lambda x, _: [((1, 0), np.append(ratios, 0)[x]), ((-1, 0), 1.0), ((0, 1), 1.0), ((0, -1), 1.0)]
    )
    return ve.Chain.from_generator(generator), x, ratios


@pytest.mark.parametrize("barrier", [25, 60, 900])
def test_traps_of_any_depth_are_iterated(barrier, iterate_first, monkeypatch):
    """Along x this is a birth-death chain, whose times are sums of positive terms."""
    chain, x, ratios = wells(barrier)
    logs = np.append(0, np.cumsum(np.log(ratios)))
    law = ve.stationary_law(chain)
    true = (logs - special.logsumexp(logs) - math.log(40))[x[np.array(law.states)]] / math.log(10)
    assert law.method == "multilevel" and law.log10_probabilities == pytest.approx(true, abs=law.rel_error_bound)
    time = ve.passage_time(chain, x == 149)
    mean = special.logsumexp(np.logaddexp.accumulate(logs)[:-1] - logs[1:]) / math.log(10)
    assert time.method == "multilevel" and time.log10_mean == pytest.approx(mean, abs=time.rel_error_bound)
    line = ve.Chain(0, lambda n: {n + 1: ratios[n], max(n - 1, 0): 1})
    with suppress(ve.AccuracyError):  # too few states for hubs: the iteration may give up, but must say so
        assert ve.passage_time(line, {149}).log10_mean == pytest.approx(mean, abs=1e-8)
    if mean < 200:
        monkeypatch.undo()
        line = ve.passage_time(line, {149})
        assert time.log10_std == pytest.approx(line.log10_std, abs=time.std_rel_error_bound + line.std_rel_error_bound)


def test_many_shallow_traps_are_iterated(iterate_first, monkeypatch):
    """Without hubs a cycle takes some 1e8 steps, and the coarse correction magnifies rounding as often."""
    monkeypatch.setattr(hubs, "_MOST_HUBS", 1)
    law = (problem := gallery.double_well(10_000, barrier=14)).solve()
    assert law.method == "multilevel" and problem.error(law) <= law.rel_error_bound


def test_weak_couplings_stay_between_groups():
    """Fifty rings of 32 states, each joined to the next at every state, a million times more slowly."""
    generator, (ring, _) = gallery.lattice(
        (50, 32), lambda *_: [((0, 1), 1.0), ((0, -31), 1.0), ((1, 0), 1e-6), ((-1, 0), 1e-6)]
    )
    chain = graph.SparseChain(sparse.csr_array(generator.maximum(0)), np.zeros((1600, 0)), 0.0)
    levels = [groups for groups, _ in aggregation.coarsenings(chain)]
    groups = next(groups for groups in levels if groups.max() < 150)
    assert len(set(zip(groups, ring, strict=True))) == groups.max() + 1 and levels[-1].max() <= 2


@pytest.mark.parametrize("shape", ["star", "tree", "restarts"])
def test_graphs_that_are_no_lattice(shape, iterate_first):
    size = 6000
    child = np.arange(1, size)
    parent = {"star": 0 * child, "tree": (child - 1) // 2, "restarts": child - 1}[shape]
    back = 0 * child if shape == "restarts" else parent
    edges = np.repeat([1.0, 3.0], size - 1), (np.append(parent, child), np.append(child, back))
    law = ve.stationary_law(ve.Chain.from_generator(sparse.csr_array(edges), ignore_diagonal=True))
    depth = {"star": 1 + 0 * child, "tree": np.floor(np.log2(child + 1)), "restarts": child}[shape]
    true = -depth * math.log10(4 if shape == "restarts" else 3)
    assert (law.log10_probabilities[1:] - law.log10_probabilities[0])[:-1] == pytest.approx(true[:-1], abs=1e-8)


@pytest.mark.parametrize("loops", [False, True])
def test_a_large_chain_that_only_moves_on(loops):
    """Rates over forty orders of magnitude, with or without steps back within pairs of states."""
    rng, size = np.random.default_rng(1), 50_000
    source = np.repeat(np.arange(size), 4)
    target = np.minimum(source + rng.integers(1, 3000, source.size), size)
    target[::4] = source[::4] + 1
    if loops:
        target[5::8] = source[5::8] - 1
    rates = sparse.csr_array((10 ** rng.uniform(-20, 20, source.size), (source, target)), (size + 1, size + 1))
    time = ve.passage_time(ve.Chain.from_generator(rates, ignore_diagonal=True), {size})
    assert "topological" in time.method and time.std > 0
    left, out = np.zeros(size + 1), rates.sum(axis=1)
    for odd in range(size - 1, 0, -2):  # the pair (odd − 1, odd), in positive terms
        (u, p), (v, q) = (
            (1 + rates.data[row] @ left[to], rates.data[row][to > odd].sum())
            for row, to in (
                (row, rates.indices[row]) for row in (slice(*rates.indptr[i : i + 2]) for i in (odd - 1, odd))
            )
        )
        up, down = (
            rates.data[rates.indptr[i]] * (rates.indices[rates.indptr[i]] == j)
            for i, j in ((odd - 1, odd), (odd, odd - 1))
        )
        left[odd - 1] = (u * out[odd] + up * v) / (p * out[odd] + up * q)
        left[odd] = (v + down * left[odd - 1]) / out[odd]
    assert time.mean == pytest.approx(left[0], rel=time.rel_error_bound)


def test_fast_reactions_beside_slow_ones_are_iterated_and_refined():
    """Four species that come and go at speeds from 1 to 1e6, so that a cycle has some 1e9 steps."""

    def moves(*counts):
        for kind, step in enumerate(np.eye(4, dtype=int)):
            yield from [(step, 3 * 100.0**kind), (-step, counts[kind] * 100.0**kind)]

    generator, at = gallery.lattice((12,) * 4, moves)
    problem = gallery.Problem(generator, log_law=np.sum(at * math.log(3) - special.gammaln(at + 1), axis=0))
    law = problem.solve()
    assert law.method == "multilevel" and problem.error(law) <= law.rel_error_bound <= 1e-8


@pytest.mark.parametrize("make", [gallery.tandem, gallery.gene_switch, gallery.network])
def test_rows_side_by_side_give_the_same_bits_as_one_by_one(make, monkeypatch):
    problem, found = make(2_500), []
    for least in (0, 0), (math.inf, 0):
        monkeypatch.setattr(elimination, "_WORTH_LANES", least)
        result = problem.solve()
        found.append(result.log10_probabilities if problem.target is None else [result.mean, result.std])
    assert np.array_equal(*found) and result.method.startswith("elimination")
