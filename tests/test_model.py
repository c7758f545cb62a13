import math
from dataclasses import FrozenInstanceError
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import vesort_exact as ve


@pytest.mark.parametrize(
    "value", ["0.1", 0.1, "1/10", "1e-1", " .1 ", Decimal("0.1"), np.float64(0.1), Fraction(1, 10)]
)
def test_numbers_are_read_exactly(value):
    assert ve.SortingModel(n_a=1, n_b=np.int64(1), ratio=value).ratio == Fraction(1, 10)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"n_a": -1}, "not be negative"),
        ({"n_b": 2.5}, "whole number"),
        ({"n_b": True}, "finite number"),
        ({"n_a": 0, "n_b": 0}, "empty"),
        ({"ratio": math.nan}, "finite number"),
        ({"ratio": math.inf}, "finite number"),
        ({"ratio": "1/0"}, "divides by zero"),
        ({"ratio": "1e999999999"}, "between"),
        ({"ratio": 10**5000}, "between"),
        ({"ratio": "__import__('os')"}, "finite number"),
        ({"ratio": None}, "give either ratio"),
        ({"ratio": [1]}, "must be a number"),
        ({"budding_rate": 0}, "positive"),
        ({"chain": "other"}, "one of"),
        ({"chain": "continuum", "budding": "both"}, "only for budding b"),
    ],
    ids=lambda value: value if isinstance(value, str) else next(iter(value)),
)
def test_bad_parameters_are_named(change, cause):
    with pytest.raises(ve.InputError, match=cause):
        ve.SortingModel(**{"n_a": 1, "n_b": 1, "ratio": 1} | change)


def test_model_is_frozen():
    with pytest.raises(FrozenInstanceError):
        ve.SortingModel(n_a=1, n_b=1, ratio=1).n_a = 2
