"""The uplink SNR that Reg-SAW and numbered BCF need in a TDD cell, with whole reports on the PUCCH.

The data channel is the paper's model. Each scheme gets the best of a few DTX thresholds, none laxer
than TS 38.104 allows. Every answer is from `link.find`, on the abstraction of the PUCCH's channel,
and is checked on the real one. It takes about 20 minutes on two cores.

Usage: python tools/tdd_gain.py [PICTURE]
"""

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
TARGETS: dict[str, tuple[str, float, int | None]] = {  # the metric, its target and the deadline
    "Residual loss 1e-4": ("outage", 1e-4, None),
    "Late 1e-3, deadline 40 slots": ("late", 1e-3, 40),
    "Late 1e-3, deadline 16 slots": ("late", 1e-3, 16),
}
CASES: dict[str, dict[str, Any]] = {
    "dynamic": {},
    "static": {"codebook": "static"},
    "dynamic, 1% of grants missed": {"grant_loss": 0.01},
    "static, 1% of grants missed": {"codebook": "static", "grant_loss": 0.01},
}
SCHEMES = {"saw": "Reg-SAW", "bcf-sn": "Numbered BCF, L = 2"}
THRESHOLDS = 1e-2, 1e-3, 1e-4, 1e-5
_TOLERANCE_DB = 0.25
_AMPLE_SNR = 20  # at which only a floor is left
_NO_SNR_AT = 7.5  # where the picture marks a scheme that no SNR helps


class Need(NamedTuple):
    """The least SNR, or None if none is enough, and a run at that SNR or else on the floor."""

    snr: float | None
    result: link.Result


def need_of(scenario: link.Scenario, metric: str, target: float) -> Need:
    """The SNR that one scheme needs. Its threshold is raised for as long as that helps."""
    floors, best = [], None
    for dtx_ack in THRESHOLDS:
        strict = scenario.replace(dtx_ack=dtx_ack)
        floors.append(link.run(strict.replace(fb_snr=_AMPLE_SNR, packets=200 / target)))
        if getattr(floors[-1], metric) > target:
            continue
        found = link.find(strict, "fb_snr", metric, target, tolerance=_TOLERANCE_DB)
        if found.value is None or not isinstance(found.result, link.Result):
            raise RuntimeError(f"no answer for {strict}: {found.limited_by}")
        if best and found.value > best.snr:
            break
        best = Need(found.value, found.result)
    return best or Need(None, min(floors, key=lambda floor: getattr(floor, metric)))


def need_text(need: Need, metric: str) -> str:
    """The SNR with its threshold and airtime, or else the floor."""
    if need.snr is None:
        return f"no SNR is enough: {getattr(need.result, metric):.1e} is left"
    threshold, n_bar = need.result.scenario.dtx_ack, need.result.n_bar
    return f"{need.snr:.1f} dB, dtx_ack {threshold:g}, N-bar {n_bar:.2f}"


def draw(snrs: dict[tuple[str, str], dict[str, float | None]], path: str) -> None:
    """A row for each target and case, with a line from BCF's SNR to Reg-SAW's."""
    ax, rows = style.new_axes((8.5, 5.6)), {}
    for number, (title, case) in enumerate(snrs):
        rows[title, case] = row = number + 1.2 * list(TARGETS).index(title)
        if case == next(iter(CASES)):
            ax.annotate(
                title, (0.01, row - 0.75), xycoords=("axes fraction", "data"), weight="bold"
            )
        saw, bcf = snrs[title, case].values()
        if saw is not None and bcf is not None:
            ax.plot([bcf, saw], [row, row], color="0.6", zorder=1)
            gain, right = f"{saw - bcf:+z.1f} dB", (max(saw, bcf), row)
            ax.annotate(gain, right, (9, 0), textcoords="offset points", va="center")
    handles = []
    for offset, (scheme, label) in zip((-0.15, 0.15), SCHEMES.items(), strict=True):
        look = style.scheme_look(scheme) | {"linestyle": "none", "markersize": 7}
        needs = [snrs[key][scheme] for key in rows]
        places = [_NO_SNR_AT + offset if snr is None else snr for snr in needs]
        handles += ax.plot(places, list(rows.values()), label=label, **look)
    ax.axvspan(_NO_SNR_AT - 1, _NO_SNR_AT + 1, color="0.92", zorder=0)
    ticks = range(-10, int(_NO_SNR_AT) - 1, 2)
    ax.set_xticks(
        [*ticks, _NO_SNR_AT], [*(f"{each}".replace("-", "−") for each in ticks), "none is\nenough"]
    )
    ax.set_yticks(list(rows.values()), [case for _, case in rows])
    ax.set(xlim=(ticks[0], _NO_SNR_AT + 1), ylim=(max(rows.values()) + 0.7, -1.5))
    title = "The uplink SNR that each scheme needs under DDDSU, and what BCF gains"
    style.finish(ax, "fb_snr", "", handles, [title])
    Path(path).write_bytes(style.render(ax, style.picture_format(path)))


def main(path: str = "tdd-gain.png") -> None:
    """Print each case as it is found, and then draw them all."""
    snrs: dict[tuple[str, str], dict[str, float | None]] = {}
    for title, (metric, target, deadline) in TARGETS.items():
        for case, options in CASES.items():
            for scheme in SCHEMES:
                scenario = CELL.replace(scheme=scheme, deadline=deadline, **options)
                need = need_of(scenario, metric, target)
                snrs.setdefault((title, case), {})[scheme] = need.snr
                print(f"{title}; {case}; {scheme}: {need_text(need, metric)}", flush=True)
    draw(snrs, path)


if __name__ == "__main__":
    main(*sys.argv[1:])
