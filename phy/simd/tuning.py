"""Operations on lanes that exist for one kind of CPU's sake. Every CPU gets the same bits.

A *lane* is one of the LANES numbers in a SIMD value, and a *part* is the share of them that a loop
takes at once. An *intrinsic* is called at compile time with its arguments' types, and returns its
signature and a function that emits its LLVM code.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from phy.simd.cpu import ONLY_AVX2
from phy.simd.jit import inline
from phy.simd.lanes import (
    LANES,
    Lanes,
    LanesType,
    Mask,
    convert,
    intrinsic,
    reinterpret,
    shuffle,
    where,
)

_AVX2_BITS = 256
_ROUNDER = 1.5 * 2**23  # adding it leaves the nearest integer in a float32's low bits
_SWAPPED = [first + place for first in range(0, LANES, 4) for place in (0, 2, 1, 3)]


@intrinsic
def align_stack(_: Any) -> Any:
    """Call this in a kernel that runs out of registers, so that no spill straddles a cache line.

    LLVM aligns spills only in a function whose stack is aligned already, as a kept slot makes it.
    """

    def emit(_: Any, builder: Any, __: Any, ___: Any) -> None:
        slot = cgutils.alloca_once(builder, ir.IntType(32))
        slot.align = 64
        keep = ir.FunctionType(ir.VoidType(), [slot.type])
        builder.asm(keep, "", "r", [slot], side_effect=True)

    return types.void(), emit


@intrinsic
def registers(_: Any, like: Any, count: Any) -> Any:
    """Room on the stack for `count` values of one type, which `load` and `store` take by number.

    Where LLVM unrolls the loops over it, the values stay in registers and no memory is touched.
    """
    if not isinstance(count, types.IntegerLiteral):
        return None
    array, size = types.Array(like.dtype, 1, "C"), count.literal_value * like.width

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        room = cgutils.alloca_once(builder, ir.ArrayType(context.get_data_type(like.dtype), size))
        room.align = 64
        made = context.make_array(array)(context, builder)
        made.data = builder.bitcast(room, made.data.type)
        return made._getvalue()  # noqa: SLF001 (numba's documented way)

    return array(like, count), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for an entry's cache line, so that it is near when it is read. It may be past the end."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])  # to read, as data

    return types.void(array, types.intp), emit


@intrinsic
def in_step(_: Any, value: Any) -> Any:
    """The same value, with all its registers finished here, and not where LLVM would choose.

    With AVX2 floats take four, and LLVM would take them through a polynomial one after another. The
    CPU can't look far enough ahead to overlap those. Work that is put off also fills the registers.
    """

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        if not ONLY_AVX2:
            return args[0]
        size = _AVX2_BITS // value.dtype.bitwidth
        parts = [
            shuffle(builder, args[0], [*range(at, at + size)]) for at in range(0, value.width, size)
        ]
        kinds, places = [part.type for part in parts], range(len(parts))
        nothing = ir.FunctionType(ir.LiteralStructType(kinds) if kinds[1:] else kinds[0], kinds)
        in_place = ",".join(["=x"] * len(parts) + [str(place) for place in places])
        tied = builder.asm(nothing, "", in_place, parts, side_effect=True)
        parts = [builder.extract_value(tied, place) for place in places] if kinds[1:] else [tied]
        while len(parts) > 1:
            both = [*range(2 * parts[0].type.count)]
            parts = [
                shuffle(builder, a, both, b) for a, b in zip(parts[::2], parts[1::2], strict=True)
            ]
        return parts[0]

    return value(value), emit


@intrinsic
def swapped(_: Any, value: Any) -> Any:
    """Lanes with the middle two of every four exchanged. Doing it twice restores the order."""
    return value(value), lambda _, builder, __, args: shuffle(builder, args[0], _SWAPPED)


@intrinsic
def swapped_product(_: Any, value: Any, factor: Any) -> Any:
    """The high and the low words of uint32 lanes times a number, both `swapped`.

    x86 multiplies the even lanes and then the odd ones, and one shuffle merges them in that order.
    """
    pairs = ir.VectorType(ir.IntType(64), LANES // 2)
    low_words = [(lane & ~1) + (lane & 1) * LANES for lane in _SWAPPED]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        both = builder.bitcast(args[0], pairs)
        halves = builder.and_(both, pairs(2**32 - 1)), builder.lshr(both, pairs(32))
        number = builder.zext(args[1], pairs.element)
        wide = shuffle(
            builder, builder.insert_element(pairs(0), number, args[1].type(0)), [0] * pairs.count
        )
        even, odd = (builder.bitcast(builder.mul(half, wide), args[0].type) for half in halves)
        high, low = (
            shuffle(builder, even, [at + word for at in low_words], odd) for word in (1, 0)
        )
        return context.make_tuple(builder, signature.return_type, [high, low])

    return types.UniTuple(value, 2)(value, types.uint32), emit


def _x86_call(builder: Any, name: str, args: Any, result: Any = None) -> Any:
    """Emit a call of an x86 intrinsic. It returns its first argument's type, or `result`."""
    kind = ir.FunctionType(result or args[0].type, [each.type for each in args])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.{name}")
    return builder.call(function, args)


@intrinsic
def permuted(_: Any, part: Any, sources: Any) -> Any:
    """Each 16-bit lane of a part takes the number in the lane that `sources` names for it."""

    def lane_by_lane(_: Any, builder: Any, __: Any, args: Any) -> Any:
        """Emit the permutation for any CPU, with one extraction for each lane."""
        result = args[0]
        for at in map(ir.IntType(32), range(part.width)):
            number = builder.extract_element(args[0], builder.extract_element(args[1], at))
            result = builder.insert_element(result, number, at)
        return result

    def by_bytes(_: Any, builder: Any, __: Any, args: Any) -> Any:
        """Emit it as AVX2 byte shuffles. Lane n is bytes 2n and 2n + 1, hence the constants."""
        # AVX2 picks bytes only within half a register, so each half is tried in turn.
        (numbers, places), octets = args, ir.VectorType(ir.IntType(8), 32)
        picks = builder.add(builder.mul(places, places.type(0x0202)), places.type(0x0100))
        tried = []
        for first in 0, 8:
            half = shuffle(builder, numbers, 2 * [*range(first, first + 8)])
            operands = [builder.bitcast(each, octets) for each in (half, picks)]
            picked = _x86_call(builder, "avx2.pshuf.b", operands)
            tried.append(builder.bitcast(picked, numbers.type))
        return builder.select(builder.icmp_unsigned("<", places, places.type(8)), *tried)

    return part(part, sources), by_bytes if ONLY_AVX2 else lane_by_lane


@intrinsic
def _avx2_mean(_: Any, a: Any, b: Any) -> Any:
    """(a + b + 1)/2, rounded down, for uint16 lanes: AVX2's `vpavgw`."""
    return a(a, b), lambda _, builder, __, args: _x86_call(builder, "avx2.pavg.w", args)


def _add_bit(word: Lanes, mask: Mask, bit: int) -> Lanes:
    """`push_bit` for any CPU: set bit number `bit`, which was 0, in the lanes of the mask."""
    return where(mask, word + (1 << bit), word)


def _shift_bit_in(word: Lanes, mask: Mask, bit: int) -> Lanes:
    """`push_bit` for AVX2: shift the mask in at the top. After 16 calls each bit is in place."""
    # The rounded mean with all ones, or with none, shifts the word down and sets its top bit.
    return in_step(_avx2_mean(word, where(mask, word | 0xFFFF, 0)))


push_bit = inline(_shift_bit_in if ONLY_AVX2 else _add_bit)
"""``push_bit(word, mask, bit)``: build a part's uint16 lanes from masks for bits 0 to 15 in turn.
"""


@intrinsic
def _avx2_sign(_: Any, a: Any, b: Any) -> Any:
    """32 int8 lanes a, negated where b is negative and cleared where it is 0: `vpsignb`."""
    return a(a, b), lambda _, builder, __, args: _x86_call(builder, "avx2.psign.b", args)


def _negate_by_choosing(value: Lanes, other: Lanes) -> Lanes:
    """`times_sign_of` for any CPU."""
    return where(other < 0, 0 - value, value)


def _negate_by_sign(value: Lanes, other: Lanes) -> Lanes:
    """`times_sign_of` for AVX2. Setting the lowest bit makes a 0 count as positive."""
    return _avx2_sign(value, other | 1)


times_sign_of = inline(_negate_by_sign if ONLY_AVX2 else _negate_by_choosing)
"""``times_sign_of(value, other)``: int8 lanes, negated where those of `other` are negative."""


@intrinsic
def _avx2_to_int16(_: Any, value: Any) -> Any:
    """float32 lanes as int16, rounded and saturated. Past int32's range they go most negative."""
    int32s, int16s = ir.VectorType(ir.IntType(32), 8), ir.VectorType(ir.IntType(16), 16)
    # Packing works on each half of a register apart, which leaves groups of four lanes `swapped`.
    in_order = [4 * group + place for group in _SWAPPED[: LANES // 4] for place in range(4)]

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        floats = [shuffle(builder, args[0], [*range(at, at + 8)]) for at in range(0, LANES, 8)]
        whole = [_x86_call(builder, "avx.cvt.ps2dq.256", [each], int32s) for each in floats]
        low, high = (
            _x86_call(builder, "avx2.packssdw", pair, int16s) for pair in (whole[:2], whole[2:])
        )
        return shuffle(builder, low, in_order, high)

    return LanesType(types.int16)(value), emit


def _round_by_adding(value: Lanes, limit: int) -> Lanes:
    """`rounded` for any CPU: limit the value, and add _ROUNDER to get its nearest integer."""
    limited = np.minimum(np.maximum(value, -limit), limit)
    return convert(reinterpret(limited + _ROUNDER, np.int32), np.int16)


def _round_by_packing(value: Lanes, limit: int) -> Lanes:
    """`rounded` for AVX2, by its own instructions that convert and pack."""
    # In this order a NaN stays, and so ends at −limit here too.
    return np.maximum(_avx2_to_int16(np.minimum(limit, value)), -limit)


rounded = inline(_round_by_packing if ONLY_AVX2 else _round_by_adding)
"""``rounded(value, limit)``: float32 lanes as int16, rounded half to even and within ±limit."""
