"""What identifies a point in the store, and how its scenario is kept there.

A *point* is one scenario of a sweep, and the *store* is the results database. A point's *key* is a
hash of all that affects its bits, so equal keys may share counts. Its *identity* is a hash of its
options. To *freeze* is to turn into JSON values, and to *thaw* is the reverse. Users' own classes
are stored only as a *fingerprint*, a hash of their code and settings.
"""

import hashlib
import json
import re
from collections.abc import Mapping, Reversible
from dataclasses import asdict, dataclass
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from link.engines.draws import limit_of
from link.engines.setup import Setup
from link.engines.traffic.plan import Traffic
from link.errors import InputError
from link.inputs.table_input import Reading, TableInput
from link.inputs.table_options import TABLE_OPTIONS, input_class
from link.machine.audit import behaviour
from link.machine.learning import Machine
from link.scenario import Scenario
from link.scenario.options import OPTIONS, RUN
from link.scenario.parsers import order_file
from link.scenario.parsers.traffic import USUAL_ROUNDS
from link.scenario.parsers.user_code import UserCode
from link.scenario.protocol import Protocol
from link.scenario.rules import inheriting
from mac import Candidate, Order, Receiver, Scheme, Settings, TableOrder, Transmitter
from phy.channels.fading import fading_key
from phy.frame import Frame

_PROBE_SLOTS = 30_000
CODE_SETTINGS = {
    "Uncoded": (),
    "ConvolutionalCode": ("rate", "incremental"),
    "LdpcCode": (
        "payload_bits",
        "rate",
        "coded_bits",
        "bits_per_symbol",
        "incremental",
        "iterations",
    ),
    "CallbackCode": ("identity", "incremental", "behaviour"),
}
"""What stored keys hold of each code, beside its block size. A new code needs a line here."""
_Filed = TableInput | TableOrder


@lru_cache(maxsize=256)
def bits_key(setup: Setup) -> str:
    """The decoder's version, and a hash of all that affects the bits, as the kernels round it."""
    physics: dict[str, Any] = {
        "bit_stream": setup.bit_stream,
        "seed": setup.seed,
        "protocol": _protocol(setup.protocol),
        "fadings": [setup.channel.key(), fading_key(setup.feedback.fading)],
        "feedback": setup.feedback.key(),
        "frame": None,
        "model": [],
    }
    physics |= setup.decoder.key()
    # What the first release lacked enters only where it is used, so that its keys stand.
    if setup.grant_loss:
        physics["grant_loss"] = limit_of(setup.grant_loss)
    if setup.traffic:
        physics["traffic"] = _traffic(setup.traffic)
    if setup.long_cycle:
        physics["long_cycle"] = setup.long_cycle
    if setup.adaptation:
        physics["adaptation"] = setup.adaptation.key()
    if setup.thresholds:
        physics["thresholds"] = setup.thresholds.key()
    return setup.decoder.version + _sha256(physics)


def _traffic(traffic: Traffic) -> dict[str, Any]:
    """What a key holds of the traffic. Stored keys rest on these names, so never rename one."""
    pattern = traffic.pattern
    always = {
        "processes": traffic.processes,
        "load": traffic.load,
        "pattern": pattern and [hashlib.sha256(pattern.content).hexdigest(), pattern.cycle],
        "queue_size": traffic.queue_size,
        "flushes": traffic.flushes,
        "status_period": traffic.status_period,
        "deadline": traffic.deadline,
        "warm_up": traffic.warm_up,
        "cluster": traffic.cluster,
    }
    # Times alone tell the messages apart, unless some come at once.
    have_ties = pattern and len(np.unique(pattern.times)) < len(pattern.message_ends)
    released_rounds = USUAL_ROUNDS if traffic.status_period else 1
    if_used = {
        "propagation": traffic.propagation,
        "pause": traffic.pause,
        "reorder": traffic.reorder,
        "rounds": traffic.rounds != released_rounds and traffic.rounds,
        "fast_arq": traffic.fast_arq,
        "is_live": traffic.is_live,
        "survival": traffic.survival is not None and [traffic.survival],
        "schedule": traffic.schedule and asdict(traffic.schedule),
        "messages": pattern and have_ties and hashlib.sha256(pattern.sizes).hexdigest(),
        "segmenting": traffic.segmenting and asdict(traffic.segmenting),
        "lengths": pattern and pattern.lengths and hashlib.sha256(pattern.lengths).hexdigest(),
    }
    return always | {name: value for name, value in if_used.items() if value}


def _frame(frame: Frame) -> dict[str, Any]:
    """What a key holds of a frame: its CRC, code, combining and modulation."""
    names = ("block_bits", *CODE_SETTINGS[type(frame.code).__name__])
    code = {name: getattr(frame.code, name) for name in names}
    if own := getattr(frame.code, "own", None):  # a user's is known by what it is and what it does
        plain = {
            name: item for name, item in vars(own).items() if isinstance(item, int | float | str)
        }
        code["identity"] = _fingerprint(type(own), settings=plain)
    stages = {"crc": {"name": frame.crc.name}, "code": code, "combining": frame.combining}
    if frame.modulation.bits_per_symbol > 1:
        stages["bits_per_symbol"] = frame.modulation.bits_per_symbol
    return stages


@lru_cache(maxsize=256)
def _protocol(protocol: Protocol) -> list[Any]:
    """What a key holds of a protocol: its scheme, L, M and order."""
    scheme, settings = protocol.scheme, protocol.settings
    named, order = [scheme.name, settings.acks, settings.attempts], settings.order
    if not protocol.is_built_in:
        # Users' code can change under one name, so it is known by what it does on a long script.
        machine = Machine(protocol)
        return [*named, _sha256([machine.window, behaviour(machine, _PROBE_SLOTS)])]
    return [*named, list(order.choices.values()) if isinstance(order, TableOrder) else order.name]


def point_identity(scenario: Scenario) -> str:
    """A hash of a scenario's options, which tells apart two ways to write the same link.

    The run's limits and the names of files play no part.
    """
    options = {name: getattr(scenario, name) for name in OPTIONS if name not in RUN}
    options = {name: value for name, value in options.items() if value != OPTIONS[name].as_released}
    simple = (str, int, float, tuple)
    return _sha256({name: value for name, value in options.items() if isinstance(value, simple)})


def frozen_options(scenario: Scenario) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The given options as JSON values, and the files that they refer to by hash."""
    options, files = {}, {}
    for name, value in scenario.given.items():
        value = getattr(scenario, name) if name in TABLE_OPTIONS else value  # as read
        if isinstance(value, _Filed):
            digest, content = _as_file(value)
            files[digest] = content
            origin = {} if isinstance(value, TableOrder) else {"origin": value.origin}
            value = {"name": value.name, "file": digest, **origin}
        elif isinstance(value, UserCode):
            own = value.original
            mark = (
                _fingerprint(own)
                if isinstance(own, type)
                else _fingerprint(type(own), settings=vars(own))
            )
            value = {"name": value.name, "block_bits": value.block_bits, "fingerprint": mark}
        elif isinstance(value, Scheme):
            traits = {key: item for key, item in vars(value).items() if not isinstance(item, type)}
            value = traits | {"fingerprint": _fingerprint(value.transmitter, value.receiver)}
        elif isinstance(value, Order):
            value = {"name": value.name, "fingerprint": _order_fingerprint(value)}
        if OPTIONS[name].is_stored:
            options[name] = value
    return options, files


@lru_cache(maxsize=16)
def _as_file(value: _Filed) -> tuple[str, bytes]:
    """The SHA-256 and the content of the file in which a table or an order is stored."""
    content = order_file.dumps(value).encode() if isinstance(value, TableOrder) else value.content
    return hashlib.sha256(content).hexdigest(), content


def _order_fingerprint(order: Order) -> str:
    """The fingerprint of a user's retransmission order: its class and its attributes."""
    original = order_file.original(order)
    return _fingerprint(type(original), settings=vars(original))


def _fingerprint(*classes: type, settings: object = None) -> str:
    """A hash of users' classes and their settings.

    It tells apart objects of one name, as in a plot's legend.
    """
    own = [base for each in classes for base in each.__mro__ if not _is_library(base)]
    members = [sorted((name, _text(item)) for name, item in vars(base).items()) for base in own]
    return _sha256([[each.__qualname__ for each in classes], members, _text(settings)])[:16]


def _is_library(base: type) -> bool:
    """Whether a class is harqlab's or Python's own, and so is left out of a fingerprint."""
    return base.__module__.partition(".")[0] in ("mac", "phy", "abc", "typing", "builtins")


def _text(item: object) -> str:
    """An object's content as text, without addresses or anything else that varies by process."""
    if isinstance(item, FunctionType):
        captured = [cell.cell_contents for cell in item.__closure__ or ()]
        return _text([item.__code__, [each for each in captured if not callable(each)]])
    if isinstance(item, CodeType):
        return _text([item.co_code, item.co_names, item.co_consts])
    if isinstance(item, list | tuple | dict):
        return str([_text(each) for each in (item.items() if isinstance(item, dict) else item)])
    if isinstance(item, set | frozenset):
        return str(sorted(map(_text, item)))
    return re.sub(" at 0x[0-9a-fA-F]+", "", repr(item))


def thawed_scenario(
    options: Mapping[str, Any], files: Mapping[str, bytes], namesake: int
) -> Scenario:
    """The scenario that `frozen_options` stored.

    Users' own classes are not stored, and come back as names that can't run. Version 1 of the
    database may lack their fingerprints. Then `namesake` tells them apart: how many earlier points
    had the very same options.
    """
    unmarked = {"fingerprint": str(namesake)}
    thawed = dict(options)
    for name in TABLE_OPTIONS:
        if isinstance(stored := options.get(name), dict):
            thawed[name] = input_class(name)(
                name=stored["name"],
                content=files[stored["file"]],
                origin=stored.get("origin", ""),
                reading=Reading.of(name, options.get),
            )
    if isinstance(code := options.get("code"), dict):
        thawed["code"] = UserCode(code["name"], code["block_bits"], code["fingerprint"], None)
    if isinstance(order := options.get("order"), dict):
        thawed["order"] = _AbsentOrder(order["name"], (unmarked | order)["fingerprint"])
        if "file" in order:
            thawed["order"] = order_file.loads(files[order["file"]].decode(), order["name"])
    if isinstance(scheme := options.get("scheme"), dict):
        traits: dict[str, Any] = {"transmitter": _AbsentTransmitter, "receiver": Receiver}
        traits |= unmarked | scheme
        thawed["scheme"] = _AbsentScheme(**traits)
    return Scenario(**inheriting(thawed))


class AbsentCodeError(InputError):
    """A stored scenario names a class that the database does not hold."""

    def __init__(self) -> None:
        super().__init__(
            "a database keeps no code, only the name of your own scheme or order; replace the "
            "scheme or order with your own object to run this scenario"
        )


@dataclass(frozen=True)
class _AbsentScheme(Scheme):
    """Stands for a user's scheme that was read from a database. It can be named, but not run."""

    fingerprint: str


@dataclass(frozen=True)
class _AbsentOrder(Order):
    """Stands for a user's order that was read from a database. It can be named, but not run."""

    name: str
    fingerprint: str = ""

    def choose(self, candidates: Reversible[Candidate]) -> Candidate:
        raise AbsentCodeError


class _AbsentTransmitter(Transmitter[Any]):
    """The transmitter of an `_AbsentScheme`, which refuses as soon as it is asked its window."""

    @classmethod
    def window(cls, settings: Settings) -> int:
        raise AbsentCodeError


def _sha256(value: Any) -> str:
    """The hash of a value as JSON. A `Frame` in it is written out by `_frame`."""
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=_frame).encode()).hexdigest()
