"""Six ways to live with unreliable feedback, at the same feedback energy.

It gives residual loss against airtime, and lateness against the deadline, under fixed turns and
under DDDSU. Every transmission is answered by one symbol at the same Eb/N0. A fast ARQ's notices
are never lost, so it is charged for them twice: each takes a slot of airtime, and its energy is
taken from the other symbols. It takes about two minutes on two cores.

Usage: python tools/feedback_race.py [PICTURE]
"""

import math
import sys
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import link
import mac
from link.reports.figures import style

FB_EBN0 = 3.0
LINK = link.Scenario(scheme="saw", pe=0.1, g=1.2, fb_ebn0=FB_EBN0)
TIMINGS: dict[str, dict[str, Any]] = {
    "Fixed turns, 5 processes": {"processes": 5, "load": 0.4},
    "DDDSU": {"tdd": "DDDSU", "load": 0.4},
}
TARGET = 1e-5
ATTEMPTS = 4, 5, 6
DEADLINES = 8, 16, 32, 64
PACKETS = 3 * 10**7
NOTICE_DELAY = 4
NOTICE_ENERGY = 30  # feedback symbols: a process number and a CRC, of 15 bits, 3 dB stronger
QUICK_BCF = "BCF, with filler"
WARY_ALPHA = 0.5
WARY_BCF, WARY_FAST_ARQ = (f"{each}, α = {WARY_ALPHA}" for each in ("BCF", "Fast ARQ"))
_LOWEST = 3e-8

NAK, UNSURE, ACK = range(3)


class ThreeLevelTransmitter(mac.SawTransmitter[Any]):
    """The manual's: it resends when unsure, but takes two such answers in a row for an ACK."""

    was_unsure = False

    def decide(self, observed: int | None) -> mac.Transmission[Any]:
        is_done = observed == ACK or (observed == UNSURE and self.was_unsure)
        sent = self.send_new() if is_done else self.retry()
        self.was_unsure = observed == UNSURE and sent.attempt > 1
        return sent


def three_level(width: float) -> mac.Scheme:
    """With its thresholds so far apart. The link's `alpha` places the lower one."""
    ends = ThreeLevelTransmitter, mac.SawReceiver
    return mac.Scheme("three-level", *ends, uses_acks=False, thresholds=(0, width))


class Point(NamedTuple):
    """One setting of a scheme, with its residual loss and its airtime in slots a packet."""

    scenario: link.Scenario
    outage: float
    airtime: float


def solved(scenario: link.Scenario) -> Point:
    solution = link.exact(scenario)
    return Point(scenario, solution.outage, solution.n_bar)


def front_of(points: Iterable[Point]) -> list[Point]:
    """By rising airtime, each point that loses less than all cheaper ones."""
    front: list[Point] = []
    for point in sorted(points, key=lambda each: each.airtime):
        if not front or point.outage < front[-1].outage:
            front.append(point)
    return front


def best_of(**values: Iterable[Any]) -> list[Point]:
    """The front of the link over every combination of some options' values, and of M."""
    settings = (dict(zip(values, each, strict=True)) for each in product(*values.values()))
    return front_of(solved(LINK.replace(**each, attempts=m)) for each in settings for m in ATTEMPTS)


def tuned_by_attempt(target: float) -> Point:
    design = link.design(LINK, target, by_attempt=True, fixed=["scheme"], max_attempts=ATTEMPTS[-1])
    return solved(design.best.scenario)


def with_fast_arq(rounds: int, alpha: float = 0) -> Point:
    """A fast ARQ whose symbols and notices together have the energy of the others' symbols.

    Each round is lost with Reg-SAW's outage, and that is also the rate of notices in a round.
    """
    ebn0 = FB_EBN0
    for _ in range(8):  # weaker symbols bring more notices
        one = solved(LINK.replace(fb_ebn0=ebn0, alpha=alpha))
        ebn0 = FB_EBN0 - 10 * math.log10(1 + NOTICE_ENERGY * one.outage / one.airtime)
    scenario = one.scenario.replace(fb_ebn0=round(ebn0, 2), fast_arq=NOTICE_DELAY, rounds=rounds)
    return Point(scenario, one.outage**rounds, airtime_of(link.run(scenario.replace(packets=1e7))))


def airtime_of(result: link.Result) -> float:
    return result.n_bar + result.notices / result.packets


def fronts() -> dict[str, list[Point]]:
    """Each scheme's best settings. All but the fast ARQ's airtime is solved."""
    alphas = [step / 50 for step in range(-10, 70)]
    return {
        "Reg-SAW": [solved(LINK)],
        "Asym-SAW": best_of(alpha=alphas[10:]),
        "Thresholds by attempt": [tuned_by_attempt(10 ** (-n / 4)) for n in range(11, 29)],
        "Three-level": best_of(scheme=[three_level(n / 10) for n in range(2, 13)], alpha=alphas),
        "Fast ARQ": [with_fast_arq(rounds) for rounds in (1, 2, 3)],
        "BCF": best_of(scheme=["bcf"], acks=[2, 3, 4], alpha=[0, 0.05, 0.1, 0.2, 0.3]),
    }


def entrants(curves: dict[str, list[Point]]) -> dict[str, link.Scenario]:
    """Each scheme's cheapest setting that meets `TARGET`, or Reg-SAW's only one.

    BCF and the fast ARQ then have airtime to spare. So they are also entered with a threshold that
    spends some, and BCF with filler.
    """
    chosen = {
        name: next((each for each in curve if each.outage <= TARGET), curve[0]).scenario
        for name, curve in curves.items()
    }
    return chosen | {
        QUICK_BCF: chosen["BCF"],
        WARY_BCF: LINK.replace(scheme="bcf", acks=2, alpha=WARY_ALPHA),
        WARY_FAST_ARQ: with_fast_arq(2, WARY_ALPHA).scenario,
    }


def late_by_deadline(result: link.Result) -> Any:
    """The share of packets that are late or lost, for a deadline of 0, 1, 2, ... slots."""
    delay = np.pad(result.delay, (0, max(DEADLINES) + 20))
    return np.cumsum([result.outage, *delay[:0:-1]])[::-1]


LOOKS = {
    "Reg-SAW": style.scheme_look("saw"),
    "Asym-SAW": style.scheme_look("asym"),
    "Thresholds by attempt": style.look(2, 0),
    "Three-level": style.look(3, 0),
    "Fast ARQ": style.look(5, 0) | {"markersize": 10},  # to show from behind BCF's
    WARY_FAST_ARQ: style.look(5, 1, 7),
    "BCF": style.scheme_look("bcf"),
    QUICK_BCF: style.look(1, 3, 10),
    WARY_BCF: style.look(1, 1, 6),
}


def draw_loss(ax: Axes, curves: dict[str, list[Point]], runs: dict[str, link.Result]) -> None:
    for name, curve in curves.items():
        _, outages, airtimes = zip(*curve, strict=True)
        ax.plot(airtimes, outages, **LOOKS[name] | {"marker": ""})
    for name, run in runs.items():
        style.draw_rate(ax, airtime_of(run), run.outage, run.outage_ci, LOOKS[name])
    ax.set(yscale="log", xlim=(1.08, 2.4), ylim=(_LOWEST, 5e-3))


def draw_lateness(ax: Axes, runs: dict[str, link.Result]) -> list[Any]:
    handles = []
    for name, run in runs.items():
        handles += ax.plot(late_by_deadline(run), label=name, markevery=8, **LOOKS[name])
    ax.set(yscale="log", xlim=(0, max(DEADLINES) + 16), ylim=(1e-7, 1))
    return handles


def main(path: str = "feedback-race.png") -> None:
    """Print each scheme's setting and figures under each timing, and draw them."""
    curves, figure = fronts(), Figure(figsize=(11, 8), layout="constrained")
    for (title, timing), (left, right) in zip(TIMINGS.items(), figure.subplots(2, 2), strict=True):
        runs = {}
        for name, scenario in entrants(curves).items():
            idle = "flush" if name == QUICK_BCF else "wait"
            run = runs[name] = link.run(scenario.replace(**timing, idle=idle, packets=PACKETS))
            late = " ".join(f"{late_by_deadline(run)[each]:.1e}" for each in DEADLINES)
            print(f"{title}; {name}; {run.scenario}; {getattr(scenario.scheme, 'thresholds', '')}")
            print(
                f"    loss {run.outage:.1e}, airtime {airtime_of(run):.3f}, late {late}", flush=True
            )
        draw_loss(left, curves, runs)
        handles = draw_lateness(right, runs)
        style.finish(left, "Airtime (slots per packet)", "Residual loss", [], [title])
        style.finish(right, "Deadline (slots)", "late", [], [title])
    figure.legend(handles=handles, loc="outside lower center", ncols=5, frameon=False)
    figure.suptitle(
        f"Feedback at {FB_EBN0:g} dB, first attempts fail 10% of the time, load 0.4. Markers are "
        f"emulated, at settings that lose {TARGET:g} or less, but for Reg-SAW's.\nLines on the "
        "left are solved. The fast ARQ's has the solved loss of one round, to the power of the "
        "rounds, and its emulated airtime.",
        fontsize=9,
    )
    Path(path).write_bytes(style.render(figure, style.picture_format(path)))


if __name__ == "__main__":
    main(*sys.argv[1:])
