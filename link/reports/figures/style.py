"""The look that all figures share, and saving them."""

import base64
import colorsys
import io
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like, to_hex
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from link.errors import InputError, shown
from link.files.reading import AnyPath
from link.results.metrics import METRICS, Metric
from mac import Scheme

FORMATS = ("png", "pdf", "svg")
SIZE = (7.5, 4.8)
"""Of a figure for the screen, in inches."""
DPI = 170
MOST_CURVES = 48
LOG_AXIS_RATIO = 15
"""An axis that may be logarithmic is so if its largest value is over this many times its least."""
_BESIDE_A_LEGEND = (5.7, 1.0)  # inches that the rest of such a figure needs, across and up
# Okabe and Ito's colours, and some more. Dashes and markers differ too, so that curves are distinct
# in greyscale.
_COLOURS = (
    "#000000",
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#5E3C99",
    "#777777",
    "#882255",
    "#999933",
    "#8C510A",
)
_DASHES = ("-", (0, (6, 2)), (0, (6, 2, 1, 2)), (0, (1.2, 1.5)), (0, (3, 1.5, 1, 1.5, 1, 1.5)))
_MARKERS = "os^DP<X>*hp"
_OWN_MARKERS = "*hpvdH8"  # for users' schemes: none is a built-in scheme's
CLEAR_DASHES = len(_DASHES)
"""How many kinds of dashes a reader tells apart at a glance."""
_GOLDEN_TURN = 0.381966  # hues this far apart never repeat
_TITLE_WIDTH, _TITLE_LETTERS_AN_INCH = 92, 15.5

SCHEMES = {
    "saw": ("Reg-SAW", 0),
    "bcf": ("BCF", 1),
    "l-ack": ("L-ACK-SAW", 2),
    "rep-ack": ("L-Rep-ACK", 3),
    "asym": ("Asym-SAW", 4),
    "retx-ack": ("ReTx-L-ACK", 5),
    "blind": ("Blind-ReTx", 6),
    "bcf-sn": ("Numbered BCF", 7),
}
"""Each scheme's name and colour. Users' own take the colours after these."""

_OPTION_LABELS = {
    "scheme": "Scheme",
    "load": "Load (packets per slot)",
    "load_packets/s": "Load (packets per second)",
    "load_Mbit/s": "Load (Mbit/s)",
    "deadline": "Deadline (slots)",
    "survival": "Survival time (messages)",
    "tdd": "TDD pattern",
    "k1": "Least K1 (slots)",
    "k3": "K3 (slots)",
    "codebook": "HARQ-ACK codebook",
    "processes": "HARQ processes",
    "propagation": "One-way delay (slots)",
    "reorder": "Reordering timer (slots)",
    "status_period": "Status period (slots)",
    "fast_arq": "Delay of a fast ARQ's notice (slots)",
    "rounds": "Most rounds of a packet",
    "queue": "Queue size (packets)",
    "p": "Feedback error rate, $p$",
    "pe": "First-attempt failure rate, $p_e$",
    "esn0": "Data $E_s/N_0$ (dB)",
    "ebn0": "Data $E_b/N_0$ (dB)",
    "fb_ebn0": "Feedback $E_b/N_0$ (dB)",
    "fb_snr": "PUCCH SNR per element and antenna (dB)",
    "fb_antennas": "Antennas that receive the PUCCH",
    "pucch_prbs": "Resource blocks of PUCCH format 2",
    "report_bits": "Bits in a report",
    "pucch_symbols": "Symbols of the PUCCH",
    "alpha": "Threshold, $\\alpha$",
    "q0": "False-ACK rate aimed for, $q_0$",
    "attempt_p0": "False-ACK rate by attempt",
    "grant_loss": "Share of grants missed",
    "grant_boost": "Grant's power over the data's (dB)",
    "mcs": "MCS",
    "cqi_period": "CQI period (slots)",
    "cqi_delay": "CQI delay (slots)",
    "olla_step": "OLLA step (dB)",
    "bler_target": "BLER target",
    "prbs": "Resource blocks",
    "antennas": "Receive antennas",
    "iterations": "Most iterations",
    "k_factor": "Rician $K$",
    "k_factor_dB": "Rician $K$ (dB)",
    "speed": "Speed (m/s)",
    "speed_km/h": "Speed (km/h)",
    "carrier": "Carrier frequency (GHz)",
    "payload_bytes": "Payload (bytes)",
    "acks": "ACKs needed, $L$",
    "attempts": "Most attempts, $M$",
    "doppler": "Doppler frequency × slot time",
    "doppler_Hz": "Doppler frequency (Hz)",
    "delay_spread_ns": "Delay spread (ns)",
    "scs": "Subcarrier spacing (kHz)",
    "slot_time": "Slot time (s)",
    "delay_spread": "Delay spread (s)",
    "slot_time_ms": "Slot time (ms)",
    "g": "Combining gain, $g$",
    "order": "Order of retransmission",
    "channel": "Data channel",
    "fb_channel": "Feedback channel",
    "fb_reciprocal": "Reciprocal feedback",
    "pucch": "PUCCH format",
    "carrier_prbs": "Resource blocks of the carrier",
    "crc": "CRC",
    "mcs_table": "MCS table",
}
"""An option that has the name of a metric, as `bler` does, takes that metric's label."""


Look: TypeAlias = Any
"""A dictionary of matplotlib keywords."""


def look(colour: int, dash: int | None = None, marker: int | None = None) -> Look:
    """A curve's style, by the numbers of its colour, dashes and marker.

    Dashes or a marker that are not given follow the colour's number.
    """
    return {
        "color": _colour(colour),
        "linestyle": _dashes(colour % len(_DASHES) if dash is None else dash),
        "marker": _MARKERS[(colour if marker is None else marker) % len(_MARKERS)],
        "markersize": 5.5,
        "markerfacecolor": "white",
        "linewidth": 1.4,
    }


def _colour(number: int) -> str:
    """The colour of this number: from the palette, and past its end with hues spread evenly."""
    if number < len(_COLOURS):
        return _COLOURS[number]
    brightness = (0.85, 0.6, 0.4)[number % 3]
    return to_hex(colorsys.hsv_to_rgb(number * _GOLDEN_TURN % 1, 0.8, brightness))


def _dashes(number: int) -> Any:
    """The line style of this number. Past the first few, it is a dash with more and more dots."""
    if number < len(_DASHES):
        return _DASHES[number]
    dots, length = divmod(number - len(_DASHES), 3)
    return 0, ((2.5, 10, 15)[length], 3, *(1, 1) * dots)


def axis_label(name: str, unit: str | None = None) -> str:
    """An option or a metric in words, in its usual unit or in this one."""
    if label := _OPTION_LABELS.get(f"{name}_{unit}"):
        return label
    label = _declared_label(name) or name[:1].upper() + name[1:].replace("_", " ")
    return label.replace("(slots)", f"({unit})") if unit else label


def _declared_label(name: str) -> str | None:
    return METRICS[name].label if name in METRICS else _OPTION_LABELS.get(name)


def plain_text(text: str) -> str:
    """Users' text, kept from being read as mathematics."""
    return text.replace("$", "\\$")


class _GrowingFigure(Figure):
    """One whose size nobody chose, so that a large legend adds to it and leaves the axes alone."""

    def make_room(self, legend: Legend) -> None:
        """Enlarge the figure, if need be, so that the legend fits beside the axes."""
        box = legend.get_window_extent()
        width, height = box.width / self.dpi, box.height / self.dpi
        self.set_size_inches(
            max(SIZE[0], width + _BESIDE_A_LEGEND[0]), max(SIZE[1], height + _BESIDE_A_LEGEND[1])
        )


def new_axes(size: tuple[float, float] | None = None) -> Axes:
    """Axes on a figure of their own, unknown to pyplot."""
    kind = Figure if size else _GrowingFigure
    return kind(figsize=size or SIZE, layout="constrained").add_subplot()


def axes_or_new(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    """The caller's axes, or new ones that a notebook will show."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    kind = Figure if size else _GrowingFigure
    return pyplot.figure(figsize=size or SIZE, layout="constrained", FigureClass=kind).add_subplot()


def scheme_name(scheme: Any) -> str:
    """A scheme as the paper and all pictures name it. A user's own keeps its label."""
    return SCHEMES[scheme][0] if scheme in SCHEMES else str(scheme)


def scheme_look(scheme: Any, variant: int = 0) -> Look:
    """A scheme's colour and marker, with other dashes for each variant of it."""
    _, colour = SCHEMES.get(scheme, ("", len(SCHEMES)))
    return variant_look(colour, variant)


def own_scheme_look(scheme: Scheme, number: int, variant: int = 0) -> Look:
    """The style of a user's scheme that has so many of its kind before it in a plot.

    Its own colour and marker hold, if it has any. The dashes then tell its variants apart.
    """
    if scheme.colour is not None and not is_color_like(scheme.colour):
        raise InputError(
            f"{scheme.name}'s colour {shown(scheme.colour)} is not one of matplotlib's"
        )
    if scheme.marker is not None and not (
        scheme.marker.strip() and scheme.marker in Line2D.markers
    ):
        raise InputError(
            f"{scheme.name}'s marker {shown(scheme.marker)} is not one of matplotlib's"
        )
    style = variant_look(len(SCHEMES) + number, variant)
    marker = style["marker"] if variant else _OWN_MARKERS[number % len(_OWN_MARKERS)]
    return style | {"color": scheme.colour or style["color"], "marker": scheme.marker or marker}


def variant_look(colour: int, variant: int) -> Look:
    """The style of one of several curves in one colour, with its own dashes and marker."""
    return look(colour, variant, colour + 4 * variant)


def finish(ax: Axes, x: str, y: str, handles: Sequence[Any], title: Sequence[str] = ()) -> Axes:
    """Label the axes, put the legend beside them, and the title's paragraphs above."""
    ax.set(xlabel=_declared_label(x) or x, ylabel=_declared_label(y) or y)
    ax.grid(color="0.88", linewidth=0.6)
    ax.set_axisbelow(True)
    if title:
        set_title(ax, title)
    if handles:
        legend = ax.legend(
            handles=handles,
            labels=[_wrapped(handle.get_label(), 40, 110) for handle in handles],
            loc="upper left",
            bbox_to_anchor=(1.01, 1),
            fontsize=9,
            frameon=False,
            handlelength=3.2,
            ncols=1 + (len(handles) - 1) // 24,
        )
        if isinstance(ax.figure, _GrowingFigure):
            ax.figure.make_room(legend)
    return ax


def figure_of(ax: Axes) -> Figure:
    """The whole figure, even if the axes are on a part of it."""
    figure = ax.figure.figure
    assert isinstance(figure, Figure)
    return figure


def set_title(ax: Axes, paragraphs: Sequence[str]) -> None:
    """Set a plot's title, with each paragraph wrapped to the figure's width."""
    width = min(int(_TITLE_LETTERS_AN_INCH * figure_of(ax).get_figwidth()), _TITLE_WIDTH)
    lines = (_wrapped(each, width, 5 * _TITLE_WIDTH) for each in paragraphs if each)
    ax.set_title("\n".join(lines), fontsize=8)


def _wrapped(text: str, width: int, most: int) -> str:
    """Wrap text to `width` characters, after commas where possible. Mathematics is not wrapped.

    Text of over `most` characters loses its middle, since paths differ at their ends.
    """
    if len(text) > most:
        text = f"{text[: most // 3]}…{text[-2 * most // 3 :]}"
    if re.search(r"(?<!\\)\$", text):
        return text
    lines: list[str] = []
    for phrase in re.split(r"(?<=[,.]) ", text):
        if lines and len(lines[-1]) + len(phrase) < width:
            lines[-1] += f" {phrase}"
        else:
            lines += textwrap.wrap(phrase, width)
    return "\n".join(lines).replace("\\\n$", "\n\\$")


def draw_measured(ax: Axes, x: Any, result: Any, y: Metric, style: Look) -> None:
    """Draw a result's metric `y` as one marker at `x`, with its interval if it has one."""
    style = style | {"linestyle": "none"}
    value = y.of(result)
    if interval := y.interval_of(result):
        draw_rate(ax, x, value, interval, style)
    elif value is not None and (value or not y.is_probability):
        ax.plot([x], [value], **style)


def draw_rate(
    ax: Axes, x: Any, rate: float | None, interval: tuple[float, float], style: Look
) -> None:
    """Draw a measured rate with its error bar, or for a rate of 0 an arrow down from its bound."""
    low, high = interval
    if rate:
        ax.errorbar([x], [rate], [[max(rate - low, 0)], [max(high - rate, 0)]], capsize=2, **style)
    else:
        ax.errorbar(
            [x], [high], [high / 2], uplims=True, **(style | {"marker": "_", "markersize": 9})
        )


def estimate_look(style: Look) -> Look:
    """The style of a rare-event estimate, whose marker is filled."""
    return style | {"markerfacecolor": style["color"]}


def floor_look(style: Look) -> Look:
    """The style of an outage with its CRC floor added, in the colour of its curve's `style`.

    The CRC floor is the outage from errors that pass the CRC, which the solver leaves out.
    """
    colour = style["color"]
    return {
        "color": colour,
        "linestyle": (0, (1, 1)),
        "marker": "x",
        "markersize": 6,
        "linewidth": 1,
    }


def floor_handle() -> Line2D:
    """The legend's entry for outages that are drawn with their CRC floor added."""
    return Line2D([], [], label="with the CRC floor", **floor_look({"color": "0.35"}))


def picture_format(path: AnyPath) -> str:
    """The format that a file's name asks for."""
    if (suffix := Path(path).suffix.lower().lstrip(".")) not in FORMATS:
        raise InputError(f"cannot draw {path}: the name must end in .{', .'.join(FORMATS)}")
    return suffix


def render(ax: Axes | Figure, format: str, *, dpi: float = DPI, trim: bool = True) -> bytes:
    """A figure, or that of some axes, as a file's content. Untrimmed, it keeps its exact size."""
    buffer, figure = io.BytesIO(), ax.figure
    assert isinstance(figure, Figure)
    with mpl.rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
        figure.savefig(buffer, format=format, dpi=dpi, bbox_inches="tight" if trim else None)
    return buffer.getvalue()


def data_uri(png: bytes) -> str:
    """A picture to embed in a page."""
    return "data:image/png;base64," + base64.b64encode(png).decode()
