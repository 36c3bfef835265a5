"""The shape of a slot, in time and frequency (TS 38.211, Secs. 4 and 5.3.1)."""

SPACINGS = (15, 30, 60, 120)
"""The subcarrier spacings, in kHz."""
USUAL_SPACING = 30
SUBCARRIERS_PER_PRB = 12
MOST_PRBS = 275
SYMBOLS_PER_SLOT = 14
MIDDLE_OF_SLOT = (SYMBOLS_PER_SLOT - 1) / 2
DMRS_SYMBOLS = (2, 11)
DATA_SYMBOLS = tuple(each for each in range(SYMBOLS_PER_SLOT) if each not in DMRS_SYMBOLS)
PUCCH_SYMBOLS = {0: range(1, 3), 1: range(4, 15)}
"""How long the formats of the uplink control channel for one or two bits can be."""
MOST_SHORT_BITS = 2
MOST_REPORT_BITS = 11
"""Format 2 takes more too, but then with a CRC and a polar code, which harqlab does not have."""
MOST_PUCCH_PRBS, USUAL_PUCCH_PRBS = 16, 2
"""Of format 2."""
USUAL_CARRIER_PRBS = 25
USUAL_DTX_ACK = 0.01
"""How often silence may read as ACK (TS 38.104, Sec. 8.3.1)."""
DTX_ACK_RANGE = 1e-15, 0.49
"""With no threshold at all, half of all silence reads as ACK."""
CYCLIC_PREFIX = 144 / 2048
"""The normal cyclic prefix, as a share of an OFDM symbol without it."""


def slot_time(scs: int) -> float:
    """A slot's duration in seconds: 1 ms at a spacing `scs` of 15 kHz, and half at twice that."""
    return 15 / (1000 * scs)


def slots_per_frame(scs: int) -> int:
    """The slots in a radio frame of 10 ms, after which NR's sequences start again."""
    return 10 * scs // 15


def prefix_time(scs: int) -> float:
    """The cyclic prefix, in seconds."""
    return CYCLIC_PREFIX / (1000 * scs)
