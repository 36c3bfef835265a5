"""The links that a check runs on the real PHY, and how many packets each can have.

A *check* compares the real PHY with the abstraction, at a search's answer. `link` is the `Scenario`
to run. A run is many independent replicas of it, also called links, and each sends a *warm-up* of
packets that are not counted. The fast engine steps `LANES` of them at once, one in each SIMD
*lane*.
"""

import math
from typing import NamedTuple

from link.engines.chunks import chunks, shortest_link
from link.engines.setup import Setup
from link.scenario import Scenario
from link.scenario.parsers.adaptation import PinnedMcs
from link.search.methods import seconds_to_send
from link.search.trials import quiet_setup
from phy.simd.lanes import LANES

_TRAFFIC = (
    "arrivals",
    "load",
    "status_period",
    "fast_arq",
    "rounds",
    "reorder",
    "deadline",
    "survival",
)
_TIMING = ("tdd", "k1", "processes", "propagation")
_FEWEST_RUNS, _MOST_RUNS = 2, 32
_SHORT_LINKS = 128  # a run starts with this many links of the shortest length
# To detect a model error of 2 dB takes up to 400 independent errors, or about this many fades.
_LEAST_FADES = 2048
_MOST_SECONDS_FOR_FADES = 20
_LEAST_SECONDS = 0.25
# A link keeps its traffic if its smallest run takes at most this multiple of the check's time,
# which for that purpose counts as no less than these seconds.
_MOST_OVERRUN, _SECONDS_FOR_TRAFFIC = 2, 1


class Size(NamedTuple):
    """Some runs on seeds of their own, and the packets that each counts."""

    runs: int
    packets: int


def without_traffic(link: Scenario) -> Scenario:
    """The link with a full queue and no outer ARQ or deadline. Its attempts keep their spacing."""
    return link.replace(**dict.fromkeys(_TRAFFIC))


def commonest_mcs(result: object) -> int | None:
    """The MCS that an adaptive link used most, or None for any other link."""
    shares: tuple[float, ...] = getattr(result, "mcs_histogram", ())
    return shares.index(max(shares)) if shares else None


def pinned_to(link: Scenario, mcs: int) -> Scenario:
    """An adaptive link held at one MCS, on which the abstraction keeps the adaptive link's model.

    An outer loop would hide that model's error, and the real PHY has no time for its warm-up. The
    timing goes too, for its own warm-up, unless it shapes a PUCCH's reports.
    """
    timing = () if link.parts.feedback.is_pucch else _TIMING
    fixed = without_traffic(link).replace(mcs=PinnedMcs(mcs), payload_bytes=None)
    return fixed.replace(**dict.fromkeys(timing))


def can_keep_traffic(link: Scenario, seconds: float) -> bool:
    """Whether the real PHY has time for the warm-up that the link's traffic needs.

    It has if the smallest runs take at most `_MOST_OVERRUN` times what `seconds` allow.
    """
    setup = quiet_setup(link)
    least = _FEWEST_RUNS * _packets_sent(setup, LANES * shortest_link(setup))
    return least <= _MOST_OVERRUN * _affordable(link, max(seconds, _SECONDS_FOR_TRAFFIC))


def size_for(link: Scenario, seconds: float) -> Size:
    """The runs and packets that the real PHY can count in about so many seconds of one core.

    With slow fades it takes more runs. It then grows each by a tenth at a time, while all fit.
    """
    setup, most = quiet_setup(link), _affordable(link, seconds)
    packets, runs = LANES * shortest_link(setup), _FEWEST_RUNS
    # A run's links grow longer as it goes on. That saves warm-ups, but meets fewer slow fades.
    if setup.fade_slots > 2 * setup.warm_up:
        each = _packets_sent(setup, _SHORT_LINKS * shortest_link(setup))
        runs = min(max(math.ceil(most / each), runs), _MOST_RUNS)
    while runs * _packets_sent(setup, more := math.ceil(1.1 * packets)) <= most:
        packets = more
    return Size(runs=runs, packets=packets)


def _affordable(link: Scenario, seconds: float) -> float:
    """The packets that fit in so many seconds, or if more, those that can detect a 2 dB error.

    Detecting it takes `_LEAST_FADES` independent fades, for which it allows up to
    `_MOST_SECONDS_FOR_FADES`. `each` is the seconds for a packet, and `a_fade` the packets that are
    sent for each fade, with their share of the warm-up.
    """
    setup = quiet_setup(without_traffic(link))
    each, shortest = seconds_to_send(link.replace(abstract=None), 1), shortest_link(setup)
    # Links are independent, so even the slowest fade lasts for only one of them.
    a_fade = min(setup.fade_slots, shortest) * (1 + setup.warm_up / shortest)
    least = min(_LEAST_FADES * a_fade * each, _MOST_SECONDS_FOR_FADES)
    return max(seconds, least, _LEAST_SECONDS) / each


def _packets_sent(setup: Setup, counted: int) -> float:
    """The packets to send so as to count so many, with warm-ups, and with idle lanes as if busy."""
    return sum(
        LANES * math.ceil(chunk.links / LANES) * (chunk.packets / chunk.links + setup.warm_up)
        for chunk in chunks(setup, counted)
    )
