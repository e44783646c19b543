"""Eight floats as one value in a kernel, with arithmetic, `min`, `max`, and comparisons that give 1 or 0.

LLVM vectorises a loop only behind checks on its length and on overlapping arrays. For loops as short as a horizon
those cost more than the work, so the hottest ones say outright what is to be done eight at a time.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8
_OPTIONS: Any = {"_nrt": False, "forceinline": True}
_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)


def padded(count: int) -> int:
    return -(-count // WIDTH) * WIDTH


def aligned(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no group of eight straddles two."""
    room = np.zeros(math.prod(shape) + WIDTH)
    return room[-room.ctypes.data // 8 % WIDTH :][: math.prod(shape)].reshape(shape)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, place = signature.args[:2]
    parts = (
        zip(cgutils.unpack_tuple(builder, arguments[1]), place, strict=True)
        if kind.ndim > 1
        else [(arguments[1], place)]
    )
    index = [context.cast(builder, value, value_type, types.intp) for value, value_type in parts]
    array = context.make_array(kind)(context, builder, arguments[0])
    return builder.bitcast(cgutils.get_item_pointer(context, builder, kind, array, index), _VECTOR.as_pointer())


def _splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))


def _holds_floats(kind: Any) -> bool:
    return isinstance(kind, types.Array) and (kind.dtype, kind.layout) == (types.float64, "C")


@intrinsic
def _load(_typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return (_LANES(array, index), emit) if _holds_floats(array) else None


@intrinsic
def _store(_typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return (types.void(array, index, _LANES), emit) if _holds_floats(array) else None


@intrinsic
def _spread(_typing: Any, value: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return _splat(builder, arguments[0])

    return _LANES(types.float64), emit


@intrinsic
def _total(_typing: Any, value: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        value = arguments[0]
        for half in (4, 2, 1):
            upper = ir.VectorType(_INDEX, WIDTH)([(k + half) % WIDTH for k in range(WIDTH)])
            value = builder.fadd(value, builder.shuffle_vector(value, value, upper))
        return builder.extract_element(value, _INDEX(0))

    return types.float64(_LANES), emit


load: Any = _load
"""`load(array, index)`: eight values from there along the last axis, which must have room for them."""
store: Any = _store
spread: Any = _spread
"""One float in all eight lanes."""
total: Any = _total


def _define(instruction: Callable[..., Any], *operations: Any) -> None:
    """Make `operations` work on two operands, of which one may be a plain number."""

    @intrinsic
    def apply(_typing: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            operands = [
                value if kind == _LANES else _splat(builder, context.cast(builder, value, kind, types.float64))
                for value, kind in zip(arguments, (left, right), strict=True)
            ]
            return instruction(builder, *operands)

        return _LANES(left, right), emit

    operate: Any = apply

    def choose(left: Any, right: Any) -> Any:
        return (lambda left, right: operate(left, right)) if _LANES in (left, right) else None

    for operation in operations:
        overload(operation, strict=False, jit_options=_OPTIONS)(choose)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.uitofp(builder.fcmp_ordered(sign, left, right), _VECTOR)


def _choice(sign: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.select(builder.fcmp_ordered(sign, left, right), left, right)


def only(_condition: Any, _value: Any) -> Any:
    """`value` where `condition` is not zero, and else zero, even if `value` is NaN."""
    raise TypeError("lanes exist only in compiled code")


_ZERO = _VECTOR([0.0] * WIDTH)
_define(_arithmetic("fadd"), operator.add, operator.iadd)
_define(_arithmetic("fsub"), operator.sub, operator.isub)
_define(_arithmetic("fmul"), operator.mul)
_define(_arithmetic("fdiv"), operator.truediv)
_define(_comparison("<"), operator.lt)
_define(_comparison(">"), operator.gt)
_define(_comparison("=="), operator.eq)
_define(_choice("<"), min)
_define(_choice(">"), max)
_define(lambda builder, left, right: builder.select(builder.fcmp_ordered("!=", left, _ZERO), right, _ZERO), only)
