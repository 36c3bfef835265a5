"""Whole reports on the PUCCH, as a feedback channel of the engines.

The receiver sends the waveform for the bits that it has, and the transmitter detects the length
that it expects. One or two bits share the *short* resource, of format 0 or 1, and longer reports
share one of format 2. On the resource that was not used there is only noise.

The channel at each resource *element* is a sum of *components*, each with a gain for each antenna
and slot, times a fixed *basis*. Here the components are the terms of each tap's Taylor series
(phy/channels/taps.py). Their gains are drawn LANES slots at a time, into the *row* of one *link*,
which is one of a run's independent copies. A report is then sent with an element in each SIMD lane.
report_detector.py explains *messages*, *patterns* and *energies*.
"""

from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.channels.channel import column_of
from phy.channels.fading import ANTENNA_SHIFT
from phy.channels.taps import Taps, draw_taps
from phy.feedback.feedback import SENDS_ACK, SENDS_NOTHING, RandomStream, draw_feedback, interval_of
from phy.feedback.pucch_channel import PucchFeedback, reading_of
from phy.feedback.report_detector import (
    ReportDetector,
    Resource,
    all_nak_waveforms,
    as_parts,
    fill_energies,
    margins_of,
    patterns_of,
)
from phy.feedback.report_threshold import report_threshold
from phy.feedback.reports import Reading, ReportFeedback, read_report
from phy.modem import noise_sigma
from phy.nr.numerology import MOST_SHORT_BITS
from phy.nr.pucch_format2 import Format2Resource
from phy.phasors import (
    Complexes,
    Pair,
    complex_of,
    complex_rows,
    load_pair,
    plus,
    product,
    scaled,
    store_pair,
    sum_in_order,
    times,
    zero,
)
from phy.random import Purpose, four_normals, normals, philox
from phy.simd.jit import implements, inline, subkernel
from phy.simd.lanes import LANES, lane_numbers, load_from, store, store_from
from phy.simd.references import by_reference

_STRETCH_TURNS = 1.0  # summing the rays is most of the work, so it is done half as often as usual


@by_reference
class PucchReportDraws(NamedTuple):
    fades: Any  # which implement `draw_components`
    basis: NDArray[np.float32]  # (short and long, components, 2, elements)
    patterns: NDArray[np.float32]  # (2^bits + message, 2, elements)
    detector: ReportDetector
    thresholds: NDArray[np.float64]  # by bits
    stricter: NDArray[np.float64]  # further ones, only if every report has one bit
    noise: Any  # which implements `draw_report_noise`

    gains: NDArray[np.float32]  # complex, (links, antennas, components)
    received: NDArray[np.float32]  # (antennas, 2, elements)


def draw_components(
    fades: Any, row: int, seed: Any, link: int, first_slot: int, gains: NDArray[np.float32]
) -> None:
    """In a kernel: fill `gains`, by antenna and component, for LANES slots from `first_slot`."""
    raise TypeError("draw_components runs only inside kernels")


def draw_report_noise(
    noise: Any, received: NDArray[np.float32], elements: int, seed: Any, link: int, slot: int
) -> None:
    """In a kernel: fill the first `elements` of each of `received`'s rows with a slot's noise."""
    raise TypeError("draw_report_noise runs only inside kernels")


class ReportNoise(NamedTuple):
    sigma: np.float32


@by_reference
class TapComponents(NamedTuple):
    taps: Taps
    links: NDArray[np.uint32]  # with `slots`, each lane's random stream
    slots: NDArray[np.uint32]


@dataclass(frozen=True, kw_only=True)
class PucchReports(PucchFeedback, ReportFeedback):
    """A PUCCH for reports of the given `lengths`. Its `ebn0`, `p0` and `p1` are for one bit."""

    long_resource: Format2Resource | None  # None if no report needs it
    lengths: tuple[int, ...]

    @property
    def has_formulas(self) -> bool:
        return self.lengths == (1,)

    @property
    def resources(self) -> tuple[Resource, ...]:
        """The short resource, and then any long one."""
        return (self.resource, self.long_resource) if self.long_resource else (self.resource,)

    def _resource_for(self, bits: int) -> Resource:
        return self.resources[bits > MOST_SHORT_BITS]

    @cached_property
    def _thresholds(self) -> NDArray[np.float64]:
        """The DTX threshold for each length of report."""
        thresholds = np.zeros(max(self.lengths) + 1)
        for bits in self.lengths:
            resource, antennas = self._resource_for(bits), self.fading.antennas
            thresholds[bits] = report_threshold(resource, bits, antennas, self.dtx_target, self.snr)
        return thresholds

    @property
    def threshold(self) -> float:
        """That of the shortest report."""
        return float(self._thresholds[self.lengths[0]])

    def components(self, links: int) -> tuple[Any, Complexes]:
        """The channel as kernels draw it, and its basis: shape (components, all the elements)."""
        line, bases = self.line, []
        for resource in self.resources:
            steering = line.steering(resource.subcarriers.ravel())
            series = line.series[resource.in_slot].repeat(resource.subcarriers.shape[1], axis=0)
            bases.append((series[:, :, None] * steering[:, None, :]).reshape(len(steering), -1))
        taps = Taps.allocate(line, links, Purpose.FEEDBACK_FADE, _STRETCH_TURNS)
        fades = TapComponents(taps, np.zeros(LANES, np.uint32), np.zeros(LANES, np.uint32))
        return fades, np.vstack(bases).T

    def for_kernels(self, links: int) -> Any:
        """Lay out the waveforms, the channel and the detector, with a row for each link."""
        resources = tuple((bits, self._resource_for(bits)) for bits in self.lengths)
        detector, (fades, basis) = ReportDetector.allocate(resources), self.components(links)
        elements = max(detector.elements, self.resource.subcarriers.size)
        by_resource = np.hsplit(basis, [self.resource.subcarriers.size])
        return PucchReportDraws(
            fades=fades,
            basis=np.array([as_parts(each, elements) for each in by_resource]),
            patterns=_pattern_table(resources, detector.elements),
            detector=detector,
            thresholds=self._thresholds,
            stricter=np.array(self.stricter, np.float64),
            noise=ReportNoise(noise_sigma(self.snr)),
            gains=complex_rows(links, self.fading.antennas, len(basis)),
            received=np.zeros((self.fading.antennas, 2, detector.elements), np.float32),
        )

    def observe_report(
        self,
        draws: Any,
        stream: RandomStream,
        sent: Sequence[int],
        *,
        bits_before: int,
        data_gain: complex | None,
        flips: Collection[int],
    ) -> Reading:
        """Send one report in plain NumPy, through the gains drawn for its slot, and detect it."""
        expected, bits = len(sent), [each == SENDS_ACK for each in sent if each != SENDS_NOTHING]
        resource = self._resource_for(expected)
        slot, elements = (
            (stream.slot - 1) % len(all_nak_waveforms(resource)),
            resource.subcarriers.size,
        )
        received = self._noise_on(elements, stream)
        if bits and self._resource_for(len(bits)) == resource:
            message = sum(bit << at for at, bit in enumerate(bits))
            pattern = patterns_of(resource, len(bits))[message]
            gains = complex_of(*np.moveaxis(draws.gains[0, ..., column_of(stream.slot)], -1, 0))
            basis = draws.basis[self.resources.index(resource), :, :, :elements]
            paths = product(gains[..., None], complex_of(basis[:, 0], basis[:, 1]))
            waveform = product(all_nak_waveforms(resource)[slot], pattern)
            received += product(sum_in_order(paths, axis=1), waveform)

        fill_energies(draws.detector, expected, slot, as_parts(received, elements))
        energies, threshold = draws.detector.energies[: 2**expected], self._thresholds[expected]
        readings = [
            reading_of(margin, sent[at] == SENDS_ACK, flip=at in flips)
            for at, margin in enumerate(margins_of(energies, threshold).tolist())
        ]
        samples, acks = zip(*readings, strict=True)
        return Reading(samples, acks, is_dtx=bool(energies.max() <= threshold) and not any(acks))

    def _noise_on(self, elements: int, stream: RandomStream) -> Complexes:
        """One report's noise, of shape (antennas, elements). Each stream serves two antennas."""
        purposes = (
            Purpose.REPORT_NOISE | pair << ANTENNA_SHIFT
            for pair in range((self.fading.antennas + 1) // 2)
        )
        noise = np.array([normals(4 * elements, *stream, each) for each in purposes])
        by_pair = (noise * noise_sigma(self.snr)).view(np.complex64).reshape(-1, elements, 2)
        return by_pair.swapaxes(1, 2).reshape(-1, elements)[: self.fading.antennas].copy()

    def key(self) -> list[Any]:
        long_resource = self.long_resource and asdict(self.long_resource)
        return [*super().key(), "reports", long_resource, self._thresholds.tolist()]


@lru_cache(maxsize=8)
def _pattern_table(
    resources: tuple[tuple[int, Resource], ...], elements: int
) -> NDArray[np.float32]:
    """The `patterns` of `PucchReportDraws`, for reports of some lengths, each on its resource."""
    table = np.zeros((2 << max(bits for bits, _ in resources), 2, elements), np.float32)
    for bits, resource in resources:
        table[1 << bits : 2 << bits] = as_parts(patterns_of(resource, bits), elements)
    return table


@implements(draw_components, TapComponents)
def _draw_taps(
    fades: TapComponents,
    row: int,
    seed: Any,
    link: int,
    first_slot: int,
    gains: NDArray[np.float32],
) -> None:
    """Draw the taps, whose terms are in the order of `gains` already."""
    store(fades.links, 0, link)
    store(fades.slots, 0, lane_numbers() + first_slot)
    draw_taps(fades.taps, seed, fades.links, fades.slots, row)
    for at in range(gains.shape[0] * gains.shape[1]):
        store_pair(gains, at, load_pair(fades.taps.terms, at))


@implements(draw_feedback, PucchReportDraws)
def _draw(
    draws: PucchReportDraws, row: int, seed: Any, link: int, first_slot: int, fades: Any
) -> None:
    """Draw the channel of LANES slots into one row. The noise is drawn for each report."""
    draw_components(draws.fades, row, seed, link, first_slot, draws.gains[row])


@implements(read_report, PucchReportDraws)
def _read(
    draws: PucchReportDraws,
    row: int,
    seed: Any,
    link: int,
    slot: int,
    bits_before: int,
    sent: NDArray[np.int8],
    intervals: NDArray[np.int8],
) -> bool:
    """Send and detect one report."""
    return _send_and_detect(draws, row, seed, link, slot, sent, intervals)


@subkernel
def _send_and_detect(
    draws: PucchReportDraws,
    row: int,
    seed: Any,
    link: int,
    slot: int,
    sent: NDArray[np.int8],
    intervals: NDArray[np.int8],
) -> bool:
    """Fill `intervals` from the message that has the most energy, and say if the report is DTX."""
    expected, bits, message = len(sent), 0, 0
    while bits < expected and sent[bits] != SENDS_NOTHING:
        message |= (sent[bits] == SENDS_ACK) << bits
        bits += 1
    in_frame = (slot - 1) % draws.detector.all_nak.shape[1]
    elements = draws.detector.lengths[expected].elements
    draw_report_noise(draws.noise, draws.received, elements, seed, link, slot)
    if bits and (bits > MOST_SHORT_BITS) == (expected > MOST_SHORT_BITS):
        _add_signal(draws, row, slot, in_frame, bits, message)

    fill_energies(draws.detector, expected, in_frame, draws.received)
    best, most, is_dtx = 0, draws.thresholds[expected], True
    for candidate in range(1 << expected):
        if draws.detector.energies[candidate] > most:
            best, most, is_dtx = candidate, draws.detector.energies[candidate], False
    if_ack = 1 + interval_of(most, draws.stricter, 1.0)
    for at in range(expected):
        intervals[at] = if_ack * (best >> at & 1)
    return is_dtx


@implements(draw_report_noise, ReportNoise)
def _draw_noise(
    noise: ReportNoise,
    received: NDArray[np.float32],
    elements: int,
    seed: Any,
    link: int,
    slot: int,
) -> None:
    """Each element's four normal samples serve two antennas."""
    for antenna in range(0, len(received), 2):
        stream = Purpose.REPORT_NOISE.value | antenna // 2 << ANTENNA_SHIFT
        for first in range(0, elements, LANES):
            samples = four_normals(philox(seed, lane_numbers() + first, slot, link, stream))
            _store_at(received[antenna], first, scaled(samples[:2], noise.sigma))
            if antenna + 1 < len(received):
                _store_at(received[antenna + 1], first, scaled(samples[2:], noise.sigma))


@inline
def _add_signal(
    draws: PucchReportDraws, row: int, slot: int, in_frame: int, bits: int, message: int
) -> None:
    """Add a message's waveform to `received`, through each antenna's channel."""
    basis, column = draws.basis[int(bits > MOST_SHORT_BITS)], column_of(slot)
    all_nak, pattern = draws.detector.all_nak[bits, in_frame], draws.patterns[1 << bits | message]
    for first in range(0, draws.detector.lengths[bits].elements, LANES):
        waveform = times(_load_at(all_nak, first), _load_at(pattern, first))
        for antenna, received in enumerate(draws.received):
            response = zero()
            for component, gain in enumerate(draws.gains[row, antenna]):
                in_slot = gain[0, column], gain[1, column]
                response = plus(response, times(_load_at(basis[component], first), in_slot))
            _store_at(received, first, plus(_load_at(received, first), times(response, waveform)))


@inline
def _load_at(parts: NDArray[np.float32], first: int) -> Pair:
    """LANES elements from a real row and an imaginary one."""
    return load_from(parts[0], first), load_from(parts[1], first)


@inline
def _store_at(parts: NDArray[np.float32], first: int, value: Pair) -> None:
    """Write LANES elements to a real row and an imaginary one."""
    store_from(parts[0], first, value[0])
    store_from(parts[1], first, value[1])
