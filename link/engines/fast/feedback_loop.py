"""The feedback link by itself: random bits through the link's own draws and detector."""

import numpy as np
from numpy.typing import NDArray

from link.engines.draws import Draws, fill_draws
from link.engines.fast.report_tally import Reports
from phy.channels.channel import column_of
from phy.feedback.feedback import SENDS_ACK, SENDS_NAK, SENDS_NOTHING, read_interval
from phy.feedback.reports import fill_at_random, read_report
from phy.simd.jit import kernel


@kernel
def count_symbols(
    draws: Draws, first_link: int, first_slot: int, bits: int, counts: NDArray[np.int64]
) -> None:
    """Send `bits` random feedback bits on each of some links, and count the detector's outputs.

    A link is an independent copy of the feedback channel, whose number picks its random streams.
    `draws` holds the noise and fades of 32 slots, in its row 0, and is refilled as they run out.

    `counts` has the shape (links, 3, 2): by what is sent (NAK, ACK or nothing), and by the bit
    observed. Each slot is detected twice, with its bit and with silence (DTX).
    """
    for number, own in enumerate(counts):
        for slot in range(first_slot, first_slot + bits):
            if column_of(slot) == 0:
                fill_draws(draws, 0, (first_link + number) % 2**32, slot)
            ack = int(draws.uniform[0, column_of(slot)] & 1)
            for row, sent in (ack, SENDS_ACK if ack else SENDS_NAK), (2, SENDS_NOTHING):
                own[row, int(read_interval(draws.feedback, 0, slot, sent))] += 1


@kernel
def count_reports(
    draws: Draws,
    reports: Reports,
    first_link: int,
    slots: int,
    counts: NDArray[np.int64],
    misread: NDArray[np.int64],
) -> None:
    """As `count_symbols`, with a random report in each of a link's first `slots`.

    `counts` has the shape (links, a report's bits, 3, 2), and `misread` gets each link's reports
    with any bit wrong. `reports` is room for the one in hand.
    """
    sent, acks = reports.sent, reports.intervals  # with one threshold, 1 is an ACK
    for number, own in enumerate(counts):
        link = (first_link + number) % 2**32
        for slot in range(1, slots + 1):
            if column_of(slot) == 0:
                fill_draws(draws, 0, link, slot)
            fill_at_random(sent, draws.seed, link, slot)
            read_report(draws.feedback, 0, draws.seed, link, slot, 0, sent, acks)
            is_misread = False
            for at in range(len(sent)):
                own[at, int(sent[at] == SENDS_ACK), int(acks[at])] += 1
                is_misread |= acks[at] != (sent[at] == SENDS_ACK)
                sent[at] = SENDS_NOTHING
            misread[number] += is_misread
            read_report(draws.feedback, 0, draws.seed, link, slot, 0, sent, acks)
            for at in range(len(sent)):
                own[at, 2, int(acks[at])] += 1
