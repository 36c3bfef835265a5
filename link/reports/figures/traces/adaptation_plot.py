"""A trace of link adaptation: the SINR, the CQI, the OLLA offset and the MCS against time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from link.engines.reference.slot import Slot, packets_on_air
from link.reports.figures import style

SIZE = (9.0, 6.6)
_LABELS = ("SINR (dB)", "CQI", "Offset (dB)", "MCS")
_GAP = 0.025  # between the panels, as a share of the whole height
_FOLLOWED = "#7B2FBE"


def draw_adaptation(
    ax: Axes, slots: Sequence[Slot], *, packet: int | None = None, slot_time: float | None = None
) -> Axes:
    """Draw four panels in the place of `ax`, and mark the slots that carry any of `packet`.

    Time is in ms if there is a `slot_time`, and otherwise in slots.
    """
    adapted = [slot.adaptation for slot in slots if slot.adaptation]
    numbers = np.array([slot.slot for slot in slots])
    times = (numbers - 1) * 1000 * slot_time if slot_time else numbers
    of_sinr, of_cqi, of_offset, of_mcs = panels = _panels(ax)
    of_sinr.plot(times, [each.sinr for each in adapted], **_line(0))
    cqis = [np.nan if each.cqi is None else each.cqi for each in adapted]
    of_cqi.step(times, cqis, where="post", **_line(0))
    offsets, mcss = (
        np.array([getattr(each, name) for each in adapted], float) for name in ("offset", "mcs")
    )
    of_offset.step(times, offsets, where="post", **_line(0))
    is_first = np.array([slot.attempt == 1 for slot in slots])
    of_mcs.plot(times[is_first], mcss[is_first], label="First transmission", **_marks(0, ".", 3))
    has_failed = is_first & [slot.crc_passed is False for slot in slots]
    of_mcs.plot(times[has_failed], mcss[has_failed], label="It failed", **_marks(1, "x", 5))
    for is_ack, label, marker in (False, "False NAK", "^"), (True, "False ACK", "v"):
        misread = is_first & [s.feedback_error and s.feedback_observed == is_ack for s in slots]
        if misread.any():
            of_mcs.plot(times[misread], mcss[misread], label=label, **_marks(2 + is_ack, marker, 7))
    if packet is not None:
        carries = [packet in packets_on_air(slot) for slot in slots]
        look = _marks(0, "s", 10) | {"color": _FOLLOWED}
        of_mcs.plot(times[carries], mcss[carries], label=f"Packet {packet}", **look)
    for panel in of_cqi, of_mcs:
        panel.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    panels[-1].set_xlabel("Time (ms)" if slot_time else "Slot")
    of_mcs.legend(loc="upper center", bbox_to_anchor=(0.5, -0.32), ncols=5, frameon=False)
    return ax


def _panels(ax: Axes) -> list[Axes]:
    """One panel under another, on one time axis."""
    ax.set_axis_off()
    panels: list[Axes] = []
    pitch = 1 / len(_LABELS)
    for number, label in enumerate(_LABELS, 1):
        box = 0, 1 - number * pitch, 1, pitch - _GAP
        panels.append(ax.inset_axes(box, ylabel=label, sharex=panels[0] if panels else None))
        panels[-1].grid(alpha=0.3)
        panels[-1].tick_params(labelbottom=number == len(_LABELS))
    return panels


def _line(colour: int) -> style.Look:
    return {"color": style.look(colour)["color"], "linewidth": 1.2}


def _marks(colour: int, marker: str, size: float) -> style.Look:
    own = {"linestyle": "none", "marker": marker, "markersize": size, "markerfacecolor": "none"}
    return _line(colour) | own
