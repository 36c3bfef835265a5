"""Every stage of every slot of a trace, as golden vectors in one .npz file.

Each array has one row per slot, and bits are one to a byte, in the order sent. What a slot lacks is
−1 in the events, and zeros in the others.

slot, packet, attempt, buffer, ndi, crc_passed, feedback_sent, feedback_observed, grant_missed, dtx,
taken_as (int64)
    The slot's events.
process (int64)
    With traffic options. It is −1 where no process has the slot. Filler is then `packet` 0, and
    the link's n-th has the payload of packet 2³² − n.
report_slot (int64)
    Under asynchronous HARQ: the slot whose report answers this frame. The feedback in this frame's
    row is from there, and is −1 if the trace ends sooner.
gain (complex64), feedback_sample (float32)
    h, and the feedback sample in units of √Eb, or a PUCCH's.
payload, crc, codeword (uint8)
    The transmitter's stages.
sent (uint8)
    How often this attempt sends each codeword bit.
samples (float32), soft (int16)
    Derotated samples and soft bits, by codeword position. With QAM, ldpc or OFDM they are in their
    order on air.
positions (int32), scrambler (uint8)
    With QAM, ldpc or OFDM: the codeword position of each bit on air, and one row of what those are
    XORed with.
channel, pilots, estimate (complex64), levels (float32)
    Under OFDM: H and Ĥ by antenna, subcarrier and symbol, the pilots as received, and each sample's
    |Ĥ|. They hold up to 2²⁴ values each.
combined (int16), decoded (uint8)
    The decoder's input, and its output: payload and CRC.
grant_block (uint8), grant_soft (int16)
    With `grant_boost`: the grant with its CRC, and its soft bits.

There are also the scalars format_version, esn0, fb_ebn0 and alpha, and about: JSON with the
scenario and the link's number. alpha is NaN with a PUCCH or with several thresholds, and fb_ebn0
for a PUCCH of several bits.
"""

import io
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from link.engines.decoding.real_phy import RealPhy
from link.engines.reference.slot import Slot, Turn
from link.engines.reference.stepper import Step
from link.engines.setup import Setup
from link.errors import InputError
from link.planning.scenario_setup import setup_of
from link.reports.captures.pcap import provenance
from link.scenario import Scenario
from phy.frame import Frame
from phy.grant import GRANT_FRAME
from phy.nr.dmrs import PILOT_SPACING
from phy.nr.numerology import DMRS_SYMBOLS, SYMBOLS_PER_SLOT
from phy.ofdm.channel import OfdmChannel, OfdmFade

FORMAT_VERSION = 1
_MOST_GRID_VALUES = 2**24
_OF_THE_FRAME = ("slot", "packet", "attempt", "buffer", "ndi", "crc_passed")
_OF_CONTROL = ("feedback_sent", "feedback_observed", "grant_missed", "dtx", "taken_as")


def vectors(scenario: Scenario, steps: Sequence[Step]) -> bytes:
    """A trace as the content of an .npz file, with the arrays that this module lists."""
    setup, slots = setup_of(scenario), [step.slot for step in steps]
    phy = RealPhy.of(setup)
    frame, count = phy.frame, len(slots)
    payload_bits = 8 * frame.payload_bytes
    block, decoded = np.zeros((2, count, frame.code.block_bits), np.uint8)
    codeword, sent = np.zeros((2, count, frame.code.length), np.uint8)
    combined = np.zeros((count, frame.soft_length), np.int16)
    for row, step in enumerate(steps):
        if stages := step.stages:
            block[row] = np.unpackbits(np.frombuffer(stages.block, np.uint8))
            codeword[row] = stages.codeword
            sent[row] = np.bincount(stages.positions, minlength=frame.code.length)
            if stages.decoded and stages.combined is not None:
                combined[row] = stages.combined
                decoded[row] = np.unpackbits(np.frombuffer(stages.decoded, np.uint8))
    arrays: dict[str, Any] = {name: _column(slots, name) for name in _OF_THE_FRAME + _OF_CONTROL}
    arrays |= (
        _by_position(frame, steps) if frame.leaves_gaps else _in_order_on_air(setup, frame, steps)
    )
    if setup.traffic:
        arrays["process"] = _column([slot.turn for slot in slots], "process")
        arrays["packet"] = np.array(
            [max(slot.packet or 0, 0) if slot.packet else -1 for slot in slots]
        )
    if setup.schedule:
        arrays["report_slot"] = _column(slots, "report_slot")
    if frame.on_grid:
        arrays |= _soundings(setup, steps, arrays["samples"].shape[1])
    if phy.grant_esn0 is not None:
        arrays |= _grant_frames(steps)
    buffer = io.BytesIO()
    np.savez_compressed(
        buffer,
        format_version=FORMAT_VERSION,
        about=json.dumps(provenance(scenario, steps, FORMAT_VERSION)),
        esn0=phy.esn0,
        fb_ebn0=setup.feedback.ebn0 if setup.feedback.has_formulas else np.nan,
        alpha=np.nan if setup.feedback.alpha is None or setup.thresholds else setup.feedback.alpha,
        gain=np.array([slot.gain for slot in slots], np.complex64),
        feedback_sample=np.array([slot.feedback_sample or 0 for slot in slots], np.float32),
        payload=block[:, :payload_bits],
        crc=block[:, payload_bits:],
        codeword=codeword,
        sent=sent,
        combined=combined,
        decoded=decoded,
        **arrays,
    )
    return buffer.getvalue()


def _by_position(frame: Frame, steps: Sequence[Step]) -> dict[str, NDArray[Any]]:
    """The `samples` and `soft` arrays, indexed by codeword position."""
    soft = np.zeros((len(steps), frame.code.length), np.int16)
    samples = np.zeros(soft.shape, np.float32)
    for row, step in enumerate(steps):
        if stages := step.stages:
            samples[row, stages.positions] = stages.samples
            soft[row, stages.positions] = stages.soft
    return {"samples": samples, "soft": soft}


def _in_order_on_air(setup: Setup, frame: Frame, steps: Sequence[Step]) -> dict[str, NDArray[Any]]:
    """The `samples` and `soft` arrays in their order on air, with `positions` and `scrambler`."""
    symbols, modulation = frame.most_symbols(setup.attempts), frame.modulation
    positions = np.full((len(steps), symbols * modulation.bits_per_symbol), -1, np.int32)
    soft = np.zeros(positions.shape, np.int16)
    samples = np.zeros((len(steps), symbols * modulation.samples_per_symbol), np.float32)
    for row, step in enumerate(steps):
        if stages := step.stages:
            positions[row, : len(stages.positions)] = stages.positions
            samples[row, : len(stages.samples)] = stages.samples
            soft[row, : len(stages.soft)] = stages.soft
    scrambler = frame.scrambler(positions.shape[1])
    return {"positions": positions, "scrambler": scrambler, "samples": samples, "soft": soft}


def _soundings(setup: Setup, steps: Sequence[Step], samples: int) -> dict[str, NDArray[Any]]:
    """The OFDM arrays: each slot's true channel, received pilots, estimate and levels.

    `samples` is the most that a slot has. Too many slots for the arrays' limit raise an InputError.
    """
    phy, channel = RealPhy.of(setup), setup.channel
    assert isinstance(channel, OfdmChannel)
    outer, subcarriers = (len(steps), channel.fading.antennas), len(channel.steering)
    most_slots = _MOST_GRID_VALUES // (outer[1] * subcarriers * SYMBOLS_PER_SLOT)
    if len(steps) > most_slots:
        raise InputError(
            f"`vectors` hold up to {most_slots:,} slots of this carrier; lower `slots`"
        )
    response, estimate = np.zeros((2, *outer, subcarriers, SYMBOLS_PER_SLOT), np.complex64)
    pilots = np.zeros((*outer, subcarriers // PILOT_SPACING, len(DMRS_SYMBOLS)), np.complex64)
    levels = np.zeros((len(steps), samples), np.float32)
    for row, (_, stages, *_) in enumerate(steps):
        if stages and isinstance(stages.fade, OfdmFade):
            response[row], pilots[row], (estimate[row], _) = stages.fade.sound(phy.frame, phy.esn0)
            levels[row, : len(stages.levels)] = stages.levels
    return {"channel": response, "pilots": pilots, "estimate": estimate, "levels": levels}


def _grant_frames(steps: Sequence[Step]) -> dict[str, NDArray[Any]]:
    """The `grant_block` and `grant_soft` arrays, for grants that are really sent."""
    block = np.zeros((len(steps), GRANT_FRAME.code.block_bits), np.uint8)
    soft = np.zeros((len(steps), GRANT_FRAME.code.length), np.int16)
    for row, step in enumerate(steps):
        if step.grant_stages:
            block[row] = np.unpackbits(np.frombuffer(step.grant_stages.block, np.uint8))
            soft[row] = step.grant_stages.soft
    return {"grant_block": block, "grant_soft": soft}


def _column(records: Sequence[Slot | Turn | None], name: str) -> NDArray[np.int64]:
    """One field of each record as integers, with −1 for None."""
    values = (getattr(record, name) for record in records)
    return np.array([-1 if value is None else value for value in values], np.int64)
