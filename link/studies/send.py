"""A real file through the emulated stack.

The file is cut into packets' payloads, and sent in *pieces*. Each piece is one *chunk*, the
engines' unit of work, which spreads its packets over `LANES` independent links. A link's *warm-up*
is the packets that it sends before any of the file's.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from link.counting.counts import Counts
from link.engines.chunks import Chunk, Payloads
from link.engines.decoding.adaptive_phy import AdaptivePhy
from link.engines.decoding.real_phy import RealPhy
from link.engines.setup import Setup
from link.errors import InputError
from link.files.reading import AnyPath, open_to_read
from link.files.writing import replacing, write_all
from link.planning.scenario_setup import setup_of
from link.results.summarised import Summarised, json_object
from link.runner.workers import compile_kernels, emulate, threads
from link.scenario import Scenario
from link.scenario.parts.carrier import CarrierPart
from link.scenario.parts.support import ON_AIR, Support
from link.scenario.parts.traffic import TrafficPart
from link.scenario.protocol import worker_count
from link.studies.progress import bar_if_asked
from link.text.links import link_rows
from link.text.notes import scenario_notes
from link.text.numbers import in_ms
from link.text.table import Rows
from phy.simd.lanes import LANES

Ranges = list[tuple[int, int]]
_BYTES_PER_LINK = 2**15
_MOST_BYTES_PER_LINK = 2**20
_RANGES_SHOWN = 6
_ALL_THERE = "has no effect on sending, where the file is all there at once"
_SENDING = Support(
    name="sending",
    features=(
        *ON_AIR,
        CarrierPart.has_own_code,
        CarrierPart.adapts,
        TrafficPart.has_outer_arq,
        TrafficPart.has_fast_arq,
    ),
    reasons={
        CarrierPart.is_coin_toss: (
            "sending a file needs a real channel, and `channel` model carries no bits; give one "
            "such as rayleigh"
        ),
        CarrierPart.has_rate_table: (
            "sending a file needs the real PHY, and `bler_table` carries no bits; leave it out"
        ),
        CarrierPart.is_abstract: (
            "sending a file needs the real PHY, and `abstract` carries no bits; leave it out"
        ),
        TrafficPart.has_pattern: f"`load` {_ALL_THERE}",
        TrafficPart.has_messages: f"`arrivals` {_ALL_THERE}",
        TrafficPart.has_reordering: f"`reorder` {_ALL_THERE}",
        TrafficPart.has_deadline: f"`deadline` {_ALL_THERE}",
    },
)


class _Piece(NamedTuple):
    """A stretch of the input, as one chunk. Its size is in bytes, without the padding."""

    chunk: Chunk
    payloads: Payloads
    size: int


@dataclass(repr=False)
class Transfer(Summarised):
    """What became of a file. A range is (start, end) in bytes, with the end left out.

    `lost` ranges never arrived and are zeros in the output. `corrupted` ones passed the CRC but
    are wrong. `symbols` is the data's airtime, and `goodput` is right payload bits per symbol.
    """

    scenario: Scenario
    esn0: float
    size: int = 0
    identical: bool = True
    lost: Ranges = field(default_factory=list)
    corrupted: Ranges = field(default_factory=list)
    packets: int = 0
    transmissions: int = 0
    slots: int = 0
    symbols: int = 0

    @property
    def goodput(self) -> float | None:
        """The payload bits that arrived right, per data symbol sent. None if nothing was sent."""
        right = self.size - sum(end - start for start, end in [*self.lost, *self.corrupted])
        return 8 * right / self.symbols if self.symbols else None

    def to_dict(self) -> dict[str, Any]:
        """What ``harqlab send --json`` prints."""
        return json_object(self, Transfer)

    def _rows(self) -> Rows:
        return transfer_rows(self)


def send(
    scenario: Scenario,
    source: AnyPath | BinaryIO,
    output: AnyPath | BinaryIO,
    *,
    progress: Callable[[int], None] | bool | None = None,
) -> Transfer:
    """Send a file or a binary stream, and write what the receiver decoded, in order.

    The data is spread over independent links in their steady state. Filler follows each link's
    last packets, so that they are protected like the rest. `progress` is True for a bar, or a
    function that gets the bytes done.

    >>> from io import BytesIO
    >>> output = BytesIO()
    >>> send(Scenario(channel="awgn", esn0=5), BytesIO(b"over the air"), output).identical
    True
    >>> output.getvalue()
    b'over the air'
    """
    _SENDING.require(scenario.parts)
    with ExitStack() as stack:
        reader = (
            stack.enter_context(open_to_read(source))
            if isinstance(source, str | os.PathLike)
            else source
        )
        if _is_same_file(reader, output):
            raise InputError("the output is the input file; give another path")
        writer = (
            stack.enter_context(replacing(output))
            if isinstance(output, str | os.PathLike)
            else output
        )
        bar = stack.enter_context(bar_if_asked(progress, unit="B", unit_scale=True))
        setup = setup_of(scenario)
        compile_kernels(
            [scenario], Payloads.of(np.zeros((1, setup.decoder.payload_bytes), np.uint8))
        )
        phy = setup.decoder if isinstance(setup.decoder, AdaptivePhy) else RealPhy.of(setup)
        frame = phy.frames[0] if isinstance(phy, AdaptivePhy) else phy.frame
        transfer, symbols = Transfer(scenario, phy.esn0), frame.symbols(1)
        pool, stop = stack.enter_context(threads(workers := worker_count(scenario)))
        out: deque[tuple[_Piece, Future[Counts]]] = deque()
        pieces = _pieces(reader, setup, phy.payload_bytes)
        while True:
            while len(out) <= workers and (piece := next(pieces, None)):
                counting = pool.submit(
                    emulate, scenario.engine, setup, piece.chunk, piece.payloads, stop
                )
                out.append((piece, counting))
            if not out:
                writer.flush()
                return transfer
            piece, counting = out.popleft()
            counts = counting.result()
            if setup.adaptation:
                piece.payloads.reassemble()
            _add_piece(transfer, piece, counts, symbols)
            write_all(writer, piece.payloads.received.ravel()[: piece.size].tobytes())
            if bar is not None:
                bar.update(piece.size)
            elif callable(progress):
                progress(transfer.size)


def _is_same_file(reader: BinaryIO, output: AnyPath | BinaryIO) -> bool:
    """Whether writing to `output` would overwrite the data that `reader` reads."""
    try:
        target = (
            Path(output).stat()
            if isinstance(output, str | os.PathLike)
            else os.fstat(output.fileno())
        )
        return target.st_size > 0 and os.path.samestat(os.fstat(reader.fileno()), target)
    except (OSError, AttributeError):
        return reader is output


def _pieces(reader: BinaryIO, setup: Setup, payload: int) -> Iterator[_Piece]:
    """Read the input as chunks of payloads for the engines. Only the last piece can be short.

    `payload` is the bytes in a packet. A link gets twice its warm-up or more, as far as memory
    allows, so that most of its work is on the file.
    """
    outlasts_warm_up = min(2 * setup.warm_up, _MOST_BYTES_PER_LINK // payload)
    packets = LANES * max(_BYTES_PER_LINK // payload, outlasts_warm_up)
    for number in count():
        data = _read_up_to(reader, packets * payload)
        if size := len(data):
            data += bytes(-size % payload)
            payloads = Payloads.of(np.frombuffer(data, np.uint8).reshape(-1, payload))
            chunk = Chunk(number=number, first_link=number * LANES, links=LANES, packets=packets)
            yield _Piece(
                chunk=chunk.cut_to(len(payloads.sent), setup), payloads=payloads, size=size
            )
        if size < packets * payload:
            return


def _read_up_to(reader: BinaryIO, size: int) -> bytearray:
    """Read `size` bytes, or up to the end. One read of a pipe may give fewer before its end."""
    data = bytearray()
    while len(data) < size and (more := reader.read(size - len(data))):
        data += more
    return data


def _add_piece(transfer: Transfer, piece: _Piece, counts: Counts, symbols: int) -> None:
    """Add a sent piece's counts and bad byte ranges to `transfer`. `symbols` is one frame's."""
    _, payloads, size = piece
    differs = payloads.sent != payloads.received
    differs.ravel()[size:] = False  # the last packet's padding is not part of the file
    wrong, payload = differs.any(axis=1), payloads.sent.shape[1]
    for ranges, packets in (
        (transfer.lost, ~payloads.delivered),
        (transfer.corrupted, wrong & payloads.delivered),
    ):
        _add_ranges(ranges, transfer.size + np.minimum(_runs_of(packets) * payload, size))
    transfer.identical &= not wrong.any()
    transfer.size += size
    transfer.packets += counts.packets
    transfer.transmissions += counts.transmissions
    transfer.slots += counts.slots
    transfer.symbols += counts.transmissions * symbols


def _runs_of(marked: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The start and end of each run of marks, shape (runs, 2)."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)


def _add_ranges(ranges: Ranges, more: NDArray[np.intp]) -> None:
    """Append byte ranges, merging one that starts where the last ends."""
    for start, end in more.tolist():
        joins_last = ranges and ranges[-1][1] == start
        ranges.append((ranges.pop()[0] if joins_last else start, end))


def transfer_rows(transfer: Transfer) -> Rows:
    """The summary of a transfer: whether it arrived whole, its airtime and its goodput."""
    verdict = "identical to" if transfer.identical else "DIFFERS from"
    airtime = f"{transfer.transmissions:,} transmissions in {transfer.slots:,} slots"
    goodput = "-" if transfer.goodput is None else f"{transfer.goodput:.4f} bits per symbol"
    if transfer.scenario.parts.timing.has_slot_time and transfer.goodput is not None:
        bit_rate = (
            transfer.goodput * transfer.symbols / (transfer.slots * transfer.scenario.slot_time)
        )
        airtime += f" ({in_ms(transfer.slots, transfer.scenario)})"
        goodput += f", {bit_rate / 1000:,.1f} kbit/s"
    return [
        *link_rows(transfer.scenario, transfer.esn0),
        ("Output", f"{verdict} the input, {transfer.size:,} bytes in {transfer.packets:,} packets"),
        ("Lost", _ranges_text(transfer.lost)),
        ("Wrong, passed CRC", _ranges_text(transfer.corrupted)),
        ("Airtime", f"{airtime}, {transfer.symbols:,} symbols"),
        ("Goodput", goodput),
        *(("Note", note) for note in scenario_notes(transfer.scenario)),
    ]


def _ranges_text(ranges: Ranges) -> str:
    """Byte ranges for a summary: their total size, and the first few."""
    if not ranges:
        return "nothing"
    text = " ".join(f"[{start}, {end})" for start, end in ranges[:_RANGES_SHOWN])
    total, more = sum(end - start for start, end in ranges), len(ranges) - _RANGES_SHOWN
    return f"{total:,} bytes: {text}" + (f" and {more:,} more ranges" if more > 0 else "")
