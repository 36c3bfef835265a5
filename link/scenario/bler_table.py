"""A block error rate against SNR, which stands in for the PHY."""

import math
import re
from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from link.errors import warn
from link.files.columns import Column, Table, TableError
from link.files.reading import MEGABYTE
from link.files.tables import read_table, source_of, using

_MOST_POINTS = 10_000
_SNR = (r"\bes ?n[0o]|\bsi?nr", r"\beb ?n[0o]")
_RATE = r"\b(bler|fer|per|wer|tber|(block|frame|packet) ?(error|err)s? ?(rate|ratio|prob\w*))\b"
_WORTH_A_WARNING = 1.5


@dataclass(frozen=True)
class BlerTable:
    """Points that rise in SNR and never in rate. Their content makes two of these equal."""

    name: str = field(compare=False)
    content: bytes = field(repr=False)
    origin: str = field(default="", compare=False, repr=False)  # its columns, in words

    @cached_property
    def points(self) -> tuple[list[float], list[float]]:
        """The SNRs in dB, and the rates."""
        snrs, rates = np.frombuffer(self.content, "<f8").reshape(2, -1).tolist()
        return snrs, rates

    def rate(self, snr: float) -> float:
        """The log of the rate is straight between points, and goes straight on past the ends."""
        snrs, rates = self.points
        at = min(max(bisect_right(snrs, snr), 1), len(snrs) - 1)
        before, after = rates[at - 1 : at + 1]
        along = (snr - snrs[at - 1]) / (snrs[at] - snrs[at - 1])
        if along < 0 and after in (0, before):  # there is no slope to follow up to 1
            return 1.0
        if after == 0:
            return before * max(1 - along, 0)
        return math.exp(min(math.log(before) + along * math.log(after / before), 0))


def read_bler_table(option: str, value: Any) -> BlerTable:
    """Read and check a file, or an array of (SNR, rate) rows."""
    if isinstance(value, BlerTable):
        return value
    source = source_of(option, value, 16 * MEGABYTE)
    with using(option, source.name):
        table = read_table(source)
        columns = snr, rate = _columns(table)
        snrs, rates = _numbers(snr, -200, 200), _numbers(rate, 0, 100 if "%" in rate.name else 1)
        if len(snrs) != len(rates) or not 2 <= len(snrs) <= _MOST_POINTS:
            raise TableError(f"it needs 2 to {_MOST_POINTS:,} SNRs, and as many error rates")
        order = np.argsort(snrs, kind="stable")
        snrs, rates = snrs[order], rates[order] / (100 if "%" in rate.name else 1)
        if len(twice := np.flatnonzero(np.diff(snrs) == 0)):
            raise TableError(f"{snr.place(order[twice[0] + 1])} repeats an SNR; keep one curve")
        if rates[-1] >= rates[0]:
            raise TableError("its error rate must fall as the SNR rises")
        # A measured curve can rise by chance, or be 0 where a point saw no error by chance.
        falling = np.maximum.accumulate(rates[::-1])[::-1]
        doubts = list(snr.doubts)
        if len(raised := np.flatnonzero(falling > _WORTH_A_WARNING * rates)):
            doubts.append(f"the rate in {rate.place(order[raised[0]])} was raised to a later one's")
    if re.search(_SNR[1], snr.words):
        doubts.append("its SNR is Eb/N0, so `esn0` is too")
    for doubt in dict.fromkeys(doubts):
        warn(f"{source.name}: {doubt}")
    origin = "columns " + " and ".join(map(table.label, columns))
    return BlerTable(source.name, np.array([snrs, falling], "<f8").tobytes(), origin)


def _columns(table: Table) -> tuple[Column, Column]:
    numeric = table.numeric

    def matching(pattern: str) -> list[Column]:
        return [column for column in numeric if re.search(pattern, column.words)]

    snrs, rates = matching(_SNR[0]) or matching(_SNR[1]), matching(_RATE)
    if len(numeric) == 2 and not matching(r"\bber\b"):
        is_turned = any(each is numeric[1] for each in snrs) or any(
            each is numeric[0] for each in rates
        )
        return (numeric[1], numeric[0]) if is_turned else (numeric[0], numeric[1])
    if len(snrs) != 1 or len(rates) != 1:
        raise TableError(
            f"it needs one column named SNR and one named BLER or FER; it has {table.listing()}"
        )
    return snrs[0], rates[0]


def _numbers(column: Column, low: float, high: float) -> NDArray[np.float64]:
    values = column.load()
    if values.ndim != 1 or values.dtype.kind == "c":
        raise TableError("its SNRs and rates must be vectors of real numbers")
    if (wrong := ~((low <= values) & (values <= high))).any():
        raise TableError(f"{column.place(wrong.argmax())} needs a number from {low} to {high}")
    return values.astype(float)
