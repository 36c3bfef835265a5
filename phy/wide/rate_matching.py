"""Rate matching and scrambling for one frame, a vector at a time.

NR's interleaver gives bit b of each symbol in turn the next bit of a code block's circular buffer.
So the frame is a few *runs*: stretches of a codeword that go to the same bit of consecutive
symbols. A symbol's *label* is a byte with its bits, the first one lowest. A *version* is a
redundancy version, and a hard bit is a byte of 0 or −1.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.batch import selection_of
from phy.frame import Frame
from phy.nr.mcs import MOST_FORMATS
from phy.simd.jit import inline, subkernel
from phy.simd.lanes import (
    LANES,
    Lanes,
    lane_numbers,
    load,
    load_from,
    store,
    store_from,
    where,
)
from phy.simd.references import by_reference

_RUN = np.dtype([("bit", "i8"), ("symbol", "i8"), ("position", "i8"), ("length", "i8")])


@by_reference
class Runs(NamedTuple):
    """The runs of every version. A run's `position` counts from the start of its code block."""

    runs: NDArray[np.void]
    first_runs: NDArray[np.int64]  # (versions, blocks + 1): of each block, and last their end
    # By version: how many of a codeword's columns it reaches. They are the core's at least.
    columns: NDArray[np.int64]
    scrambler: NDArray[np.int8]  # as labels, with room for a last load


@lru_cache(maxsize=MOST_FORMATS)
def runs_of(frame: Frame, attempts: int, z: int, block_length: int, core_columns: int) -> Runs:
    """Cut what a format's first `attempts` send into runs."""
    selection, per_symbol = selection_of(frame, attempts), frame.modulation.bits_per_symbol
    symbols, blocks = frame.symbols(1), frame.code.length // block_length
    runs, first_runs, columns = np.zeros(0, _RUN), [], []
    for positions in selection.positions:
        by_bit = positions[: symbols * per_symbol].reshape(symbols, per_symbol).T
        columns.append(max((by_bit % block_length).max() // z + 1, core_columns))
        starts = np.flatnonzero(np.diff(by_bit, prepend=-2) != 1)
        block_of, position = np.divmod(by_bit.ravel()[starts], block_length)
        fields = *np.divmod(starts, symbols), position, np.diff(starts, append=by_bit.size)
        in_turn = np.argsort(block_of, kind="stable")
        first_runs.append(len(runs) + np.searchsorted(block_of[in_turn], range(blocks + 1)))
        runs = np.r_[runs, np.array(list(zip(*fields, strict=True)), _RUN)[in_turn]]
    flips = frame.scrambler(symbols * per_symbol).reshape(symbols, per_symbol)
    labels = np.packbits(flips, axis=1, bitorder="little").ravel().view(np.int8)
    return Runs(
        runs=runs,
        first_runs=np.array(first_runs),
        columns=np.array(columns, np.int64),
        scrambler=np.pad(labels, (0, LANES)),
    )


@inline
def _first_lanes(value: Lanes, count: int) -> Lanes:
    """A value with zeros after so many lanes."""
    return where(lane_numbers() < count, value, 0)


@inline
def start_labels(runs: Runs, labels: NDArray[np.int8]) -> None:
    """Set the labels to the scrambling sequence, to which `select_block` then adds the bits."""
    for at in range(0, len(runs.scrambler) - LANES, LANES):
        store_from(labels, at, load_from(runs.scrambler, at))


@subkernel
def select_block(
    runs: Runs, version: int, block: int, codeword: NDArray[np.int8], labels: NDArray[np.int8]
) -> None:
    """Put the bits that a version sends of one block's codeword into their symbols' labels."""
    for run in runs.runs[runs.first_runs[version, block] : runs.first_runs[version, block + 1]]:
        bits, own = codeword[np.uint64(run.position) :], labels[np.uint64(run.symbol) :]
        weight, (rows, rest) = np.int8(1 << run.bit), divmod(run.length, LANES)
        for row in range(rows):
            store(own, row, load(own, row) ^ load(bits, row) & weight)
        store(own, rows, load(own, rows) ^ _first_lanes(load(bits, rows) & weight, rest))


@subkernel
def add_block(
    runs: Runs, version: int, block: int, received: NDArray[np.int16], sums: NDArray[np.int16]
) -> None:
    """Descramble one block's soft bits, and add them to their places in `sums`."""
    for run in runs.runs[runs.first_runs[version, block] : runs.first_runs[version, block + 1]]:
        first, own = np.uint64(run.symbol), sums[np.uint64(run.position) :]
        soft, flips = received[np.uint64(run.bit), first:], runs.scrambler[first:]
        weight, (rows, rest) = np.int8(1 << run.bit), divmod(run.length, LANES)
        for row in range(rows):
            store(own, row, load(own, row) + _descrambled(soft, flips, weight, row))
        last = _first_lanes(_descrambled(soft, flips, weight, rows), rest)
        store(own, rows, load(own, rows) + last)


@inline
def _descrambled(
    soft: NDArray[np.int16], flips: NDArray[np.int8], weight: np.int8, row: int
) -> Lanes:
    """One row of soft bits, negated where their labels of the scrambling sequence have a bit."""
    return where(load(flips, row) & weight != 0, 0 - load(soft, row), load(soft, row))
