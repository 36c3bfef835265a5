"""NR's two HARQ-ACK codebooks: which bits a report has, and where each frame's answer is in it.

A *report* answers several frames in one uplink slot (TS 38.213, 9.1). The receiver builds it from
the grants that it heard, and the transmitter reads it by the grants that it sent. `bits` has the
receiver's answer to each frame that was sent, in order of time: True for ACK, False for NAK, and
None if it missed the grant. A receiver that heard no grant sends nothing.
"""

from collections.abc import Sequence

DAI_VALUES = 4
"""The downlink assignment index counts a report's grants, in two bits."""


def dynamic_report(bits: Sequence[bool | None]) -> tuple[bool, ...]:
    """Type 2: a bit for each grant, as far as the receiver can tell from their DAIs.

    It fills each gap in the count with NAK, and stops at the last grant that it heard. So it can't
    see a missed last grant, or four in a row. The transmitter expects frame n's answer in bit n.

    >>> dynamic_report([True, None, True, None])
    (True, False, True)
    """
    report: list[bool] = []
    for grants_before, bit in enumerate(bits):
        if bit is not None:
            dai = grants_before % DAI_VALUES
            report += [False] * ((dai - len(report)) % DAI_VALUES) + [bit]
    return tuple(report)


def static_report(
    bits: Sequence[bool | None], positions: Sequence[int], length: int
) -> tuple[bool, ...]:
    """Type 1: a bit for each of the `length` slots that it could answer, NAK if nothing was heard.

    `positions` has each frame's place among those slots.

    >>> static_report([None, True], positions=[0, 2], length=4)
    (False, False, True, False)
    """
    heard = {at: bit for at, bit in zip(positions, bits, strict=True) if bit is not None}
    return tuple(heard.get(at, False) for at in range(length)) if heard else ()
