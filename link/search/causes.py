"""What keeps a link from its target, and the cure."""

from collections.abc import Mapping

_FLOORS = {
    "false-ack": "the feedback: false ACKs lose packets; count more ACKs, or improve the feedback",
    "attempts-used-up": "the data channel: all attempts fail; allow more, or raise the SNR",
    "crc-miss": "the CRC: wrong packets pass it; use a longer one",
    "missed-grant": (
        "missed grants (DCI); make them rarer, raise the ACK threshold, or allow more attempts"
    ),
    "wrong-length": (
        "HARQ-ACK reports of the wrong length; use the static codebook, or count more ACKs"
    ),
    "queue-full": "the queue: it overflows; lower the load",
    "late": (
        "the deadline: packets arrive after it; allow a longer deadline, or lower the load or the "
        "error rates"
    ),
}


def main_cause(parts: Mapping[str, float]) -> str:
    """What loses the most packets or makes them late, and its cure.

    `parts` has the share of packets that each cause takes, as `trials.loss_parts` gives it.
    """
    return _FLOORS[max(parts, key=lambda cause: parts[cause])]
