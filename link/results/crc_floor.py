"""The packets that pass their CRC but are wrong, which the solver's `outage` leaves out.

Each is a *CRC miss*, and their rate is the *CRC floor*. The *outage* is the share of packets that
are lost. An *abstract* run has MIESM in place of the real PHY, and so no CRC to miss.
"""

import operator
from itertools import accumulate
from typing import Any

from link.counting.interval import poisson_interval
from link.counting.operating_point import OperatingPoint
from link.planning.frames import crc_of
from link.scenario import Scenario
from phy.crc import miss_odds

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

    The losses of a rare-event run have them in already.
    """
    if not result.scenario.crc or result.scenario.rare:
        return 0.0
    return _failed_decodes(result) * _miss_odds(result.scenario)


def unmodelled_share(result: Any, metric: str) -> float:
    """What `unmodelled_misses` would add to one of a run's losses."""
    return unmodelled_misses(result) * _loss_for_each_miss(result.scenario, metric)


def misses_of(result: Any, point: OperatingPoint) -> tuple[float, float, float]:
    """The wrong blocks per packet that would pass the CRC: the least, an estimate and the most.

    The ends are a 95% interval, if all the decodes of a cluster of packets fail together.
    """
    failed, odds = _failed_decodes(result), _miss_odds(result.scenario)
    of_a_cluster = point.cluster * result.scenario.attempts / result.packets
    low, high = poisson_interval(failed / of_a_cluster)
    return low * of_a_cluster * odds, failed * odds, high * of_a_cluster * odds


def crc_floor_of(result: Any, metric: str, point: OperatingPoint) -> tuple[float, float, float]:
    """What CRC misses add to a loss of an abstract run, as `misses_of` gives them.

    LDPC's parity checks stop nearly all, so there the estimate is the most that they add.
    """
    low, value, high = misses_of(result, point)
    if result.scenario.parts.carrier.has_ldpc:
        low, value, high = 0.0, 0.0, value
    each = _loss_for_each_miss(result.scenario, metric)
    return each * low, each * value, each * high


def _failed_decodes(result: Any) -> float:
    """A packet's mean number: Σ uₘ, where uₘ is the chance that its first m attempts all fail."""
    return float(sum(accumulate((rate or 0 for rate in result.attempt_failure), operator.mul)))


def _miss_odds(scenario: Scenario) -> float:
    """The CRC misses for each failed decode, or 0 if no frames are abstracted."""
    carrier = scenario.parts.carrier
    return miss_odds(crc_of(scenario)) if carrier.is_abstract and carrier.has_frames else 0.0


def _loss_for_each_miss(scenario: Scenario, metric: str) -> float:
    """The factor from CRC misses per packet to a loss, which may be a share of messages.

    A miss comes alone, and so outlasts no survival time.
    """
    traffic = scenario.parts.traffic
    if metric in ("outage", "late"):
        return 1.0
    return traffic.packets_a_message * (metric == "late_messages" or traffic.survival == 0)
