"""Eight doubles as one SIMD value inside numba kernels, and bare access to memory.

Runs average eight entries, and a vectorised loop that short spends its time getting started. Masked loads
and stores handle a run's ends without a branch and never touch memory outside it. LLVM maps these
operations to whatever the processor has.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)
_ALIGNMENT = ir.Constant(ir.IntType(32), 8)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES = _LanesType()


def _broadcast(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, value, ir.Constant(ir.IntType(32), 0))
    return builder.shuffle_vector(first, empty, ir.Constant(_INDICES, [0] * WIDTH))


def _lanes_where(builder: Any, comparison: str, limit: Any) -> Any:
    limits = _broadcast(builder, builder.trunc(limit, ir.IntType(32)))
    return builder.icmp_signed(comparison, ir.Constant(_INDICES, list(range(WIDTH))), limits)


def _address(context: Any, builder: Any, array_type: Any, array: Any, at: Any) -> Any:
    return builder.bitcast(_element(context, builder, array_type, array, at), _VECTOR.as_pointer())


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(builder.module.globals.get(name) or ir.Function(builder.module, signature, name), args)


def _require_doubles(array: Any) -> None:
    if array.dtype != types.float64 or array.layout != "C":
        raise TypeError("lanes need a contiguous array of doubles")


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """The same number in every lane."""
    return _LANES(types.float64), lambda context, builder, signature, args: _broadcast(builder, args[0])


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a · b + c in each lane, with at most two roundings."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, f"llvm.fmuladd.v{WIDTH}f64", _VECTOR, *args)

    return _LANES(_LANES, _LANES, _LANES), emit


def _lane_by_lane(operation: Callable[[Any, Any, Any], Any]) -> Any:
    def typed(typing: Any, a: Any, b: Any) -> Any:
        return _LANES(_LANES, _LANES), lambda context, builder, signature, args: operation(builder, *args)

    return intrinsic(typed)


plus = _lane_by_lane(ir.IRBuilder.fadd)
minus = _lane_by_lane(ir.IRBuilder.fsub)
times = _lane_by_lane(ir.IRBuilder.fmul)
divide = _lane_by_lane(ir.IRBuilder.fdiv)
minimum = _lane_by_lane(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
maximum = _lane_by_lane(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def opaque(typing: Any, counter: Any) -> Any:
    """A loop's counter, hidden from the compiler. It would unroll the loop, and a few turns do not repay the set-up."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.asm(ir.FunctionType(args[0].type, [args[0].type]), "", "=r,0", args, side_effect=False)

    return types.int64(types.int64), emit


def _element(context: Any, builder: Any, array_type: Any, array: Any, at: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [at])


@intrinsic
def peek(typing: Any, array: Any, at: Any) -> Any:
    """``array.flat[at]``, whole numbers as int64. It compiles far faster than indexing, which allows at < 0."""
    kind = types.int64 if isinstance(array.dtype, types.Integer) else array.dtype

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.cast(builder, builder.load(_element(context, builder, array, *args)), array.dtype, kind)

    return kind(array, types.int64), emit


@intrinsic
def poke(typing: Any, array: Any, at: Any, value: Any) -> Any:
    """Set ``array.flat[at]``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _element(context, builder, array, args[0], args[1]))
        return context.get_dummy_value()

    return types.none(array, types.int64, array.dtype), emit


@intrinsic
def load(typing: Any, array: Any, at: Any, lo: Any, hi: Any) -> Any:
    """``array.flat[at + lane]`` for lo ≤ lane < hi, and zero in the other lanes."""
    _require_doubles(array)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, args[0], args[1])
        mask = builder.and_(_lanes_where(builder, ">=", args[2]), _lanes_where(builder, "<", args[3]))
        zeros = ir.Constant(_VECTOR, None)
        return _call(builder, f"llvm.masked.load.v{WIDTH}f64.p0", _VECTOR, address, _ALIGNMENT, mask, zeros)

    return _LANES(array, types.int64, types.int64, types.int64), emit


@intrinsic
def store(typing: Any, array: Any, at: Any, hi: Any, value: Any) -> Any:
    """Write the lanes below hi to ``array.flat[at + lane]``."""
    _require_doubles(array)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, mask = (_address(context, builder, array, args[0], args[1]), _lanes_where(builder, "<", args[2]))
        _call(builder, f"llvm.masked.store.v{WIDTH}f64.p0", ir.VoidType(), args[3], address, _ALIGNMENT, mask)
        return context.get_dummy_value()

    return types.none(array, types.int64, types.int64, _LANES), emit
