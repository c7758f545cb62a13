import numpy as np
import pytest
import sympy

import vesort_exact as ve
from vesort_exact import theory


def test_values_from_another_implementation():
    found = theory.growth_rate([0.2, 0.5, 0.8, 0.9])
    assert found == pytest.approx([0.0263510, 0.2727652, 1.7757593, 4.7119438], abs=6e-8)
    assert theory.growth_rate(ve.SortingModel(n_a=3, n_b=3, ratio=1)) == found[1]


def test_it_lies_above_the_rate_of_eq_5_and_meets_it_at_a_small_share():
    shares = np.array([1e-3, 0.1, 0.6, 0.99])
    over = theory.growth_rate(shares) / (-2 * np.log1p(-shares) - 2 * shares - shares**2 / 2)
    assert over[0] == pytest.approx(1, abs=1e-6) and np.all(np.diff(over) > 0)


@pytest.mark.parametrize("options", [{"phi0": 0}, {"phi0": 1}, {"phi0": 0.99999}, {"phi0": 0.5, "phi_star": 0.1}])
def test_refusals(options):
    with pytest.raises(ve.InputError):
        theory.growth_rate(**options)


def test_the_command(run):
    assert float(run("formula growth-rate --phi0 0.8").stdout.splitlines()[-1]) == pytest.approx(1.7757593)
    assert isinstance(sympy.sympify(run("formula growth-rate").stdout.splitlines()[-1]), sympy.Integral)
    assert (
        run("formula growth-rate --phi0 0.8 --ratio 3").returncode
        == run("formula growth-rate --model reduced").returncode
        == 2
    )


@pytest.mark.parametrize("chain", ["continuum", "full-limit"])
def test_a_formula_takes_a_limit_as_its_model(chain):
    model = ve.SortingModel(n_a=1, n_b=1, ratio=10, chain=chain)
    assert theory.growth_rate(model) == theory.growth_rate(0.5)
    assert theory.continuum_time(model) == theory.continuum_time(0.5, 10)
