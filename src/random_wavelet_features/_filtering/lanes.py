"""A numba type for one cache line of floats, held in vector registers.

numba does not keep a row's accumulator in registers by itself. LLVM's portable vector
type does, and lowers to whatever the processor has, from SSE2 and NEON to AVX-512.
Nothing here checks bounds.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from .panels import CACHE_LINE

_INT32 = ir.IntType(32)
# Lets LLVM fuse a multiplication and an addition, and reorder nothing.
_FUSE = ("contract",)


class Lanes(types.Type):
    """The numba type of one row of a panel."""

    def __init__(self, dtype: Any, count: int = 0) -> None:
        self.dtype, self.count = dtype, count or 8 * CACHE_LINE // dtype.bitwidth
        super().__init__(name=f"Lanes({dtype}, {self.count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _address(
    context: Any, builder: Any, signature: Any, args: Any, count: int
) -> tuple[Any, int]:
    """Return a pointer to the ``args[1]``-th group of ``count`` in ``args[0]``."""
    array_type, index_type = signature.args[:2]
    data = context.make_array(array_type)(context, builder, args[0]).data
    index = context.cast(builder, args[1], index_type, types.intp)
    vector = ir.VectorType(context.get_value_type(array_type.dtype), count)
    pointer = builder.gep(builder.bitcast(data, vector.as_pointer()), [index])
    return pointer, array_type.dtype.bitwidth // 8


def _broadcast(builder: Any, scalar: Any, vector_type: Any) -> Any:
    blank = ir.Constant(vector_type, ir.Undefined)
    first = builder.insert_element(blank, scalar, ir.Constant(_INT32, 0))
    zeros = ir.Constant(ir.VectorType(_INT32, vector_type.count), None)
    return builder.shuffle_vector(first, blank, zeros)


@intrinsic
def load(typing_context: Any, array: Any, line: Any) -> Any:
    """Read cache line number ``line`` of a contiguous array."""
    lanes = Lanes(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer, alignment = _address(context, builder, signature, args, lanes.count)
        return builder.load(pointer, align=alignment)

    return lanes(array, line), generate


@intrinsic
def prefetch(typing_context: Any, array: Any, line: Any) -> Any:
    """Start loading cache line number ``line``, without waiting for it."""
    lanes = Lanes(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer, _ = _address(context, builder, signature, args, lanes.count)
        pointer = builder.bitcast(pointer, ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, _INT32, _INT32, _INT32])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer.type], kind)
        for_reading, in_all_caches, as_data = (
            ir.Constant(_INT32, n) for n in (0, 3, 1)
        )
        builder.call(hint, [pointer, for_reading, in_all_caches, as_data])
        return context.get_dummy_value()

    return types.void(array, line), generate


@intrinsic
def store(typing_context: Any, array: Any, group: Any, lanes: Any) -> Any:
    """Write ``lanes`` over group number ``group`` of an array of the same type."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer, alignment = _address(context, builder, signature, args, lanes.count)
        builder.store(args[2], pointer, align=alignment)
        return context.get_dummy_value()

    return types.void(array, group, lanes), generate


@intrinsic
def convert(typing_context: Any, lanes: Any, like: Any) -> Any:
    """Return ``lanes`` in the precision of ``like``, an array or other lanes."""
    result = Lanes(like.dtype, lanes.count)
    is_wider = like.dtype.bitwidth > lanes.dtype.bitwidth

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if result == lanes:
            return args[0]
        cast = builder.fpext if is_wider else builder.fptrunc
        return cast(args[0], context.get_value_type(result))

    return result(lanes, like), generate


@intrinsic
def splat(typing_context: Any, like: Any, value: Any) -> Any:
    """Repeat ``value`` across lanes such as ``like`` is, or holds."""
    lanes = like if isinstance(like, Lanes) else Lanes(like.dtype)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        scalar = context.cast(builder, args[1], signature.args[1], lanes.dtype)
        return _broadcast(builder, scalar, context.get_value_type(lanes))

    return lanes(like, value), generate


@intrinsic
def multiply(typing_context: Any, left: Any, right: Any) -> Any:
    """Return ``left * right``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fmul(*args)

    return left(left, right), generate


@intrinsic
def multiply_add(typing_context: Any, left: Any, right: Any, addend: Any) -> Any:
    """Return ``left * right + addend``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        product = builder.fmul(args[0], args[1], flags=_FUSE)
        return builder.fadd(product, args[2], flags=_FUSE)

    return left(left, right, addend), generate


@intrinsic
def total(typing_context: Any, lanes: Any) -> Any:
    """Return the sum of the lanes, in float64."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = context.get_constant(types.float64, 0.0)
        for lane in range(lanes.count):
            item = builder.extract_element(args[0], ir.Constant(_INT32, lane))
            item = context.cast(builder, item, lanes.dtype, types.float64)
            result = builder.fadd(result, item)
        return result

    return types.float64(lanes), generate
