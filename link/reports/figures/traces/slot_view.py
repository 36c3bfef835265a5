"""Why a frame failed under OFDM: its channel, the estimate, and the equalised symbols."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from link.engines.decoding.real_phy import RealPhy
from link.engines.reference.decoder import Stages
from link.engines.reference.stepper import Step
from link.errors import InputError
from link.reports.figures import style
from link.reports.figures.traces import timeline
from link.text.trace_table import crc_word, packet_word
from phy.nr.numerology import DMRS_SYMBOLS, SYMBOLS_PER_SLOT
from phy.ofdm.channel import OfdmFade, Sounding

_PANELS_HEIGHT = 3.7
_MOST_ANTENNAS = 4
_MOST_POINTS = 4000
_MIDDLE_SYMBOL = SYMBOLS_PER_SLOT // 2


def step_to_show(steps: Sequence[Step], slot: int | None, packet: int | None) -> Step | None:
    """The slot that was asked for, or else the first failed frame: of `packet`, if it has one."""
    on_air = [step for step in steps if step.stages and isinstance(step.stages.fade, OfdmFade)]
    if slot is not None:
        on_air = [step for step in on_air if step.slot.slot == slot]
        if not on_air:
            raise InputError(
                f"`plot_slot` {slot} has no transmission in this trace, or an erased one; give a "
                "slot in which data was received"
            )

    def interest(step: Step) -> tuple[bool, bool]:
        return step.slot.packet == packet, step.slot.crc_passed is False

    return max(on_air, key=interest, default=None)


def plot_with_slot(steps: Sequence[Step], shown: Step, phy: RealPhy, packet: int | None) -> Figure:
    """A trace's timeline, with the path of a replay's `packet`, and under it one of its slots."""
    slots, stages = [step.slot for step in steps], shown.stages
    assert stages is not None
    assert isinstance(stages.fade, OfdmFade)
    heights = timeline.timeline_size(slots, packet)[1], _PANELS_HEIGHT
    figure = Figure(figsize=(timeline.MOST_WIDTH, sum(heights)), layout="constrained")
    places = figure.add_gridspec(2, 1, height_ratios=heights)
    timeline.plot_trace(slots, packet=packet, ax=figure.add_subfigure(places[0]).add_subplot())
    below = figure.add_subfigure(places[1])
    sounding, (grid, across, symbols) = stages.fade.sound(phy.frame, phy.esn0), below.subplots(1, 3)
    _draw_snr_grid(grid, sounding, phy.esn0)
    _draw_frequency_response(across, sounding, is_estimated=stages.fade.channel.estimates)
    _draw_constellation(symbols, stages, phy)
    for ax in grid, across, symbols:
        ax.title.set_fontsize(9)
    slot, mean_snr = shown.slot, phy.esn0 + _decibels(abs(stages.fade.gain) ** 2)
    below.suptitle(
        f"Slot {slot.slot}: packet {packet_word(slot)}, attempt {slot.attempt}, CRC "
        f"{crc_word(slot)}, at a mean SNR of {mean_snr:z.1f} dB, before any error of estimation",
        fontsize=11,
    )
    return figure


def _decibels(power: Any) -> Any:
    """A power ratio in dB, held to -120 or more so that a null can be drawn."""
    return 10 * np.log10(np.maximum(power, 1e-12))


def _draw_snr_grid(ax: Axes, sounding: Sounding, esn0: float) -> None:
    """Draw the SNR of each resource element of the slot, summed over the antennas."""
    snr = esn0 + _decibels((abs(sounding.channel) ** 2).sum(axis=0))
    # The scale is the link's and not the slot's, so that a weak slot looks weak.
    mean = esn0 + _decibels(len(sounding.channel))
    scale: style.Look = {"vmin": mean - 15, "vmax": mean + 5, "interpolation": "nearest"}
    image = ax.imshow(snr.T, origin="lower", aspect="auto", **scale)
    ax.figure.colorbar(image, ax=ax, label="SNR over all antennas (dB)", extend="both")
    ax.set_yticks([0, *DMRS_SYMBOLS, 13], ["0", *(f"DM-RS {each}" for each in DMRS_SYMBOLS), "13"])
    ax.set(title="The channel", xlabel="Subcarrier", ylabel="OFDM symbol")


def _draw_frequency_response(ax: Axes, sounding: Sounding, *, is_estimated: bool) -> None:
    """Draw each antenna's |H|² across the band at mid-slot, and dashed, any estimate of it."""
    channel, estimate = (
        grid[..., _MIDDLE_SYMBOL] for grid in (sounding.channel, sounding.estimate.channel)
    )
    for antenna in range(min(len(channel), _MOST_ANTENNAS)):
        colour = style.look(antenna)["color"]
        ax.plot(_decibels(abs(channel[antenna]) ** 2), color=colour, label=f"Antenna {antenna + 1}")
        if is_estimated:
            ax.plot(_decibels(abs(estimate[antenna]) ** 2), "--", color=colour)
    error, power = (
        np.mean(abs(each) ** 2)
        for each in (sounding.estimate.channel - sounding.channel, sounding.channel)
    )
    title = f"Its estimate (dashed), with an error of {_decibels(error) - _decibels(power):z.0f} dB"
    ax.set(
        title=title if is_estimated else "The receiver is told it",
        xlabel="Subcarrier",
        ylabel=f"$|H|^2$ in symbol {_MIDDLE_SYMBOL} (dB)",
    )
    ax.grid(color="0.88", linewidth=0.6)
    shown = f"{_MOST_ANTENNAS} of {len(channel)}" if len(channel) > _MOST_ANTENNAS else None
    ax.legend(fontsize=8, title=shown, title_fontsize=8)


def _draw_constellation(ax: Axes, stages: Stages, phy: RealPhy) -> None:
    """Draw the equalised symbols, with those in orange that a hard decision gets wrong.

    BPSK has only an in-phase part, so it is spread out by subcarrier.
    """
    assert isinstance(stages.fade, OfdmFade)
    modulation, subcarriers = phy.frame.modulation, len(stages.fade.channel.steering)
    parts = modulation.samples_per_symbol
    bits = stages.codeword[stages.positions] ^ phy.frame.scrambler(len(stages.positions))
    sent = modulation.modulate(bits).reshape(-1, parts)
    equalised = (stages.samples / np.maximum(stages.levels, 1e-12)).reshape(-1, parts)
    amplitudes = np.unique(sent)
    nearest = amplitudes[abs(equalised[..., None] - amplitudes).argmin(axis=-1)]
    is_wrong = (nearest != sent).any(axis=1)
    reach = 2.2 if modulation.bits_per_symbol <= 2 else 1.6
    points: NDArray[Any] = equalised.clip(-0.99 * reach, 0.99 * reach)  # outliers line the edge
    if parts == 1:
        points = np.column_stack([points, np.arange(len(sent)) % subcarriers])
        ax.set(ylabel="Subcarrier")
    else:
        ax.plot(*np.unique(sent, axis=0).T, "k+", markersize=5, zorder=3)
        ax.set(ylabel="Quadrature", ylim=(-reach, reach), aspect="equal")
    # Of a long frame, draw about _MOST_POINTS symbols, evenly spread.
    share_drawn = _MOST_POINTS / len(sent)
    is_drawn = np.linspace(0, _MOST_POINTS, len(sent), endpoint=False) % 1 < share_drawn
    for chosen, colour in (~is_wrong, "#0072B2"), (is_wrong, "#D55E00"):
        ax.plot(*points[chosen & is_drawn].T, ".", color=colour, markersize=2.5)
    title = f"Equalised symbols: {is_wrong.mean():.0%} wrong (orange)"
    ax.set(title=title, xlabel="In-phase", xlim=(-reach, reach))
