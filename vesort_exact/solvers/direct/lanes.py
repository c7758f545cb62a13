"""``wide.add`` for several rows at once, as vector instructions. LLVM maps them to whatever the processor has."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 16
_DOUBLES, _POWERS, _BITS = (ir.VectorType(kind, LANES) for kind in (ir.DoubleType(), ir.IntType(32), ir.IntType(64)))


@intrinsic
def add_multiple(typing: Any, rows: Any, powers: Any, to: Any, by: Any, value: Any, power: Any) -> Any:
    """Add the wide number (value, power) times entry ``by`` of the two arrays to entry ``to``, in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def place(array: int, at: int, kind: Any) -> Any:
            data = context.make_array(signature.args[array])(context, builder, args[array]).data
            return builder.gep(builder.bitcast(data, kind.as_pointer()), [args[at]])

        def everywhere(number: Any, kind: Any) -> Any:
            first = builder.insert_element(kind(ir.Undefined), number, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, _POWERS([0] * LANES))

        def lowered(values: Any, steps: Any) -> Any:
            """2^(−256 steps) is made from its bits. Three steps stand for more, since the term is then negligible."""
            three = _POWERS([3] * LANES)
            steps = builder.zext(builder.select(builder.icmp_unsigned("<", steps, three), steps, three), _BITS)
            bits = builder.sub(_BITS([0x3FF << 52] * LANES), builder.shl(steps, _BITS([60] * LANES)))
            return builder.fmul(values, builder.bitcast(bits, _DOUBLES))

        own, factors = (builder.load(place(0, at, _DOUBLES), align=8) for at in (2, 3))
        old, new = (builder.load(place(1, at, _POWERS), align=4) for at in (2, 3))
        terms = builder.fmul(factors, everywhere(args[4], _DOUBLES))
        new = builder.add(new, everywhere(args[5], _POWERS))
        top = builder.select(builder.icmp_signed(">", old, new), old, new)
        total = builder.fadd(lowered(own, builder.sub(top, old)), lowered(terms, builder.sub(top, new)))
        builder.store(total, place(0, 2, _DOUBLES), align=8)
        builder.store(top, place(1, 2, _POWERS), align=4)
        return context.get_dummy_value()

    return types.none(rows, powers, types.int64, types.int64, types.float64, types.int32), emit
