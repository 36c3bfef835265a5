"""Working a scenario out into a `Setup`."""

from dataclasses import replace

from link.engines import setup as local
from link.engines.decoding.real_phy import RealPhy
from link.engines.setup import Setup
from link.machine.audit import check_scheme
from link.planning.abstraction.coverage import ABSTRACTION
from link.planning.abstraction.parts import abstracted
from link.planning.choices import channel_of, decoder_of, feedback_of
from link.planning.long_cycles import with_long_cycle
from link.planning.traffic import with_traffic
from link.scenario import Scenario
from link.scenario.protocol import protocol_of, worker_count


def setup_of(scenario: Scenario) -> Setup:
    """Turn a scenario's options into what the engines run: a protocol, channels and a decoder.

    It also plans the warm-up. `bler`, a load, `abstract` or an outer ARQ can take a trial run for
    that or for a calibration. Options that can't be honoured raise an InputError.
    """
    carrier = scenario.parts.carrier
    if carrier.is_abstract:
        ABSTRACTION.require(scenario.parts, "leave out `abstract`")
    protocol, channel = protocol_of(scenario), channel_of(scenario)
    check_scheme(protocol)
    decoder, feedback = decoder_of(scenario, channel), feedback_of(scenario)
    setup = Setup(
        protocol=protocol,
        seed=scenario.seed,
        decoder=decoder,
        channel=channel,
        feedback=feedback.beside(channel),
        bit_stream=local.BIT_STREAM,
        grant_loss=carrier.grant_loss,
        report_bits=scenario.report_bits or 1,
    )
    if carrier.is_abstract and decoder.sent_frame is not None:
        decoder, channel = abstracted(RealPhy.of(setup), channel, protocol, worker_count(scenario))
        setup = replace(setup, decoder=decoder, channel=channel, feedback=feedback.beside(channel))
    return with_long_cycle(with_traffic(setup, scenario))
