"""A trace as a pcapng capture. assets/harqlab.lua reads the frames.

The link type is USER0, and fields are big-endian. Each is harqlab.NAME in a filter. With their
sizes in bytes:

- Every record: version 1, kind 1 (0 data, 1 feedback, 2 grant), slot 4.
- Data, outbound: packet 4, ndi 1, buffer 1, attempt 1, crc 1 (0 fail, 1 pass, 2 miss, 3 had,
  4 unheard, 5 dropped), gain_re and gain_im as float32, the payload's size 2, payload, and decoded
  if it was.
- Feedback, inbound: sent 1 (0 NAK, 1 ACK, 2 DTX), observed 1, sample as float32. The dissector
  adds feedback_error.
- Grant, outbound: grant_missed 1, wrong_buffer 1, duplicate 1, taken_as 4 (signed), and grant: its
  fields as text.

A capture has grant records, and version 2, only if a grant is missed in it or has more than NDI.
Where feedback goes in reports it has version 3, and grant records. Feedback records are then in
their report's slot, one for each answer, and end with frame_slot 4, position 2, bits_sent 2 and
bits_expected 2.
"""

import json
import struct
from collections.abc import Iterator, Sequence
from typing import Any

from link.engines.reference.decoder import Stages
from link.engines.reference.slot import Slot, shows_grants
from link.engines.reference.stepper import Step
from link.results.summarised import VERSION
from link.scenario import Scenario
from link.text.trace_table import crc_word

FORMAT_VERSION = 3
_WITHOUT_GRANTS, _WITHOUT_REPORTS = 1, 2  # the versions of captures that need nothing newer
_SECTION, _INTERFACE, _PACKET = 0x0A0D0D0A, 1, 6
_COMMENT, _FLAGS, _APPLICATION, _TIME_RESOLUTION = 1, 2, 4, 9
_LINKTYPE_USER0 = 147
_INBOUND, _OUTBOUND = 1, 2  # as the transmitter sees it
_DATA, _FEEDBACK, _GRANT = range(3)
_DTX = 2
_VERDICTS = ("fail", "pass", "MISS", "had", "unheard", "dropped")


def provenance(scenario: Scenario, steps: Sequence[Step], format_version: int) -> dict[str, Any]:
    """The metadata that every capture has: its format, harqlab's version, the link and scenario."""
    return {
        "format_version": format_version,
        "version": VERSION,
        "link": steps[0].slot.link,
        "scenario": scenario.to_dict(),
    }


def capture(scenario: Scenario, steps: Sequence[Step]) -> bytes:
    """A trace as a pcapng file. A frame is timed at its slot's start, and feedback at mid-slot."""
    version = _WITHOUT_REPORTS if shows_grants([step.slot for step in steps]) else _WITHOUT_GRANTS
    if scenario.parts.has_reports:
        version = FORMAT_VERSION
    header = json.dumps(provenance(scenario, steps, version)).encode()
    section = struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1)  # byte order, version 1.0, any length
    interface = struct.pack("<HHI", _LINKTYPE_USER0, 0, 0)
    blocks = [
        _block(_SECTION, section, {_COMMENT: header, _APPLICATION: f"harqlab {VERSION}".encode()}),
        _block(_INTERFACE, interface, {_TIME_RESOLUTION: b"\x09"}),  # 10⁻⁹ s
    ]
    for slot, stages, *_ in steps:
        for offset, direction, frame in _records(slot, stages, version):
            nanoseconds = round((slot.slot - 1 + offset) * scenario.slot_time * 1e9)
            body = struct.pack("<5I", 0, *divmod(nanoseconds, 2**32), len(frame), len(frame))
            blocks.append(_block(_PACKET, body + frame, {_FLAGS: struct.pack("<I", direction)}))
    return b"".join(blocks)


def _records(slot: Slot, stages: Stages | None, version: int) -> Iterator[tuple[float, int, bytes]]:
    """A slot's grant, data and feedback records, each as (offset in slots, direction, bytes)."""
    if slot.grant is not None and version != _WITHOUT_GRANTS:
        fate = slot.grant_missed, slot.wrong_buffer, slot.duplicate, slot.taken_as or 0
        text = " ".join(f"{name}={int(value)}" for name, value in slot.grant.items())
        record = _record_head(version, _GRANT, slot) + struct.pack(">BBBi", *fate)
        yield 0.0, _OUTBOUND, record + text.encode()
    if slot.payload is not None:
        gain, size = 1 if slot.gain is None else slot.gain, len(slot.payload)
        packet, ndi = max(slot.packet or 0, 0), (slot.ndi or 0) % 256
        verdict = _VERDICTS.index(crc_word(slot))
        record = _record_head(version, _DATA, slot)
        record += struct.pack(">IBBBB", packet, ndi, slot.buffer, slot.attempt, verdict)
        record += struct.pack(">ffH", gain.real, gain.imag, size) + slot.payload
        if stages and stages.decoded:
            record += stages.decoded[:size]
        yield 0.0, _OUTBOUND, record
    if slot.feedback_observed is not None and not slot.report_slot:
        bit = _bit(slot.feedback_sent, slot.feedback_observed, slot.feedback_sample)
        yield 0.5, _INBOUND, _record_head(version, _FEEDBACK, slot) + bit
    if report := slot.report:
        for answer in report.answers:
            record = _record_head(version, _FEEDBACK, slot)
            record += _bit(answer.sent, answer.observed, answer.sample)
            lengths = len(report.sent), len(report.observed)
            yield (
                0.5,
                _INBOUND,
                record + struct.pack(">IHHH", answer.slot, answer.position, *lengths),
            )


def _bit(sent: bool | None, observed: bool, sample: float | None) -> bytes:
    """What every feedback record has. `sent` is None for DTX."""
    return struct.pack(">BBf", _DTX if sent is None else sent, observed, sample)


def _record_head(version: int, kind: int, slot: Slot) -> bytes:
    return struct.pack(">BBI", version, kind, slot.slot)


def _block(kind: int, body: bytes, options: dict[int, bytes]) -> bytes:
    """A pcapng block: its type, length, body and options, and the length again."""
    body = _padded(body)
    for code, value in (*options.items(), (0, b"")):
        body += struct.pack("<HH", code, len(value)) + _padded(value)
    length = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + length + body + length


def _padded(data: bytes) -> bytes:
    """The bytes with zeros up to a multiple of 4, as pcapng requires."""
    return data + bytes(-len(data) % 4)
