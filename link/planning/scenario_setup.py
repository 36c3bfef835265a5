"""Working a scenario out into a `Setup`."""

from link.engines import setup as local
from link.engines.setup import Setup
from link.machine.audit import check_scheme
from link.planning.choices import channel_of, decoder_of, feedback_of
from link.planning.traffic import with_traffic
from link.scenario import Scenario
from link.scenario.protocol import protocol_of


def setup_of(scenario: Scenario) -> Setup:
    """Work a scenario out. With `bler` or a load, this takes a short trial run."""
    protocol, channel = protocol_of(scenario), channel_of(scenario)
    check_scheme(protocol)
    setup = Setup(
        protocol=protocol,
        seed=scenario.seed,
        decoder=decoder_of(scenario, channel),
        channel=channel,
        feedback=feedback_of(scenario),
        bit_stream=local.BIT_STREAM,
        grant_loss=scenario.grant_loss or 0.0,
    )
    return with_traffic(setup, scenario)
