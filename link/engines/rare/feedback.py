"""The feedback channels, with their fades and noise read from the tape.

The detectors are the links' own. A *report* carries several feedback bits in one slot. Under stress
the noise's power is multiplied by the feedback's *exaggeration*, and the thresholds stay as they
are. The paper's symbol is also pushed towards an error. An episode has only row 0.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from link.engines.rare.fades import TapeLevels, TapeModes, read_levels
from link.engines.rare.tape import FEEDBACK, Block, Layout, Tape, later_reports, normals_at
from link.engines.setup import Setup
from phy.abstract.pucch import AbstractPucch
from phy.abstract.pucch_reports import AbstractPucchReports
from phy.channels.channel import column_of
from phy.channels.fading import NO_FADING
from phy.feedback.feedback import draw_feedback, read_interval
from phy.feedback.pucch_reports import draw_report_noise
from phy.feedback.reports import read_report
from phy.feedback.symbol import SymbolFeedback, interval_of_symbol
from phy.modem import noise_sigma
from phy.simd.jit import implements, inline
from phy.simd.lanes import LANES, load, store, store_from
from phy.simd.references import by_reference

_PUSH = 1.2  # deviations of the noise, towards an error, at the most stress


@by_reference
class TapeNoise(NamedTuple):
    """Gaussian noise, for each slot that can carry feedback."""

    tape: Tape
    block: Block
    sigma: np.float32


@by_reference
class TapeSymbol(NamedTuple):
    """The paper's symbol. Its noise has a plane for each bit of a report."""

    noise: TapeNoise
    alphas: NDArray[np.float32]
    shares_level: bool  # with the data channel
    fades: TapeLevels


def feedback_on_tape(setup: Setup, tape: Tape, layout: Layout, data_fades: Any) -> Any:
    """The link's feedback channel, as kernels take it."""
    feedback = setup.feedback_for_kernels
    if isinstance(feedback, SymbolFeedback):
        return _symbol(setup, feedback, tape, layout, data_fades)
    draws = feedback.for_kernels(1)
    if isinstance(feedback, AbstractPucchReports):
        antennas, parts, elements = draws.received.shape
        block = layout.add(FEEDBACK, layout.reports * antennas * parts, elements)
        return draws._replace(
            fades=TapeModes.of(draws.fades, tape, layout, FEEDBACK),
            noise=TapeNoise(tape, block, draws.noise.sigma),
        )
    assert isinstance(feedback, AbstractPucch)
    return draws._replace(
        signal=TapeModes.of(draws.signal, tape, layout, FEEDBACK),
        noise=TapeModes.of(draws.noise, tape, layout, FEEDBACK, is_noise=True),
    )


def _symbol(
    setup: Setup, feedback: SymbolFeedback, tape: Tape, layout: Layout, data_fades: Any
) -> TapeSymbol:
    """The paper's symbol. If reciprocal, it reads the first antenna's planes of the data's fade."""
    fading = NO_FADING if feedback.shares_level else feedback.fading
    shared = data_fades.modes.block if feedback.reciprocal else None
    sigma = noise_sigma(feedback.ebn0)
    bits = setup.schedule.most_report_bits if setup.schedule else 1
    is_noisy = sigma > 0 and setup.protocol.scheme.uses_feedback
    return TapeSymbol(
        noise=TapeNoise(tape, layout.add(FEEDBACK, bits if is_noisy else 0, layout.reports), sigma),
        alphas=np.array([feedback.alpha, *feedback.stricter], np.float32),
        shares_level=feedback.shares_level,
        fades=TapeLevels.of(fading, tape, layout, FEEDBACK, shared),
    )


@inline
def _sigma_under_stress(noise: TapeNoise) -> Any:
    return noise.sigma * np.sqrt(noise.tape.exaggeration[FEEDBACK])


@implements(draw_feedback, TapeSymbol)
def _draw(draws: TapeSymbol, row: int, seed: Any, link: int, first_slot: int, fades: Any) -> None:
    """Read LANES slots' |h|: the data channel's if it is shared, or else its own."""
    if draws.shares_level:
        store(draws.fades.level, 0, load(fades.level, 0))
    else:
        read_levels(draws.fades, first_slot)


@inline
def _detect_bit(draws: TapeSymbol, slot: int, position: int, sent: int) -> int:
    """How many thresholds the bit at a position of a slot's report exceeds."""
    tape, block, noise = draws.noise.tape, draws.noise.block, np.float32(0)
    if block.planes:
        noise = tape.numbers[block.first + position * block.columns + later_reports(tape, slot)]
    # Noise that only grew would misread a bit half of the time at most, and fall behind the others.
    push = np.float32(_PUSH) * (
        np.float32(1) - np.float32(1) / np.sqrt(tape.exaggeration[FEEDBACK])
    )
    noise += -push if sent > 0 else push
    level = draws.fades.level[0, column_of(slot)]
    return interval_of_symbol(sent, level, noise, _sigma_under_stress(draws.noise), draws.alphas)


@implements(read_interval, TapeSymbol)
def _read_interval(draws: TapeSymbol, row: int, slot: int, sent: int) -> int:
    return _detect_bit(draws, slot, 0, sent)


@implements(read_report, TapeSymbol)
def _read_report(
    draws: TapeSymbol,
    row: int,
    seed: Any,
    link: int,
    slot: int,
    bits_before: int,
    sent: NDArray[np.int8],
    intervals: NDArray[np.int8],
) -> bool:
    """Hold each bit's sample against the thresholds. This detector knows no DTX."""
    for at in range(len(sent)):
        intervals[at] = _detect_bit(draws, slot, at, sent[at])
    return False


@implements(draw_report_noise, TapeNoise)
def _read_noise(
    noise: TapeNoise, received: NDArray[np.float32], elements: int, seed: Any, link: int, slot: int
) -> None:
    """A PUCCH's noise has a plane for each report, antenna and part, with a column an element."""
    sigma, plane = _sigma_under_stress(noise), 2 * len(received) * later_reports(noise.tape, slot)
    for parts in received:
        for part in parts:
            for first in range(0, elements, LANES):
                store_from(part, first, normals_at(noise.tape, noise.block, plane, first) * sigma)
            plane += 1
