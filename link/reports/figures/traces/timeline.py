"""A trace as a timeline, like the paper's Figures 6 and 7.

Each slot is a column of cells. A long timeline wraps into *bands*, one under another, as text wraps
into lines. A packet's *path* is the cells that bear on its fate, which are framed.
"""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.patches import Patch, Rectangle

from link.engines.reference.slot import Slot, harq_process, is_upset
from link.errors import InputError, shown
from link.reports.figures import style
from link.reports.figures.traces.adaptation_plot import SIZE, draw_adaptation
from link.reports.figures.traces.timeline_cells import (
    QUEUE_ROW,
    Column,
    columns_of,
    legend_of,
)
from link.text.numbers import plural
from link.text.trace_table import numbers_text

MOST_SLOTS = 150
MOST_WIDTH = 11.6
"""In inches, which is just under 2,000 pixels. A longer timeline wraps into bands."""
_LABELS_WIDTH, _ROW_HEIGHT, _BANDED_ROW_HEIGHT = 2.2, 0.4, 0.3
_NARROW_CELL, _USUAL_CELL, _WIDE_CELL = 0.47, 0.56, 0.9
_POINTS, _SMALL_POINTS = 9, 6.5
_LETTER_WIDTH = 0.68 / 72  # inches for each point of a font's size, with a margin
_BAND_GAP = 1.6  # rows, which hold the slots' numbers
_LEAST_ACROSS = 5  # cells, so that a few are not stretched
_PATH = "#7B2FBE"
_MOST_NAMED = 6


def check_length(slots: int) -> None:
    """Refuse a trace that is too long to draw."""
    if slots > MOST_SLOTS:
        raise InputError(
            f"a timeline holds up to {MOST_SLOTS} slots, not {slots}; draw a shorter trace"
        )


def timeline_size(slots: Sequence[Slot], packet: int | None = None) -> tuple[float, float]:
    """A figure size that keeps the cells legible."""
    return _Timeline(slots, packet).size


def plot_trace(slots: Sequence[Slot], *, packet: int | None = None, ax: Axes | None = None) -> Axes:
    """Draw up to 150 slots of a trace, on `ax` or on new axes. A long one wraps into bands.

    The path of each lost packet is picked out, or that of `packet`, such as a replay's
    ``outage.packet``. Of a long trace, which may then have any length, only the slots on that
    packet's path are drawn.

    With `mcs` auto it draws the SINR, the CQI, the offset and the MCS of any number of slots.
    """
    if slots and slots[0].adaptation:
        return draw_adaptation(style.axes_or_new(ax, SIZE), slots, packet=packet)
    timeline = _Timeline(slots, packet)
    ax = style.axes_or_new(ax, timeline.size)
    timeline.draw(ax)
    return ax


class _Timeline:
    """The slots to show, and where each goes."""

    def __init__(self, slots: Sequence[Slot], packet: int | None) -> None:
        """Choose the slots to show, follow `packet` or else the lost ones, and size the bands."""
        if not slots:
            raise InputError("there are no slots to draw")
        if packet is None and len(slots) > MOST_SLOTS and slots[-1].outage:
            packet = slots[-1].outage.packet  # a replay ends with its loss
        lost = sorted({outage.packet for slot in slots for outage in slot.outages})
        self._followed = lost if packet is None else [packet]
        columns = columns_of(slots, self._followed)
        indices = list(range(len(slots)))
        if packet is not None:
            indices = _indices_to_show(slots, columns, packet)
        check_length(len(indices))
        self._traced = len(slots)
        self._slots, self._columns = [slots[at] for at in indices], [columns[at] for at in indices]
        self._labels = list(columns[0])
        self._bands = math.ceil(len(indices) / _band_length(self._columns))
        self._length = math.ceil(len(indices) / self._bands)
        room = (MOST_WIDTH - _LABELS_WIDTH) / self._length
        self._cell_width = min(max(_cell_width(self._columns), _USUAL_CELL), room)

    @property
    def size(self) -> tuple[float, float]:
        """The figure's width and height in inches, with room for the labels and the legend."""
        rows = self._bands * (len(self._labels) + _BAND_GAP)
        height = 0.7 + rows * (_ROW_HEIGHT if self._bands == 1 else _BANDED_ROW_HEIGHT)
        return max(_LABELS_WIDTH + self._cell_width * self._length, 6.2), height

    def draw(self, ax: Axes) -> None:
        """Draw a column of cells for each slot, band under band, and frame those on a path."""
        pitch = len(self._labels) + _BAND_GAP
        frames, cells = [], []
        for at, (slot, column) in enumerate(zip(self._slots, self._columns, strict=True)):
            band, x = divmod(at, self._length)
            is_sent = slot.packet in self._followed
            emphasis = {"color": _PATH, "weight": "bold"} if is_sent else {}
            self._write(ax, x, band * pitch - 0.9, str(slot.slot), emphasis)
            for row, cell in enumerate(column.values()):
                y = band * pitch + row
                look: style.Look = {"edgecolor": "black", "linewidth": 0.7} | cell.look
                cells.append(Rectangle((x - 0.44, y - 0.39), 0.88, 0.78, **look))
                if cell.is_on_path:
                    frames.append(Rectangle((x - 0.5, y - 0.5), 1, 1))
                if cell.text:
                    self._write(ax, x, y, cell.text, {})
        ax.add_collection(PatchCollection(frames, color=_PATH, linewidth=0.3, label="path"))
        ax.add_collection(PatchCollection(cells, match_original=True))
        rows = [-0.9, *range(len(self._labels))]
        ticks = [band * pitch + row for band in range(self._bands) for row in rows]
        ax.set_yticks(ticks, ["Slot", *self._labels] * self._bands)
        across = max(self._length, _LEAST_ACROSS)
        ax.set(xlim=(-0.55, across - 0.45), ylim=(ticks[-1] + 0.55, -1.3), xticks=[])
        ax.set_frame_on(False)
        ax.tick_params(length=0, labelsize=_POINTS)
        if len(self._slots) < self._traced:
            title = f"{len(self._slots)} of {self._traced:,} slots, on the path of packet "
            ax.set_title(title + str(self._followed[0]), loc="left", fontsize=_POINTS)
        self._add_legend(ax, has_path=bool(frames))

    def _write(self, ax: Axes, x: float, y: float, text: str, look: style.Look) -> None:
        """Centre text in a cell, in a smaller font if it would not fit."""
        fitting = 0.88 * self._cell_width / (_LETTER_WIDTH * len(text))
        size = min(fitting, _POINTS)
        text = style.plain_text(text)
        ax.text(x, y, text, ha="center", va="center", fontsize=size, in_layout=False, **look)

    def _add_legend(self, ax: Axes, *, has_path: bool) -> None:
        """Put the key to the cells' colours, and to any packet's path, under the timeline."""
        keys = legend_of(self._slots).items()
        handles = [Patch(label=label, edgecolor="black", **look) for label, look in keys]
        if has_path:
            label = (
                f"Path of {plural('packet', len(self._followed))} {numbers_text(self._followed)}"
            )
            if len(self._followed) > _MOST_NAMED:
                label = "Paths of the lost packets"
            handles.append(Patch(label=label, facecolor="white", edgecolor=_PATH, linewidth=2.6))
        ax.legend(
            handles=handles,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=len(handles) if len(handles) == 3 or self.size[0] > 11 else 2,
            frameon=False,
            fontsize=_POINTS,
        )


def _cell_width(columns: list[Column]) -> float:
    """The least width in inches at which the longest cell's text is legible, within limits."""
    longest = max(len(cell.text) for column in columns for cell in column.values())
    return min(max(longest * _SMALL_POINTS * _LETTER_WIDTH, _NARROW_CELL), _WIDE_CELL)


def _band_length(columns: list[Column]) -> int:
    """How many slots fit across the widest figure."""
    return int((MOST_WIDTH - _LABELS_WIDTH) / _cell_width(columns) + 1e-9)


def _indices_to_show(slots: Sequence[Slot], columns: list[Column], packet: int) -> list[int]:
    """The indices of all slots if they fit in one band, or else of those on a packet's path."""
    indices, length = range(len(slots)), _band_length(columns)
    marked = [{row for row, cell in column.items() if cell.is_on_path} for column in columns]
    path = {at for at in indices if marked[at] - {QUEUE_ROW}}
    if not path:
        raise InputError(f"`packet` {shown(packet)} is in none of these slots")
    sent = [at for at in indices if slots[at].packet == packet]
    if len(slots) <= length or not sent:  # then the slots before it tell how the queue filled
        return list(indices[: max(max(path) + 1, length)][-length:])
    if any(is_upset(slots[at]) for at in sent):  # the receiver may have lost step earlier
        missed = [at for at in indices[: sent[0]] if slots[at].grant_missed]
        path.update(
            [at for at in missed if harq_process(slots[at]) == harq_process(slots[sent[0]])][-1:]
        )
    # A wait in the queue gets what room is left in the last band.
    waiting = [at for at in indices if marked[at] and at not in path]
    if waiting and (room := -len(path) % length):
        path.update(waiting[:: math.ceil(len(waiting) / room)])
    return sorted(path)[-MOST_SLOTS:]
