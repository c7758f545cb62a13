import math
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, arb_mat, ctx, fmpq
from references import is_right_to_the_last_digit
from scipy.integrate import simpson

import vesort_exact as ve
from vesort_exact.chains.rules import Rules
from vesort_exact.chains.user_chains import explore
from vesort_exact.model.scheme import State, is_sorted


def by_matrix_exponential(model, time):
    rows = explore(State(model.n_a, model.n_b), Rules(model), is_sorted, 1000, "").rows
    with ctx.workprec(400):
        matrix, exits = arb_mat(len(rows), len(rows)), [arb(0)] * len(rows)
        for i, row in enumerate(rows):
            for j, rate in row.items():
                rate = arb(fmpq(*Fraction(rate).as_integer_ratio()))
                matrix[i, i] -= rate
                if j >= 0:
                    matrix[i, j] += rate
                else:
                    exits[i] += rate
        first = (matrix * arb(time)).exp().tolist()[0]
        return float(sum(first)), float(sum(p * rate for p, rate in zip(first, exits, strict=True)))


@pytest.mark.parametrize(
    "options",
    [
        {"n_b": 1, "ratio": 1},
        {"n_b": 7, "ratio": 0},
        {"n_b": 7, "ratio": "0.3", "phi_star": "0.1"},
        {"n_b": 8, "ratio": 6},
        {"n_b": 7, "ratio": 1e4},
        {"n_b": 20, "ratio": 3, "chain": "reduced"},
        {"n_b": 12, "ratio": 1e3, "chain": "reduced"},
        {"n_b": 3, "ratio": 40, "budding": "both"},
    ],
    ids=str,
)
def test_against_a_high_precision_exponential(options):
    model = ve.SortingModel(n_a=3, **options)
    mean = ve.sorting_time(model).mean
    times = [0, 1e-4, 0.05, 0.6, *(mean * factor for factor in (0.3, 1, 4, 40))]
    law = ve.survival(model, times, probabilities=[0.001, 0.5, 0.999])
    survival, density = np.array([by_matrix_exponential(model, time) for time in times]).T
    assert np.abs(law.survival - survival).max() <= law.abs_error_bound <= 1e-8
    assert np.abs(law.density - density).max() <= min(law.density_error_bound, 1e-8)
    at_quantiles = [1 - by_matrix_exponential(model, time)[0] for time in law.quantiles]
    assert np.abs(at_quantiles - law.probabilities).max() <= law.abs_error_bound


@pytest.mark.parametrize(
    ("n_a", "n_b", "ratio", "chain"),
    [
        (10, 10, 1e4, "full"),
        (30, 30, 10, "full"),
        (8, 26, 3, "full"),
        (1000, 1000, 1, "reduced"),
        (1000, 1000, 200, "reduced"),
    ],
)
def test_against_the_exact_moments(n_a, n_b, ratio, chain):
    model = ve.SortingModel(n_a=n_a, n_b=n_b, ratio=ratio, chain=chain)
    time = ve.sorting_time(model)
    root = np.linspace(0, 6, 6001)
    law = ve.survival(model, time.mean * root**2)
    assert simpson(2 * root * law.survival, x=root) == pytest.approx(1, rel=1e-8)
    assert simpson(4 * root**3 * law.survival, x=root) == pytest.approx(1 + (time.std / time.mean) ** 2, rel=1e-8)
    assert simpson(2 * root * time.mean * law.density, x=root) == pytest.approx(1, rel=1e-8)


def test_quantiles_past_the_range_of_doubles():
    model = ve.SortingModel(n_a=10, n_b=100, ratio=1e9, chain="reduced")
    law = ve.survival(model, [1e300], probabilities=[0.5])
    assert law.survival[0] == pytest.approx(1, abs=1e-8) and law.quantiles[0] == math.inf
    assert law.log10_quantiles[0] == pytest.approx(
        ve.sorting_time(model).log10_mean + math.log10(math.log(2)), abs=1e-8
    )


def test_physical_time():
    plain, slow = (
        ve.survival(ve.SortingModel(n_a=3, n_b=3, ratio=2, budding_rate=rate), [1 / rate]) for rate in (1, 0.01)
    )
    assert (slow.survival[0], 100 * slow.density[0], slow.quantiles[2] / 100) == pytest.approx(
        (plain.survival[0], plain.density[0], plain.quantiles[2])
    )


def test_bad_requests():
    with pytest.raises(ve.InputError, match="negative"):
        ve.survival(ve.SortingModel(n_a=3, n_b=3, ratio=2), [-1])
    with pytest.raises(ve.LimitError, match="1,295,971"):
        ve.survival(ve.SortingModel(n_a=3, n_b=51, ratio=2), [1])


def test_times_whose_product_with_the_rate_is_past_a_double():
    model = ve.SortingModel(n_a=3, n_b=5, ratio="1e80", budding_rate="1e100")
    mean = ve.sorting_time(model).mean
    law = ve.survival(model, [mean / 100, mean])
    np.testing.assert_allclose(law.survival, np.exp([-0.01, -1]), atol=law.abs_error_bound, rtol=0)
    np.testing.assert_allclose(law.density * mean, np.exp([-0.01, -1]), rtol=1e-8)


def test_quantiles_are_bounded_as_times_and_printed_no_further(run):
    model = ve.SortingModel(n_a=1000, n_b=4, ratio="1/3", phi_star=1e6)
    law = ve.survival(model, probabilities=[1e-6, 0.5, 1 - 1e-6])
    for chance, time, error in zip(law.probabilities, law.quantiles, law.quantile_rel_error_bounds, strict=True):
        early, late = (1 - by_matrix_exponential(model, time * (1 + sign * error))[0] for sign in (-1, 1))
        assert early < chance < late
    assert law.quantile_rel_error_bounds[1] < 1e-7
    text = run("survival --n-a 1000 --n-b 4 --ratio 1/3 --phi-star 1e6 --quantiles 1e-6").stdout
    assert is_right_to_the_last_digit(text.splitlines()[2].split()[1], "9357905.453")


def test_a_density_below_its_bound_is_marked(run):
    text = run("survival --n-a 10 --n-b 10 --ratio 1e4 --times 1e20,1e23").stdout
    assert "~3.67e-21" in text and "estimate" in text and text.splitlines()[3].count("below") == 2
