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
_LARGE_STEP_DB = 2  # of which a few NAKs in a row cross the offset's whole range
_LARGE_STEP = "its steps are so large that a few ACKs or NAKs swing it that far; lower olla_step"
_FEW_BLOCKS = 30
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


def adaptation_notes(result: Any, *, in_a_table: bool) -> list[str]:
    """Warnings of a run that is too short, a loop that has not settled, and an offset at a limit.

    In a table the figures are in the rows, so that equal notes on many rows come once.
    """
    if not (result.scenario.parts.carrier.adapts and hasattr(result, "transmissions")):
        return []
    notes = []
    if result.transmissions < _FEW_BLOCKS:
        notes.append(
            "this run's packets fill only a few transport blocks, or part of one, so the airtime "
            "and the rates mean little; ask for more packets"
        )
    if not result.steady:
        or_queue = (
            ", or the queue was still filling" if result.scenario.parts.traffic.has_queue else ""
        )
        notes.append(
            f"not the steady state: the OLLA offset had not settled{or_queue}, so these results "
            "depend on the run's length"
        )
    elif is_often_at_limit(result):
        is_high = result.mean_offset > 0
        limit = OFFSET_LIMIT_DB if is_high else -OFFSET_LIMIT_DB
        often = (
            "in some rows"
            if in_a_table
            else f"for {result.offset_at_limit:.0%} of transport blocks"
        )
        why = _why_so_high(result) if is_high else _why_so_low(result)
        notes.append(f"the OLLA offset sat at its limit of {limit:+g} dB {often}: {why}")
    return notes


def is_often_at_limit(result: Any) -> bool:
    """Whether the offset sat at a limit for enough blocks to be worth a warning."""
    return bool((getattr(result, "offset_at_limit", None) or 0) >= _OFTEN)


def _why_so_high(result: Any) -> str:
    """Each reason, borne out by the counts, for which NAKs reach the target at the lowest MCS."""
    target, failed = result.scenario.bler_target, result.bler or 0
    needless = (result.bler_seen or 0) - failed * (1 - (result.p0 or 0))  # NAKs with no failure
    reasons = []
    if (result.p1 or 0) >= _NEARLY * target:
        reasons.append(
            "ACKs are read as NAK (p1) about as often as the target allows, or more, so no MCS is "
            "low enough; raise bler_target, or improve the feedback"
        )
    elif needless >= _NEARLY * target:
        sources = {
            "misread ACKs": result.p1,
            "missed grants": result.missed_grants,
            "feedback that combines several bits or transport blocks": result.scenario.acks,
        }
        reasons.append(
            "first attempts that did not fail get as many NAKs as the target allows, from "
            f"{' and '.join(name for name in sources if sources[name]) or 'the scheme'}; raise "
            "bler_target"
        )
    if not reasons and _is_swung_by_its_step(result):
        return _LARGE_STEP
    if failed >= _NEARLY * target or not reasons:
        reasons.append(
            "even the lowest MCS gets more NAKs than the target allows, in fades or always; raise "
            "esn0 or bler_target"
        )
    return ". Also, ".join(reasons)


def _why_so_low(result: Any) -> str:
    """Why the NAKs stay under the target at the highest MCS."""
    if (result.bler or 0) > result.scenario.bler_target > (result.bler_seen or 0):
        return "first attempts fail more often than the target, but NAKs are read as ACK (p0)"
    if _is_swung_by_its_step(result):
        return _LARGE_STEP
    return "even the highest MCS gets fewer NAKs than the target, at the channel's best or always"


def _is_swung_by_its_step(result: Any) -> bool:
    """Whether the loop nearly meets its target, and only overshoots to a limit."""
    target, step_db = result.scenario.bler_target, result.scenario.olla_step
    is_near = abs((result.bler_seen or 0) - target) < target / 2
    return bool(is_near and step_db * max(1, target / (1 - target)) >= _LARGE_STEP_DB)
