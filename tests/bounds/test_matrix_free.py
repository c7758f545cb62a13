"""The rounding that the two matrix-free operators allow for: counted in their own kernels, or brought about."""

import operator

import numpy as np
import pytest
from bounds.worst_case import LOST_IN_A_SUM, Counted, U

import vesort_exact as ve
from vesort_exact._support.balls import precision
from vesort_exact.chains import stored
from vesort_exact.matrix_free import product, sweep_kernels
from vesort_exact.matrix_free.lanes import WIDTH
from vesort_exact.matrix_free.layout import Layout
from vesort_exact.matrix_free.operator import MatrixFreeCycle


def load(array, at, lo, hi):
    return np.array([array.flat[at + lane] if lo <= lane < hi else 0.0 for lane in range(WIDTH)], object)


def store(array, at, hi, lanes):
    for lane in range(min(hi, WIDTH)):
        array.flat[at + lane] = lanes[lane]


def peek(array, at):
    return array.item(int(at))


IN_PYTHON = {
    "load": load,
    "store": store,
    "peek": peek,
    "poke": lambda array, at, value: store(array, at, 1, [value]),
    "splat": lambda value: np.full(WIDTH, value, object),
    "fma": lambda a, b, c: a * b + c,  # as on a processor that does not fuse them
    "plus": operator.add,
    "times": operator.mul,
    "divide": operator.truediv,
    "opaque": int,
}


def in_python(monkeypatch, module):
    for name in IN_PYTHON.keys() & vars(module).keys():
        monkeypatch.setattr(module, name, IN_PYTHON[name])


def most_roundings(counted, real):
    np.testing.assert_allclose(counted.astype(float), real, rtol=1e-13)
    return max(Counted.of(entry).roundings for entry in counted)


def single(units):
    return MatrixFreeCycle(ve.SortingModel(n_a=3, n_b=units, ratio="0.7"), Layout(units, keep_links=True))


@pytest.mark.parametrize("units", [5, 18])
def test_the_roundings_of_an_inflow_by_count(units, monkeypatch):
    cycle = single(units)
    x = np.random.default_rng(0).uniform(1, 2, cycle.size)
    real, layout = cycle.inflow(x).copy(), cycle.layout
    rate = Counted(0.7, 1)  # rounded once, from a fraction
    weight = (rate / (rate + rate * 3 + rate * 3)).roundings  # over the rate of budding, fusing back and fusing
    tables = layout.starts, Counted.array(cycle._weights, weight), Counted.array(cycle._back, weight), 0.0
    vectors = Counted.array(x), x, np.zeros(x.size, object), x
    in_python(monkeypatch, sweep_kernels)
    monkeypatch.setattr(Counted, "__sub__", lambda *_: 1.0, raising=False)  # for the pivots, which only sweeps use
    for task in layout.tasks:
        scratch = np.ones(sweep_kernels.SCRATCH, object)
        links = layout.links(task)
        sweep_kernels.relax.py_func(sweep_kernels.INFLOW, layout.chunks[task], links, tables, vectors, scratch, None)
    assert cycle.rounding / 2 < most_roundings(vectors[2], real) * U <= cycle.rounding


@pytest.mark.parametrize(("n_a", "n_b", "more"), [(3, 3, 0), (2, 14, 0), (3, 3, 30)])
def test_the_roundings_of_the_inflow_of_two_pools_by_count(n_a, n_b, more, monkeypatch):
    """Each rate is taken to have so many ``more`` roundings than it has."""

    class Rougher(product.Factor):
        def __init__(self, *given):
            super().__init__(*given)
            self.rate_error += more * U

    monkeypatch.setattr(product, "Factor", Rougher)
    model = ve.SortingModel(n_a=n_a, n_b=n_b, ratio="0.7", budding="both")
    cycle, rate = product.ProductCycle(model), Counted(0.7, round(stored.build(model).chain.rate_error / U) + more)
    x = np.random.default_rng(0).uniform(1, 2, cycle.size)
    real, out = cycle.inflow(x).copy(), (rate + rate + rate + rate).roundings  # a pool has four events
    pools = [
        (bounds, sources, Counted.array(weights, rate.roundings), Counted.array(outs, out), mass)
        for bounds, sources, weights, outs, mass in (cycle._outer.arrays, cycle._inner.arrays)
    ]
    vectors, flows = (Counted.array(x), x, np.zeros(x.size, object), x), np.zeros((2, cycle._inner.size), object)
    in_python(monkeypatch, product)
    product.relax_rows.py_func(sweep_kernels.INFLOW, 0, cycle._outer.size, pools, cycle._inner.cuts, vectors, flows)
    assert cycle.rounding / 2 < most_roundings(vectors[2], real) * U <= cycle.rounding


def sums_add_up(sums, large, small):
    """A sum is linear in x, so its ball must meet the sum of the balls for two parts, each of which rounds little."""
    parts = sums(large), sums(small), sums(large + small)
    with precision(200):
        lost = max(
            float((one + two - both).mid() / both.mid()) for one, two, both in zip(*parts, strict=True) if both > 0
        )
        assert lost > 10 * U
        return all(both.contains((one + two).mid()) for one, two, both in zip(*parts, strict=True) if both > 0)


@pytest.mark.parametrize("which", ["totals", "daughters"])
def test_sums_over_runs_that_lose_every_term_but_the_first(which):
    cycle = single(26)
    level, length, first, count = cycle.layout.chunks[np.argmax(cycle.layout.chunks[:, 3])]
    run = 26 - level - length
    ends = cycle.layout.starts[level, length] + (first + 1 + np.arange(count)) * run - 1  # these states can sort
    large, small = np.zeros((2, cycle.size))
    large[ends[0]], small[ends[1:]] = 1.0, LOST_IN_A_SUM

    def sums(x):
        return [cycle.totals(x)[0], *cycle.totals(x)[1]] if which == "totals" else cycle.daughters(x)[:1]

    assert sums_add_up(sums, large, small)


def test_sums_over_two_pools_that_lose_every_term_but_the_first():
    cycle = product.ProductCycle(ve.SortingModel(n_a=12, n_b=12, ratio=1, budding="both"))
    first, unit = cycle._outer.cuts[-2], cycle._outer.unit
    large, small = np.zeros((2, unit.size, unit.size))
    large[first, -1], small[first + 1 :, -1] = 1 / unit[first], LOST_IN_A_SUM / unit[first + 1 :]
    assert sums_add_up(lambda x: [cycle.totals(x)[0], *cycle.totals(x)[1]], large.ravel(), small.ravel())
