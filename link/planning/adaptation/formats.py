"""The rules, the decoders and the channels of a link that adapts its MCS.

A *format* is the frame of one row of the MCS table, or of a CQI that has no such row. The
*abstraction* is the model that stands for the PHY. It decides the CQI on the real PHY too.
"""

import math
from dataclasses import replace

from link.engines.adaptation import Adaptation
from link.engines.decoding.abstraction import Abstraction
from link.engines.decoding.adaptive_phy import AdaptivePhy
from link.engines.decoding.real_phy import frames_at_once, receiver_version
from link.errors import InputError
from link.planning.abstraction.parts import abstraction_of
from link.planning.abstraction.shared_models import SharedModels, shared_models
from link.planning.frames import NrFrames
from link.scenario import Scenario
from link.scenario.protocol import protocol_of, worker_count
from phy.abstract.channel import PointChannel
from phy.abstract.real_taps import RealTapsChannel
from phy.channels.channel import Channel
from phy.nr.cqi import CQI_TABLES
from phy.nr.mcs import TABLES, Mcs


def abstract_formats(
    scenario: Scenario, channel: Channel, esn0: float
) -> tuple[Abstraction, Channel]:
    """The abstraction of all the formats, and the channel that it stands on."""
    boost = scenario.grant_boost
    return abstraction_of(
        _models(scenario, channel).models,
        channel,
        protocol_of(scenario),
        worker_count(scenario),
        esn0=esn0,
        grant_esn0=None if boost is None else esn0 + boost,
    )


def adaptation_of(
    scenario: Scenario, channel: Channel, decoder: Abstraction, at_points: Channel
) -> Adaptation:
    """The rules of an abstract link, whose outer loop is yet to be settled."""
    table, rows = scenario.mcs_table or 1, _rows(scenario)
    needs_db = _models(scenario, channel).needs_db
    if math.isinf(needs_db[0]):
        raise InputError(
            "with so few `iterations`, not even the lowest MCS decodes; raise `iterations`"
        )
    return Adaptation(
        formats=decoder.data,
        needs_db=needs_db,
        mcs_count=len(TABLES[table]),
        cqi_formats=tuple(map(rows.index, CQI_TABLES[table])),
        measured=at_points,
        cqi_period=scenario.cqi_period or 1,
        cqi_lag=(scenario.cqi_delay or 0) + scenario.parts.timing.propagation,
        step_db=scenario.olla_step or 0.0,
        bler_target=scenario.bler_target or 0.0,
    )


def real_formats(
    scenario: Scenario, channel: Channel, abstract: Adaptation
) -> tuple[AdaptivePhy, Adaptation]:
    """The real PHY of all the MCSs, and the rules with the CQI measured on the real channel."""
    frames = tuple(each.frame for each in abstract.formats[: abstract.mcs_count])
    esn0, boost = abstract.formats[0].esn0, scenario.grant_boost
    decoder = AdaptivePhy(
        frames=frames,
        esn0=esn0,
        grant_esn0=None if boost is None else esn0 + boost,
        version=receiver_version(channel, esn0, boost),
        payload_bytes=scenario.payload_bytes or 0,
        buffer_bytes=2 * max(frame.soft_length for frame in frames),
        work_bits=8 * (scenario.payload_bytes or 0),
        frames_at_once=frames_at_once(frames, channel, boost),
    )
    measured = abstract.measured
    if channel.is_flat:
        measured = channel
    elif isinstance(measured, PointChannel):
        measured = RealTapsChannel(**vars(measured))
    return decoder, replace(abstract, measured=measured)


def _rows(scenario: Scenario) -> tuple[Mcs, ...]:
    """The rows of the MCS table, and then any others that its CQI table has."""
    table = scenario.mcs_table or 1
    return tuple(dict.fromkeys([*TABLES[table], *CQI_TABLES[table]]))


def _models(scenario: Scenario, channel: Channel) -> SharedModels:
    frames, protocol = NrFrames.on(scenario), protocol_of(scenario)
    return shared_models(_rows(scenario), frames, channel, protocol, worker_count(scenario))
