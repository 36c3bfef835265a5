"""The packets that pass their CRC but are wrong, which the solver's `outage` leaves out.

Each is a *CRC miss*, and their rate is the *CRC floor*. The *outage* is the share of packets that
are lost. An *abstract* run has MIESM in place of the real PHY, and so no CRC to miss.
"""

import operator
from itertools import accumulate
from typing import Any

from link.counting.interval import poisson_interval
from phy.crc import Crc

_WORTH_SHOWING = 0.01  # of the outage, where it would change the third digit


def outage_with_floor(result: Any) -> float:
    """A result's outage with its CRC misses, which a run has counted and a solution has not."""
    return float(min(result.outage + (getattr(result, "crc_floor", None) or 0), 1))


def floor_matters(result: Any) -> bool:
    """Whether a reader would be misled by a solution's outage alone."""
    return bool(outage_with_floor(result) > (1 + _WORTH_SHOWING) * result.outage)


def theory_lacks_misses(result: Any) -> bool:
    """Whether a run lost enough packets to CRC misses for its prediction to read low."""
    if not getattr(result, "prediction", None):
        return False
    return bool(result.outage_causes["crc-miss"] > _WORTH_SHOWING * result.outages)


def unmodelled_misses(result: Any) -> float:
    """The CRC misses per packet that an abstract run leaves out. LDPC's checks stop nearly all.

    A rare-event estimate has them in it already.
    """
    if not result.scenario.crc or getattr(result, "cause_shares", None) is not None:
        return 0.0
    return misses_of(result, cluster=1)[1]


def misses_of(result: Any, cluster: float) -> tuple[float, float, float]:
    """The wrong blocks per packet that would pass the CRC: the least, an estimate and the most.

    A packet's mean number of failed decodes is Σ uₘ, where uₘ is the chance that its first m
    attempts all fail. For each, a CRC of b bits passes 1/(2ᵇ − 1) wrong blocks. The ends are a 95%
    interval, if failed decodes come in clusters of this size. All are 0 without modelled frames.
    """
    scenario = result.scenario
    if not (scenario.parts.carrier.is_abstract and scenario.parts.carrier.has_frames):
        return 0.0, 0.0, 0.0
    failed_decodes = sum(accumulate((rate or 0 for rate in result.attempt_failure), operator.mul))
    low, high = poisson_interval(failed_decodes * result.packets / cluster)
    odds, of_a_cluster = 1 / (2 ** _crc_bits(scenario) - 1), cluster / result.packets
    return low * of_a_cluster * odds, float(failed_decodes * odds), high * of_a_cluster * odds


def crc_floor_of(result: Any, metric: str, cluster: float) -> tuple[float, float, float]:
    """What CRC misses add to a loss of an abstract run, as `misses_of` gives them.

    LDPC's parity checks stop nearly all, so there the estimate is the most that they add. A miss
    comes alone, and so outlasts no survival time.
    """
    traffic, (low, value, high) = result.scenario.parts.traffic, misses_of(result, cluster)
    if result.scenario.parts.carrier.has_ldpc:
        low, value, high = 0.0, 0.0, value
    each = 1.0
    if metric not in ("outage", "late"):
        each = traffic.packets_a_message * (metric == "late_messages" or traffic.survival == 0)
    return each * low, each * value, each * high


def _crc_bits(scenario: Any) -> int:
    """The CRC's length. NR's is 16 bits up to a block of 3,824, and else 24 (TS 38.212, 7.2.1)."""
    if scenario.crc:
        return Crc(scenario.crc).bits
    return 16 if 8 * (scenario.payload_bytes or 0) <= 3824 else 24
