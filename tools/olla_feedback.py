"""What feedback errors cost a link that adapts its MCS, for Reg-SAW and BCF at two BLER targets.

It draws the bit rate and the residual loss against the feedback's SNR, on the abstraction. That
takes about three minutes on two cores.

Usage: python tools/olla_feedback.py [PICTURE]
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import link
from link.reports.figures import style

LINK = link.Scenario(
    mcs="auto",
    prbs=24,
    combining="ir",
    antennas=2,
    esn0=12,
    doppler="10Hz",
    slot_time="0.5ms",
    processes=4,
    abstract=True,
    packets=2e6,
)
FEEDBACK_EBN0S = range(-2, 11)
SCHEMES = {"saw": "Reg-SAW", "bcf": "BCF, L = 2"}
TARGETS = {0.1: "solid", 0.01: "dashed"}


def results_of(scheme: str, target: float) -> list[link.Result]:
    """One curve, printed as it is found."""
    results = []
    for ebn0 in FEEDBACK_EBN0S:
        result = link.run(LINK.replace(scheme=scheme, bler_target=target, fb_ebn0=ebn0))
        low, high = result.outage_ci
        print(
            f"{SCHEMES[scheme]}, target {target:.0%}, Eb/N0 {ebn0} dB, p {result.p1_theory:.2g}: "
            f"{(result.bit_rate or 0) / 1e6:.2f} Mbit/s, mean MCS {result.mean_mcs:.1f}, "
            f"BLER {result.bler:.2g}, loss {result.outage:.1e} ({low:.1e} to {high:.1e})"
            f"{'' if result.steady else ', not steady'}",
            flush=True,
        )
        results.append(result)
    return results


def main(path: str = "olla-feedback.png") -> None:
    figure = Figure(figsize=(9.5, 4.2), layout="constrained")
    of_rate, of_loss = figure.subplots(1, 2)
    for scheme, name in SCHEMES.items():
        for target, dashes in TARGETS.items():
            results, look = results_of(scheme, target), style.scheme_look(scheme)
            look |= {"linestyle": dashes} | (
                {"markerfacecolor": look["color"]} if target > 0.05 else {}
            )
            rates = [(each.bit_rate or 0) / 1e6 for each in results]
            of_rate.plot(FEEDBACK_EBN0S, rates, label=f"{name}, target {target:.0%}", **look)
            losses = [each.outage or float("nan") for each in results]
            of_loss.plot(FEEDBACK_EBN0S, losses, **look | {"marker": ""})
            for ebn0, each in zip(FEEDBACK_EBN0S, results, strict=True):
                style.draw_rate(of_loss, ebn0, each.outage, each.outage_ci, look)
    of_rate.set(ylabel=style.axis_label("bit_rate"), ylim=(0, None))
    of_loss.set(ylabel="Residual loss, with its 95% interval", yscale="log")
    for ax in of_rate, of_loss:
        ax.set_xlabel(style.axis_label("fb_ebn0"))
        ax.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    Path(path).write_bytes(style.render(figure, style.picture_format(path)))


if __name__ == "__main__":
    main(*sys.argv[1:])
