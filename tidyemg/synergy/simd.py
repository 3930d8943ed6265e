"""A float32 vector for Numba, which LLVM maps to whatever SIMD registers the processor has.

Numba's own vectoriser gives up on loops as short as a matrix of a dozen muscles has, and the NMF kernel is made
of those. Nothing here checks bounds.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types

intrinsic: Callable[..., Any] = extending.intrinsic
WIDTH = 64  # several registers wide, so that independent sums hide the latency of a multiply-add
_IR = ir.VectorType(ir.FloatType(), WIDTH)
_FUSE = ("contract",)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__("tidyemg_vector")


@extending.register_model(_Vector)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _IR)


_VECTOR = _Vector()
_Lowering = tuple[Any, Callable[..., Any]]


def _lanes(indices: Any) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(32), len(indices)), list(indices))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [builder.mul(args[1], args[1].type(WIDTH))]), _IR.as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any) -> _Lowering:
    """Vector number ``index`` of a contiguous float32 array."""
    return _VECTOR(array, types.intp), lambda c, b, s, args: b.load(_address(c, b, s, args), align=4)


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> _Lowering:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, _VECTOR), lower


@intrinsic
def splat(typing: Any, number: Any) -> _Lowering:
    """One number in every lane."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(ir.Constant(_IR, ir.Undefined), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _lanes([0] * WIDTH))

    return _VECTOR(types.float32), lower


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> _Lowering:
    """a × b + c."""
    return _VECTOR(a, b, c), lambda _, ir_, s, v: ir_.fadd(ir_.fmul(v[0], v[1], flags=_FUSE), v[2], flags=_FUSE)


@intrinsic
def divide(typing: Any, a: Any, b: Any) -> _Lowering:
    return _VECTOR(a, b), lambda _, ir_, s, v: ir_.fdiv(v[0], v[1])


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> _Lowering:
    return _VECTOR(a, b), lambda _, ir_, s, v: ir_.select(ir_.fcmp_ordered(">", v[0], v[1]), v[0], v[1])


@intrinsic
def total(typing: Any, vector: Any) -> _Lowering:
    """The sum of the lanes, added in halves."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, n = args[0], WIDTH
        while n > 1:
            n //= 2
            halves = [builder.shuffle_vector(value, value, _lanes(range(at, at + n))) for at in (0, n)]
            value = builder.fadd(*halves)
        return builder.extract_element(value, ir.IntType(32)(0))

    return types.float32(vector), lower
