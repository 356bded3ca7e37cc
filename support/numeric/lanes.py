"""Vectors of 32 int16 for kernels. LLVM maps them onto whatever the processor has.

Numba's own loops widen int16 to int64, and keep running minima in memory.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

from rankflash.support.numeric.arrays import Ints
from rankflash.support.numeric.jit import inlined, kernel

LANES = 32
_ALWAYS_WRITTEN = 4
Vector = Any
"""A value of the type below, which exists only inside kernels."""

_SHORTS = ir.VectorType(ir.IntType(16), LANES)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_NONE = ir.IntType(8).as_pointer()(None)  # as Numba has it
_WIDE = ir.VectorType(ir.IntType(32), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="rankflash_lanes")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _SHORTS)


_VECTOR = _VectorType()


def _operation(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make `emit(builder, *values)`, which writes LLVM instructions, a function for kernels."""

    def define(emit: Callable[..., Any]) -> Any:
        def typed(context: Any, *arguments: Any) -> Any:
            return result(*parameters), lambda _, builder, __, values: emit(builder, *values)

        # Numba binds a call's arguments by the signature of what it wraps.
        return intrinsic(wraps(emit)(typed))

    return define


def _address(builder: Any, array: Any, start: Any, vector: Any = _SHORTS) -> Any:
    first = builder.extract_value(array, _DATA_FIELD)
    return builder.bitcast(builder.gep(first, [start]), vector.as_pointer())


def _call(builder: Any, name: str, result: Any, *vectors: Any) -> Any:
    kind, full_name = ir.FunctionType(result, [_SHORTS] * len(vectors)), f"llvm.{name}.v{LANES}i16"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), vectors)


_ARRAY = types.int16[::1]
_READ_ONLY = _ARRAY.copy(readonly=True)
_DATA_FIELD = 4  # of Numba's array structure


@_operation(_VECTOR, _READ_ONLY, types.int64)
def load(builder: Any, array: Any, start: Any) -> Any:
    return builder.load(_address(builder, array, start), align=2)


@_operation(types.none, _ARRAY, types.int64, _VECTOR)
def store(builder: Any, array: Any, start: Any, vector: Any) -> Any:
    builder.store(vector, _address(builder, array, start), align=2)
    return _NONE


@_operation(_VECTOR, types.int16)
def filled(builder: Any, value: Any) -> Any:
    """Return a vector with `value` in every lane."""
    first = builder.insert_element(_SHORTS(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _WIDE(None))


@_operation(_VECTOR)
def lane_numbers(builder: Any) -> Any:
    return _SHORTS(list(range(LANES)))


def _instruction(name: str) -> Any:
    """Return the operation on two vectors that LLVM has as an instruction or intrinsic."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        if hasattr(builder, name):
            return getattr(builder, name)(a, b)
        return _call(builder, name, _SHORTS, a, b)

    return _operation(_VECTOR, _VECTOR, _VECTOR)(emit)


add, subtract, xor = map(_instruction, ("add", "sub", "xor"))
minimum, maximum, unsigned_minimum = map(_instruction, ("smin", "smax", "umin"))


@_operation(_VECTOR, _VECTOR, _VECTOR, _VECTOR, _VECTOR)
def if_less(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.icmp_signed("<", a, b), then, otherwise)


@_operation(_VECTOR, _VECTOR, _VECTOR)
def scaled(builder: Any, a: Any, factor: Any) -> Any:
    """Return `a * factor / 2**16`, rounded, for `a` from 0 up and an unsigned `factor`."""
    # The upper half of a product is one instruction.
    product = builder.mul(builder.zext(builder.add(a, a), _WIDE), builder.zext(factor, _WIDE))
    doubled, ones = builder.lshr(product, _WIDE([16] * LANES)), _SHORTS([1] * LANES)
    return builder.lshr(builder.add(builder.trunc(doubled, _SHORTS), ones), ones)


@_operation(types.int64, _VECTOR, _VECTOR)
def lanes_less(builder: Any, a: Any, b: Any) -> Any:
    """Return an integer whose bit i is set if lane i of `a` is less than that of `b`."""
    flags = builder.bitcast(builder.icmp_signed("<", a, b), ir.IntType(LANES))
    return builder.zext(flags, ir.IntType(64))


@_operation(types.uint16, _VECTOR)
def least_unsigned(builder: Any, a: Any) -> Any:
    """Return the least lane, with each read as unsigned."""
    return _call(builder, "vector.reduce.umin", _SHORTS.element, a)


@_operation(types.none, types.float32[::1], types.int64, types.float32[::1], types.int64)
def extend_odds(builder: Any, running: Any, target: Any, odds: Any, source: Any) -> Any:
    """Set 32 floats of `running` from `target` on to (a + b) / (1 + a * b).

    Here a is `running` and b is `odds`, both from `source` on.
    """
    a, b = (builder.load(_address(builder, x, source, _FLOATS), align=4) for x in (running, odds))
    below = builder.fadd(_FLOATS([1.0] * LANES), builder.fmul(a, b))
    joint = builder.fdiv(builder.fadd(a, b), below)
    builder.store(joint, _address(builder, running, target, _FLOATS), align=4)
    return _NONE


@_operation(types.none, _ARRAY, types.int64, _READ_ONLY, types.int64, types.int64)
def move(builder: Any, target: Any, to: Any, source: Any, start: Any, count: Any) -> Any:
    """Do `target[to : to + count] = source[start : start + count]`. The two may overlap."""
    ends = _address(builder, target, to), _address(builder, source, start)
    cgutils.raw_memmove(builder, *ends, count, 2)
    return _NONE


@_operation(types.int64, types.int64)
def set_bits(builder: Any, value: Any) -> Any:
    return builder.ctpop(value)


@inlined
def negative_lanes(a: Vector) -> int:
    return lanes_less(a, filled(0))


@inlined
def times_sign(a: Vector, sign: Vector) -> Vector:
    """Return `a`, negated where `sign` is negative."""
    return if_less(sign, filled(0), subtract(filled(0), a), a)


@inlined
def aligned_zeros(size: int) -> Ints:
    """Return zeros that start on a cache line, so that no vector of them straddles two."""
    spare = np.zeros(size + LANES, np.int16)
    start = -np.int64(spare.ctypes.data) // 2 % LANES
    return spare[start : start + size]


@kernel
def differing_places(a: Ints, b: Ints) -> NDArray[np.int64]:
    """Return where two flat arrays differ: a quicker `np.flatnonzero(a != b)` if that is rare.

    >>> differing_places(np.arange(70, dtype=np.int16), np.arange(70, dtype=np.int16) % 68).tolist()
    [68, 69]
    """
    whole = a.size // LANES * LANES
    found, count = np.empty((whole // LANES + 1, 2), np.int64), 0
    total = a.size - whole
    # Whether a vector differs is hard to predict, so there is no branch on it.
    for start in range(0, whole, LANES):
        difference = xor(load(a, start), load(b, start))
        lanes = negative_lanes(minimum(difference, subtract(filled(0), difference)))
        found[np.uint64(count), 0], found[np.uint64(count), 1] = start, lanes
        count += lanes != 0
        total += set_bits(lanes)
    places, filled_up_to = np.empty(total + _ALWAYS_WRITTEN, np.int64), 0
    for row in range(count):
        start, lanes, place = found[row, 0], found[row, 1], np.uint64(filled_up_to)
        filled_up_to += set_bits(lanes)
        while lanes:  # Writing a few places too many spares a loop that is hard to predict.
            for _ in range(_ALWAYS_WRITTEN):
                places[place] = start + trailing_zeros(lanes | 1 << LANES)
                place, lanes = place + np.uint64(1), lanes & lanes - 1
    for last in range(whole, a.size):
        places[filled_up_to] = last
        filled_up_to += a[last] != b[last]
    return places[:filled_up_to]
