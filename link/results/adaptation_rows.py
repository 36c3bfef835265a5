"""What a run's summary says of link adaptation: the MCSs, the outer loop, and why it is stuck.

The loop's *offset* is the dB that it takes off the SINR which the CQI stands for. It holds the
share of NAKs that it reads at the *target*, unless it has come to a limit.
"""

from typing import Any

from link.counting.offsets import OFFSET_LIMIT_DB
from link.text.numbers import rate
from link.text.table import Rows

_OFTEN = 0.05  # of blocks, at a limit
_NEARLY = 0.9  # of the target
_RANGE = 4  # MCSs in a part of the histogram


def adaptation_rows(result: Any) -> Rows:
    """The rows on the MCS and the outer loop. There are none if no block was counted."""
    if not (shares := result.mcs_histogram):
        return []
    errors = f"{rate(result.bler)} failed, and {rate(result.bler_seen)} were answered by a NAK"
    rows = [
        ("MCS", f"mean {result.mean_mcs:.2f}; {_histogram_text(shares)}"),
        ("First attempts", errors),
    ]
    if result.scenario.olla_step:
        rows.append(("OLLA offset", f"mean {result.mean_offset:+z.2f} dB"))
    return rows


def _histogram_text(shares: tuple[float, ...]) -> str:
    """Each MCS's share of the blocks, or each range's if there are many. Tiny ones are left out."""
    step = 1 if sum(share >= 0.005 for share in shares) <= 2 * _RANGE else _RANGE
    parts = []
    for first in range(0, len(shares), step):
        own = shares[first : first + step]
        if sum(own) >= 0.005:
            last = f"-{first + len(own) - 1}" if len(own) > 1 else ""
            parts.append(f"{first}{last}: {sum(own):.0%}")
    return ", ".join(parts)


def limit_notes(result: Any) -> list[str]:
    """A warning if the offset sat at a limit, with the cause."""
    if (share := getattr(result, "offset_at_limit", None) or 0) < _OFTEN:
        return []
    is_high = result.mean_offset > 0
    limit = OFFSET_LIMIT_DB if is_high else -OFFSET_LIMIT_DB
    why = _why_so_high(result) if is_high else _why_so_low(result)
    return [f"the OLLA offset sat at its limit of {limit:+g} dB for {share:.0%} of blocks: {why}"]


def _why_so_high(result: Any) -> str:
    """Why the NAKs reach the target however low the MCS is."""
    target, false_naks = result.scenario.bler_target, result.p1 or 0
    # The NAKs that are read for first attempts which did not fail.
    needless = max((result.bler_seen or 0) - (result.bler or 0), 0)
    cure = "so no MCS is low enough. Raise bler_target"
    if false_naks >= _NEARLY * target:
        return (
            f"{false_naks:.2%} of ACKs are read as NAK, against a target of {100 * target:g}%, "
            f"{cure}, or improve the feedback"
        )
    if needless < target / 2:
        return (
            f"even the lowest MCS fails over {100 * target:g}% of first attempts, for long "
            "stretches or always. Raise esn0 or bler_target"
        )
    causes = ["misread ACKs"] if false_naks else []
    causes += ["missed grants"] if result.missed_grants else []
    causes += ["the scheme's several bits, or its NAKs for older blocks"] * bool(
        result.scenario.acks
    )
    return (
        f"besides the first attempts that fail, {needless:.2%} get a NAK, from "
        f"{' and '.join(causes) or 'the scheme'}, against a target of {100 * target:g}%, {cure}"
    )


def _why_so_low(result: Any) -> str:
    """Why the NAKs stay under the target however high the MCS is."""
    if (result.bler or 0) > 2 * (result.bler_seen or 0) and (result.p0 or 0) > 0.5:
        return f"{result.p0:.0%} of NAKs are read as ACK, so failures go unseen"
    return (
        f"even the highest MCS fails under {100 * result.scenario.bler_target:g}% of first "
        "attempts, for long stretches or always. After those the loop is slow to follow a fade"
    )
