"""`Lanes`: a numba value that holds one number for each of 32 frames.

Arithmetic on it compiles to LLVM vector instructions, which LLVM maps to whatever the CPU has.
Each lane keeps its own type, with no promotion, and a scalar operand is copied to all lanes. A
comparison gives a *mask*: an integer with bit i for lane i. Hard bits are stored as masks too.
The functions here exist only inside kernels.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

from phy.simd.jit import inline_or_python

LANES = 32
ALL_LANES = 2**LANES - 1
Lanes: TypeAlias = Any
Mask: TypeAlias = Any

_I32 = ir.IntType(32)
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


def rows(count: int, dtype: DTypeLike) -> NDArray[Any]:
    """Zeros of shape (count, LANES) that start on a cache line, for `load` and `store`."""
    size = count * LANES * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(count, LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def _shuffle(builder: Any, vector: Any, picks: list[int], second: Any = None) -> Any:
    order = ir.Constant(ir.VectorType(_I32, LANES), picks)
    return builder.shuffle_vector(vector, vector if second is None else second, order)


def _as_vector(context: Any, builder: Any, value: Any, given: Any, wanted: _LanesType) -> Any:
    if isinstance(given, _LanesType):
        return value
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    scalar = context.cast(builder, value, given, wanted.dtype)
    return _shuffle(builder, builder.insert_element(empty, scalar, _I32(0)), [0] * LANES)


def _common_type(*operands: Any) -> _LanesType | None:
    kinds = {operand for operand in operands if isinstance(operand, _LanesType)}
    return kinds.pop() if len(kinds) == 1 else None


def _binary(function: Any, emit: Callable[..., Any], result: Any = None) -> None:
    def infer(a: Any, b: Any) -> Any:
        lanes = _common_type(a, b)
        return lanes and (result or lanes)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = _common_type(*signature.args)
        assert lanes is not None
        pairs = zip(args, signature.args, strict=True)
        return emit(builder, lanes.dtype, *(_as_vector(context, builder, *p, lanes) for p in pairs))

    type_callable(function)(lambda _: infer)
    lower_builtin(function, _LanesType, _LanesType)(lower)
    lower_builtin(function, _LanesType, types.Number)(lower)
    lower_builtin(function, types.Number, _LanesType)(lower)


def _by_kind(dtype: Any, signed: str, unsigned: str, real: str) -> str:
    return real if isinstance(dtype, types.Float) else signed if dtype.signed else unsigned


def _instruction(*names: str) -> Callable[..., Any]:
    return lambda builder, dtype, a, b: getattr(builder, _by_kind(dtype, *names))(a, b)


def _compare(builder: Any, dtype: Any, sign: str, a: Any, b: Any) -> Any:
    name = _by_kind(dtype, "icmp_signed", "icmp_unsigned", "fcmp_ordered")
    return getattr(builder, name)(sign, a, b)


def _to_mask(sign: str) -> Callable[..., Any]:
    return lambda builder, dtype, a, b: builder.bitcast(_compare(builder, dtype, sign, a, b), _I32)


def _pick(sign: str) -> Callable[..., Any]:
    return lambda builder, dtype, a, b: builder.select(_compare(builder, dtype, sign, a, b), a, b)


for _name, _instructions in {
    "add": ("add", "add", "fadd"),
    "sub": ("sub", "sub", "fsub"),
    "mul": ("mul", "mul", "fmul"),
    "truediv": ("", "", "fdiv"),
    "and": ("and_", "and_", ""),
    "or": ("or_", "or_", ""),
    "xor": ("xor", "xor", ""),
    "lshift": ("shl", "shl", ""),
    "rshift": ("ashr", "lshr", ""),
}.items():
    _binary(getattr(operator, f"__{_name}__"), _instruction(*_instructions))
    _binary(getattr(operator, f"__i{_name}__"), _instruction(*_instructions))
for _function, _sign in (operator.lt, "<"), (operator.eq, "=="), (operator.ne, "!="):
    _binary(_function, _to_mask(_sign), types.uint32)
_binary(np.minimum, _pick("<"))
_binary(np.maximum, _pick(">"))


def _row_pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array, row = signature.args[:2]
    data = context.make_array(array)(context, builder, args[0]).data
    vector = context.get_value_type(_LanesType(array.dtype))
    index = context.cast(builder, args[1], row, types.intp)
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [index])


@_intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """One row of a C-ordered array whose last axis has LANES entries."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, args), align=1)

    return _LanesType(array.dtype)(array, row), emit


@_intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Write one row."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vector = _as_vector(context, builder, args[2], value, _LanesType(array.dtype))
        builder.store(vector, _row_pointer(context, builder, signature, args), align=1)

    return types.void(array, row, value), emit


@_intrinsic
def align_stack(_: Any) -> Any:
    """Call this in a kernel that runs out of registers, so that no spill straddles a cache line.

    LLVM aligns spills only in a function whose stack is aligned already, as a kept slot makes it.
    """

    def emit(_: Any, builder: Any, __: Any, ___: Any) -> None:
        slot = cgutils.alloca_once(builder, _I32)
        slot.align = 64
        keep = ir.FunctionType(ir.VoidType(), [slot.type])
        builder.asm(keep, "", "r", [slot], side_effect=True)

    return types.void(), emit


@_intrinsic
def lane_numbers(_: Any) -> Any:
    """0, 1, ... 31 as uint32."""
    numbers = ir.Constant(ir.VectorType(_I32, LANES), list(range(LANES)))
    return _LanesType(types.uint32)(), lambda *_: numbers


@_intrinsic
def convert(_: Any, value: Any, dtype: Any) -> Any:
    """Integer lanes as another integer type or as floats, or a scalar copied to all lanes."""
    wanted = _LanesType(dtype.dtype)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        if not isinstance(value, _LanesType):
            return _as_vector(context, builder, args[0], value, wanted)
        if isinstance(wanted.dtype, types.Float):
            name = _by_kind(value.dtype, "sitofp", "uitofp", "")
        elif wanted.dtype.bitwidth > value.dtype.bitwidth:
            name = _by_kind(value.dtype, "sext", "zext", "")
        else:
            name = "trunc"
        return getattr(builder, name)(args[0], context.get_value_type(wanted))

    return wanted(value, dtype), emit


@_intrinsic
def reinterpret(_: Any, value: Any, dtype: Any) -> Any:
    """The same bits as another type of the same width."""
    wanted = _LanesType(dtype.dtype)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(wanted))

    return wanted(value, dtype), emit


@_intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes of the mask, and `other` in the rest."""
    lanes = _common_type(chosen, other)
    assert lanes is not None

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        word = context.cast(builder, args[0], mask, types.uint32)
        return builder.select(
            builder.bitcast(word, ir.VectorType(ir.IntType(1), LANES)),
            _as_vector(context, builder, args[1], chosen, lanes),
            _as_vector(context, builder, args[2], other, lanes),
        )

    return lanes(mask, chosen, other), emit


def _call(builder: Any, name: str, dtype: Any, args: Any) -> Any:
    """One of LLVM's own vector functions, whose result is of the type of its first argument."""
    element = f"{'f' if isinstance(dtype, types.Float) else 'i'}{dtype.bitwidth}"
    kind = ir.FunctionType(args[0].type, [each.type for each in args])
    function = cgutils.get_or_insert_function(
        builder.module, kind, f"llvm.{name}.v{LANES}{element}"
    )
    return builder.call(function, args)


@_intrinsic
def sqrt(_: Any, value: Any) -> Any:
    """The float32 square root, which IEEE 754 fixes to the last bit."""
    return value(value), lambda _, builder, __, args: _call(builder, "sqrt", value.dtype, args)


@_intrinsic
def absolute(_: Any, value: Any) -> Any:
    """The size of each lane. The most negative integer stays as it is, and is right as unsigned."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        if isinstance(value.dtype, types.Float):
            return _call(builder, "fabs", value.dtype, args)
        return _call(builder, "abs", value.dtype, [*args, cgutils.false_bit])

    return value(value), emit


@_intrinsic
def saturating_add(_: Any, a: Any, b: Any) -> Any:
    """The sum of signed integer lanes, limited to what their type holds."""
    return a(a, b), lambda _, builder, __, args: _call(builder, "sadd.sat", a.dtype, args)


@_intrinsic
def saturating_subtract(_: Any, a: Any, b: Any) -> Any:
    """The difference, likewise."""
    return a(a, b), lambda _, builder, __, args: _call(builder, "ssub.sat", a.dtype, args)


@_intrinsic
def rotate(_: Any, value: Any, by: Any) -> Any:
    """Lane i takes the value of lane i + by, for a constant `by`."""
    if not isinstance(by, types.IntegerLiteral):
        return None
    picks = [(lane + by.literal_value) % LANES for lane in range(LANES)]
    return value(value, by), lambda _, builder, __, args: _shuffle(builder, args[0], picks)


@_intrinsic
def interleave(_: Any, a: Any, b: Any) -> Any:
    """The lanes of a and b in turn, as two values: from their low halves, and their high ones."""
    both = [lane + side for lane in range(LANES) for side in (0, LANES)]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        halves = [
            _shuffle(builder, args[0], each, args[1]) for each in (both[:LANES], both[LANES:])
        ]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(a, 2)(a, b), emit


@_intrinsic
def lane(_: Any, value: Any, index: Any) -> Any:
    """The number in one lane."""
    return value.dtype(value, index), lambda _, builder, __, args: builder.extract_element(*args)


@inline_or_python
def has_lane(mask: Mask, index: int) -> bool:
    """Whether a mask has the bit of one lane."""
    return bool(mask >> index & 1)


@inline_or_python
def lane_count(mask: Mask) -> int:
    """How many lanes a mask has."""
    count = 0
    for index in range(LANES):
        count += mask >> index & 1
    return count
