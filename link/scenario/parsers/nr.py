"""How the options of NR's chain bear on each other. options.py says whose is which.

`value` gives any option of the scenario by its name.
"""

import math
import re
from fractions import Fraction
from typing import Any

from link.errors import InputError, as_text, shown
from link.scenario.conditions import AUTO
from link.scenario.option import Lookup
from link.scenario.parsers import adaptation
from link.scenario.parsers.user_code import payload_of
from link.scenario.parsers.values import Number
from phy.catalogue import make_modulation
from phy.nr.mcs import SYMBOLS_PER_PRB, TABLES, Mcs, transport_block_size
from phy.nr.numerology import MOST_PRBS
from phy.nr.segmentation import nearest_even_sizes, segment

MOST_BYTES_OF_ANY_CODE = 8192
MOST_PAYLOAD_BYTES = transport_block_size(TABLES[2][-1], MOST_PRBS) // 8
CONVOLUTIONAL_RATES = ("1/3", "1/2", "2/3", "3/4")
_LOWEST_RATE = TABLES[3][0].rate  # a shade under 0.03
_HIGHEST_RATE = Fraction(95, 100)
RATES = Number(0.03, float(_HIGHEST_RATE))
_DECIMAL = r"\s*(\d{1,9}(?:\.\d{0,20})?|\.\d{1,20})\s*"


def code_rate(name: str, value: Any) -> str:
    """Parse a code rate, given as a fraction or a decimal, to text in lowest terms such as 1/2."""
    match = re.fullmatch(f"{_DECIMAL}(?:/{_DECIMAL})?", as_text(value))
    if match and (denominator := Fraction(match[2] or 1)):
        rate = Fraction(match[1]) / denominator
        if isinstance(value, float):  # so that Python's 1 / 3 is a third
            rate = rate.limit_denominator(10**6)
        if _LOWEST_RATE <= rate <= _HIGHEST_RATE:
            return str(rate)
    raise InputError(
        f"`{name}` must be a fraction or a decimal from 0.03 to 0.95, not {shown(value)}"
    )


def _mcs_row(value: Lookup) -> Mcs | None:
    """The row of `mcs_table` that `mcs` picks, or None without a fixed MCS."""
    if (index := value("mcs")) in (None, AUTO):
        return None
    table = TABLES[value("mcs_table")]
    if index >= len(table):
        raise InputError(
            f"`mcs` must be at most {len(table) - 1} in `mcs_table` {value('mcs_table')}"
        )
    return table[int(index)]


def default_modulation(value: Lookup) -> str:
    """The MCS's modulation. Without an MCS it is QPSK for LDPC, and otherwise BPSK."""
    if row := _mcs_row(value):
        return row.modulation
    return "qpsk" if value("code") == "ldpc" else "bpsk"


def default_rate(value: Lookup) -> str:
    """The MCS's code rate, or 1/2 without an MCS."""
    row = _mcs_row(value)
    return str(row.rate) if row else "1/2"


def default_payload(value: Lookup) -> int:
    """The payload's bytes: what a user's code holds, the transport block of `prbs`, or else 32.

    Where blocks change in size, it is the usual size of an IP packet.
    """
    if adaptation.is_on(value):
        return adaptation.USUAL_PACKET_BYTES
    if size := payload_of(value):
        return size
    row = _mcs_row(value)
    return transport_block_size(row, value("prbs")) // 8 if row and value("prbs") else 32


def check_mcs(value: Lookup) -> None:
    """Refuse a `modulation` or a `code_rate` that differs from the MCS's own.

    Equal ones are taken, so that a result's scenario, which lists them all, can be run again.
    """
    if adaptation.is_on(value):
        adaptation.check_link(value)
        return
    for name, wanted in (
        ("modulation", default_modulation(value)),
        ("code_rate", default_rate(value)),
    ):
        if value(name) != wanted:
            raise InputError(
                f"`mcs` and `{name}` conflict: that MCS has {wanted}; give one of them"
            )


def check_prbs(value: Lookup) -> None:
    """Refuse a `payload_bytes` that differs from the transport block size of `mcs` and `prbs`."""
    size = default_payload(value)
    if value("payload_bytes") != size and not adaptation.is_on(value):
        raise InputError(
            "`prbs` and `payload_bytes` conflict: the transport block of that MCS and those PRBs "
            f"holds {size} bytes; give one of them"
        )


def check_payload(value: Lookup) -> None:
    """Refuse a long payload, unless NR's LDPC chain can carry it in one slot."""
    size = value("payload_bytes")
    if size <= MOST_BYTES_OF_ANY_CODE or value("prbs"):
        return
    if value("code") != "ldpc":
        raise InputError(
            f"`payload_bytes` must be from 1 to {MOST_BYTES_OF_ANY_CODE} without `code` ldpc, "
            f"not {size}"
        )
    if payload_symbols(size, value("code_rate"), value("modulation")) > SYMBOLS_PER_PRB * MOST_PRBS:
        raise InputError(
            f"`payload_bytes` {size} needs over {MOST_PRBS} resource blocks (PRBs) at this code "
            "rate and modulation; raise `code_rate` or `modulation`, or give `mcs` and `prbs`"
        )


def payload_symbols(payload_bytes: int, rate: str, modulation: str) -> int:
    """How many symbols NR's chain sends, where no resource blocks are given: ⌈bits / (R·Qm)⌉."""
    return math.ceil(
        8 * payload_bytes / Fraction(rate) / make_modulation(modulation).bits_per_symbol
    )


def check_code_rate(value: Lookup) -> None:
    """Refuse a rate that the code lacks, or at which LDPC's code blocks would be unequal."""
    rate, size = value("code_rate"), value("payload_bytes")
    if value("code") == "conv" and rate not in CONVOLUTIONAL_RATES:
        raise InputError(
            f"`code_rate` must be one of {', '.join(CONVOLUTIONAL_RATES)} with `code` conv, not "
            f"{rate}; ldpc takes any"
        )
    if value("code") == "ldpc" and segment(8 * size, Fraction(rate)) is None:
        nearest_sizes = nearest_even_sizes(size, Fraction(rate), unit=8)
        allowed = " or ".join(str(each) for each in nearest_sizes if each <= MOST_PAYLOAD_BYTES)
        raise InputError(
            f"`payload_bytes` {size} can't be cut into equal code blocks; use {allowed}"
        )
