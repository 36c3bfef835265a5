"""`Lanes`: a numba value that holds one number for each of 32 frames.

Arithmetic on it compiles to LLVM vector instructions, which LLVM maps to whatever the CPU has.
Each lane keeps its own type, with no promotion, and a scalar operand is copied to all lanes. A
comparison gives a *mask*: an integer with bit i for lane i. Hard bits are stored as masks too.
The functions here exist only inside kernels.

An *intrinsic* is numba's way to write LLVM code by hand. It is called at compile time with its
arguments' types, and returns its signature and an `emit` function that builds the code.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

from phy.simd.cpu import HAS_AVX512
from phy.simd.jit import inline, inline_or_python

LANES = 32
ALL_LANES = 2**LANES - 1
WIDE = 64 if HAS_AVX512 else 32
"""The lanes of a value from `load_wide`. They fill one register with 8-bit numbers."""
FLOAT_LANES = WIDE // 4
"""The float32 numbers in one register."""
ROW_REGISTERS = LANES // FLOAT_LANES
PARTS = 1 if HAS_AVX512 else 2
"""A loop with many 16-bit values takes a row in this many parts, so that they fit in registers."""
Lanes: TypeAlias = Any
Mask: TypeAlias = Any

_I32 = ir.IntType(32)
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


def rows(count: int, dtype: DTypeLike) -> NDArray[Any]:
    """Zeros of shape (count, LANES) that start on a cache line, for `load` and `store`."""
    size = count * LANES * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(count, LANES)


def room_for(count: int, dtype: DTypeLike) -> NDArray[Any]:
    """`count` zeros that start on a cache line, with hidden room for a load to run past them."""
    return rows(-(-(count + WIDE) // LANES), dtype).ravel()[:count]


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, width: int = LANES) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Lanes({dtype}, {width})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


def shuffle(builder: Any, vector: Any, picks: list[int], second: Any = None) -> Any:
    """Emit a vector of the entries at `picks`, which count through `vector` and then `second`."""
    order = ir.Constant(ir.VectorType(_I32, len(picks)), picks)
    return builder.shuffle_vector(vector, vector if second is None else second, order)


def _as_vector(context: Any, builder: Any, value: Any, given: Any, wanted: LanesType) -> Any:
    """An operand as an LLVM vector: lanes as they are, and a scalar cast and broadcast."""
    if isinstance(given, LanesType):
        return value
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    scalar = context.cast(builder, value, given, wanted.dtype)
    return shuffle(builder, builder.insert_element(empty, scalar, _I32(0)), [0] * wanted.width)


def _common_type(*operands: Any) -> LanesType | None:
    """The one type of lanes among some operands' types, or None if there are none or several."""
    kinds = {operand for operand in operands if isinstance(operand, LanesType)}
    return kinds.pop() if len(kinds) == 1 else None


def _binary(function: Any, emit: Callable[..., Any], *, gives_mask: bool = False) -> None:
    """Teach numba a binary operator on lanes. `emit` builds its LLVM code from two vectors."""

    def infer(a: Any, b: Any) -> Any:
        """The result's type for these operands' types, or None if the operator doesn't apply."""
        lanes = _common_type(a, b)
        return lanes and (_mask_type(lanes) if gives_mask else lanes)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        """Emit the operation, with a scalar operand copied to all lanes."""
        lanes = _common_type(*signature.args)
        assert lanes is not None
        pairs = zip(args, signature.args, strict=True)
        return emit(builder, lanes.dtype, *(_as_vector(context, builder, *p, lanes) for p in pairs))

    type_callable(function)(lambda _: infer)
    lower_builtin(function, LanesType, LanesType)(lower)
    lower_builtin(function, LanesType, types.Number)(lower)
    lower_builtin(function, types.Number, LanesType)(lower)


def _by_kind(dtype: Any, signed: str, unsigned: str, real: str) -> str:
    """Of three LLVM instructions' names, the one for a signed, unsigned or float `dtype`."""
    return real if isinstance(dtype, types.Float) else signed if dtype.signed else unsigned


def _instruction(*names: str) -> Callable[..., Any]:
    """An `emit` for `_binary`, from an instruction's names for signed, unsigned and float lanes."""
    return lambda builder, dtype, a, b: getattr(builder, _by_kind(dtype, *names))(a, b)


def _compare(builder: Any, dtype: Any, sign: str, a: Any, b: Any) -> Any:
    """Emit a comparison of two vectors by `sign`, such as "<". It gives a vector of bits."""
    name = _by_kind(dtype, "icmp_signed", "icmp_unsigned", "fcmp_ordered")
    return getattr(builder, name)(sign, a, b)


def _mask_type(lanes: LanesType) -> Any:
    """The integer type that has a bit for each of these lanes."""
    return types.int64 if lanes.width > LANES else types.uint32


def _to_mask(sign: str) -> Callable[..., Any]:
    """An `emit` for `_binary` that compares by `sign`, and packs the results into a mask."""

    def emit(builder: Any, dtype: Any, a: Any, b: Any) -> Any:
        bits = builder.bitcast(_compare(builder, dtype, sign, a, b), ir.IntType(a.type.count))
        return builder.zext(bits, ir.IntType(max(a.type.count, LANES)))

    return emit


def _pick(sign: str) -> Callable[..., Any]:
    """An `emit` for `_binary` that keeps the lesser lanes for "<", or the greater for ">"."""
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
    _binary(_function, _to_mask(_sign), gives_mask=True)
_binary(np.minimum, _pick("<"))
_binary(np.maximum, _pick(">"))


def _pointer(
    context: Any, builder: Any, signature: Any, args: Any, lanes: LanesType, step: int
) -> Any:
    """A pointer to the lanes at an index of an array, which counts `step` entries at a time."""
    array, index = signature.args[:2]
    data = context.make_array(array)(context, builder, args[0]).data
    steps = builder.bitcast(data, ir.ArrayType(data.type.pointee, step).as_pointer())
    first = builder.gep(steps, [context.cast(builder, args[1], index, types.intp)])
    return builder.bitcast(first, context.get_value_type(lanes).as_pointer())


def _loader(width: int, step: int) -> Callable[..., Any]:
    """An intrinsic that loads `width` lanes from an array, from entry index·`step` on."""

    def load(_: Any, array: Any, index: Any) -> Any:
        lanes = LanesType(array.dtype, width)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_pointer(context, builder, signature, args, lanes, step), align=1)

        return lanes(array, index), emit

    return intrinsic(load)


def _storer(*, by_row: bool) -> Callable[..., Any]:
    """An intrinsic that stores lanes in an array. Its index counts vectors, or else entries."""

    def store(_: Any, array: Any, index: Any, value: Any) -> Any:
        lanes = LanesType(array.dtype, getattr(value, "width", LANES))
        step = lanes.width if by_row else 1

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
            vector = _as_vector(context, builder, args[2], value, lanes)
            builder.store(vector, _pointer(context, builder, signature, args, lanes, step), align=1)

        return types.void(array, index, value), emit

    return intrinsic(store)


load = _loader(LANES, step=LANES)
"""``load(array, row)``: one row of a C-ordered array whose last axis has LANES entries."""
load_part = _loader(LANES // PARTS, step=LANES // PARTS)
"""``load_part(array, row·PARTS + part)``: one part of a row."""
store = _storer(by_row=True)
"""``store(array, row, value)``: write a row, or a part with the index that `load_part` takes."""
load_from = _loader(LANES, step=1)
"""``load_from(array, first)``: LANES consecutive entries of a flat array, from any one on."""
load_floats = _loader(FLOAT_LANES, step=FLOAT_LANES)
"""``load_floats(array, number)``: one register's worth of a float32 array, counted in those."""
load_wide = _loader(WIDE, step=1)
"""``load_wide(array, first)``: WIDE consecutive entries of a flat array, from any one on."""
store_from = _storer(by_row=False)
"""``store_from(array, first, value)``: write consecutive entries of a flat array."""


@intrinsic
def lane_numbers(_: Any) -> Any:
    """0, 1, ... 31 as uint32."""
    numbers = ir.Constant(ir.VectorType(_I32, LANES), list(range(LANES)))
    return LanesType(types.uint32)(), lambda *_: numbers


@intrinsic
def convert(_: Any, value: Any, dtype: Any) -> Any:
    """Integer lanes as another integer type or as floats, or a scalar copied to all lanes."""
    wanted = LanesType(dtype.dtype, getattr(value, "width", LANES))

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        if not isinstance(value, LanesType):
            return _as_vector(context, builder, args[0], value, wanted)
        if value == wanted:
            return args[0]
        if isinstance(wanted.dtype, types.Float):
            name = _by_kind(value.dtype, "sitofp", "uitofp", "")
        elif wanted.dtype.bitwidth > value.dtype.bitwidth:
            name = _by_kind(value.dtype, "sext", "zext", "")
        else:
            name = "trunc"
        return getattr(builder, name)(args[0], context.get_value_type(wanted))

    return wanted(value, dtype), emit


@intrinsic
def reinterpret(_: Any, value: Any, dtype: Any) -> Any:
    """The same bits as another type of the same width."""
    wanted = LanesType(dtype.dtype, value.width)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(wanted))

    return wanted(value, dtype), emit


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes of the mask, and `other` in the rest."""
    lanes = _common_type(chosen, other)
    assert lanes is not None

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        word = context.cast(builder, args[0], mask, _mask_type(lanes))
        word = builder.trunc(word, ir.IntType(lanes.width))
        return builder.select(
            builder.bitcast(word, ir.VectorType(ir.IntType(1), lanes.width)),
            _as_vector(context, builder, args[1], chosen, lanes),
            _as_vector(context, builder, args[2], other, lanes),
        )

    return lanes(mask, chosen, other), emit


def _call(builder: Any, name: str, dtype: Any, args: Any, result: Any = None) -> Any:
    """Call one of LLVM's vector intrinsics. It returns its first argument's type, or `result`."""
    element = f"{'f' if isinstance(dtype, types.Float) else 'i'}{dtype.bitwidth}"
    kind = ir.FunctionType(result or args[0].type, [each.type for each in args])
    whole_name = f"llvm.{name}.v{args[0].type.count}{element}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, whole_name), args)


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    """The float32 square root, which IEEE 754 fixes to the last bit."""
    return value(value), lambda _, builder, __, args: _call(builder, "sqrt", value.dtype, args)


@intrinsic
def absolute(_: Any, value: Any) -> Any:
    """The size of each lane. The most negative integer stays as it is, and is right as unsigned."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        if isinstance(value.dtype, types.Float):
            return _call(builder, "fabs", value.dtype, args)
        return _call(builder, "abs", value.dtype, [*args, cgutils.false_bit])

    return value(value), emit


@intrinsic
def copy_sign(_: Any, a: Any, b: Any) -> Any:
    """The sizes of the float lanes a, with the signs of b."""
    return a(a, b), lambda _, builder, __, args: _call(builder, "copysign", a.dtype, args)


@intrinsic
def saturating_add(_: Any, a: Any, b: Any) -> Any:
    """The sum of signed integer lanes, limited to what their type holds."""
    return a(a, b), lambda _, builder, __, args: _call(builder, "sadd.sat", a.dtype, args)


@intrinsic
def saturating_subtract(_: Any, a: Any, b: Any) -> Any:
    """The difference of signed integer lanes, limited to what their type holds."""
    return a(a, b), lambda _, builder, __, args: _call(builder, "ssub.sat", a.dtype, args)


@intrinsic
def interleave(_: Any, a: Any, b: Any) -> Any:
    """The lanes of a and b in turn, as two values: from their low halves, and their high ones."""
    both = [lane + side for lane in range(LANES) for side in (0, LANES)]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        halves = [shuffle(builder, args[0], each, args[1]) for each in (both[:LANES], both[LANES:])]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(a, 2)(a, b), emit


@intrinsic
def even_lanes(_: Any, a: Any, b: Any) -> Any:
    """Lanes 0, 2, 4, ... of a, and then those of b."""
    picks = [*range(0, 2 * LANES, 2)]
    return a(a, b), lambda _, builder, __, args: shuffle(builder, args[0], picks, args[1])


@intrinsic
def octets_of(_: Any, word: Any) -> Any:
    """A 32-bit word's four bytes, the highest first, each in eight neighbouring int8 lanes."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        octets = builder.bitcast(args[0], ir.VectorType(ir.IntType(8), 4))
        return shuffle(builder, octets, [3 - at // 8 for at in range(LANES)])

    return LanesType(types.int8)(types.uint32), emit


@intrinsic
def exchanged(_: Any, value: Any, distance: Any) -> Any:
    """Lane i takes the number in lane i XOR `distance`, which must be written out as a number."""
    if not isinstance(distance, types.IntegerLiteral):
        return None
    picks = [at ^ distance.literal_value for at in range(LANES)]
    return value(value, distance), lambda _, builder, __, args: shuffle(builder, args[0], picks)


@intrinsic
def lane(_: Any, value: Any, index: Any) -> Any:
    """The number in one lane."""
    return value.dtype(value, index), lambda _, builder, __, args: builder.extract_element(*args)


@intrinsic
def sum_of_lanes(_: Any, value: Any) -> Any:
    """The sum of float lanes, in one order on any CPU: each step adds one half to the other."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        vector = args[0]
        while half := vector.type.count // 2:
            low, high = (shuffle(builder, vector, [*range(at, at + half)]) for at in (0, half))
            vector = builder.fadd(low, high)
        return builder.extract_element(vector, _I32(0))

    return value.dtype(value), emit


@intrinsic
def xor_of_lanes(_: Any, value: Any) -> Any:
    """The XOR of all the integer lanes."""

    def emit(context: Any, builder: Any, __: Any, args: Any) -> Any:
        result = context.get_value_type(value.dtype)
        return _call(builder, "vector.reduce.xor", value.dtype, args, result)

    return value.dtype(value), emit


@inline_or_python
def has_lane(mask: Mask, index: int) -> bool:
    """Whether a mask has the bit of one lane."""
    return bool(mask >> index & 1)


@inline
def lane_count(mask: Mask) -> int:
    """How many lanes a mask has."""
    count = 0
    while mask:  # LLVM makes one instruction of this
        mask, count = mask & (mask - 1), count + 1
    return count


@intrinsic
def like(_: Any, value: Any, number: Any) -> Any:
    """A number in every lane, with the type and the width of `value`."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return _as_vector(context, builder, args[1], number, value)

    return value(value, number), emit
