"""Formulas: plain Python functions that compiled code runs as straight-line vector arithmetic.

A function marked `@formula` stays an ordinary function of numbers, numpy vectors and tuples of
those. When a compiled loop calls it, it is run once on `Traced` values, whose arithmetic writes
LLVM instructions. Its Python loops, such as those over the terms of a polynomial, are thereby
unrolled, and its tuples live in registers. That also compiles in a fraction of numba's usual time.

A formula may branch on the length of a tuple, but not on a value: `lanes.where` does that.
"""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 8

DOUBLE, INTEGER = ir.DoubleType(), ir.IntType(64)
VECTOR = ir.VectorType(DOUBLE, LANES)
Function = TypeVar("Function", bound=Callable[..., Any])


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="xsg.Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Any) -> None:
        super().__init__(manager, lanes, VECTOR)


_KINDS = {_Lanes(): VECTOR, types.float64: DOUBLE, types.int64: INTEGER}


class Traced:
    """An integer, a number, `LANES` numbers, or the address of an array's first number."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder, self.value = builder, value

    def cast(self, other: Any, kind: ir.Type) -> ir.Value:
        """`other`, traced or a Python number, as an LLVM value of that kind."""
        if not isinstance(other, Traced):
            number = other if kind == INTEGER else float(other)
            return ir.Constant(kind, [number] * LANES if kind == VECTOR else number)
        builder, value = self.builder, other.value
        if value.type == INTEGER != kind:
            value = builder.sitofp(value, DOUBLE)
        if value.type == DOUBLE != kind:
            first = builder.insert_element(VECTOR(ir.Undefined), value, INTEGER(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
        return value

    def _apply(self, instruction: str, left: Any, right: Any) -> "Traced":
        kinds = [
            each.value.type if isinstance(each, Traced) else DOUBLE if type(each) is float else None
            for each in (left, right)
        ]
        kind = next(each for each in (VECTOR, DOUBLE, INTEGER) if each in kinds)
        builder, pair = self.builder, (self.cast(left, kind), self.cast(right, kind))
        if instruction == "<":
            return Traced(builder, builder.fcmp_ordered("<", *pair))
        if kind == INTEGER:
            return Traced(builder, getattr(builder, instruction)(*pair))
        return Traced(builder, getattr(builder, f"f{instruction}")(*pair, flags=("contract",)))

    def __add__(self, other: Any) -> "Traced":
        return self if _is(other, 0) else self._apply("add", self, other)

    def __mul__(self, other: Any) -> "Traced":
        return self if _is(other, 1) else self._apply("mul", self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> "Traced":
        return self if _is(other, 0) else self._apply("sub", self, other)

    def __rsub__(self, other: Any) -> "Traced":
        return self._apply("sub", other, self)

    def __truediv__(self, other: Any) -> "Traced":
        return self._apply("div", self, other)

    def __rtruediv__(self, other: Any) -> "Traced":
        return self._apply("div", other, self)

    def __lt__(self, other: Any) -> "Traced":
        return self._apply("<", self, other)

    def __gt__(self, other: Any) -> "Traced":
        return self._apply("<", other, self)

    def __and__(self, other: "Traced") -> "Traced":
        return Traced(self.builder, self.builder.and_(self.value, other.value))

    def __bool__(self) -> bool:
        raise TypeError("A formula cannot branch on a value. Use where().")


def _is(value: Any, number: int) -> bool:
    return type(value) is int and value == number


def formula(function: Function) -> Function:
    """Let compiled code call `function`. It returns lanes, numbers, tuples of those, or None."""
    type_callable(function)(lambda context: _typer(function))
    lower_builtin(function, types.VarArg(types.Any))(_lowering(function))
    return function


def _typer(function: Callable[..., Any]) -> Callable[..., Any]:
    @cache
    def result_type(*kinds: Any) -> Any:
        """Found by a trial run, whose instructions are thrown away."""
        scratch = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), []), "trial")
        builder = ir.IRBuilder(scratch.append_basic_block())
        return _type_of(function(*(_stand_in(builder, types.unliteral(each)) for each in kinds)))

    names = ", ".join(function.__code__.co_varnames[: function.__code__.co_argcount])
    return eval(f"lambda {names}: typed({names})", {"typed": result_type})  # numba reads the names


def _stand_in(builder: ir.IRBuilder, kind: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        return tuple(_stand_in(builder, types.unliteral(each)) for each in kind)
    if isinstance(kind, types.Array):
        if kind.dtype != types.float64 or kind.layout != "C":
            raise TypeError(f"A formula takes contiguous arrays of float64, not {kind}.")
        return Traced(builder, DOUBLE.as_pointer()(ir.Undefined))
    return Traced(builder, _KINDS[kind](ir.Undefined))


def _type_of(result: Any) -> Any:
    if isinstance(result, tuple | list):
        return types.BaseTuple.from_types([_type_of(each) for each in result])
    if not isinstance(result, Traced):
        return types.none if result is None else types.float64
    return next(kind for kind, llvm in _KINDS.items() if llvm == result.value.type)


def _lowering(function: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        def unpack(kind: Any, value: ir.Value) -> Any:
            if isinstance(kind, types.BaseTuple):
                return tuple(unpack(k, builder.extract_value(value, i)) for i, k in enumerate(kind))
            if isinstance(kind, types.Array):
                value = context.make_array(kind)(context, builder, value).data
            return Traced(builder, value)

        def pack(kind: Any, result: Any) -> ir.Value:
            if isinstance(kind, types.BaseTuple):
                return context.make_tuple(builder, kind, list(map(pack, kind, result)))
            if result is None:
                return context.get_dummy_value()
            return result.value if isinstance(result, Traced) else DOUBLE(float(result))

        return pack(signature.return_type, function(*map(unpack, signature.args, values)))

    return lower


def _give_lanes(arithmetic: Callable[..., Any], *operators: Callable[..., Any]) -> None:
    """Let compiled code use the `operators` on lanes outside formulas too."""
    lanes = _Lanes()
    for each in operators:
        type_callable(each)(lambda context: lambda a, b: lanes if lanes in (a, b) else None)
        for pair in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
            lower_builtin(each, *pair)(_lowering(arithmetic))


_give_lanes(operator.add, operator.add, operator.iadd)
_give_lanes(operator.sub, operator.sub, operator.isub)
_give_lanes(operator.mul, operator.mul, operator.imul)
