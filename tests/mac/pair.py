"""Drives a scheme's two ends together, on packets that are just their numbers."""

from itertools import count
from typing import NamedTuple

import mac


class Step(NamedTuple):
    sent: mac.Transmission | None
    reception: mac.Reception
    observed: bool | None
    decoded_from: tuple | None  # the copies that the decoder was given


class Pair:
    def __init__(self, scheme="bcf", acks=2, attempts=4, order="newest-first"):
        scheme = mac.SCHEMES[scheme]
        settings = mac.Settings(acks, attempts, mac.ORDERS.get(order, order))
        self.tx = scheme.transmitter(settings, count(1).__next__)
        self.rx = scheme.receiver(settings, self._decode, self._combine)

    def step(self, passes=True, misread=False, missed=False):
        self._passes, self._given = passes, None
        sent = self.tx.transmit()
        if missed:  # the silence reads as NAK, or is misread as ACK
            self.tx.observe(misread)
            return Step(sent, None, misread, None)
        reception = self.rx.idle() if sent is None else self.rx.receive(sent.ndi, sent.packet)
        observed = None if reception.feedback is None else reception.feedback != misread
        if observed is not None:
            self.tx.observe(observed)
        return Step(sent, reception, observed, self._given)

    def _combine(self, received, stored, attempt):
        return (*(stored or ()), (received, attempt))

    def _decode(self, soft):
        self._given = soft
        return soft[-1][0] if self._passes else None


class MostNaks(mac.Order):
    """An order that reads the feedback counters, which both ends must then keep alike."""

    name = "most-naks"

    def choose(self, candidates):
        return max(candidates, key=lambda c: ((c.naks + c.acks) % 3, c.age))
