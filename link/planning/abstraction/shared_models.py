"""The abstraction's models for a whole MCS table, from far fewer calibrations than one for each.

A model is MIESM's constants for one frame format and one set of attempts. Two things set them:

- *Where the waterfall lies* is each format's own. It is measured on AWGN, which is quick, and
  serves any channel.
- *How fades, estimation and further attempts move it* changes slowly with the code rate. So
  neighbours that have one modulation and one base graph form a *family*. Only the middle one, its
  *anchor*, is calibrated on the link's channel, and on a narrow carrier.

A format then takes its anchor's models, moved by the difference between their waterfalls.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from link.engines.miesm.information_model import Condition, InformationModel, Spread
from link.planning.abstraction.calibration import Calibration
from link.planning.abstraction.fitting import MOST_INFORMATION
from link.planning.abstraction.parts import Models, as_calibrated, as_ofdm, attempt_sets
from link.planning.abstraction.saved_models import model_for, models_for
from link.planning.frames import NrFrames
from link.scenario.protocol import Protocol
from phy.abstract.information import information, snr_db_for
from phy.channels.channel import Channel
from phy.channels.fading import NO_FADING
from phy.channels.flat import FlatChannel
from phy.frame import Frame
from phy.nr.cqi import CQI_ERROR_RATE
from phy.nr.mcs import Mcs

_FAMILY_SIZE = 3
_ANCHOR_PRBS = 16  # or more, if its base graph needs that


class SharedModels(NamedTuple):
    """Each format's models, and the Es/N0 in dB at which one first attempt in ten fails on AWGN."""

    models: dict[Frame, Models]
    needs_db: tuple[float, ...]


@lru_cache(maxsize=16)
def shared_models(
    rows: tuple[Mcs, ...], frames: NrFrames, channel: Channel, protocol: Protocol, workers: int
) -> SharedModels:
    """The models of some rows of the MCS and CQI tables. What is not saved is calibrated first."""
    anchors = {row: anchor for anchor, family in _families(rows, frames) for row in family}
    sets = attempt_sets(frames.of(rows[0]), protocol)
    on_channel = {
        anchor: [_on_channel(*anchor, channel, attempts) for attempts in sets]
        for anchor in anchors.values()
    }
    formats = [*map(frames.of, rows), *(narrow.of(row) for row, narrow in on_channel)]
    slowest_first = (each for own in reversed(on_channel.values()) for each in reversed(own))
    models_for([*slowest_first, *map(_on_awgn, reversed(formats))], workers)
    models = {
        frames.of(row): tuple(_moved(each, frames.of(row)) for each in on_channel[anchors[row]])
        for row in rows
    }
    needs = (_waterfall_db(frames.of(row), CQI_ERROR_RATE) for row in rows)
    return SharedModels(models, tuple(needs))


def _families(
    rows: Sequence[Mcs], frames: NrFrames
) -> Iterator[tuple[tuple[Mcs, NrFrames], list[Mcs]]]:
    """Each family's anchor, as a row on a narrow carrier, and its rows."""
    in_order = sorted(rows, key=lambda row: (frames.of(row).modulation.bits_per_symbol, row.rate))
    for _, alike in groupby(in_order, key=lambda row: (row.modulation, frames.base_graph(row))):
        members = list(alike)
        for part in np.array_split(range(len(members)), math.ceil(len(members) / _FAMILY_SIZE)):
            family = members[part[0] : part[-1] + 1]
            row = family[(len(family) - 1) // 2]
            widths = range(min(_ANCHOR_PRBS, frames.prbs), frames.prbs + 1)
            narrower = (frames._replace(prbs=prbs) for prbs in widths)
            narrow = next(n for n in narrower if n.base_graph(row) == frames.base_graph(row))
            yield (row, narrow), family


def _on_channel(
    row: Mcs, narrow: NrFrames, channel: Channel, attempts: tuple[int, ...]
) -> Calibration:
    """An anchor's calibration. Without OFDM a lone attempt has one SNR, and so AWGN serves."""
    frame = narrow.of(row)
    if attempts == (1,) and not frame.on_grid:
        return _on_awgn(frame)
    real = as_ofdm(channel)
    source = as_calibrated(replace(real, prbs=min(real.prbs, narrow.prbs)), frame)
    return Calibration(frame=frame, source=source, attempts=attempts)


def _on_awgn(frame: Frame) -> Calibration:
    """The calibration of a format's first attempt alone, with no fading and no OFDM."""
    code: Any = frame.code
    alone = replace(frame, code=replace(code, incremental=False), combining=False, on_grid=False)
    source = as_calibrated(as_ofdm(FlatChannel(NO_FADING)), alone)
    return Calibration(frame=alone, source=source, attempts=(1,))


def _waterfall_db(frame: Frame, error_rate: float) -> float:
    """The Es/N0 at which a first attempt fails so often on AWGN. It is infinite if none passes."""
    model = model_for(_on_awgn(frame))
    factor = model.threshold_factor(0, np.array(error_rate))
    return round(model.conditions[0].threshold_db + 10 * math.log10(factor), 2)


def _moved(anchor: Calibration, frame: Frame) -> InformationModel:
    """An anchor's model, moved to another format of its family.

    With one redundancy version, the threshold moves as the waterfall does. With several, the
    information that each condition asks for goes with the code rate, and only the change in the gap
    to capacity is in dB.
    """
    model, modulation = model_for(anchor), frame.modulation
    shift_db = _waterfall_db(frame, 0.5) - _waterfall_db(anchor.frame, 0.5)
    if not math.isfinite(shift_db):  # then one of them is too short to decode from one attempt
        return replace(model, spreads=())
    rate, anchors_rate = (
        each.code.block_bits / len(each.code.positions(1)) for each in (frame, anchor.frame)
    )
    gap_db = shift_db - (snr_db_for(modulation, rate) - snr_db_for(modulation, anchors_rate))
    highest_db = model.beta_db + float(snr_db_for(modulation, MOST_INFORMATION))

    def moved(condition: Condition) -> Condition:
        threshold_db = condition.threshold_db + shift_db
        if anchor.version_count > 1:
            needed = information(modulation, condition.threshold_db - model.beta_db)
            needed = np.minimum(needed * rate / anchors_rate, MOST_INFORMATION)
            threshold_db = float(model.beta_db + snr_db_for(modulation, needed) + gap_db)
        return condition._replace(threshold_db=round(min(threshold_db, highest_db), 3))

    [own], [anchors] = (model_for(_on_awgn(each)).spreads for each in (frame, anchor.frame))

    def with_own_noise(spread: Spread) -> Spread:
        """The spread of the threshold is the anchor's misfit, and this format's own noise."""
        above, below = (
            round(math.sqrt(max(whole**2 - theirs**2, 0) + ours**2), 4)
            for whole, theirs, ours in zip(spread[2:], anchors[2:], own[2:], strict=True)
        )
        return Spread(round(spread.esn0 + shift_db, 2), spread.centre, above, below)

    return replace(
        model,
        conditions=tuple(map(moved, model.conditions)),
        spreads=tuple(map(with_own_noise, model.spreads)),
    )
