"""Generates the XR example's video frames, by the traffic model of 3GPP TR 38.838, Sec. 5.1.1.

That is 30 Mbit/s in 60 frames a second. A frame's size is a Gaussian with a deviation of 10.5% of
its mean, cut off at 50% and 150%. Its jitter is one with a deviation of 2 ms, cut off at ±4 ms.

Usage: python tools/make_xr_traffic.py
"""

import random
from pathlib import Path

FILE = Path(__file__).parent.parent / "link" / "examples" / "xr-frames.csv"
BITS_A_SECOND, FRAMES_A_SECOND, SECONDS = 30e6, 60, 20
MOST_JITTER_MS = 4


def truncated_normal(dice: random.Random, deviation: float, most: float) -> float:
    """A Gaussian of mean 0, drawn again until it is within ±`most`."""
    while abs(value := dice.normalvariate(0, deviation)) > most:
        pass
    return value


def table() -> str:
    """Each frame's time and size, as CSV."""
    dice, mean_bytes = random.Random(38_838), BITS_A_SECOND / FRAMES_A_SECOND / 8
    rows = ["time_ms,size_bytes"]
    for frame in range(FRAMES_A_SECOND * SECONDS):
        jitter = MOST_JITTER_MS + truncated_normal(dice, 2, MOST_JITTER_MS)
        size = mean_bytes * (1 + truncated_normal(dice, 0.105, 0.5))
        rows.append(f"{1000 * frame / FRAMES_A_SECOND + jitter:.2f},{size:.0f}")
    return "\n".join([*rows, ""])


if __name__ == "__main__":
    FILE.write_text(table(), "utf-8")
