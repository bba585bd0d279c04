"""A vector of float64 numbers for compiled code, held in the processor's SIMD registers.

numba vectorises only a simple innermost loop, and ours run over polynomial terms whose number
is not known when compiling. With this type a whole solve is written once and runs on `LANES`
series or targets at a time. LLVM splits the vector to fit whatever processor it finds.

`load` and `store` index the flat memory of a contiguous float64 array and check no bounds.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 16

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="xsg.Lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Any) -> None:
        super().__init__(manager, lanes, _VECTOR)


def _vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, LANES), None))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _is_flat(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """`number` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _vector(context, builder, args[0], number)

    return _LANES(number), generate


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The `LANES` numbers from flat position `index` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, *args)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return (_LANES(array, types.intp), generate) if _is_flat(array) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write `lanes` from flat position `index` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, args[0], args[1])
        builder.store(args[2], builder.bitcast(address, _VECTOR.as_pointer()), align=8)
        return context.get_dummy_value()

    return (types.void(array, types.intp, _LANES), generate) if _is_flat(array) else None


@intrinsic
def where_less(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if left < right else otherwise`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, c, d = (_vector(context, builder, *x) for x in zip(args, signature.args, strict=True))
        return builder.select(builder.fcmp_ordered("<", a, b), c, d)

    return _LANES(left, right, then, otherwise), generate


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum over the lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, count = args[0], LANES
        while count > 1:
            count //= 2
            low, high = (_pick(builder, vector, vector, range(at, at + count)) for at in (0, count))
            vector = builder.fadd(low, high)
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(_LANES), generate


@intrinsic
def powers(typing: Any, factor: Any, base: Any) -> Any:
    """factor × base to the power of k in lane k."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        single = ir.Constant(ir.VectorType(ir.DoubleType(), 1), ir.Undefined)
        vector, power, count = builder.insert_element(single, args[0], _INDEX(0)), args[1], 1
        while count < LANES:
            each = builder.insert_element(single, power, _INDEX(0))
            higher = builder.fmul(vector, _pick(builder, each, each, [0] * count))
            vector = _pick(builder, vector, higher, range(2 * count))
            power, count = builder.fmul(power, power), 2 * count
        return vector

    return _LANES(types.float64, types.float64), generate


@intrinsic
def prefetch(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """Ask for the memory at `array[row, column]` ahead of its use. It need not exist."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        made = context.make_array(array)(context, builder, args[0])
        address = builder.ptrtoint(made.data, args[1].type)
        for axis in range(2):
            stride = builder.extract_value(made.strides, axis)
            address = builder.add(address, builder.mul(stride, args[1 + axis]))
        pointer = ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.inttoptr(address, pointer), *map(_INDEX, (0, 3, 1))])
        return context.get_dummy_value()

    return types.void(array, types.intp, types.intp), generate


def _pick(builder: Any, left: Any, right: Any, lanes: Sequence[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(lanes)), list(lanes))
    return builder.shuffle_vector(left, right, mask)


def _define(instruction: str, *operators: Callable[..., Any]) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            a, b = (_vector(context, builder, *x) for x in zip(args, signature.args, strict=True))
            return getattr(builder, instruction)(a, b, flags=("contract",))

        return _LANES(left, right), generate

    def operate(left, right):  # type: ignore[no-untyped-def]
        return apply(left, right)

    operate.__qualname__ = f"lanes_{instruction}"  # see `jit`

    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the signatures
        if _LANES in (left, right):
            return operate
        return None

    for each in operators:
        overload(each)(choose)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)


def in_whole_lanes(values: np.ndarray) -> np.ndarray:
    """In C order, with zeros that fill the last axis up to a multiple of `LANES`."""
    width = values.shape[-1]
    if width % LANES == 0:
        return np.require(values, requirements=("C", "W"))
    padded = np.zeros((*values.shape[:-1], width + -width % LANES))
    padded[..., :width] = values
    return padded
