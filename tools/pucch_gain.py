"""How much less uplink SNR BCF needs than Reg-SAW, each at its best threshold.

The data channel is the paper's model, and the feedback a PUCCH. Links with independent slots are
solved, and the others emulated. It takes about 20 minutes on two cores.

Usage: python tools/pucch_gain.py [PICTURE]
"""

import math
import sys
from functools import cache, partial
from pathlib import Path
from typing import Any

from scipy.optimize import brentq

import link
from link.reports.figures import style

OUTAGE, T_BAR = 1e-5, 1.2
FLAT = {"pucch_symbols": 1, "fb_channel": "rayleigh", "fb_antennas": 4}
MULTIPATH = {"pucch_symbols": 2, "fb_channel": "tdlc300", "fb_antennas": 2}
FIVE = {"attempts": 5}  # with missed grants, four attempts can't reach the outage
MISSES = FIVE | {"grant_loss": 0.01}
CASES: dict[str, dict[str, Any]] = {
    "Flat, 1 symbol, 4 antennas": FLAT,
    "Multipath, 2 symbols, 2 antennas": MULTIPATH,
    "at 100 Hz": MULTIPATH | {"doppler": "100Hz"},
    "at 10 Hz": MULTIPATH | {"doppler": "10Hz"},
    "with M = 5": MULTIPATH | FIVE,
    "with M = 5 and 1% of grants missed": MULTIPATH | MISSES,
    "the same at 100 Hz": MULTIPATH | MISSES | {"doppler": "100Hz"},
    "Multipath, with DTX to ACK at most 1%": MULTIPATH | {"dtx_ack": 0.01},
}
_LEAST_DTX, _MOST_DTX = 1e-15, 0.49
_LOWEST_SNR, _HIGHEST_SNR = -12, 25
_NO_THRESHOLD = math.log(1 / OUTAGE)  # as if all were lost


def snr_needed(scenario: link.Scenario) -> float:
    """The least `fb_snr` at which some threshold meets both limits."""
    if not scenario.doppler:
        return float(
            brentq(partial(_solved_excess, scenario), _LOWEST_SNR, _HIGHEST_SNR, xtol=0.02)
        )
    # Runs are costly, so it steps by 1 dB from the answer for independent slots, and interpolates.
    excess = cache(partial(_emulated_excess, scenario))
    start = round(snr_needed(scenario.replace(doppler=None)))
    step = 1 if excess(start) > 0 else -1
    for snr in range(start, start + 10 * step, step):
        here, there = excess(snr), excess(snr + step)
        if here * there <= 0 and _NO_THRESHOLD not in (here, there):
            return snr + step * here / (here - there)
    raise RuntimeError(f"no SNR within 10 dB of {start} brackets the outage: {scenario}")


def _solved_excess(scenario: link.Scenario, snr: float) -> float:
    best = with_best_threshold(scenario.replace(fb_snr=snr))
    return math.log(link.exact(best).outage / OUTAGE) if best else _NO_THRESHOLD


def _emulated_excess(scenario: link.Scenario, snr: float) -> float:
    if (best := with_best_threshold(scenario.replace(fb_snr=snr))) is None:
        return _NO_THRESHOLD
    return math.log(link.run(best.replace(errors=100, packets=10**7)).outage / OUTAGE)


def with_best_threshold(scenario: link.Scenario) -> link.Scenario | None:
    """A higher threshold loses less, so the best is the highest that the airtime allows.

    A `dtx_ack` that was given is the most that it may have.
    """

    def at(log_dtx: float) -> link.Scenario:
        return scenario.replace(dtx_ack=float(f"{math.exp(log_dtx):.3g}"))

    @cache
    def spare(log_dtx: float) -> float:
        if scenario.doppler:
            return T_BAR - link.run(at(log_dtx).replace(packets=50_000)).t_bar
        return T_BAR - link.exact(at(log_dtx)).t_bar

    least, most = math.log(_LEAST_DTX), math.log(scenario.given.get("dtx_ack", _MOST_DTX))
    if spare(most) < 0:
        return None
    return at(least if spare(least) > 0 else brentq(spare, least, most, xtol=0.03))


def schemes_on(case: dict[str, Any]) -> dict[str, link.Scenario]:
    """Where grants are missed, BCF numbers its packets."""
    base = link.Scenario(pe=0.1, pucch=0, scs=15, **case)
    bcf = "bcf-sn" if base.grant_loss else "bcf"
    return {"saw": base.replace(scheme="saw"), "bcf": base.replace(scheme=bcf, acks=3)}


def draw(needs: dict[str, dict[str, float]], path: str) -> None:
    """A row for each case, with a line from BCF's SNR to Reg-SAW's."""
    ax = style.new_axes((8.5, 3.8))
    for row, need in enumerate(needs.values()):
        ax.plot([need["bcf"], need["saw"]], [row, row], color="0.6", zorder=1)
        middle, gain = (need["bcf"] + need["saw"]) / 2, need["saw"] - need["bcf"]
        ax.annotate(
            f"{gain:.1f} dB", (middle, row), (0, 4), textcoords="offset points", ha="center"
        )
    handles = []
    for scheme, label in ("saw", "Reg-SAW"), ("bcf", "BCF, L = 3"):
        look = style.scheme_look(scheme) | {"linestyle": "none", "markersize": 7}
        handles += ax.plot(
            [need[scheme] for need in needs.values()], range(len(needs)), label=label, **look
        )
    ax.set_yticks(range(len(needs)), list(needs))
    ax.set_ylim(len(needs) - 0.5, -0.8)
    title = f"The SNR for an outage of {OUTAGE:g} at a T-bar of {T_BAR}, on PUCCH format 0"
    style.finish(ax, "fb_snr", "", handles, [title])
    Path(path).write_bytes(style.render(ax, style.picture_format(path)))


def main(path: str = "pucch-gain.png") -> None:
    """Print each case as it is found, and then draw them all."""
    needs: dict[str, dict[str, float]] = {name: {} for name in CASES}
    for name, case in CASES.items():
        for scheme, scenario in schemes_on(case).items():
            needs[name][scheme] = snr = snr_needed(scenario)
            best = with_best_threshold(scenario.replace(fb_snr=snr + 0.02))
            print(f"{name}, {scheme}: {snr:.2f} dB, dtx_ack {best and best.dtx_ack}", flush=True)
    draw(needs, path)


if __name__ == "__main__":
    main(*sys.argv[1:])
