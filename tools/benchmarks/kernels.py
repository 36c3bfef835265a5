"""The longest LDPC block, the widest frames and their first compilation, against the yardstick."""

import numpy as np

from benchmarks.builds import (
    LONGEST_BLOCK,
    ROOT,
    YARDSTICK,
    in_turns,
    ratio,
    source_of,
    speed_ratio,
    start,
)
from benchmarks.links import XR, options_in, with_a_full_queue
from benchmarks.release import compare_first_runs
from benchmarks.timing import check
from benchmarks.wide import MULTIPATH

_PACKETS = 2048


def run() -> None:
    """Print our speed over the yardstick's, on one core."""
    frames = {
        "MCS 16": MULTIPATH | {"prbs": 273, "packets": _PACKETS},
        "xr.toml": with_a_full_queue(options_in(XR)) | {"processes": 1, "packets": _PACKETS},
    }
    with source_of(YARDSTICK) as source, start(source) as old, start(ROOT) as new:
        timed = in_turns({"old": (old, LONGEST_BLOCK), "new": (new, LONGEST_BLOCK)}, rounds=21)
        block = timed["new"]
        rate = 8 * block.payload_bytes / np.median(block.per_frame) / 1e6
        label = f"The longest block ({rate:.0f} Mbit/s, {block.first_failures:.0%} wrong)"
        check(label, speed_ratio(**timed), "x", least=1.6)
        for name, job in frames.items():
            jobs = {"old": (old, job), "new": (new, job), "newest": (new, job | {"bit_stream": 2})}
            timed = in_turns(jobs, rounds=3)
            label = f"273 PRBs, {name}, the same frames ({timed['new'].first_failures:.3f} fail)"
            check(label, speed_ratio(timed["new"], timed["old"]), "x", least=1.5)
            speed = ratio(timed["old"].per_frame, timed["newest"].per_frame)
            print(f"    {speed:.2f}x for each counted frame, with bit stream 2's shorter warm-up")


def first_run() -> None:
    """Print the time of a first OFDM run from an empty cache, with every core free."""
    with source_of(YARDSTICK) as source:
        urllc = source / "link" / "examples" / "urllc.toml"
        compare_first_runs("urllc.toml", source, YARDSTICK, [str(urllc), "--packets=1000"])
        flags = [f"--{name}={value}" for name, value in MULTIPATH.items()]
        compare_first_runs("106 PRBs", source, YARDSTICK, [*flags, "--packets=100"])
