"""Which method a model gets and what it will cost, decided before anything is allocated."""

from __future__ import annotations

from dataclasses import dataclass

from .._support.compiled import can_compile
from .._support.errors import InputError, LimitError
from .._support.numbers import one_of
from .._support.runtime import available_memory, thread_count
from ..chains import census
from ..model.scheme import is_restated
from ..model.sorting import SortingModel, starts_sorted

METHODS = ("auto", "elimination", "multilevel", "matrix-free")
MAX_LINE = 10**9
MAX_MATRIX_FREE_UNITS = 100  # past this a rank no longer fits in a link
_ELIMINATED_STATES = 700  # N_B0 = 16; above this the matrix-free iteration is faster
# Fitted to benchmarks/against_release.py, roughly. They serve estimates and refusals only.
_MATRIX_FREE_BYTES, _LINK_BYTES, _STD_BYTES = 42, 22, 16
_PRODUCT_BYTES, _EDGE_BYTES = 48, 90
_CORE_SECONDS = {"matrix-free": 3e-6, "product": 2.5e-6, "stored": 3e-5, "recurrence": 2e-8}


@dataclass(frozen=True)
class Plan:
    """``route`` is none, continuum, recurrence, stored, matrix-free or product."""

    route: str
    states: int | None
    memory: float = 0.0
    seconds: float = 0.0
    keep_links: bool = True


def _matrix_free(model: SortingModel, states: float, std: bool) -> Plan:
    lean = states * (_MATRIX_FREE_BYTES + std * _STD_BYTES)
    census.require_room(model, lean if model.n_b <= MAX_MATRIX_FREE_UNITS else float("inf"))
    roomy = lean + states * _LINK_BYTES
    keep = roomy < 5e7 or roomy < 0.9 * available_memory()
    seconds = states * _CORE_SECONDS["matrix-free"] * (1 + 0.8 * std) * (1 if keep else 4) / thread_count() ** 0.8
    return Plan("matrix-free", int(states), roomy if keep else lean, seconds, keep)


def _product(model: SortingModel, states: float, std: bool) -> Plan:
    few, many = sorted((model.n_a, model.n_b))
    memory = states * (_PRODUCT_BYTES + std * _STD_BYTES)
    if memory < 1e15:
        edges = census.count_below(many) * (0.5 * many + 2)
        memory += edges * (_EDGE_BYTES + 16 * few) if edges < 2**31 else float("inf")
    census.require_room(model, memory)
    seconds = states * _CORE_SECONDS["product"] * (1 + 0.8 * std) / thread_count() ** 0.8
    return Plan("product", int(states), memory, seconds)


def plan(model: SortingModel, method: str = "auto", *, std: bool = False) -> Plan:
    """The plan, or the refusal."""
    one_of(method, "method", METHODS)
    if starts_sorted(model):
        return Plan("none", 0)
    if model.chain == "full-limit":
        raise InputError("the full chain's limit N -> infinity cannot be proved; ask for it with `estimate=True`")
    if model.chain == "continuum":
        if method != "auto":
            raise InputError(f"the continuum limit is an integral, and has no {method} method")
        return Plan("continuum", None)
    states, single = census.transient_states(model), model.budding == "b" and is_restated(model)
    # Without fusion every daughter is a singleton, so the full chain visits a line of states too.
    if method == "auto" and single and (model.chain == "reduced" or model.ratio == 0):
        if model.n_b > MAX_LINE:
            raise LimitError(f'N_B0 = {model.n_b:,} is past the limit of {MAX_LINE:,}; use `chain="continuum"`')
        return Plan("recurrence", model.n_b, seconds=model.n_b * _CORE_SECONDS["recurrence"])
    runs = is_restated(model) and model.chain == "full" and model.ratio > 0
    if method == "matrix-free" and not runs:
        raise InputError("the matrix-free method is for the paper's full chain, with no variant and a ratio above 0")
    if method == "matrix-free" or (method == "auto" and runs and states > _ELIMINATED_STATES and can_compile()):
        return (_matrix_free if single else _product)(model, states, std)
    memory = census.stored_bytes(model)
    census.require_room(model, memory)
    return Plan("stored", int(states), memory, states * _CORE_SECONDS["stored"])
