"""How the traffic options bear on each other. options.py says whose is which.

`value` gives any option of the scenario by its name. A `_without_...` function says why an option
has no effect, in words that follow "has no effect", or gives None if it has one. A file's *doubts*
are warnings about how it was read.
"""

from collections.abc import Callable
from decimal import Decimal
from enum import StrEnum
from itertools import product
from typing import Any

from link.errors import InputError, as_text, shown, warn
from link.files.tables.unit_names import unit_named
from link.scenario.conditions import REAL_FRAMES
from link.scenario.option import Condition, Lookup
from link.scenario.parsers.quantities import Load, bit_rate_of
from link.scenario.parsers.tables import check_table, is_table
from link.scenario.parsers.values import (
    Choice,
    Duration,
    hertz_of,
    in_slots,
    longest_delay,
    per_slot,
    slots_to_cover,
)

PATTERNS = Choice(("poisson", "periodic"))
LOAD = Load(1e-4, 32, per_second="/s", is_share=True)
_MOST_LOAD_OF_A_FILE = 1000  # nobody typed it, and the run says that it is an overload
DEADLINE = Duration(0, 10**6, whole=True, in_slots=True)
PROPAGATION = Duration(0, 10_000, whole=True, in_slots=True)
STATUS_PERIOD = Duration(1, 10_000, whole=True, in_slots=True)
FAST_ARQ = Duration(1, 10_000, whole=True, in_slots=True)
USUAL_ROUNDS = 4
REORDER = Duration(0, 50_000, whole=True, in_slots=True)
SURVIVAL = Duration(0, 1000, whole=True, in_slots=True, counts="messages")


class Arrivals(StrEnum):
    """The value of `arrivals` that the relay gives. It can't be typed."""

    LIVE = "live"


class TableUnits(Choice):
    """The unit of a table's times, that of its sizes, or both, as in ms,bit."""

    times = Choice(("s", "ms", "us", "ns", "min", "h", "days"))
    sizes = ("bit", "byte", "kbit", "kB", "Mbit", "MB")

    def __init__(self) -> None:
        super().__init__((*self.times.names, *self.sizes))

    @property
    def allowed(self) -> str:
        return (
            f"a unit of time ({', '.join(self.times.names)}), "
            f"a unit of size ({', '.join(self.sizes)}), or one of each"
        )

    def __call__(self, name: str, value: Any) -> str:
        if len(choices := self._choices(value)) != 1:
            raise InputError(f"`{name}` must be {self.allowed}, not {shown(value)}")
        return choices[0]

    def of_a_sweep(self, name: str, text: str) -> list[str]:
        """Split a sweep's units into points: ms,s,bit is ms,bit and s,bit."""
        return self._choices(text) or [text]

    def _choices(self, value: Any) -> list[str]:
        """Every pairing of a time unit and a size unit in a value. Empty if a word is neither."""
        words = value if isinstance(value, tuple | list) else as_text(value).split(",")
        times = [unit for unit in map(self.times.match, words) if unit]
        sizes = [unit for unit in map(self._size, words) if unit]
        if not words or len(times) + len(sizes) < len(words):
            return []
        return [",".join(filter(None, pair)) for pair in product(times or [""], sizes or [""])]

    def _size(self, word: Any) -> str | None:
        """The size unit that a word spells. Not one like kb, which could be bits or bytes."""
        text = as_text(word).strip()
        unit = None if text.endswith("b") else unit_named(text)
        return next((size for size in self.sizes if unit_named(size) == unit), None)


TABLE_UNITS = TableUnits()


def load_per_slot(load: float | str, value: Lookup) -> float:
    """The load in packets per slot, whether it was given so, or per second, or as a bit rate."""
    if not isinstance(load, str):
        return float(load)
    rate, slot_time, sizes = hertz_of(load), value("slot_time"), ""
    unit, per_packet = "/s", 1.0
    if rate is None:
        size = _mean_packet_bytes(load, value)
        rate = float(Decimal(repr(bit_rate_of(load))) * 10**6 / (8 * Decimal(repr(size))))
        unit, per_packet, sizes = " Mbit/s", 8e-6 * size, f" and packets of {size:.6g} bytes"
    if not LOAD.low <= per_slot(rate, slot_time) <= LOAD.high:
        least, most = (per_packet * end / slot_time for end in (LOAD.low, LOAD.high))
        raise InputError(
            f"`load` {load} is out of range: with slots of {1000 * slot_time:g} ms{sizes} it takes "
            f"{least:g}{unit} to {most:g}{unit}"
        )
    return per_slot(rate, slot_time)


def _mean_packet_bytes(load: str, value: Lookup) -> float:
    """The payload of a mean packet, which turns a bit rate into packets. Padding is left out."""
    if reason := _without_sizes(value):
        raise InputError(
            f"`load` {load} is a bit rate, but packets have no size {reason}; give packets a "
            "second, such as 500/s"
        )
    size = value("payload_bytes")
    if not has_file(value):
        return float(size)
    messages = value("arrivals")
    warn(
        f"`load` {load} plays {messages.name} faster or slower, so its messages keep their sizes; "
        "for larger or smaller messages at the same times, change the file"
    )
    return float(messages.packet_lengths(size).mean())


def arrivals(name: str, value: Any) -> Any:
    """Parse `arrivals`: a pattern's name, a capture's messages, or a table to read later."""
    if value is Arrivals.LIVE:
        return value
    if isinstance(value, str) and (pattern := PATTERNS.match(value)):
        return pattern
    from link.inputs.messages import messages_source  # late, because NumPy would slow --help

    return messages_source(name, value, PATTERNS.names)


def has_file(value: Lookup) -> bool:
    """Whether a file gives the arrivals."""
    return not isinstance(value("arrivals"), str | None)


def is_live(value: Lookup) -> bool:
    """Whether real datagrams are what arrives."""
    return value("arrivals") is Arrivals.LIVE


def check_arrivals(value: Lookup) -> None:
    """Require `load` with a pattern. For a file, check its own load and warn of its doubts."""
    if not has_file(value):
        if value("load") is None and not is_live(value):
            raise InputError(f"`arrivals` {value('arrivals')} needs `load`")
        return
    messages = value("arrivals")
    own_load = messages.load(value("slot_time"), value("payload_bytes"))
    if value("load") is None:
        _check_own_load(messages, own_load, value("slot_time"))
    check_table("arrivals", value)


def _check_own_load(messages: Any, load: float, slot_time: float) -> None:
    """Refuse a file's load if it is out of range, and warn if its times may not be seconds."""
    guess = messages.unit_doubt and f"its times {messages.unit_doubt}, and were read as seconds"
    if not LOAD.low <= load <= _MOST_LOAD_OF_A_FILE:
        advice = f"{guess}, so give `arrivals_unit`, or " if guess else ""
        raise InputError(
            f"{messages.name} has {load:.3g} packets a slot, and the limits are "
            f"{LOAD.low:g} and {_MOST_LOAD_OF_A_FILE:,}; {advice}change `slot_time` or "
            "`payload_bytes`, or scale it with `load`"
        )
    if guess and slot_time < 1:  # with longer slots, whole seconds are to be expected
        warn(f"{messages.name}: {guess}; give `arrivals_unit` ms, us or ns, or s if that is right")


def deadline_in_slots(deadline: int | str, value: Lookup) -> int:
    """The longest delay in slots that meets a deadline, with a warning if no packet can."""
    slots = longest_delay(deadline, value("slot_time"))
    if slots < (one_way := value("propagation") or 0):
        slot_ms = 1000 * value("slot_time")
        least = f"`slot_time`, {slot_ms:g} ms"
        if one_way:
            least = f"`propagation`, {one_way} slots of {slot_ms:g} ms, and its own slot on air"
        warn(f"`deadline` {deadline} is shorter than {least}, so no packet meets it")
    if slots > DEADLINE.high:
        raise InputError(f"`deadline` {deadline} is over the limit of {DEADLINE.high:,} slots")
    return slots


def survival_in_messages(survival: int | str, value: Lookup) -> int:
    """The survival time as a count: the whole mean gaps between messages that fit in it."""
    if isinstance(survival, int):
        return survival
    if not value("arrivals") or is_live(value):
        raise InputError(
            f"`survival` {survival} is a time, so it needs `load` or `arrivals`; or give a number "
            "of messages"
        )
    slot_time, per_message = value("slot_time"), 1.0
    load = value("load")
    if has_file(value):
        messages, size = value("arrivals"), value("payload_bytes")
        load, per_message = load or messages.load(slot_time, size), messages.packets(size).mean()
    count = int(round(float(in_slots(survival, slot_time)) * load / per_message, 6))
    if count == 0 and in_slots(survival, slot_time):
        gap_ms = 1000 * slot_time * per_message / load
        warn(
            f"`survival` {survival} is shorter than the {gap_ms:.4g} ms between messages, so every "
            "late message is a survival failure"
        )
    if count > SURVIVAL.high:
        raise InputError(
            f"`survival` {survival} is {count:,} messages, and the limit is {SURVIVAL.high:,}"
        )
    return count


def in_whole_slots(name: str, allowed: Duration) -> Callable[[int | str, Lookup], int]:
    """The conversion of an option whose time is rounded up to slots."""

    def convert(duration: int | str, value: Lookup) -> int:
        if (slots := slots_to_cover(duration, value("slot_time"))) > allowed.high:
            raise InputError(
                f"`{name}` {duration} is {slots:,} slots, and the limit is {allowed.high:,}"
            )
        if slots < allowed.low:
            raise InputError(f"`{name}` must be longer than {duration}")
        return slots

    return convert


def _without_arrivals(value: Lookup) -> str | None:
    return None if value("arrivals") else "without `load` or `arrivals`"


def _without_a_table(value: Lookup) -> str | None:
    if not has_file(value):
        return "without a file of `arrivals`"
    return None if is_table(value("arrivals")) else "on a capture, which has no columns or units"


def _without_sizes(value: Lookup) -> str | None:
    """Why `payload_bytes` has no effect: no frames are sent, and no messages are cut up."""
    return None if has_file(value) or is_live(value) else REAL_FRAMES.why_idle(value)


HAS_ARRIVALS = Condition("with `load` or `arrivals`", _without_arrivals)
HAS_TABLE = Condition("with a table of `arrivals`", _without_a_table)
HAS_SIZES = Condition("with a PHY, a file of `arrivals`, or the relay", _without_sizes)


def _without_rounds(value: Lookup) -> str | None:
    has_arq = value("status_period") or value("fast_arq")
    return None if has_arq else "without `status_period` or `fast_arq`"


HAS_ROUNDS = Condition("with `status_period` or `fast_arq`", _without_rounds)
