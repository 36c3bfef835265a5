"""The uplink SNR that Reg-SAW and numbered BCF need in a TDD cell, with whole reports on the PUCCH.

The data channel is the paper's model, and both schemes have TS 38.104's threshold for DTX. A
stricter threshold lets Reg-SAW trade false ACKs for airtime, so it is also tried with two, held to
the airtime that BCF takes. Every SNR is from `link.find` on the abstraction of the PUCCH's channel,
and is checked on the real one. It takes about 15 minutes on two cores.

Usage: python tools/tdd_gain.py [PICTURE]
"""

import math
import sys
from pathlib import Path
from typing import Any, NamedTuple

import link
from link.reports.figures import style

CELL = link.Scenario(
    pe=0.1,
    tdd="DDDSU",
    load=0.25,
    pucch=0,
    fb_channel="tdlc300",
    doppler="100Hz",
    fb_antennas=2,
    fb_snr=-4,
    abstract=True,
)
# Each has its metric, its target and its options. With no deadline, BCF needs no filler.
TARGETS: dict[str, tuple[str, float, dict[str, Any]]] = {
    "Residual loss 1e-4": ("outage", 1e-4, {"idle": "wait"}),
    "Late 1e-3, deadline 40 slots": ("late", 1e-3, {"deadline": 40}),
    "Late 1e-3, deadline 16 slots": ("late", 1e-3, {"deadline": 16}),
}
CASES: dict[str, dict[str, Any]] = {
    "dynamic": {},
    "static": {"codebook": "static"},
    "dynamic, 1% of grants missed": {"grant_loss": 0.01},
    "static, 1% of grants missed": {"codebook": "static", "grant_loss": 0.01},
}
STRICTER = 1e-3, 1e-5
SERIES = {  # each with the scheme whose colour it has
    "Reg-SAW": "saw",
    "Numbered BCF, L = 2": "bcf-sn",
    "Reg-SAW, stricter threshold, within BCF's airtime": "asym",
}
_TOLERANCE_DB = 0.5  # the residual loss falls by only a third for each dB
_EVENTS = 300  # that a run expects at its target
_AMPLE_SNR = 20  # at which only a floor is left
_LOWEST_SNR, _NO_SNR_AT = -10, 5.5  # in the picture, the latter for a scheme that no SNR helps


class Need(NamedTuple):
    """The least SNR, or None if none is enough, and a run at that SNR or else on the floor."""

    snr: float | None
    result: link.Result


def need_of(scenario: link.Scenario, metric: str, target: float) -> Need:
    """The SNR at which a metric falls to its target."""
    floor = _run_at(_AMPLE_SNR, scenario, target)
    if getattr(floor, metric) > target:
        return Need(None, floor)
    found = link.find(scenario, "fb_snr", metric, target, tolerance=_TOLERANCE_DB)
    if found.value is None or not isinstance(found.result, link.Result):
        raise RuntimeError(f"no answer for {scenario}: {found.limited_by}")
    return Need(found.value, found.result)


def need_within(n_bar: float, scenario: link.Scenario, metric: str, target: float) -> Need:
    """The SNR at which a metric meets its target with at most `n_bar` transmissions a packet."""
    snr = link.find(scenario, "fb_snr", "n_bar", n_bar).value
    assert snr is not None
    at_the_limit = _run_at(snr, scenario, target)
    if getattr(at_the_limit, metric) <= target:
        return Need(snr, at_the_limit)
    return need_of(scenario.replace(fb_snr=snr), metric, target)


def _run_at(snr: float, scenario: link.Scenario, target: float) -> link.Result:
    return link.run(scenario.replace(fb_snr=snr, packets=_EVENTS / target))


def needs_of(scenario: link.Scenario, metric: str, target: float) -> list[Need]:
    """What each of the `SERIES` needs."""
    saw, bcf = (
        need_of(scenario.replace(scheme=each), metric, target) for each in ("saw", "bcf-sn")
    )
    stricter = [
        need_within(bcf.result.n_bar, scenario.replace(scheme="saw", dtx_ack=each), metric, target)
        for each in STRICTER
    ]
    best = min(stricter, key=lambda each: (_or_endless(each.snr), getattr(each.result, metric)))
    return [saw, bcf, best]


def _or_endless(snr: float | None) -> float:
    return math.inf if snr is None else snr


def need_text(need: Need, metric: str) -> str:
    """The SNR with its threshold and airtime, or else the floor."""
    if need.snr is None:
        return f"no SNR is enough: {getattr(need.result, metric):.1e} is left"
    threshold, n_bar = need.result.scenario.dtx_ack, need.result.n_bar
    return f"{need.snr:.1f} dB, dtx_ack {threshold:g}, N-bar {n_bar:.2f}"


def draw(snrs: dict[tuple[str, str], list[float | None]], path: str) -> None:
    """A row for each target and case, with a marker for each of the `SERIES`."""
    ax = style.new_axes((9, 6))
    rows = [number + 1.2 * list(TARGETS).index(title) for number, (title, _) in enumerate(snrs)]
    for title, row in zip(TARGETS, rows[:: len(CASES)], strict=True):
        ax.annotate(title, (0.01, row - 0.75), xycoords=("axes fraction", "data"), weight="bold")
    handles = []
    for at, (label, scheme) in enumerate(SERIES.items()):
        look = style.scheme_look(scheme) | {"linestyle": "none", "markersize": 7}
        never = _NO_SNR_AT + 0.45 * (at - 1)
        places = [min(_or_endless(each[at]), never) for each in snrs.values()]
        handles += ax.plot(places, rows, label=label, **look)
    ax.axvspan(_NO_SNR_AT - 1, _NO_SNR_AT + 1, color="0.92", zorder=0)
    ticks = range(_LOWEST_SNR, int(_NO_SNR_AT) - 1, 2)
    numbers = [str(each).replace("-", "−") for each in ticks]
    ax.set_xticks([*ticks, _NO_SNR_AT], [*numbers, "none is\nenough"])
    ax.set_yticks(rows, [case for _, case in snrs])
    ax.set(xlim=(_LOWEST_SNR, _NO_SNR_AT + 1), ylim=(rows[-1] + 0.7, -1.5))
    style.finish(ax, "fb_snr", "", handles, ["The uplink SNR that each scheme needs under DDDSU"])
    Path(path).write_bytes(style.render(ax, style.picture_format(path)))


def main(path: str = "tdd-gain.png") -> None:
    """Print each case as it is found, and then draw them all."""
    snrs = {}
    for title, (metric, target, of_target) in TARGETS.items():
        for case, of_case in CASES.items():
            needs = needs_of(CELL.replace(**of_target, **of_case), metric, target)
            snrs[title, case] = [need.snr for need in needs]
            for label, need in zip(SERIES, needs, strict=True):
                print(f"{title}; {case}; {label}: {need_text(need, metric)}", flush=True)
    draw(snrs, path)


if __name__ == "__main__":
    main(*sys.argv[1:])
