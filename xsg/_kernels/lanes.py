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

from xsg._kernels.tracing import DOUBLE, INTEGER, LANES, VECTOR, Traced, formula

_MASK = ir.VectorType(ir.IntType(1), LANES)
_BYTE = ir.IntType(8)
_ROWS_AHEAD = 12
_ALIGNMENT = ir.IntType(32)(8)


class _Vector(np.ndarray):
    """A value, as in compiled code: `a += b` makes a new one."""

    __iadd__, __isub__, __imul__ = np.ndarray.__add__, np.ndarray.__sub__, np.ndarray.__mul__  # type: ignore[assignment]


def _call(builder: ir.IRBuilder, name: str, result: ir.Type, *values: ir.Value) -> Traced:
    kind = ir.FunctionType(result, [each.type for each in values])
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return Traced(builder, builder.call(function, values))


def _address(array: Traced, index: Any, kind: ir.Type) -> ir.Value:
    first = array.builder.gep(array.value, [array.cast(index, INTEGER)])
    return array.builder.bitcast(first, kind.as_pointer())


@formula
def splat(number: Any) -> Any:
    """`number` in every lane."""
    if isinstance(number, Traced):
        return Traced(number.builder, number.cast(number, VECTOR))
    return np.full(LANES, number, float).view(_Vector)


def number(array: Any, index: Any) -> Any:
    """The one number at `index`."""
    if isinstance(array, Traced):
        return Traced(array.builder, array.builder.load(_address(array, index, DOUBLE)))
    return array.reshape(-1)[index]


@formula
def load(array: Any, index: Any) -> Any:
    """The `LANES` numbers from `index` on."""
    if isinstance(array, Traced):
        return Traced(array.builder, array.builder.load(_address(array, index, VECTOR), align=8))
    return array.reshape(-1)[index + np.arange(LANES)].view(_Vector)


@formula
def store(array: Any, index: Any, lanes: Any) -> None:
    if isinstance(array, Traced):
        array.builder.store(array.cast(lanes, VECTOR), _address(array, index, VECTOR), align=8)
    else:
        array.reshape(-1)[index + np.arange(LANES)] = lanes


@formula
def read(array: Any, index: Any, bits: Any) -> Any:
    """As `load`, with zero in the lanes that take no part. Their memory need not exist."""
    if isinstance(array, Traced):
        values = _address(array, index, VECTOR), _ALIGNMENT, chosen(bits).value, VECTOR(None)
        return _call(array.builder, f"llvm.masked.load.v{LANES}f64.p0", VECTOR, *values)
    lanes, own = splat(0.0), np.flatnonzero(chosen(bits))
    lanes[own] = array.reshape(-1)[index + own]
    return lanes


@formula
def write(array: Any, index: Any, bits: Any, lanes: Any) -> None:
    """As `store`, for the lanes that take part."""
    if isinstance(array, Traced):
        to, mask = _address(array, index, VECTOR), chosen(bits).value
        values = array.cast(lanes, VECTOR), to, _ALIGNMENT, mask
        _call(array.builder, f"llvm.masked.store.v{LANES}f64.p0", ir.VoidType(), *values)
    else:
        own = np.flatnonzero(chosen(bits))
        array.reshape(-1)[index + own] = np.broadcast_to(lanes, LANES)[own]


@formula
def expect(array: Any, index: Any, stride: Any) -> None:
    """Fetch the lanes some rows of `stride` past `index` into the cache. They need not exist.

    A strip's rows lie too far apart for the processor to foresee the next.
    """
    if isinstance(array, Traced):
        _prefetch(array, _address(array, index + stride * _ROWS_AHEAD + (LANES - 1), _BYTE))


@formula
def expect_byte(address: Any) -> None:
    """The same for any place in memory."""
    if isinstance(address, Traced):
        _prefetch(address, address.builder.inttoptr(address.value, _BYTE.as_pointer()))


def _prefetch(within: Traced, pointer: ir.Value) -> None:
    hints = map(ir.IntType(32), (0, 3, 1))  # to be read, from every cache, as data
    _call(within.builder, "llvm.prefetch.p0", ir.VoidType(), pointer, *hints)


@formula
def write_row(
    array: Any, row: Any, columns: Any, column: Any, bits: Any, ahead: Any, lanes: Any
) -> None:
    """As `write`. See `read_row`."""
    expect(array, row * columns + column, columns * ahead)
    write(array, row * columns + column, bits, lanes)


def chosen(bits: Any) -> Any:
    """The condition that holds in the lanes that take part."""
    if isinstance(bits, Traced):
        builder = bits.builder
        return Traced(builder, builder.bitcast(builder.trunc(bits.value, ir.IntType(LANES)), _MASK))
    return (bits >> np.arange(LANES)) & 1 == 1


def bits_of(condition: Any) -> Any:
    """The reverse of `chosen`."""
    if isinstance(condition, Traced):
        builder = condition.builder
        packed = builder.bitcast(condition.value, ir.IntType(LANES))
        return Traced(builder, builder.zext(packed, INTEGER))
    return int((1 << np.flatnonzero(condition)).sum())


def where(condition: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane. A comparison with NaN is false."""
    if isinstance(condition, Traced):
        pair = (condition.cast(each, VECTOR) for each in (then, otherwise))
        return Traced(condition.builder, condition.builder.select(condition.value, *pair))
    return np.where(condition, then, otherwise).view(_Vector)


def sqrt(lanes: Any) -> Any:
    if isinstance(lanes, Traced):
        return _call(lanes.builder, f"llvm.sqrt.v{LANES}f64", VECTOR, lanes.value)
    return np.sqrt(lanes)


@formula
def decay(exponent: Any) -> Any:
    """e to the power of -`exponent`, which counts as zero where it is negative.

    LLVM's own exponential would take the lanes one at a time.
    """
    exponent = where(exponent > 0.0, where(exponent < 300.0, exponent, 300.0), 0.0)
    if not isinstance(exponent, Traced):
        return np.exp(-exponent)
    # Adding this leaves a whole number in the last bits, ready to become the power of two.
    rounder, builder, whole = 1.5 * 2.0**52 + 1023, exponent.builder, ir.VectorType(INTEGER, LANES)
    shifted = rounder - exponent * (1 / math.log(2))
    rest = (rounder - shifted) * math.log(2) - exponent
    series: Any = 1 / math.factorial(12)
    for k in range(11, -1, -1):
        series = rest * series + 1 / math.factorial(k)
    power = builder.shl(builder.bitcast(shifted.value, whole), whole([52] * LANES))
    return series * Traced(builder, builder.bitcast(power, VECTOR))


@formula
def strip(width: Any, column: Any) -> Any:
    """The bits of the lanes from `column` on that lie within `width` columns."""
    ranks = splat(column)
    if isinstance(ranks, Traced):
        return bits_of(ranks + Traced(ranks.builder, VECTOR([*map(float, range(LANES))])) < width)
    return bits_of(ranks + np.arange(LANES) < width)


def in_whole_lanes(values: np.ndarray) -> np.ndarray:
    """In C order, with zeros that fill the last axis up to a multiple of `LANES`."""
    width = values.shape[-1]
    if width % LANES == 0:
        return contiguous(values)
    padded = np.zeros((*values.shape[:-1], width + -width % LANES))
    padded[..., :width] = values
    return padded


def contiguous(array: np.ndarray) -> np.ndarray:
    """In the one form for which the loops are compiled: float64, writable, and in C order."""
    return np.require(array, np.float64, ("C", "W"))


def in_lanes(array: np.ndarray) -> np.ndarray:
    """(time, vector, series) as (time, any, lane), for columns that are all treated alike."""
    flat = array.reshape(len(array), -1)
    if flat.shape[1] <= LANES:
        return contiguous(flat[:, None])
    return in_whole_lanes(flat).reshape(len(array), -1, LANES)


def from_lanes(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The reverse of `in_lanes`, on the last two axes, for an array of the `shape`."""
    flat = array.reshape(*array.shape[:-2], -1)[..., : shape[1] * shape[2]]
    return flat.reshape(*array.shape[:-2], *shape[1:])


@formula
def read_row(array: Any, row: Any, columns: Any, column: Any, bits: Any, ahead: Any) -> Any:
    """As `read`, from a row of so many `columns`. A single one serves all lanes.

    The row to be read next is so many `ahead`.
    """
    if not isinstance(array, Traced):
        return (
            read(array, row * columns + column, bits) if columns > 1 else splat(number(array, row))
        )
    own = splat(columns) > 1.5
    expect(array, row * columns + column, columns * ahead)
    return where(
        own, read(array, row * columns + column, bits_of(own) & bits), number(array, row * columns)
    )
