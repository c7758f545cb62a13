from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vesort_exact as ve
from vesort_exact.chains import census, partitions
from vesort_exact.chains.rules import Rules
from vesort_exact.matrix_free import links
from vesort_exact.matrix_free.layout import Layout
from vesort_exact.model.events import FUSION
from vesort_exact.model.scheme import is_sorted

models = st.builds(
    ve.SortingModel,
    n_a=st.integers(1, 5),
    n_b=st.integers(1, 7),
    ratio=st.fractions(0, 50, max_denominator=9),
    phi_star=st.sampled_from([0, "1/10", 3]),
    chain=st.sampled_from(["full", "reduced"]),
    budding=st.sampled_from(["b", "both"]),
)


@given(models)
def test_generator_is_the_plain_rules(model):
    matrix, states = ve.generator(model)
    index, expected = {state: at for at, state in enumerate(states)}, np.zeros(matrix.shape)
    transient = census.transient_states(model)
    assert len(index) == transient + 1 + (model.budding == "both")
    for at, state in enumerate(states[:transient]):
        for after, rate in Rules(model)(state):
            expected[at, transient + (after.n_a == 0) if is_sorted(after) else index[after]] += rate
            expected[at, at] -= rate
    np.testing.assert_allclose(matrix.toarray(), expected, rtol=1e-14)


@given(st.integers(1, 11), st.fractions(0, 9, max_denominator=5))
def test_pool_generator_is_the_plain_rules(n, ratio):
    matrix, states = ve.generator(pool := ve.PoolModel(n=n, ratio=ratio, phi_star=1, kernel="multiplicative"))
    expected = np.zeros(matrix.shape)
    for at, sizes in enumerate(states):
        for after, rate in Rules(pool).of_pool(sizes):
            expected[at, states.index(after)] += rate
            expected[at, at] -= rate
    np.testing.assert_allclose(matrix.toarray(), expected, rtol=1e-14)


@pytest.mark.parametrize(("units", "states"), [(10, 97), (16, 684), (40, 177_970), (50, 1_091_745), (80, 107_427_163)])
def test_state_counts(units, states):
    assert census.count_below(units) == states == Layout(units, keep_links=False).size


def test_rank_inverts_enumeration():
    table = partitions.rank_table(14)
    found = [partitions.rank_of(table, held.astype(np.int64), 14) for held in partitions.enumerate_counts(table, 14)]
    assert found == [(14, rank) for rank in range(135)]


@given(st.data())
def test_links_at_the_largest_size_lead_to_real_neighbours(data):
    """Every link from below, unranked, is a core that one fusion turns into this one."""
    below = links.rank_table(100)
    level = data.draw(st.integers(1, 90))
    length = data.draw(st.integers(1, min(level, 99 - level)))
    rank = data.draw(st.integers(0, int(below[level, length, -1]) - 1))

    def core(level, length, rank):
        parts = np.zeros(100, np.int64)
        links.unrank(below, level, length, rank, parts)
        return tuple(int(part) + 1 for part in parts[:length][::-1])

    up, *_ = links.rank_links(below, np.array([[level, length, rank, 1]]))
    target, splits = core(level, length, rank), int(up[0]) >> links.WEIGHT_BITS
    assert splits == sum(max(0, size // 2 - 1) for size in Counter(target))
    for link in map(int, up[1 : 1 + splits]):
        source = core(level - 1, length + 1, link >> links.WEIGHT_BITS)
        assert (
            dict(Rules(ve.PoolModel(n=1, ratio=1), only=FUSION).of_pool(source))[target] == link % 2**links.WEIGHT_BITS
        )


def test_budding_rate_scales_the_generator():
    slow, fast = (ve.generator(ve.SortingModel(n_a=2, n_b=3, ratio=2, budding_rate=rate)).matrix for rate in (1, 4))
    np.testing.assert_array_equal(4 * slow.toarray(), fast.toarray())


def test_packed_fields_hold_their_largest_values():
    """The most pairs are those among dimers, and the largest rank is that of the largest group."""
    units = links.MAX_UNITS
    below, (level, length) = links.rank_table(units), np.indices((units + 1, units + 1))
    assert np.where(level + length < units, below[:, :, -1], 0).max() <= 2 ** (32 - links.WEIGHT_BITS)
    for dimers in range(44, units // 2):  # the fusion of two of them makes the only tetramer
        level, length = dimers + 1, dimers - 1
        for rank in range(below[level, length, -1]):
            parts = np.zeros(units, np.int64)
            links.unrank(below, level, length, rank, parts)
            if parts.max() == 3:
                up, *_ = links.rank_links(below, np.array([[level, length, rank, 1]]))
                assert divmod(int(up[1]), 2**links.WEIGHT_BITS) == (0, dimers * (dimers - 1) // 2)
                break
        else:
            pytest.fail("the core was not found")


def test_states_past_32_bits_are_refused_on_any_machine(monkeypatch):
    monkeypatch.setattr("vesort_exact._support.runtime.available_memory", lambda: 10**14)
    with pytest.raises(ve.LimitError, match="too large"):
        census.require_room(
            model := ve.SortingModel(n_a=50_000, n_b=50_000, ratio=1, chain="reduced", budding="both"),
            census.stored_bytes(model),
        )
