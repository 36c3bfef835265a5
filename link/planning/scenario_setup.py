"""Working a scenario out into a `Setup`."""

from link.engines import setup as local
from link.engines.decoding.real_phy import RealPhy
from link.engines.setup import Setup
from link.machine.audit import check_scheme
from link.planning.abstraction.parts import abstracted
from link.planning.choices import channel_of, decoder_of, feedback_of
from link.planning.long_cycles import with_long_cycle
from link.planning.traffic import with_traffic
from link.scenario import Scenario
from link.scenario.protocol import protocol_of


def setup_of(scenario: Scenario) -> Setup:
    """Work a scenario out. `bler`, a load, `abstract` or an outer ARQ can take a trial run."""
    protocol, channel = protocol_of(scenario), channel_of(scenario)
    check_scheme(protocol)
    decoder = decoder_of(scenario, channel)
    if scenario.abstract and isinstance(decoder, RealPhy):
        decoder, channel = abstracted(decoder, channel, keeps_fades=bool(scenario.fb_reciprocal))
    setup = Setup(
        protocol=protocol,
        seed=scenario.seed,
        decoder=decoder,
        channel=channel,
        feedback=feedback_of(scenario),
        bit_stream=local.BIT_STREAM,
        grant_loss=scenario.grant_loss or 0.0,
    )
    return with_long_cycle(with_traffic(setup, scenario))
