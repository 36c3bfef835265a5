"""The channel quality indicator (CQI): a receiver's word on the best format that it could decode.

The tables are TS 38.214's 5.2.2.1-2 to -4, and each goes with the MCS table of its number. Entry 0
here is CQI 1, since CQI 0 means "out of range" and has no format.
"""

from fractions import Fraction

from phy.nr.mcs import Mcs

CQI_ERROR_RATE = 0.1
"""A CQI says that a first attempt in its format would fail at most this often."""

# 1024 times each rate, in the order of the CQI.
_RATES: dict[int, dict[str, tuple[int, ...]]] = {
    1: {
        "qpsk": (78, 120, 193, 308, 449, 602),
        "16qam": (378, 490, 616),
        "64qam": (466, 567, 666, 772, 873, 948),
    },
    2: {
        "qpsk": (78, 193, 449),
        "16qam": (378, 490, 616),
        "64qam": (466, 567, 666, 772, 873),
        "256qam": (711, 797, 885, 948),
    },
    3: {
        "qpsk": (30, 50, 78, 120, 193, 308, 449, 602),
        "16qam": (378, 490, 616),
        "64qam": (466, 567, 666, 772),
    },
}

CQI_TABLES = {
    table: [Mcs(name, Fraction(rate, 1024)) for name, rates in rows.items() for rate in rates]
    for table, rows in _RATES.items()
}
