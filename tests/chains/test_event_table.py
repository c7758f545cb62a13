"""The paper's events against the rates written out, and every kernel that restates them against the events."""

import math
from collections import Counter, defaultdict
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from scipy import stats

import vesort_exact as ve
from vesort_exact.chains import partitions
from vesort_exact.chains.rules import Rules
from vesort_exact.chains.user_chains import explore
from vesort_exact.matrix_free import links
from vesort_exact.matrix_free.layout import Layout
from vesort_exact.matrix_free.operator import MatrixFreeCycle
from vesort_exact.matrix_free.product import ProductCycle
from vesort_exact.model.scheme import State, is_sorted
from vesort_exact.simulate.gillespie import Machine
from vesort_exact.simulate.patch_kernel import PatchMachine


def summed(pairs):
    rates = defaultdict(int)
    for after, rate in pairs:
        rates[after] += rate
    return dict(rates)


def test_the_table_worked_out():
    """N = 10, φ = 2/5, f(φ) = 2/7, f(1) = 1/2 and k = 7."""
    model = ve.SortingModel(n_a=6, n_b=11, ratio=7, phi_star=1)
    found = {(s.n_b, s.daughters_b): rate for s, rate in summed(Rules(model)(State(6, 4, (), (3, 2, 2)))).items()}
    assert found == {
        (3, (3, 2, 2, 1)): Fraction(20, 7),
        (7, (2, 2)): Fraction(14, 5),
        (6, (3, 2)): Fraction(28, 5),
        (4, (2, 2, 2, 1)): Fraction(3, 2),
        (4, (3, 2, 1, 1)): 2,
        (4, (5, 2)): 14,
        (4, (4, 3)): 7,
    }


def test_the_matrix_free_operator_entry_by_entry_and_within_its_rounding():
    units = 15
    model, layout = ve.SortingModel(n_a=4, n_b=units, ratio="7/3", phi_star="1/7"), Layout(units, keep_links=True)
    cycle, states, scales = MatrixFreeCycle(model, layout), [], []
    for level, length, first, count in layout.chunks.tolist():
        for rank in range(first, first + count):
            links.unrank(layout.below, level, length, rank, parts := np.zeros(units, np.int64))
            for singles in range(units - level - length):
                sizes = (*(parts[:length][::-1] + 1).tolist(), *[1] * singles)
                states.append(State(4, units - sum(sizes), (), sizes))
                scales.append(Fraction(2) ** int(cycle._scale[level * units + len(sizes)]))
    assert_entry_by_entry(cycle, model, states, scales)


@pytest.mark.parametrize(("n_a", "n_b"), [(5, 8), (9, 3), (6, 6)])
def test_the_product_of_two_pools_likewise(n_a, n_b):
    model = ve.SortingModel(n_a=n_a, n_b=n_b, ratio="7/3", phi_star="1/7", budding="both")
    cycle, halves = ProductCycle(model), []
    for factor in (cycle._outer, cycle._inner):
        table = partitions.rank_table(factor.units)
        sizes = [
            partitions.sizes_of(held)
            for mass in range(factor.units)
            for held in partitions.enumerate_counts(table, mass)
        ]
        sizes.sort(key=lambda held: (sum(held), -len(held)))
        halves.append(list(zip(sizes, factor.scale.tolist(), strict=True)))
    pairs = [pair[:: 1 if n_a <= n_b else -1] for pair in product(*halves)]
    states = [State(n_a - sum(a), n_b - sum(b), a, b) for (a, _), (b, _) in pairs]
    assert_entry_by_entry(cycle, model, states, [Fraction(2) ** (a + b) for (_, a), (_, b) in pairs])


def assert_entry_by_entry(cycle, model, states, scales):
    index, rows = {state: at for at, state in enumerate(states)}, [summed(Rules(model)(state)) for state in states]
    worst = 0
    for source, row in enumerate(rows):
        found = cycle.inflow(np.eye(1, len(states), source)[0])
        expected = {index[after]: rate for after, rate in row.items() if index.get(after)}  # no exit, no return
        assert set(np.flatnonzero(found)) == expected.keys()
        for to, rate in expected.items():
            truth = rate / sum(rows[to].values()) * scales[source] / scales[to]
            worst = max(worst, abs(Fraction(found[to]) / truth - 1))
    assert 0 < worst <= cycle.rounding


def assert_at_the_tables_rates(steps, rules):
    """Each transition out of each state, as a Poisson count over the time spent there."""
    time, seen = Counter(), Counter()
    for state, wait, after in steps:
        time[state] += wait
        seen[state, after] += 1
    expected = {(s, after): float(rate) * time[s] for s in time for after, rate in summed(rules(s)).items()}
    assert seen.keys() <= expected.keys() and sum(mean > 100 for mean in expected.values()) > 10
    counts, means = np.array([(seen[key], mean) for key, mean in expected.items()]).T
    assert min(stats.poisson.cdf(counts, means).min(), stats.poisson.sf(counts - 1, means).min()) > 1e-4 / len(means)


@pytest.mark.parametrize(("chain", "budding"), [("full", "b"), ("full", "both"), ("reduced", "b"), ("reduced", "both")])
def test_the_simulator_event_by_event(chain, budding):
    model = ve.SortingModel(n_a=4, n_b=8, ratio=4, phi_star="0.3", chain=chain, budding=budding)
    log = ve.simulate.events(model, runs=2000)
    sizes = [
        [tuple(np.repeat(np.arange(row.size), row)[::-1].tolist()) for row in counts.toarray()]
        for counts in (log.counts_a, log.counts_b)
    ]
    states = list(map(State, log.n_a.tolist(), log.n_b.tolist(), *sizes))
    steps = zip(states, np.diff(log.time), states[1:], strict=False)
    assert_at_the_tables_rates((step for step in steps if not is_sorted(step[0])), Rules(model))


def test_the_simulated_pool_event_by_event():
    def steps():
        machine, result = Machine([0], (0.7, 0.3, False, False, True), 0, 7), np.empty((1, 4))
        for _ in range(20_000):
            before = tuple(machine.daughters().tolist())
            machine.advance((1, math.inf, 1), result, np.empty((0, 6)))
            yield before, result[0, 0], tuple(machine.daughters().tolist())

    assert_at_the_tables_rates(steps(), Rules(ve.PoolModel(n=7, ratio=0.7, phi_star=0.3)).of_pool)


def test_the_patch_simulator_event_by_event():
    model = ve.PatchModel(n_a=2, n_b=2, ratio=3, patches=2, contamination="0.4", phi_star="0.3")

    def steps():
        machine, results = PatchMachine([0], model), np.empty((10**6, 4))
        _, held, (counters), clock = machine._arrays
        state, since = ((4, 4),), 0.0
        for _ in range(40_000):
            machine.advance((10**9, math.inf, 1), results, None)
            after = tuple(sorted(map(tuple, held[: counters[2]].tolist())))
            if after and after != state:
                yield state, clock[0] - since, after
            if after != state:
                state, since = after or ((4, 4),), clock[0]

    assert_at_the_tables_rates(steps(), model._transitions)


def test_patches_without_contamination_have_the_tables_events():
    def as_patches(state):
        return tuple(sorted([(3 * state.n_a, 3 * state.n_b), *((0, 3 * size) for size in state.daughters_b)]))

    shared = {"n_a": 2, "n_b": 7, "ratio": "5/3", "phi_star": "1/2"}
    rules, patches = Rules(ve.SortingModel(**shared)), ve.PatchModel(patches=3, **shared)
    for state in explore(State(2, 7), rules, is_sorted, 1000, "").states:
        assert summed(patches._transitions(as_patches(state))) == summed((as_patches(s), r) for s, r in rules(state))
