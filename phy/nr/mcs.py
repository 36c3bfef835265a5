"""Modulation and coding schemes (MCS), and the transport block sizes that they give (TS 38.214)."""

import math
from bisect import bisect_left
from fractions import Fraction
from typing import NamedTuple

SYMBOLS_PER_PRB = 144
"""The data symbols in one physical resource block: 12 subcarriers, in 12 of a slot's 14 symbols."""
BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}

MOST_FORMATS = 32
"""At least as many as an MCS table has rows. Caches of what a format needs hold this many."""

# Tables 5.1.3.1-1 to -3, without their reserved rows: 1024 times each rate, in the order of the
# MCS.
_RATES: dict[int, dict[str, tuple[float, ...]]] = {
    1: {
        "qpsk": (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        "16qam": (340, 378, 434, 490, 553, 616, 658),
        "64qam": (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    },
    2: {
        "qpsk": (120, 193, 308, 449, 602),
        "16qam": (378, 434, 490, 553, 616, 658),
        "64qam": (466, 517, 567, 616, 666, 719, 772, 822, 873),
        "256qam": (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    },
    3: {
        "qpsk": (30, 40, 50, 64, 78, 99, 120, 157, 193, 251, 308, 379, 449, 526, 602),
        "16qam": (340, 378, 434, 490, 553, 616),
        "64qam": (438, 466, 517, 567, 616, 666, 719, 772),
    },
}
# Table 5.1.3.2-1.
# fmt: off
_SMALL_SIZES = (
    24, 32, 40, 48, 56, 64, 72, 80, 88, 96, 104, 112, 120, 128, 136, 144, 152, 160, 168, 176, 184,
    192, 208, 224, 240, 256, 272, 288, 304, 320, 336, 352, 368, 384, 408, 432, 456, 480, 504, 528,
    552, 576, 608, 640, 672, 704, 736, 768, 808, 848, 888, 928, 984, 1032, 1064, 1128, 1160, 1192,
    1224, 1256, 1288, 1320, 1352, 1416, 1480, 1544, 1608, 1672, 1736, 1800, 1864, 1928, 2024, 2088,
    2152, 2216, 2280, 2408, 2472, 2536, 2600, 2664, 2728, 2792, 2856, 2976, 3104, 3240, 3368, 3496,
    3624, 3752, 3824,
)
# fmt: on


class Mcs(NamedTuple):
    """One row of an MCS table: a modulation and a target code rate."""

    modulation: str
    rate: Fraction


TABLES = {
    table: [Mcs(name, Fraction(rate) / 1024) for name, rates in rows.items() for rate in rates]
    for table, rows in _RATES.items()
}


def transport_block_size(mcs: Mcs, prbs: int) -> int:
    """The payload in bits, for one layer (Sec. 5.1.3.2).

    >>> transport_block_size(TABLES[1][10], prbs=4)
    768
    """
    # `information` is the standard's N_info, and `rounded` its N′_info. A CRC has 24 bits, and a
    # code block holds 3816 more on base graph 2, or 8424 on base graph 1.
    information = SYMBOLS_PER_PRB * prbs * BITS_PER_SYMBOL[mcs.modulation] * mcs.rate
    if information <= _SMALL_SIZES[-1]:
        step = 2 ** max(3, _floor_log2(information) - 6)
        return _SMALL_SIZES[bisect_left(_SMALL_SIZES, information // step * step)]
    step = 2 ** (_floor_log2(information - 24) - 5)
    # A tie rounds upward, unlike in Python's round.
    rounded = max(3840, step * math.floor((information - 24) / step + Fraction(1, 2)))
    blocks = 1
    if mcs.rate <= Fraction(1, 4):
        blocks = math.ceil((rounded + 24) / 3816)
    elif rounded > 8424:
        blocks = math.ceil((rounded + 24) / 8424)
    return 8 * blocks * math.ceil((rounded + 24) / (8 * blocks)) - 24


def _floor_log2(value: Fraction) -> int:
    return int(value).bit_length() - 1
