"""How a search reads its metric: by the solver, by counting, or by rare-event simulation.

The choice rests on a rough guess at the work and not on a clock, so any machine makes the same.

The *solver* works a metric out from the scheme's Markov chain and the *failure curve*, which is
each attempt's chance of failing. The *abstraction* emulates the link with MIESM in place of the
real PHY. Plain emulation encodes and decodes every frame. *Rare* is rare-event simulation, on
the abstraction if the link has a PHY.
"""

from link.errors import InputError, warn
from link.planning.abstraction.coverage import why_not_modelled
from link.planning.frames import frame_of
from link.planning.rare_support import as_run, why_not_rare
from link.results.metrics import Metric
from link.scenario import Scenario
from link.scenario.parts.carrier import CarrierPart
from link.scenario.parts.support import EMULATED, Support
from link.scenario.rules import why_idle
from link.studies.solving.support import require_solvable, why_unsolvable

SEARCHES = Support(name="a search", features=(*EMULATED, CarrierPart.adapts))
"""What the estimates of run time here, and the check on the real PHY, have been tried on."""
METHODS = ("solved", "abstract", "emulated", "rare")

_MOST_SECONDS = {"solved": 150, "emulated": 60, "counted": 120}  # of one core
_LONG_SECONDS = 600  # of one core, which deserve a warning
_EVENTS = 1500  # that a search meets, clusters included
_USUAL_PACKETS, _PACKETS_WITH_A_QUEUE = 10**5, 2 * 10**6
_SAMPLED_PACKETS = 15_000  # for each attempt
# Seconds for a bit of a frame, and for a packet's fades where each ray is drawn.
_PER_BIT = {"plain": 1e-8, "ldpc": 5e-8, "ofdm": 1.2e-7}
_PER_PACKET_OF_RAYS = 2e-5
_LEAST_PER_PACKET = 3e-6  # on any real PHY, even a PUCCH alone
_SPEED_UP = 30  # of the abstraction
_PER_MODELLED_PACKET = 1e-7
# The events at its target, in a plain count's terms, that a rare-event search may spend.
_MOST_RARE_EVENTS = 20_000


def method_for(scenario: Scenario, metric: Metric, target: float, asked: str | None) -> str:
    """The method that was asked for, or else the most exact one that won't take minutes."""
    SEARCHES.require(scenario.parts)
    require_method(scenario, metric, asked)
    if asked == "abstract" or scenario.parts.carrier.is_abstract:
        require_modelled(scenario)
    if asked or scenario.rare:
        return asked or "rare"
    is_solvable = not why_unsolvable(scenario) and metric.is_solved
    if is_solvable and _seconds_to_solve(scenario, metric, target) < _MOST_SECONDS["solved"]:
        return "solved"
    return emulation_for(scenario, metric, target)


def require_method(scenario: Scenario, metric: Metric, asked: str | None) -> None:
    """Refuse a method that was asked for, if it can't give this metric of this kind of link."""
    if scenario.parts.carrier.is_abstract and asked not in (None, "abstract", "rare"):
        raise InputError(f"`abstract` and `method` {asked} conflict; give one of them")
    if scenario.rare and asked not in (None, "rare"):
        raise InputError(f"`rare` and `method` {asked} conflict; give one of them")
    if asked == "rare" or scenario.rare:
        cure = "leave out `rare`" if scenario.rare else "leave out `method`"
        if not metric.is_loss:
            raise InputError(f"rare-event simulation gives only losses, not {metric.name}; {cure}")
        if reason := why_not_rare(scenario):
            raise InputError(f"{reason}; {cure}")
    if asked == "solved":
        require_solvable(scenario, "leave out `method`")
        if not metric.is_solved:
            raise InputError(f"the solver does not give {metric.name}; leave out `method`")
    if asked == "abstract" and (reason := why_idle("abstract", scenario.given)):
        raise InputError(f"there is no PHY to abstract {reason}; leave out `method`")


def emulation_for(scenario: Scenario, metric: Metric, target: float) -> str:
    """Choose the real PHY, the abstraction or rare-event simulation, by their likely run time."""
    if is_too_rare_to_count(scenario, metric, target):
        return "rare"
    if scenario.parts.carrier.is_abstract or scenario.parts.carrier.adapts:
        return "abstract"
    packets = _packets(scenario, metric, target)
    if why_not_modelled(scenario):
        warn_if_long(scenario, packets, "this search")
        return "emulated"
    is_slow = packets * _seconds_a_packet(scenario) > _MOST_SECONDS["emulated"]
    return "abstract" if is_slow else "emulated"


def is_too_rare_to_count(scenario: Scenario, metric: Metric, target: float) -> bool:
    """Whether counting would take two cores over a minute, and rare-event simulation can serve."""
    if not metric.is_loss or why_not_rare(scenario):
        return False
    each = max(_seconds_a_packet(scenario) / _SPEED_UP, _PER_MODELLED_PACKET)
    packets = _EVENTS / metric.events_per_packet(scenario.parts, target)
    return packets * each > _MOST_SECONDS["counted"]


def method_of(link: Scenario) -> str:
    """The method that a run of this link stands for."""
    return "rare" if link.rare else "abstract" if link.abstract else "emulated"


def with_rare(scenario: Scenario, most_packets: int) -> Scenario:
    """The link for rare-event simulation, of which each run simulates up to so many packets."""
    return as_run(scenario.replace(rare=True, errors=None, packets=most_packets))


def rare_budget(rate: float) -> int:
    """The plain packets that a rare-event search's readings may be worth, at a rate per packet."""
    return int(_MOST_RARE_EVENTS / rate)


def require_modelled(scenario: Scenario) -> None:
    """Refuse a link for which the user asked for the abstraction, if that does not cover it."""
    if reason := why_not_modelled(scenario):
        asked_by = "abstract" if scenario.parts.carrier.is_abstract else "method"
        raise InputError(f"{reason}; leave out `{asked_by}`, and the real PHY is used")


def warn_if_long(scenario: Scenario, packets: float, work: str) -> None:
    """Say so, if a link that the abstraction does not cover takes long for so many packets.

    `work` names those packets in the warning, as in "this search".
    """
    reason, seconds = why_not_modelled(scenario), packets * _seconds_a_packet(scenario)
    if reason and seconds > _LONG_SECONDS:
        amount, unit = (seconds / 60, "minutes") if seconds < 7200 else (seconds / 3600, "hours")
        warn(
            f"{reason}, so {work} is on the real PHY, and may take about "
            f"{float(f'{amount:.1g}'):,.0f} {unit} of one core"
        )


def abstract_if_possible(scenario: Scenario) -> Scenario:
    """The link on the abstraction, if it has a PHY or a PUCCH that the abstraction covers."""
    if why_idle("abstract", scenario.given) or why_not_modelled(scenario):
        return scenario
    return scenario.replace(abstract=True)


def seconds_to_send(scenario: Scenario, packets: float) -> float:
    """A rough time for one core to send so many packets, on a link that has a PHY or a PUCCH."""
    on_the_real_phy = packets * max(_seconds_a_packet(scenario), _LEAST_PER_PACKET)
    return on_the_real_phy / _SPEED_UP if scenario.parts.carrier.is_abstract else on_the_real_phy


def _packets(scenario: Scenario, metric: Metric, target: float) -> float:
    """A rough count of the packets that an emulated search for a target will send."""
    is_slow_to_settle = scenario.parts.traffic.has_queue or scenario.parts.has_doppler
    least = _PACKETS_WITH_A_QUEUE if is_slow_to_settle else _USUAL_PACKETS
    if not metric.counts_events:
        return least
    return max(least, _EVENTS / metric.events_per_packet(scenario.parts, target))


def _seconds_to_solve(scenario: Scenario, metric: Metric, target: float) -> float:
    """A rough time for one core to sample the failure curves that a solved search needs.

    The curve takes a sample of packets for each count of attempts from 1 to M, and so M(M + 1)/2
    frames for each packet of the sample. Without fades the sample must hold 100 failures at the
    target.
    """
    if not scenario.parts.carrier.has_frames:
        return 0.0
    # With no fades to draw deep, the solver must wait for each failure too.
    is_plain = not scenario.parts.carrier.medium.fades and metric.counts_events
    frames_each = scenario.attempts * (scenario.attempts + 1) / 2
    return (
        max(_SAMPLED_PACKETS, is_plain * 100 / target) * frames_each * _seconds_a_packet(scenario)
    )


def _seconds_a_packet(scenario: Scenario) -> float:
    """A rough time for one packet's work on the real PHY, which the abstraction would spare."""
    parts, seconds = scenario.parts, 0.0
    carrier = parts.carrier
    kind = "ofdm" if carrier.has_ofdm else "ldpc" if carrier.has_ldpc else "plain"
    if frame := frame_of(scenario):
        seconds = _PER_BIT[kind] * frame.code.block_bits
    elif carrier.adapts:
        seconds = _PER_BIT[kind] * 8 * parts.traffic.payload_bytes
    if parts.has_doppler and (carrier.has_ofdm or parts.feedback.is_pucch):
        seconds += _PER_PACKET_OF_RAYS
    return seconds
