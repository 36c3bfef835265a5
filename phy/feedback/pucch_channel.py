"""The PUCCH as a feedback channel of the engines.

Slots are drawn before it is known what each will send. So each is detected under all three
*transmit hypotheses*, NAK, DTX (silence) and ACK, with the same channel and noise.

The detector correlates each frequency *hop* with NAK's and ACK's waveforms, and sums the squared
magnitudes into two *energies* (pucch_detector.py). Kernels take LANES slots at once, one to each
SIMD *lane*, and keep their statistics in the *row* that belongs to one link.

A *link* is one of a run's independent copies of the link, whose number picks its random streams. A
slot's place in its row is its *column*, `column_of(slot)`. `energies` and `correlations` are
indexed by 2·hypothesis + answer, where the *answer* is NAK or ACK.
"""

import math
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phy.channels.channel import column_of
from phy.channels.fading import ANTENNA_SHIFT
from phy.channels.taps import DelayLine, Taps, draw_taps, in_symbol, respond
from phy.feedback.feedback import (
    SENDS_NAK,
    Feedback,
    RandomStream,
    draw_feedback,
    interval_of,
    read_interval,
)
from phy.feedback.pucch_detector import (
    dtx_ack_for,
    energies_of,
    margin_of,
    misread_rate,
    threshold_at,
)
from phy.modem import noise_sigma
from phy.nr.numerology import SUBCARRIERS_PER_PRB
from phy.nr.pucch import ACK, NAK, PucchResource
from phy.phasors import (
    Complexes,
    Pair,
    complex_of,
    complex_rows,
    conjugate,
    load_pair,
    plus,
    power_of,
    product,
    scaled,
    store_pair,
    times,
    zero,
)
from phy.random import Purpose, four_normals, normals, philox
from phy.simd.jit import implements, inline, subkernel
from phy.simd.lanes import LANES, lane_numbers, load, load_from, rows, store, where
from phy.simd.references import by_reference

HYPOTHESES = 3  # NAK, DTX and ACK, indexed by what is sent less SENDS_NAK


@by_reference
class PucchDraws(NamedTuple):
    taps: Taps
    steering: Complexes  # (symbols, 12, taps)
    series: NDArray[np.float32]  # (symbols, terms)
    hop_edges: NDArray[np.int64]
    # (NAK and ACK, symbols, 12, real and imaginary, a radio frame's slots and LANES more)
    waveforms: NDArray[np.float32]
    sigma: np.float32
    thresholds: NDArray[np.float32]

    links: NDArray[np.uint32]  # with `slots`, each lane's random stream
    slots: NDArray[np.uint32]
    response: NDArray[np.float32]  # complex, (12, antennas, terms), of one hop
    # complex, (hypotheses, NAK and ACK), of one hop at one antenna
    correlations: NDArray[np.float32]
    energies: NDArray[np.float32]  # (hypotheses·2, LANES)
    statistics: NDArray[np.float32]  # (links·hypotheses, LANES): see `keep_statistics`


@dataclass(frozen=True, kw_only=True)
class PucchFeedback(Feedback):
    """HARQ feedback on PUCCH format 0 or 1, through a delay line to an energy detector.

    `snr` is in dB, for one resource element at one antenna. The threshold is set by `dtx_target`,
    the DTX-to-ACK probability, and there is no `alpha`.
    """

    resource: PucchResource
    line: DelayLine
    snr: float
    dtx_target: float

    @classmethod
    def of(
        cls, resource: PucchResource, line: DelayLine, *, snr: float, dtx_ack: float, **more: Any
    ) -> Self:
        """A PUCCH through a delay line. Its Eb/N0 is the SNR summed over its resource elements.

        `more` has the fields of a subclass.
        """
        return cls(
            resource=resource,
            line=line,
            snr=snr,
            dtx_target=dtx_ack,
            ebn0=snr + 10 * math.log10(resource.subcarriers.size),
            alpha=None,
            fading=line.fading,
            **more,
        )

    @property
    def p0(self) -> float:
        return misread_rate(self.resource, self.line, self.dtx_target, self.snr, NAK)

    @property
    def p1(self) -> float:
        return misread_rate(self.resource, self.line, self.dtx_target, self.snr, ACK)

    @property
    def dtx_ack(self) -> float:
        return self.dtx_target

    @cached_property
    def _threshold(self) -> np.float32:
        return threshold_at(self.resource, self.fading.antennas, self.dtx_target, self.snr)

    @property
    def threshold(self) -> float:
        return float(self._threshold)

    def with_p0(self, rate: float) -> Self:
        """ACK's energy must always beat NAK's, so even the laxest threshold may give less."""
        return replace(self, dtx_target=dtx_ack_for(self.resource, self.line, self.snr, rate))

    def for_kernels(self, links: int) -> PucchDraws:
        """Lay out the waveforms and the channel's tables for kernels, with a row for each link."""
        resource, line = self.resource, self.line
        steering, waveforms = line.steering(resource.subcarriers.ravel()), resource.waveforms
        # Slots come last and go round again, so that any LANES in a row are one load.
        slots = np.arange(len(waveforms) + LANES) % len(waveforms)
        by_slot = np.moveaxis(waveforms, 0, -1)[..., slots]
        return PucchDraws(
            taps=Taps.allocate(line, links, Purpose.FEEDBACK_FADE),
            steering=steering.reshape(*resource.subcarriers.shape, -1),
            series=line.series[resource.in_slot],
            hop_edges=resource.hop_edges,
            waveforms=np.ascontiguousarray(np.stack([by_slot.real, by_slot.imag], axis=-2)),
            sigma=noise_sigma(self.snr),
            thresholds=np.array([self.threshold, *self.stricter], np.float32),
            links=np.zeros(LANES, np.uint32),
            slots=np.zeros(LANES, np.uint32),
            response=complex_rows(SUBCARRIERS_PER_PRB, self.fading.antennas, line.series.shape[1]),
            correlations=complex_rows(HYPOTHESES, 2),
            energies=rows(HYPOTHESES * 2, np.float32),
            statistics=rows(links * HYPOTHESES, np.float32),
        )

    def observe(
        self,
        draws: Any,
        stream: RandomStream,
        ack: bool | None,
        *,
        data_gain: complex | None,
        flip: bool,
    ) -> tuple[float, bool]:
        """Send and detect one slot's PUCCH in plain NumPy, through the taps drawn for it."""
        resource = self.resource
        waveforms = resource.waveforms[(stream.slot - 1) % len(resource.waveforms)]
        received = self._noise(stream)
        if ack is not None:
            parts = draws.taps.terms[..., column_of(stream.slot)]
            taps = complex_of(parts[..., 0], parts[..., 1])
            gains = [
                self.line.response(taps, steering)[..., symbol]
                for steering, symbol in zip(draws.steering, resource.in_slot, strict=True)
            ]
            received += product(np.stack(gains, axis=1), waveforms[ACK if ack else NAK])
        margin = float(margin_of(energies_of(resource, received, waveforms), self._threshold))
        return reading_of(margin, ack, flip=flip)

    def _noise(self, stream: RandomStream) -> Complexes:
        """One slot's receiver noise, of shape (antennas, symbols, 12)."""
        shape = self.resource.subcarriers.shape
        purposes = (
            Purpose.PUCCH_NOISE | each << ANTENNA_SHIFT for each in range(self.fading.antennas)
        )
        noise = np.array([normals(2 * math.prod(shape), *stream, each) for each in purposes])
        return (noise * noise_sigma(self.snr)).view(np.complex64).reshape(-1, *shape)

    def key(self) -> list[Any]:
        noise = float(noise_sigma(self.snr))
        return [noise, float(self._threshold), "pucch", asdict(self.resource), self.line.key()]


def reading_of(margin: float, ack: bool | None, *, flip: bool) -> tuple[float, bool]:
    """A detector's margin, and whether it outputs ACK, which it does if the margin is positive.

    `ack` is what was sent. With `flip`, a script forces an error: a right decision is inverted.
    """
    if flip and (margin > 0) == bool(ack):
        return -margin, not ack
    return margin, margin > 0


@implements(draw_feedback, PucchDraws)
def _draw(draws: PucchDraws, row: int, seed: Any, link: int, first_slot: int, fades: Any) -> None:
    """Draw and detect a link's PUCCH in LANES slots from `first_slot`, into one row."""
    _send_and_detect(draws, row, seed, link, first_slot)


@implements(read_interval, PucchDraws)
def read_kept_interval(draws: Any, row: int, slot: int, sent: int) -> int:
    """How many thresholds a slot's statistic exceeds, as it was kept for what is `sent`."""
    statistic = draws.statistics[row * HYPOTHESES + sent - SENDS_NAK, column_of(slot)]
    return interval_of(statistic, draws.thresholds, np.float32(1))


@subkernel
def _send_and_detect(draws: PucchDraws, row: int, seed: Any, link: int, first_slot: int) -> None:
    """Fill one link's `statistics`, for LANES slots under each hypothesis."""
    store(draws.links, 0, link)
    store(draws.slots, 0, lane_numbers() + first_slot)
    draw_taps(draws.taps, seed, draws.links, draws.slots, row)
    for at in range(len(draws.energies)):
        store(draws.energies, at, 0)
    for hop in range(len(draws.hop_edges) - 1):
        steering = draws.steering[draws.hop_edges[hop]]
        for subcarrier in range(SUBCARRIERS_PER_PRB):
            respond(draws.taps.terms, steering[subcarrier], draws.response[subcarrier])
        for antenna in range(draws.response.shape[1]):
            _correlate_hop(draws, hop, antenna, seed, link, first_slot)
            for at in range(len(draws.energies)):
                store(
                    draws.energies,
                    at,
                    load(draws.energies, at) + power_of(load_pair(draws.correlations, at)),
                )
    keep_statistics(draws.energies, draws.statistics, row)


@inline
def keep_statistics(
    energies: NDArray[np.float32], statistics: NDArray[np.float32], row: int
) -> None:
    """Fill one link's `statistics`: ACK's energy where that beats NAK's, and otherwise 0."""
    for hypothesis in range(HYPOTHESES):
        nak, ack = load(energies, 2 * hypothesis + NAK), load(energies, 2 * hypothesis + ACK)
        store(statistics, row * HYPOTHESES + hypothesis, where(nak < ack, ack, 0))


@inline
def _correlate_hop(
    draws: PucchDraws, hop: int, antenna: int, seed: Any, link: int, first_slot: int
) -> None:
    """Fill `correlations` with the matched filters' outputs, for one hop at one antenna."""
    slots, stream = (
        lane_numbers() + first_slot,
        Purpose.PUCCH_NOISE.value | antenna << ANTENNA_SHIFT,
    )
    in_frame = (first_slot - 1) % (draws.waveforms.shape[-1] - LANES)
    for at in range(2 * HYPOTHESES):
        store_pair(draws.correlations, at, zero())
    for symbol in range(draws.hop_edges[hop], draws.hop_edges[hop + 1]):
        for first in range(0, SUBCARRIERS_PER_PRB, 2):
            words = philox(seed, (SUBCARRIERS_PER_PRB * symbol + first) // 2, slots, link, stream)
            samples = four_normals(words)
            for offset in range(2):
                subcarrier = first + offset
                noise = samples[2 * offset], samples[2 * offset + 1]
                _correlate_element(
                    draws.correlations,
                    in_symbol(draws.response[subcarrier], antenna, draws.series[symbol]),
                    scaled(noise, draws.sigma),
                    _from_slot(draws.waveforms[NAK, symbol, subcarrier], in_frame),
                    _from_slot(draws.waveforms[ACK, symbol, subcarrier], in_frame),
                )


@inline
def _from_slot(parts: NDArray[np.float32], first: int) -> Pair:
    """One element of a waveform in LANES slots, from slot `first` of the radio frame on."""
    return load_from(parts[0], first), load_from(parts[1], first)


@inline
def _correlate_element(
    sums: NDArray[np.float32], gain: Pair, noise: Pair, nak: Pair, ack: Pair
) -> None:
    """Add one resource element's y·x* to `sums`, for each hypothesis and each waveform x."""
    hypotheses = plus(times(gain, nak), noise), noise, plus(times(gain, ack), noise)
    for hypothesis, received in enumerate(hypotheses):
        for answer, waveform in enumerate((nak, ack)):
            at = 2 * hypothesis + answer
            store_pair(sums, at, plus(load_pair(sums, at), times(received, conjugate(waveform))))
