"""Plain Python that writes vector instructions as it runs.

To compile a `jit.kernel`, it is run once on `Traced` values, whose arithmetic writes LLVM
instructions. Its Python loops, such as those over the terms of a polynomial, are thereby unrolled,
and its lists live in registers. That also compiles in a fraction of numba's usual time.

Python's own `if` and `for` may thus depend on the length of a tuple, or on whether an argument is
None, but not on a value. `control` has the loops and branches that do.
"""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from llvmlite import ir

LANES = 8

DOUBLE, INTEGER = ir.DoubleType(), ir.IntType(64)
VECTOR = ir.VectorType(DOUBLE, LANES)

BUILDER: ContextVar[Any] = ContextVar("builder", default=None)
"""Where instructions go. It is None while a kernel runs on real numbers."""


def _arithmetic(instruction: str, swapped: bool = False, neutral: int | None = None) -> Any:
    def apply(self: "Traced", other: Any) -> "Traced":
        if type(other) is int and other == neutral:
            return self
        left, right = alike(other, self) if swapped else alike(self, other)
        if isinstance(left.type, ir.IntType) or instruction in ("and_", "or_"):
            return Traced(getattr(BUILDER.get(), instruction)(left, right))
        return Traced(getattr(BUILDER.get(), f"f{instruction}")(left, right, flags=("contract",)))

    return apply


def _comparison(sign: str) -> Callable[["Traced", Any], "Traced"]:
    def compare(self: "Traced", other: Any) -> "Traced":
        builder, pair = BUILDER.get(), alike(self, other)
        of_floats = builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered
        return Traced((builder.icmp_signed if pair[0].type == INTEGER else of_floats)(sign, *pair))

    return compare


class Traced:
    """An integer, a number, `LANES` numbers, or a condition on any of those."""

    def __init__(self, value: ir.Value) -> None:
        self.value = value

    __add__ = __radd__ = _arithmetic("add", neutral=0)
    __mul__ = __rmul__ = _arithmetic("mul", neutral=1)
    __sub__, __rsub__ = _arithmetic("sub", neutral=0), _arithmetic("sub", swapped=True)
    __truediv__, __rtruediv__ = _arithmetic("div"), _arithmetic("div", swapped=True)
    __floordiv__, __mod__ = _arithmetic("sdiv"), _arithmetic("srem")  # of positive integers
    __and__ = __rand__ = _arithmetic("and_")
    __or__ = __ror__ = _arithmetic("or_")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    __eq__, __ne__ = map(_comparison, ("==", "!="))  # type: ignore[assignment]

    def __bool__(self) -> bool:
        raise TypeError("A kernel cannot branch on a value in this way. Use when() or where().")


class Array:
    """A contiguous array of float64 or int64. Indices must not be negative, and are not checked."""

    def __init__(self, start: ir.Value, shape: tuple[Traced, ...]) -> None:
        self.start, self.shape = start, shape

    def address(self, index: Any) -> ir.Value:
        """One integer counts in the flat memory."""
        flat, *others = index if isinstance(index, tuple) else (index,)
        for size, each in zip(self.shape[1:], others, strict=False):
            flat = flat * size + each
        return BUILDER.get().gep(self.start, [cast(flat, INTEGER)])

    def __getitem__(self, index: Any) -> Traced:
        return Traced(BUILDER.get().load(self.address(index)))

    def __setitem__(self, index: Any, value: Any) -> None:
        BUILDER.get().store(cast(value, self.start.type.pointee), self.address(index))


def kind_of(value: Any) -> ir.Type:
    if isinstance(value, Traced):
        return value.value.type
    return INTEGER if type(value) is int else DOUBLE


def cast(value: Any, kind: ir.Type) -> ir.Value:
    """A traced or a Python number, as an LLVM value of that kind."""
    if not isinstance(value, Traced):
        number = value if kind == INTEGER else float(value)
        return ir.Constant(kind, [number] * LANES if kind == VECTOR else number)
    builder, found = BUILDER.get(), value.value
    if found.type == INTEGER != kind:
        found = builder.sitofp(found, DOUBLE)
    if found.type == DOUBLE and kind == VECTOR:
        first = builder.insert_element(VECTOR(ir.Undefined), found, INTEGER(0))
        found = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
    return found


def alike(left: Any, right: Any) -> tuple[ir.Value, ir.Value]:
    """Both as the wider of their kinds."""
    kinds = kind_of(left), kind_of(right)
    kind = next((each for each in (VECTOR, DOUBLE) if each in kinds), kinds[0])
    return cast(left, kind), cast(right, kind)


def call(name: str, result: ir.Type, *values: ir.Value, builder: Any = None) -> Traced:
    """One of LLVM's intrinsic functions."""
    builder, kind = (
        builder or BUILDER.get(),
        ir.FunctionType(result, [each.type for each in values]),
    )
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return Traced(builder.call(function, values))
