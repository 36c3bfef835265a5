"""What the engines and the solver rely on a scheme to do. docs/schemes.md tells users the same.

A `Trial` records one slot of the scheme's classes, in which packets are numbers. `attempts` has the
attempts so far of each packet in flight, newest first. M is the most that a packet may have. The
ends *keep step* if no grant can be missed, and must then agree on every packet.
"""

from link.machine.probe import Trial
from link.machine.returns import whole_number
from link.machine.scheme_error import SchemeError
from link.scenario.protocol import Protocol
from link.scenario.schedule import WHY_NO_SILENCE
from mac import Reception, Scheme, Transmission

MAX_WINDOW = 16
MAX_SLOTS_IN_FLIGHT = 2048


def never_leaves(scheme: Scheme) -> SchemeError:
    """The error for a scheme that keeps a packet for over MAX_SLOTS_IN_FLIGHT slots."""
    return SchemeError(f"{scheme.name} keeps a packet over {MAX_SLOTS_IN_FLIGHT} slots")


def window_of(protocol: Protocol) -> int:
    """How many packets a scheme has in flight. Outside 1 to MAX_WINDOW it raises `SchemeError`."""
    scheme = protocol.scheme
    window = whole_number(scheme, scheme.transmitter.window(protocol.settings), "its window()")
    if not 1 <= window <= MAX_WINDOW:
        raise SchemeError(f"{scheme.name}'s window must be from 1 to {MAX_WINDOW}")
    return window


def broken_rule(protocol: Protocol, trial: Trial, attempts: bytes) -> str | None:
    """The first rule that a slot breaks, if any. `attempts` are the counts before it."""
    sent = trial.sent
    is_first_attempt = sent is not None and sent.attempt == 1
    if trial.packets_taken != is_first_attempt:
        return "must take a packet just when it sends a first attempt"
    if sent is None and protocol.is_scheduled:
        return WHY_NO_SILENCE
    if trial.refusal and not protocol.misses_grants:
        return f"has ends that disagree: {trial.refusal}"
    if sent is not None and (rule := _transmitter_rule(protocol, trial, sent, attempts)):
        return rule
    if trial.reception is None:
        return "combines a frame that it then refuses" if trial.combined else None
    if trial.reception.feedback is not None and not protocol.scheme.uses_feedback:
        return "sends feedback but has uses_feedback=False"
    if sent is None:
        is_busy = trial.combined or trial.decoded or trial.reception.delivered is not None
        return "must not combine, decode or deliver in a silent slot" if is_busy else None
    return _receiver_rule(protocol, trial, sent, trial.reception, window=len(attempts))


def _transmitter_rule(
    protocol: Protocol, trial: Trial, sent: Transmission[int], attempts: bytes
) -> str | None:
    """The first rule that the transmitter broke in sending a frame, in words, or None."""
    age = trial.newest - sent.packet
    if age >= len(attempts) or (sent.attempt == 1 and age):
        return "sends a packet older than its window"
    if sent.attempt != 1 and not sent.attempt == attempts[age] + 1 <= protocol.settings.attempts:
        return "miscounts attempts, or sends a packet more than M times"
    return None


def _receiver_rule(
    protocol: Protocol,
    trial: Trial,
    sent: Transmission[int],
    reception: Reception[int],
    window: int,
) -> str | None:
    """The first rule that the receiver broke in taking a frame, in words, or None."""
    number, keeps_step = reception.number, not protocol.misses_grants
    if number is None or trial.newest_buffer - number >= window:
        return "must say which of its newest packets it takes a frame for"
    held = trial.held.get(number)
    if any(call.stored != held for call in trial.combined) or len(trial.combined) > 1:
        return "combines a frame with the wrong soft bits"
    if keeps_step and (reception.buffer, number) != (sent.buffer, sent.packet):
        return "has ends that disagree on which packet was sent"
    lacks_packet = held is not None or number not in trial.held
    miscounts = keeps_step and any(call.attempt != sent.attempt for call in trial.combined)
    combined = [call.received for call in trial.combined]
    decodes_each = trial.decoded == [call.result for call in trial.combined]
    if combined != ([sent.packet] if lacks_packet else []) or miscounts or not decodes_each:
        return "must combine and decode each attempt until one passes, then none"
    if reception.delivered != (sent.packet if lacks_packet and trial.inputs.crc_passes else None):
        return "must deliver a packet once, when it is decoded"
    return None
