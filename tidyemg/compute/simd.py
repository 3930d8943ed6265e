"""Vectors for Numba, of WIDTH singles or of LANES doubles, which LLVM maps to the processor's SIMD registers.

Numba's own vectoriser gives up on loops as short as a matrix of a dozen muscles has, and the NMF kernel is made
of those. Nothing here checks bounds.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

intrinsic: Callable[..., Any] = extending.intrinsic
WIDTH, LANES = 64, 16  # several registers wide, so that independent sums hide the latency of a multiply-add
_FUSE = ("contract",)
_Lowering = tuple[Any, Callable[..., Any]]


class _Vector(types.Type):
    def __init__(self, element: Any) -> None:
        super().__init__(f"tidyemg_vector({element})")
        self.element = element

    @property
    def ir(self) -> Any:
        return (
            ir.VectorType(ir.FloatType(), WIDTH)
            if self.element == types.float32
            else ir.VectorType(ir.DoubleType(), LANES)
        )


@extending.register_model(_Vector)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.ir)


def _lanes(indices: Any) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(32), len(indices)), list(indices))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data, kind = (
        context.make_array(signature.args[0])(context, builder, args[0]).data,
        _Vector(signature.args[0].dtype).ir,
    )
    return builder.bitcast(builder.gep(data, [builder.mul(args[1], args[1].type(kind.count))]), kind.as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any) -> _Lowering:
    """Vector number ``index`` of a contiguous array."""
    return _Vector(array.dtype)(array, types.intp), lambda c, b, s, args: b.load(_address(c, b, s, args), align=4)


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> _Lowering:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, _Vector(array.dtype)), lower


def _repeated(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = signature.return_type.ir
    first = builder.insert_element(ir.Constant(kind, ir.Undefined), args[0], ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _lanes([0] * kind.count))


@intrinsic
def splat(typing: Any, number: Any) -> _Lowering:
    """One number in every lane of a vector of singles."""
    return _Vector(types.float32)(types.float32), _repeated


@intrinsic
def splat_double(typing: Any, number: Any) -> _Lowering:
    return _Vector(types.float64)(types.float64), _repeated


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> _Lowering:
    """a × b + c."""
    return a(a, b, c), lambda _, ir_, s, v: ir_.fadd(ir_.fmul(v[0], v[1], flags=_FUSE), v[2], flags=_FUSE)


@intrinsic
def fms(typing: Any, a: Any, b: Any, c: Any) -> _Lowering:
    """c − a × b."""
    return a(a, b, c), lambda _, ir_, s, v: ir_.fsub(v[2], ir_.fmul(v[0], v[1], flags=_FUSE), flags=_FUSE)


@intrinsic
def times(typing: Any, a: Any, b: Any) -> _Lowering:
    return a(a, b), lambda _, ir_, s, v: ir_.fmul(v[0], v[1])


@intrinsic
def divide(typing: Any, a: Any, b: Any) -> _Lowering:
    return a(a, b), lambda _, ir_, s, v: ir_.fdiv(v[0], v[1])


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> _Lowering:
    return a(a, b), lambda _, ir_, s, v: ir_.select(ir_.fcmp_ordered(">", v[0], v[1]), v[0], v[1])


@intrinsic
def minimum(typing: Any, a: Any, b: Any) -> _Lowering:
    return a(a, b), lambda _, ir_, s, v: ir_.select(ir_.fcmp_ordered("<", v[0], v[1]), v[0], v[1])


@intrinsic
def total(typing: Any, vector: Any) -> _Lowering:
    """The sum of the lanes, added in halves."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, n = args[0], vector.ir.count
        while n > 1:
            n //= 2
            halves = [builder.shuffle_vector(value, value, _lanes(range(at, at + n))) for at in (0, n)]
            value = builder.fadd(*halves)
        return builder.extract_element(value, ir.IntType(32)(0))

    return vector.element(vector), lower


def aligned(*shape: int, dtype: Any = np.float32) -> np.ndarray:
    """Zeros that start on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    skip = -raw.__array_interface__["data"][0] % 64
    return raw[skip : skip + size].view(dtype).reshape(shape)
