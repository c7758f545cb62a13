"""A variant of your own: the full chain in which each A unit of the mother turns into B at a steady rate."""

import vesort_exact as ve

N_A, N_B, RATIO = 5, 5, 20


def without(sizes, *positions):
    return [size for at, size in enumerate(sizes) if at not in positions]


def events(n_a, n_b, sizes, maturation):
    yield (n_a - 1, n_b + 1, sizes), maturation * n_a
    yield (n_a, n_b - 1, [*sizes, 1]), n_a + n_b
    for i, size in enumerate(sizes):
        yield (n_a, n_b + size, without(sizes, i)), RATIO * n_b / (n_a + n_b)
        if size > 1:
            yield (n_a, n_b, [*without(sizes, i), size - 1, 1]), size
        for j in range(i):
            yield (n_a, n_b, [*without(sizes, i, j), size + sizes[j]]), RATIO


def sorting_time(maturation):
    def transitions(state):
        return [((a, b, tuple(sorted(sizes))), rate) for (a, b, sizes), rate in events(*state, maturation)]

    return ve.passage_time(ve.Chain((N_A, N_B, ()), transitions), lambda state: 0 in state[:2])


for rate in (0, 0.01, 0.1, 1):
    print(f"maturation at {rate:4} K: {sorting_time(rate)}")
assert abs(sorting_time(0).mean / ve.sorting_time(ve.SortingModel(n_a=N_A, n_b=N_B, ratio=RATIO)).mean - 1) < 1e-8
