"""Vectors of `LANES` numbers, one for each of that many neighbouring series.

In compiled code they are the processor's SIMD registers, and LLVM splits them to fit whatever
processor it finds. Under NUMBA_DISABLE_JIT they are numpy arrays.

An `index` counts in the flat memory of a contiguous float64 array, and no bounds are checked.
`bits` is an integer whose bit k says whether lane k takes part.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir

from xsg._kernels.algebra import polynomial_at
from xsg._kernels.tracing import BUILDER, INTEGER, LANES, VECTOR, Array, Traced, call, cast

_MASK, _WHOLE = ir.VectorType(ir.IntType(1), LANES), ir.VectorType(INTEGER, LANES)
_SMALL = ir.IntType(32)
# Adding this leaves a whole number in the last bits, as the exponent of a float64 holds it.
_ROUNDER = 1.5 * 2.0**52 + 1023


class _Vector(np.ndarray):
    """A value, as in compiled code: `a += b` makes a new one."""

    __iadd__, __isub__, __imul__ = np.ndarray.__add__, np.ndarray.__sub__, np.ndarray.__mul__  # type: ignore[assignment]


def _address(array: Array, index: Any, kind: ir.Type = VECTOR) -> ir.Value:
    return BUILDER.get().bitcast(array.address(index), kind.as_pointer())


def splat(number: Any) -> Any:
    """`number` in every lane."""
    if BUILDER.get():
        return Traced(cast(number, VECTOR))
    return np.full(LANES, number, float).view(_Vector)


def joined(numbers: list[Any]) -> Any:
    """The lanes that hold those numbers."""
    if not BUILDER.get():
        return np.array(numbers, float).view(_Vector)
    found = VECTOR(ir.Undefined)
    for k, each in enumerate(numbers):
        found = BUILDER.get().insert_element(found, cast(each, VECTOR.element), INTEGER(k))
    return Traced(found)


def number(array: Any, index: Any) -> Any:
    """The one number at `index`."""
    return array[index] if isinstance(array, Array) else array.reshape(-1)[index]


def whole(value: Any) -> Any:
    """One number as an integer, rounded towards zero."""
    if isinstance(value, Traced):
        return Traced(BUILDER.get().fptosi(value.value, INTEGER))
    return int(value)


def load(array: Any, index: Any) -> Any:
    """The `LANES` numbers from `index` on."""
    if isinstance(array, Array):
        return Traced(BUILDER.get().load(_address(array, index), align=8))
    return array.reshape(-1)[index + np.arange(LANES)].view(_Vector)


def store(array: Any, index: Any, lanes: Any) -> None:
    if isinstance(array, Array):
        BUILDER.get().store(cast(lanes, VECTOR), _address(array, index), align=8)
    else:
        array.reshape(-1)[index + np.arange(LANES)] = lanes


def read(array: Any, index: Any, bits: Any, otherwise: Any = 0.0) -> Any:
    """As `load`, for the lanes that take part. The memory of the others need not exist."""
    if isinstance(array, Array):
        values = _address(array, index), _SMALL(8), chosen(bits).value, cast(otherwise, VECTOR)
        return call(f"llvm.masked.load.v{LANES}f64.p0", VECTOR, *values)
    lanes, own = splat(otherwise), np.flatnonzero(chosen(bits))
    lanes[own] = array.reshape(-1)[index + own]
    return lanes


def write(array: Any, index: Any, bits: Any, lanes: Any) -> None:
    """As `store`, for the lanes that take part."""
    if isinstance(array, Array):
        values = cast(lanes, VECTOR), _address(array, index), _SMALL(8), chosen(bits).value
        call(f"llvm.masked.store.v{LANES}f64.p0", ir.VoidType(), *values)
    else:
        own = np.flatnonzero(chosen(bits))
        array.reshape(-1)[index + own] = np.broadcast_to(lanes, LANES)[own]


def expect(array: Any, index: Any) -> None:
    """Fetch the number at `index` into the cache. It need not exist."""
    if isinstance(array, Array):
        prefetch(BUILDER.get(), _address(array, index, ir.IntType(8)))


def prefetch(builder: ir.IRBuilder, pointer: ir.Value) -> None:
    hints = map(_SMALL, (0, 3, 1))  # to be read, from every cache, as data
    call("llvm.prefetch.p0", ir.VoidType(), pointer, *hints, builder=builder)


def chosen(bits: Any) -> Any:
    """The condition that holds in the lanes that take part."""
    if builder := BUILDER.get():
        return Traced(builder.bitcast(builder.trunc(cast(bits, INTEGER), ir.IntType(LANES)), _MASK))
    return (bits >> np.arange(LANES)) & 1 == 1


def bits_of(condition: Any) -> Any:
    """The reverse of `chosen`."""
    if builder := BUILDER.get():
        return Traced(builder.zext(builder.bitcast(condition.value, ir.IntType(LANES)), INTEGER))
    return int((1 << np.flatnonzero(condition)).sum())


def first_lanes(count: Any) -> Any:
    """The bits of so many lanes, or of all if there are fewer."""
    return bits_of(joined([*map(float, range(LANES))]) < count)


def where(condition: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane. A comparison with NaN is false."""
    if builder := BUILDER.get():
        return Traced(builder.select(condition.value, cast(then, VECTOR), cast(otherwise, VECTOR)))
    return np.where(condition, then, otherwise).astype(float).view(_Vector)


def clipped(lanes: Any, low: Any, high: Any) -> Any:
    """NaN becomes `low`."""
    lanes = where(lanes > low, lanes, low)
    return where(lanes < high, lanes, high)


def lowest(lanes: Any) -> Any:
    """The least of their numbers."""
    if BUILDER.get():
        return call(f"llvm.vector.reduce.fmin.v{LANES}f64", VECTOR.element, lanes.value)
    return float(lanes.min())


def sqrt(lanes: Any) -> Any:
    return call(f"llvm.sqrt.v{LANES}f64", VECTOR, lanes.value) if BUILDER.get() else np.sqrt(lanes)


def floor(lanes: Any) -> Any:
    if BUILDER.get():
        return call(f"llvm.floor.v{LANES}f64", VECTOR, lanes.value)
    return np.floor(lanes)


def decay(exponent: Any) -> Any:
    """e to the power of -`exponent`, which counts as zero where it is negative."""
    return exp(0.0 - clipped(exponent, 0.0, 300.0))


def exp(lanes: Any) -> Any:
    """Between -700 and 700. LLVM's own would take the lanes one at a time."""
    if not (builder := BUILDER.get()):
        return np.exp(lanes)
    shifted = lanes * (1 / math.log(2)) + _ROUNDER
    rest = lanes - (shifted - _ROUNDER) * math.log(2)
    series = polynomial_at([1 / math.factorial(k) for k in range(13)], rest)
    power = builder.shl(builder.bitcast(shifted.value, _WHOLE), _WHOLE([52] * LANES))
    return series * Traced(builder.bitcast(power, VECTOR))


def log(lanes: Any) -> Any:
    """Of ordinary positive numbers: that of a power of two, plus the series of 2 artanh."""
    if not (builder := BUILDER.get()):
        return np.log(lanes)
    shift = _WHOLE([52] * LANES)
    exponent = builder.lshr(builder.bitcast((lanes * math.sqrt(2)).value, _WHOLE), shift)
    power = Traced(builder.bitcast(builder.shl(exponent, shift), VECTOR))
    tagged = builder.or_(exponent, builder.bitcast(cast(_ROUNDER - 1023, VECTOR), _WHOLE))
    ratio = (lanes - power) / (lanes + power)
    series = polynomial_at([2 / (2 * k + 1) for k in range(9)], ratio * ratio)
    return (Traced(builder.bitcast(tagged, VECTOR)) - _ROUNDER) * math.log(2) + ratio * series
