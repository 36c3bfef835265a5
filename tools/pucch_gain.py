"""How much less uplink SNR BCF needs than Reg-SAW, each at its best threshold.

The data channel is the paper's model, and the feedback a PUCCH. Links with independent slots are
solved, and the others emulated. It takes about ten minutes on two cores.

Usage: python tools/pucch_gain.py [PICTURE]
"""

import math
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from scipy.optimize import brentq

import link
from link.reports.figures import style

OUTAGE, T_BAR = 1e-5, 1.2
FLAT = {"pucch_symbols": 1, "fb_channel": "rayleigh", "fb_antennas": 4}
MULTIPATH = {"pucch_symbols": 2, "fb_channel": "tdlc300", "fb_antennas": 2}
MISSES = {"grant_loss": 0.01, "attempts": 5}  # four attempts can't reach the outage then
CASES: dict[str, dict[str, Any]] = {
    "Flat, 1 symbol, 4 antennas": FLAT,
    "Flat, 1% of grants missed": FLAT | MISSES,
    "Multipath, 2 symbols, 2 antennas": MULTIPATH,
    "Multipath, 1% of grants missed": MULTIPATH | MISSES,
    "Multipath at 100 Hz": MULTIPATH | {"doppler": "100Hz"},
    "Multipath at 10 Hz": MULTIPATH | {"doppler": "10Hz"},
    "Multipath at 100 Hz, 1% of grants missed": MULTIPATH | MISSES | {"doppler": "100Hz"},
}
_LOG_DTX = math.log(1e-15), math.log(0.49)
_STEP_DB = 1.0


def snr_needed(scenario: link.Scenario) -> float:
    """The least `fb_snr` at which some threshold meets both limits."""
    if not scenario.doppler:
        return float(brentq(lambda snr: _solved_excess(scenario, snr), -12, 25, xtol=0.02))
    # Runs are costly, so it steps from the answer for independent slots, and then interpolates.
    excess = cache(lambda snr: _emulated_excess(scenario.replace(fb_snr=snr)))
    snr = round(snr_needed(scenario.replace(doppler=None)), 0)
    step = _STEP_DB if excess(snr) > 0 else -_STEP_DB
    while (excess(snr + step) > 0) == (excess(snr) > 0):
        snr += step
    return float(snr + step * excess(snr) / (excess(snr) - excess(snr + step)))


def _solved_excess(scenario: link.Scenario, snr: float) -> float:
    strictest = _with_best_threshold(scenario.replace(fb_snr=snr), link.exact)
    return math.log(link.exact(strictest).outage / OUTAGE) if strictest else math.log(1 / OUTAGE)


def _emulated_excess(scenario: link.Scenario) -> float:
    strictest = _with_best_threshold(scenario.replace(packets=50_000), link.run)
    if strictest is None:
        return math.log(1 / OUTAGE)
    result = link.run(strictest.replace(errors=100, packets=10**7))
    return math.log(max(result.outage, 0.5 / result.packets) / OUTAGE)


def _with_best_threshold(
    scenario: link.Scenario, measure: Callable[[link.Scenario], link.Result | link.Solution]
) -> link.Scenario | None:
    """A higher threshold loses less and costs more, so the best one just uses up the airtime."""

    def at(log_dtx: float) -> link.Scenario:
        return scenario.replace(dtx_ack=float(f"{math.exp(log_dtx):.3g}"))

    spare = cache(lambda log_dtx: T_BAR - measure(at(log_dtx)).t_bar)
    highest, lowest = _LOG_DTX
    if spare(lowest) < 0:
        return None
    return at(highest if spare(highest) > 0 else brentq(spare, highest, lowest, xtol=0.03))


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
    needs = {}
    for name, case in CASES.items():
        needs[name] = {scheme: snr_needed(each) for scheme, each in schemes_on(case).items()}
        print("{}: Reg-SAW {saw:.2f} dB, BCF {bcf:.2f} dB".format(name, **needs[name]), flush=True)
    draw(needs, path)


if __name__ == "__main__":
    main(*sys.argv[1:])
