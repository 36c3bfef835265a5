"""The protocols: plain Python classes with no I/O and no randomness.

A scheme is a transmitter and a receiver. One slot is one round between them:

1. ``Transmitter.transmit()`` gives a `Transmission`, or None to stay silent and listen.
2. ``Receiver.receive(ndi, received)``, or ``Receiver.idle()`` in a silent slot, gives a
   `Reception`. Its ``feedback`` is True for ACK, False for NAK and None for no symbol.
3. If a symbol was sent, ``Transmitter.observe(ack)`` takes what the detector made of it.

If the frame's grant is missed, step 2 is left out until the next frame, and the transmitter
observes noise. A frame on which the receiver raises `PeerError` counts as missed.

Packets and soft bits are opaque. The transmitter is handed ``next_packet``, and the receiver
``decode`` and ``combine``. In the paper's schemes the grant carries only the new-data indicator
(NDI): the receiver numbers packets by counting its toggles, and works out for itself which buffer a
retransmission belongs to.
Packets count from 1, and packet n lives in buffer ``(n - 1) % window``.

>>> settings = Settings(acks=2, attempts=4)
>>> tx = BcfTransmitter(settings, next_packet=iter("abc").__next__)
>>> rx = BcfReceiver(settings, decode=str.upper, combine=lambda received, stored, attempt: received)
>>> sent = tx.transmit()
>>> rx.receive(sent.ndi, sent.packet)
Reception(feedback=True, buffer=0, number=1, delivered='A')
>>> tx.observe(False)  # the ACK was misread
>>> tx.transmit()
Transmission(packet='a', ndi=1, buffer=0, attempt=2)
"""

from mac.baselines import SawReceiver, SawTransmitter
from mac.bcf import BcfReceiver, BcfTransmitter
from mac.ends import (
    AttemptCounters,
    MisuseError,
    PeerError,
    Receiver,
    Reception,
    Settings,
    Transmission,
    Transmitter,
)
from mac.orders import ORDERS, Candidate, Order, TableOrder
from mac.schemes import SCHEMES, Scheme

__all__ = [
    "ORDERS",
    "SCHEMES",
    "AttemptCounters",
    "BcfReceiver",
    "BcfTransmitter",
    "Candidate",
    "MisuseError",
    "Order",
    "PeerError",
    "Receiver",
    "Reception",
    "SawReceiver",
    "SawTransmitter",
    "Scheme",
    "Settings",
    "TableOrder",
    "Transmission",
    "Transmitter",
]
