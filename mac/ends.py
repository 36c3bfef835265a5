"""What every transmitter and receiver has in common, and the events that they emit."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from mac.orders import ORDERS, Order

Packet = TypeVar("Packet")
Soft = TypeVar("Soft")

NOT_STATE = ("buffer", "ndi", "packets", "_observed", "_listening")
"""The attributes that `End.state` leaves out."""

_SCALARS = frozenset({int, bool, type(None)})  # most of what an end holds; they need no copy


class MisuseError(RuntimeError):
    """The caller drove this end out of turn."""


class PeerError(RuntimeError):
    """The other end did something that the protocol rules out."""


@dataclass(frozen=True)
class Settings:
    """What both ends agree on beforehand: the paper's L and M, and the look-up."""

    acks: int = 2
    attempts: int = 4
    order: Order = ORDERS["newest-first"]

    def __post_init__(self) -> None:
        if self.acks < 1 or self.attempts < 1:
            raise ValueError("acks and attempts must each be at least 1")


class Transmission(NamedTuple, Generic[Packet]):
    """One frame to send. The packet goes on air, with a grant that carries `ndi`.

    The grant also tells the PHY the redundancy version, which `attempt` picks. A scheme with fields
    of its own in the grant gives a NamedTuple of them as `ndi`; see `Scheme.grant_bits`.
    """

    packet: Packet
    ndi: Any
    buffer: int
    attempt: int


class Reception(NamedTuple, Generic[Packet]):
    """The receiver's answer to one slot. In a silent slot only `feedback` is set."""

    feedback: bool | None
    buffer: int | None = None
    number: int | None = None
    delivered: Packet | None = None


class AttemptCounters:
    """For each buffer, the attempts of the packet in it, and 0 while it is empty.

    A scheme with many buffers should count in one of these, not in a list. The engines know these
    counts already, so they stay out of the scheme's state, and the fast engine tells two slots
    apart only by the counters that the scheme read in them.
    """

    def __init__(self, buffers: int) -> None:
        self._counts = [0] * buffers

    def __getitem__(self, buffer: int) -> int:
        return self._counts[buffer]

    def __setitem__(self, buffer: int, attempts: int) -> None:
        self._counts[buffer] = attempts

    def __len__(self) -> int:
        return len(self._counts)

    def __iter__(self) -> Iterator[int]:
        if type(self) is AttemptCounters:
            return iter(self._counts)
        return (self[buffer] for buffer in range(len(self)))  # a subclass sees each read

    def __repr__(self) -> str:
        return repr(list(self))


_SEQUENCES = list, tuple, deque, AttemptCounters


class End:
    """Either end. Its instance dictionary holds all that changes, and its slots the rest."""

    __slots__ = ("__dict__", "settings")
    _NOT_STATE: ClassVar[tuple[str, ...]] = NOT_STATE

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.ndi = 0

    def counters(self) -> dict[str, Any]:
        """A copy of the public attributes, without the buffers' contents."""
        counters = {}
        for name, value in vars(self).items():
            if name[0] != "_" and name != "buffer":
                counters[name] = value if type(value) in _SCALARS else _frozen(value)
        return counters

    def state(self) -> Hashable:
        """All that this end's future behaviour depends on, taken just after a reception.

        The fast engine and the solver treat equal states as one, so there must be finitely many.
        The default is every attribute but ``buffer``, ``ndi``, ``packets`` and `AttemptCounters`.
        Override it to leave out a counter that grows for ever, or to merge states that act alike.
        """
        return tuple(
            _frozen(value)
            for name, value in vars(self).items()
            if name not in self._NOT_STATE and not isinstance(value, AttemptCounters)
        )


class Transmitter(End, ABC, Generic[Packet]):
    """The sending end. A scheme implements `decide`."""

    __slots__ = ("next_packet",)

    def __init__(self, settings: Settings, next_packet: Callable[[], Packet]) -> None:
        super().__init__(settings)
        self.next_packet = next_packet
        self._observed: bool | None = None
        self._listening = False

    @classmethod
    def window(cls, settings: Settings) -> int:
        """How many of the newest packets can be in flight: the number of buffers."""
        return 1

    @abstractmethod
    def decide(self, observed: bool | None) -> Transmission[Packet] | None:
        """What to send after this feedback. It is None at first, and if no symbol was sent.

        For a `Scheme` with `thresholds` it is a whole number: how many of them the sample exceeded.
        """

    def transmit(self) -> Transmission[Packet] | None:
        """Start a slot: the frame to send, or None to stay silent."""
        observed, self._observed, self._listening = self._observed, None, True
        return self.decide(observed)

    def observe(self, ack: bool) -> None:
        """End a slot with the feedback bit as it was detected."""
        if not self._listening:
            raise MisuseError("observe() takes one feedback bit after each transmit()")
        self._observed, self._listening = ack, False


class Receiver(End, ABC, Generic[Soft, Packet]):
    """The receiving end.

    ``combine(received, stored, attempt)`` gives the new soft buffer, where ``stored`` is None for
    a first attempt. ``decode(soft)`` gives the packet, or None if the CRC fails. A receiver
    combines and decodes every attempt of a packet until one passes, and none after that.
    """

    __slots__ = ("combine", "decode")

    def __init__(
        self,
        settings: Settings,
        decode: Callable[[Soft], Packet | None],
        combine: Callable[[Any, Soft | None, int], Soft],
    ) -> None:
        super().__init__(settings)
        self.decode = decode
        self.combine = combine
        self.packets = 0

    @abstractmethod
    def receive(self, ndi: Any, received: Any) -> Reception[Packet]:
        """Take one frame, with the `ndi` of its `Transmission`."""

    def idle(self) -> Reception[Packet]:
        """Take a slot in which nothing was sent."""
        raise PeerError("this scheme's transmitter sends in every slot")


def _frozen(value: Any) -> Any:
    if type(value) is AttemptCounters:
        return tuple(value._counts)  # noqa: SLF001
    if isinstance(value, _SEQUENCES):
        for item in value:
            if type(item) not in _SCALARS:
                return tuple(map(_frozen, value))
        return tuple(value)
    if isinstance(value, dict):
        return tuple(map(_frozen, value.items()))
    return frozenset(value) if isinstance(value, set) else value
