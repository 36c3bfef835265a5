"""Working a scenario out into a `Setup`."""

from dataclasses import replace
from typing import Any

from link.engines.decoder import Decoder
from link.engines.decoding.abstraction import Abstraction
from link.engines.decoding.real_phy import RealPhy
from link.engines.setup import Setup
from link.machine.audit import check_scheme
from link.planning.abstraction.coverage import ABSTRACTION
from link.planning.abstraction.parts import abstracted
from link.planning.adaptation.formats import abstract_formats, adaptation_of, real_formats
from link.planning.choices import channel_of, decoder_of, feedback_of, thresholds_of
from link.planning.long_cycles import with_long_cycle
from link.planning.traffic import check_memory, with_traffic
from link.scenario import Scenario
from link.scenario.parsers.adaptation import PinnedMcs
from link.scenario.protocol import protocol_of, worker_count
from phy.channels.channel import Channel


def setup_of(scenario: Scenario) -> Setup:
    """Turn a scenario's options into what the engines run: a protocol, channels and a decoder.

    It also plans the warm-up. `bler`, a load, `abstract`, `mcs` auto or an outer ARQ can take a
    trial run for that or for a calibration.

    Options that can't be honoured raise an InputError.
    """
    carrier = scenario.parts.carrier
    if carrier.is_abstract:
        ABSTRACTION.require(scenario.parts, "leave out `abstract`")
    elif carrier.adapts:
        ABSTRACTION.require(
            scenario.parts, "`mcs` auto takes its CQI from the abstraction, so give a fixed `mcs`"
        )
    protocol, channel = protocol_of(scenario), channel_of(scenario)
    check_scheme(protocol)
    if carrier.adapts:
        return _adaptive_setup(scenario, channel)
    setup = _bare_setup(scenario, decoder_of(scenario, channel), channel)
    if carrier.is_abstract and setup.decoder.sent_frame is not None:
        setup = _bare_setup(scenario, *_abstraction_of(scenario, RealPhy.of(setup), channel))
    return with_long_cycle(with_traffic(setup, scenario), worker_count(scenario))


def _bare_setup(scenario: Scenario, decoder: Decoder, channel: Channel) -> Setup:
    """The link on a decoder and a channel, as yet with no traffic."""
    return Setup(
        protocol=protocol_of(scenario),
        seed=scenario.seed,
        decoder=decoder,
        channel=channel,
        **_feedback_beside(scenario, channel),
        bit_stream=scenario.bit_stream,
        grant_loss=scenario.parts.carrier.grant_loss,
        report_bits=scenario.report_bits or 1,
    )


def _feedback_beside(scenario: Scenario, channel: Channel) -> dict[str, Any]:
    """A `Setup`'s feedback channel and its thresholds, which may reuse the data channel's fades."""
    thresholds = thresholds_of(scenario)
    return {
        "feedback": feedback_of(scenario).beside(channel),
        "thresholds": thresholds and thresholds.beside(channel),
    }


def _abstraction_of(
    scenario: Scenario, phy: RealPhy, channel: Channel
) -> tuple[Abstraction, Channel]:
    """The abstraction of one frame format. A pinned MCS keeps the adaptive link's model of it."""
    if not isinstance(scenario.mcs, PinnedMcs):
        return abstracted(phy, channel, protocol_of(scenario), worker_count(scenario))
    decoder, at_points = abstract_formats(scenario, channel, phy.esn0)
    return replace(decoder, data=(decoder.data[scenario.mcs],), ebn0=phy.ebn0), at_points


def _adaptive_setup(scenario: Scenario, channel: Channel) -> Setup:
    """A link that adapts its MCS. Its warm-up is always planned on the abstraction."""
    decoder, at_points = abstract_formats(scenario, channel, scenario.esn0 or 0.0)
    abstract = replace(
        _bare_setup(scenario.replace(abstract=True), decoder, at_points),
        adaptation=adaptation_of(scenario, channel, decoder, at_points),
    )
    abstract = with_long_cycle(with_traffic(abstract, scenario), worker_count(scenario))
    if scenario.parts.carrier.is_abstract:
        return abstract
    assert abstract.adaptation is not None
    assert abstract.traffic is not None
    phy, rules = real_formats(scenario, channel, abstract.adaptation)
    feedback = _feedback_beside(scenario, channel)
    real = replace(abstract, decoder=phy, channel=channel, adaptation=rules, **feedback)
    check_memory(real, abstract.traffic)
    return real
