"""Checks the rates that users give, one by one or as a generator matrix."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._errors import InputError
from .._numbers import UNIT_ROUNDOFF, plain_number, quoted

_SLOWEST, _FASTEST = 1e-140, 1e140


def checked_rate(given: Any, state: Any, after: Any) -> Any:
    rate = plain_number(given)
    if rate == 0 or _SLOWEST <= rate <= _FASTEST:
        return rate
    if rate != rate:
        cause = "is not a real number"
    else:
        cause = "is negative" if rate < 0 else f"is outside {_SLOWEST:g} to {_FASTEST:g}"
    raise InputError(f"the rate from state {quoted(state)} to {quoted(after)} {cause}: {quoted(given)}")


def _require_zero_sums(square: Any, rates: Any, dtype: Any) -> None:
    """Forgive what rounding in this dtype can do to a row's sum, and no more: a real leak is a way out of the chain."""
    out, terms = rates.sum(axis=1), np.diff(rates.indptr) + 1
    sums = out + square.diagonal()
    rounding = max(float(np.finfo(dtype if dtype.kind == "f" else float).eps), 2 * UNIT_ROUNDOFF) * terms
    for row in np.flatnonzero(np.abs(sums) > rounding * out)[:1]:
        transposed = np.all(np.abs(square.sum(axis=0)) <= 1e-6 * np.abs(square.diagonal()))
        advice = "add a state for what leaks, or pass ignore_diagonal=True to trust the other entries"
        raise InputError(
            f"generator row {row} must sum to zero, and sums to {sums[row]:.3g} with {out[row]:.3g} flowing out; "
            + ("its columns do, so transpose it" if transposed and abs(sums[row]) > 1e-4 * out[row] else advice)
        )


def off_diagonal(matrix: Any, ignore_diagonal: bool) -> Any:
    from scipy import sparse

    try:
        given = sparse.coo_array(matrix)
    except (TypeError, ValueError) as error:
        raise InputError(f"the generator must be a matrix of numbers: {error}") from None
    if given.ndim != 2 or given.shape[0] != given.shape[1] or not given.shape[0] or given.dtype.kind not in "fiu":
        raise InputError(f"the generator must be a real square matrix, got {given.dtype} of shape {given.shape}")
    square = sparse.csr_array((given.data.astype(float), given.coords), given.shape)
    if not np.all(np.isfinite(square.data)):
        raise InputError("the generator holds an entry that is not finite")
    rates = sparse.csr_array(square - sparse.diags_array(square.diagonal()))
    rates.eliminate_zeros()
    entries = rates.tocoo()
    for at in np.flatnonzero((entries.data < _SLOWEST) | (entries.data > _FASTEST))[:1]:
        checked_rate(float(entries.data[at]), entries.row[at], entries.col[at])
    if not ignore_diagonal:
        _require_zero_sums(square, rates, given.dtype)
    return rates
