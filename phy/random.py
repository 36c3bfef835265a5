"""Counter-based random numbers that are the same on every machine.

The generator is Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC 2011). Its key is the seed and
its counter is (index, slot, link, purpose). Normal samples come from a Box-Muller transform made
of float32 additions, multiplications, divisions and square roots alone.

Kernels work on `Lanes`: LANES numbers side by side in SIMD registers. A *word* is 32 random bits,
and a *phase* is a word in which 2³² is a whole turn.

A *link* is one of a run's independent copies of the link, whose number picks its random streams. A
*stream* is the words of one slot, link and purpose, as the index runs from 0. A *row* of an array
has a value for each lane.
"""

import math
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phy.simd.jit import inline, kernel
from phy.simd.lanes import (
    LANES,
    Lanes,
    convert,
    lane,
    lane_numbers,
    load,
    reinterpret,
    sqrt,
    store,
)
from phy.simd.tuning import in_step, swapped, swapped_product

_SQRT_HALF_BITS = 0x3F3504F3  # √½ as a float32
# Series in the square of their argument, from the highest power down.
_LOGARITHM = -4 / 9, -4 / 7, -4 / 5, -4 / 3, -4.0
_COSINE = 1 / 479001600, -1 / 3628800, 1 / 40320, -1 / 720, 1 / 24, -1 / 2, 1.0
_SINE = -1 / 39916800, 1 / 362880, -1 / 5040, 1 / 120, -1 / 6, 1.0

# A uniform u = m·2^e with m in [√½, √2), reduced for its logarithm to s = (m − 1)/(m + 1) and
# e·2²³. Then ln m = 2·atanh(s).
_Reduced = tuple[Lanes, Lanes]


class Purpose(IntEnum):
    """What a random number is for. Each purpose is a stream of its own."""

    PAYLOAD = 0
    NOISE = 1
    QUADRATURE_NOISE = 2
    FADE = 3
    FEEDBACK_FADE = 4
    FEEDBACK = 5
    GRANT_LOSS = 6
    GRANT_NOISE = 7
    ARRIVAL = 8
    WARM_UP = 9
    PUCCH_NOISE = 10
    FADE_MODES = 11
    FEEDBACK_MODES = 12
    REPORT_NOISE = 13
    REPORT_BITS = 14
    ARRIVAL_PHASE = 15
    RARE = 16
    BLOCK_START = 17
    START_OFFSET = 18


@inline
def _round(state: tuple[Any, ...]) -> tuple[Any, ...]:
    """One Philox round on the counter (a, b, c, d) and the key, with the paper's constants.

    The lanes of a and b are `swapped`, and those of c and d are not.

    `swapped` is an order of lanes in which x86 multiplies sooner. It changes no result.
    """
    a, b, c, d, key_low, key_high = state
    first, second = swapped_product(a, 0xD2511F53), swapped_product(c, 0xCD9E8D57)
    a, c = second[0] ^ b ^ key_low, first[0] ^ d ^ key_high
    key_low, key_high = np.uint32(key_low + 0x9E3779B9), np.uint32(key_high + 0xBB67AE85)
    return a, second[1], c, first[1], key_low, key_high


@inline
def _five_rounds(state: tuple[Any, ...]) -> tuple[Any, ...]:
    """Half of Philox's ten rounds."""
    # A loop would hold all 32 lanes' state at once, which is more than AVX2 or NEON has room for.
    return _round(_round(_round(_round(_round(state)))))


@inline
def philox(seed: Any, index: Any, slot: Any, link: Any, purpose: Any) -> tuple[Lanes, ...]:
    """Philox4x32-10: four random uint32 words for each lane's counter, with `seed` as the key.

    Each part of the counter is a scalar or uint32 lanes.
    """
    a, b = swapped(convert(index, np.uint32)), swapped(convert(slot, np.uint32))
    counter = a, b, convert(link, np.uint32), convert(purpose, np.uint32)
    key = np.uint32(seed), np.uint32(seed >> np.uint64(32))
    a, b, c, d, _, _ = _five_rounds(_five_rounds(counter + key))
    return swapped(a), swapped(b), c, d


@inline
def draw_below(limit: int, seed: Any, link: Any, purpose: Any) -> int:
    """A whole number from 0 to limit − 1 that a link draws once, in slot 0."""
    word = np.int64(lane(philox(seed, 0, 0, link, purpose)[0], 0))
    return int(word * limit >> 32)


@inline
def _to_float(word: Lanes) -> Lanes:
    """Words read as signed integers, and converted to float32."""
    return convert(reinterpret(word, np.int32), np.float32)


@inline
def _polynomial(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    """A polynomial in x by Horner's rule, with the highest power's coefficient first."""
    total = convert(coefficients[0], np.float32)
    for at in range(1, len(coefficients)):
        total = in_step(total * x + coefficients[at])
    return total


@inline
def _reduced(coarse: Lanes, fraction: Lanes) -> _Reduced:
    """Reduce the uniform u = (coarse/2 + fraction)/2³¹ for its logarithm, as `_Reduced` says.

    Powers of two round nothing, so m·2³¹ serves for the mantissa m.

    The float's exponent is split off so that m lies in [√½, √2), where the series converges fast.
    """
    bits = reinterpret(_to_float(coarse >> 1) + fraction, np.int32)
    exponent = (bits - (_SQRT_HALF_BITS + (31 << 23))) & ~0x7FFFFF
    scaled = reinterpret(bits - exponent, np.float32)
    return in_step((scaled - 2.0**31) / (scaled + 2.0**31)), exponent


@inline
def _chi_squared(uniform: _Reduced) -> Lanes:
    """−2·ln u, the squared radius of the Box-Muller transform, from a reduced uniform u.

    It is −2·e·ln 2 − 4·atanh(s), with the atanh by its series.
    """
    s, exponent = uniform
    series = _polynomial(s * s, _LOGARITHM)
    return in_step(convert(exponent, np.float32) * (-2 * math.log(2) / 2**23) + s * series)


@inline
def _over_half_a_turn(phase: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The cosine and sine of a phase folded into ±π/2, and the sign bit that unfolds them.

    Doubling the phase drops whole half turns. Adding a quarter turn sets the top bit just where an
    odd number of them was dropped.
    """
    x = in_step(_to_float(phase << 1) * (math.pi / 2**32))
    q = x * x
    # Horner's rule for both series in turns, so that neither waits for its own last step.
    # The cosine's has one term more, and so starts a step ahead.
    cos, sin = in_step(q * _COSINE[0] + _COSINE[1]), convert(_SINE[0], np.float32)
    for at in range(1, len(_SINE)):
        sin, cos = in_step(sin * q + _SINE[at]), in_step(cos * q + _COSINE[at + 1])
    return cos, sin * x, (phase + 0x40000000) & 0x80000000


@inline
def _signed(value: Lanes, sign: Lanes) -> Lanes:
    """Floats with their signs flipped in the lanes where `sign` has its top bit set."""
    return reinterpret(reinterpret(value, np.uint32) ^ sign, np.float32)


@inline
def cos_sin(phase: Lanes) -> tuple[Lanes, Lanes]:
    """The cosine and sine of 2π·phase/2³²."""
    cos, sin, sign = _over_half_a_turn(phase)
    return _signed(cos, sign), _signed(sin, sign)


@inline
def _at_phase(radius: Lanes, phase: Lanes) -> tuple[Lanes, Lanes]:
    """The point (radius·cos, radius·sin) at the angle 2π·phase/2³²."""
    cos, sin, sign = _over_half_a_turn(phase)
    radius = _signed(radius, sign)
    return radius * cos, radius * sin


@inline
def _reduced_from_40_bits(first: Lanes, second: Lanes) -> _Reduced:
    """A reduced uniform from the first word's high 31 bits and the second's low 9."""
    # (the second's low 9 bits + ½)/2⁹, by putting them in a float near 2¹⁴
    return _reduced(first, reinterpret(second & 511 | 0x46800000, np.float32) - (2**14 - 2**-10))


@inline
def normal_pair(first: Lanes, second: Lanes) -> tuple[Lanes, Lanes]:
    """Two standard normal samples from two words. The radius has 40 bits, and reaches 7.5σ."""
    return _at_phase(sqrt(_chi_squared(_reduced_from_40_bits(first, second))), second)


@inline
def four_normals(words: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    """Two `normal_pair`s, taken in turns so that one has work while the other's division ends."""
    early, late = (
        _reduced_from_40_bits(words[0], words[1]),
        _reduced_from_40_bits(words[2], words[3]),
    )
    radii = sqrt(_chi_squared(early)), sqrt(_chi_squared(late))
    return _at_phase(radii[0], words[1]) + _at_phase(radii[1], words[3])


@inline
def long_tailed_normal(first: Lanes, second: Lanes, third: Lanes) -> Lanes:
    """One standard normal sample from three words. The radius has 62 bits, and reaches 9.3σ."""
    return _at_phase(sqrt(2 * exponential(first, second)), third)[0]


@inline
def exponential(first: Lanes, second: Lanes) -> Lanes:
    """One exponential sample of mean 1: −ln u, for a uniform u made of 31 bits of each word."""
    fraction = (_to_float(second >> 1) + 0.5) * 2.0**-31
    return _chi_squared(_reduced(first, fraction)) * 0.5


@kernel
def _fill_words(out: NDArray[np.uint32], seed: Any, slot: int, link: int, purpose: int) -> None:
    """Fill `out` with one stream's words: four rows for each LANES values of the index."""
    for group in range(len(out) // 4):
        block = philox(seed, lane_numbers() + group * LANES, slot, link, purpose)
        for word in range(4):
            store(out, 4 * group + word, block[word])


@kernel
def _fill_normals(out: NDArray[np.float32], source: NDArray[np.uint32]) -> None:
    """Turn each two rows of random words in `source` into two rows of normal samples."""
    for row in range(0, len(out), 2):
        first, second = normal_pair(load(source, row), load(source, row + 1))
        store(out, row, first)
        store(out, row + 1, second)


def _word_rows(count: int, seed: int, link: int, slot: int, purpose: int) -> NDArray[np.uint32]:
    """At least `count` words of one stream, in the rows that `_fill_words` makes."""
    out = np.empty((4 * math.ceil(count / (4 * LANES)), LANES), np.uint32)
    _fill_words(out, np.uint64(seed), slot, link, int(purpose))
    return out


def _in_counter_order(values: NDArray[Any], count: int) -> NDArray[Any]:
    """Flatten rows of lanes into the stream's order: index 0's four values, then index 1's."""
    return values.reshape(-1, 4, LANES).transpose(0, 2, 1).ravel()[:count]


def words(count: int, seed: int, link: int, slot: int, purpose: int) -> NDArray[np.uint32]:
    """The first words of one stream, shape (count,): four for index 0, four for index 1, ..."""
    return _in_counter_order(_word_rows(count, seed, link, slot, purpose), count)


def normals(count: int, seed: int, link: int, slot: int, purpose: int) -> NDArray[np.float32]:
    """Standard normal samples, shape (count,): one pair for each pair of `words`."""
    source = _word_rows(count, seed, link, slot, purpose)
    out = np.empty(source.shape, np.float32)
    _fill_normals(out, source)
    return _in_counter_order(out, count)


def payload(size: int, seed: int, link: int, packet: int) -> bytes:
    """The random payload of one packet. Its number takes the slot's place in the counter."""
    return words(-(-size // 4), seed, link, packet, Purpose.PAYLOAD).astype(">u4").tobytes()[:size]
