"""Working a scenario out into a `Setup`."""

from dataclasses import replace

from link.engines import setup as local
from link.engines.decoding.real_phy import RealPhy
from link.engines.setup import Setup
from link.errors import InputError
from link.machine.audit import check_scheme
from link.planning.abstraction.coverage import why_not_modelled
from link.planning.abstraction.parts import abstracted
from link.planning.choices import channel_of, decoder_of, feedback_of
from link.planning.long_cycles import with_long_cycle
from link.planning.traffic import with_traffic
from link.scenario import Scenario
from link.scenario.protocol import protocol_of, worker_count
from phy.abstract.channel import PointChannel
from phy.feedback.symbol import SymbolFeedback


def setup_of(scenario: Scenario) -> Setup:
    """Work a scenario out. `bler`, a load, `abstract` or an outer ARQ can take a trial run."""
    if scenario.abstract and (reason := why_not_modelled(scenario)):
        raise InputError(f"{reason}; leave out `abstract`")
    protocol, channel = protocol_of(scenario), channel_of(scenario)
    check_scheme(protocol)
    decoder, feedback = decoder_of(scenario, channel), feedback_of(scenario)
    if scenario.abstract and isinstance(decoder, RealPhy):
        decoder, channel = abstracted(decoder, channel, protocol, worker_count(scenario))
        if isinstance(channel, PointChannel) and isinstance(feedback, SymbolFeedback):
            # Such a channel has fades of its own, and gives the first antenna's as its level.
            feedback = replace(feedback, shares_level=feedback.reciprocal)
    setup = Setup(
        protocol=protocol,
        seed=scenario.seed,
        decoder=decoder,
        channel=channel,
        feedback=feedback,
        bit_stream=local.BIT_STREAM,
        grant_loss=scenario.grant_loss or 0.0,
    )
    return with_long_cycle(with_traffic(setup, scenario))
