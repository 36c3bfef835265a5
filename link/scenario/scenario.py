"""`Scenario`: every option, defined once for the API, the flags and scenario files."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from link.errors import InputError, nearest
from link.files.reading import AnyPath
from link.scenario import order_file, rules, scenario_file
from link.scenario.values import PROBABILITY, Choice, Number, curve, switch
from mac import ORDERS, SCHEMES, Order, Scheme, Settings

Parser = Callable[[str, Any], Any]


class Option(NamedTuple):
    """How an option is read and described."""

    parse: Parser
    metavar: str
    help: str
    group: str


def _group(group: str) -> Callable[[Parser, str, str], Any]:
    def option(parse: Parser, metavar: str, help: str) -> Any:
        return field(default=None, metadata={"option": Option(parse, metavar, help, group)})

    return option


def _scheme(name: str, value: Any) -> str | Scheme:
    if isinstance(value, Scheme):
        return value.name if value in SCHEMES.values() else value
    return Choice(tuple(SCHEMES))(name, value)


def _gains(name: str, value: Any) -> Any:
    from link.scenario.gains import read_gains  # late, because NumPy would slow --help

    return read_gains(name, value)


def _one_of(*names: str) -> tuple[Choice, str]:
    return Choice(names), "|".join(names)


_protocol, _channel, _feedback, _frame, _run = map(
    _group, ("Protocol", "Data channel", "Feedback", "Frame", "Run")
)
_DECIBELS = Number(-60, 100, unit="dB")
_BELOW_ONE = Number(0, 1, open_high=True)
_COUNT = Number(1, 10**12, whole=True)


@dataclass(frozen=True, kw_only=True, repr=False)
class Scenario:
    """A link and how to run it. The fields are the command line's flags and a file's keys.

    An option that is left out gets its default, or stays None where it has no effect. A bad value,
    a conflict, or an option with no effect raises a ValueError.

    >>> scenario = Scenario(acks=4, pe=0.1)
    >>> scenario.channel, scenario.attempts, scenario.esn0
    ('model', 4, None)
    >>> scenario.replace(scheme="saw")
    Scenario(scheme='saw', pe=0.1)
    >>> Scenario(scheme="saw", acks=4)
    Traceback (most recent call last):
    link.errors.InputError: `acks` has no effect with the saw scheme
    """

    # fmt: off
    scheme: str | Scheme = _protocol(_scheme, "NAME",
        f"One of {', '.join(SCHEMES)}. Default: bcf.")
    acks: int | None = _protocol(Number(1, 16, whole=True), "L",
        "ACKs that a packet needs, up to 16. Default: 2.")
    attempts: int = _protocol(Number(1, 32, whole=True), "M",
        "Most transmissions of a packet, up to 32. Default: 4.")
    order: str | Order | None = _protocol(order_file.order, "NAME|FILE",
        f"What BCF retransmits: {', '.join(ORDERS)} or a table's file. Default: newest-first.")

    channel: str = _channel(Choice(("rayleigh", "awgn", "rician", "model", "measured")), "NAME",
        "rayleigh, awgn, rician, model (decoding is a coin toss) or measured. Default: rayleigh.")
    esn0: float | None = _channel(_DECIBELS, "DB", "Es/N0 per coded symbol.")
    ebn0: float | None = _channel(_DECIBELS, "DB", "Eb/N0 per payload bit in one attempt.")
    bler: float | None = _channel(Number(1e-4, 0.99), "RATE",
        "Find the Es/N0 with this first-attempt error rate. Default: 0.1.")
    k_factor: float | None = _channel(Number(0, 1000), "K",
        "Rician K of the data or feedback channel, as a ratio, not in dB. Default: 3.")
    doppler: float | None = _channel(Number(1e-4, 0.5), "X",
        "Doppler frequency times slot time, from 1e-4 to 0.5. Default: independent slots.")
    gains: Any = _channel(_gains, "FILE",
        "Per-slot gains in .npy or CSV, repeated when they run out. Selects measured.")
    pe: float | None = _channel(PROBABILITY, "RATE",
        "Failure rate of a first attempt. Selects model. Default there: 0.1.")
    g: float | None = _channel(Number(1, 10), "GAIN",
        "The model's combining gain; 1 is none. Default: 1.2.")
    attempt_failure: Sequence[float] | None = _channel(curve, "F1,F2,...",
        "Failure rate of each attempt, given that those before failed. Selects model.")

    p: float | None = _feedback(Number(0, 0.5, open_high=True), "RATE",
        "Feedback error rate at threshold 0, where 0 is noiseless. Default: 0.02.")
    fb_ebn0: float | None = _feedback(_DECIBELS, "DB", "Eb/N0 of the feedback symbol.")
    p0: float | None = _feedback(_BELOW_ONE, "RATE", "False-ACK rate. Goes with p1.")
    p1: float | None = _feedback(_BELOW_ONE, "RATE", "False-NAK rate. Goes with p0.")
    alpha: float | None = _feedback(Number(-100, 100), "A",
        "The detector's threshold, in units of the symbol. Default: 0.")
    q0: float | None = _feedback(Number(0, 0.5, open_low=True), "RATE",
        "Set the threshold for a false-ACK rate of min(q0, p). Default for asym: 1e-5.")
    fb_channel: str | None = _feedback(*_one_of("awgn", "rayleigh", "rician"),
        "The feedback symbol's own fading. Default: awgn.")
    fb_reciprocal: bool | None = _feedback(switch, "",
        "Give the feedback symbol the data channel's fade.")

    payload_bytes: int | None = _frame(Number(1, 8192, whole=True), "N", "Up to 8192. Default: 32.")
    crc: str | None = _frame(*_one_of("24a", "24b", "24c", "16", "8"), "Default: 24a.")
    code: str | None = _frame(*_one_of("conv", "none"), "Default: conv, the K=7 code.")
    code_rate: str | None = _frame(*_one_of("1/3", "1/2", "2/3", "3/4"), "Default: 1/2.")
    combining: str | None = _frame(*_one_of("chase", "ir", "none"),
        "ir is incremental redundancy. Default: chase.")

    packets: int = _run(_COUNT, "N",
        "Most packets to count. Default: 1e6, or 1e8 with errors or precision.")
    errors: int | None = _run(_COUNT, "N", "Stop after this many outages.")
    precision: float | None = _run(Number(0, 10, open_low=True), "WIDTH",
        "Stop when the interval's whole width, over the outage, is this small.")
    seed: int = _run(Number(0, 2**64 - 1, whole=True), "N", "Fixes every bit. Default: 0.")
    engine: str = _run(*_one_of("fast", "reference"), "Both give the same bits. Default: fast.")
    workers: int | None = _run(Number(1, 1024, whole=True), "N", "Default: all usable cores.")
    # fmt: on

    _given: dict[str, Any] = field(init=False, compare=False)

    def __post_init__(self) -> None:
        parsed = parse({name: getattr(self, name) for name in OPTIONS})
        given = {name: value for name, value in parsed.items() if value is not None}
        options = rules.complete(given)
        for name in OPTIONS:
            object.__setattr__(self, name, options.get(name))
        object.__setattr__(self, "_given", given)

    @classmethod
    def from_file(cls, path: AnyPath, **overrides: Any) -> Scenario:
        """Read a TOML scenario file. The overrides work as in `replace`."""
        with reading(path):
            keys = scenario_file.read_keys(path, OPTIONS)
            for name, value in keys.items():
                if isinstance(value, list) and name not in rules.SEQUENCES:
                    raise InputError(f"`{name}` is a list, which only a sweep takes")
            base = parse(keys)
        base = {name: value for name, value in base.items() if value is not None}
        return cls(**rules.override(base, parse(overrides)))

    def replace(self, **changes: Any) -> Scenario:
        """A copy with changes, less what they displace or leave with no effect. None unsets."""
        return Scenario(**rules.override(self._given, parse(changes)))

    def to_dict(self) -> dict[str, Any]:
        """The options as JSON values. `workers` is left out, since it changes no result."""
        return {name: plain(getattr(self, name)) for name in OPTIONS if name != "workers"}

    def __repr__(self) -> str:
        return f"Scenario({', '.join(f'{k}={plain(v)!r}' for k, v in self._given.items())})"

    @property
    def _scheme(self) -> Scheme:
        return rules.scheme_of(self.scheme)

    @property
    def _settings(self) -> Settings:
        order = self.order or "newest-first"
        order = ORDERS[order] if isinstance(order, str) else order
        return Settings(self.acks or 1, self.attempts, order)

    def _files(self) -> list[str]:
        """The names of the files that the options were read from."""
        return [
            value.name for value in (self.gains, self.order) if value and not isinstance(value, str)
        ]

    def _command(self, name: str, leave_out: Iterable[str] = (), more: str = "") -> str:
        """A harqlab command line for this scenario, with more flags at its end."""
        return " ".join(filter(None, ["harqlab", name, self._flags(leave_out), more]))

    def _flags(self, leave_out: Iterable[str] = ()) -> str:
        """The flags that give this scenario, quoted for a shell."""
        skipped = {"workers", *leave_out}
        return as_flags({name: v for name, v in self._given.items() if name not in skipped})


OPTIONS: dict[str, Option] = {f.name: f.metadata["option"] for f in fields(Scenario) if f.init}
SHORT_FLAGS = {name: f"-{letter}" for name, letter in rules.LETTERS.items()}


def parse(values: Mapping[str, Any]) -> dict[str, Any]:
    """Check and convert each option by itself."""
    parsers = {name: option_named(name).parse for name in values}
    return {name: None if v is None else parsers[name](name, v) for name, v in values.items()}


def option_named(name: str) -> Option:
    """An option's definition, or an InputError with the nearest name."""
    if name not in OPTIONS:
        raise InputError(f"{name!r} is an unknown option{nearest(name, OPTIONS)}")
    return OPTIONS[name]


@contextmanager
def reading(path: AnyPath) -> Iterator[None]:
    """Make errors name this file, and name its options as keys."""
    try:
        yield
    except InputError as error:
        message = str(error).replace("`", "")
        names_it = message.startswith((f"cannot read {path}", f"{path} is over"))
        raise InputError(message if names_it else f"{path}: {message}") from None


def plain(value: Any) -> Any:
    """An option's value as JSON: objects by their names."""
    return list(value) if isinstance(value, tuple) else getattr(value, "name", value)


def flag(name: str) -> str:
    """An option's long flag."""
    return "--" + name.replace("_", "-")


def as_flags(options: Mapping[str, Any]) -> str:
    """Options as a command line. A list is written with commas."""
    words = []
    for name, value in options.items():
        words.append(SHORT_FLAGS.get(name, flag(name)))
        items = value if isinstance(value, list | tuple) else [value]
        if value is not True:
            words.append(",".join(_typed(plain(item)) for item in items))
    return shlex.join(words)


def _typed(value: Any) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
