"""Where the fast engine's time goes, for the default frame. This reads private kernels."""

from functools import partial
from typing import Any

import numba
import numpy as np

import link
import phy
from benchmarks.timing import medians
from phy import chain as batch
from phy.codes import viterbi
from phy.codes.code import encode_lanes
from phy.simd.jit import inline
from phy.simd.lanes import LANES, rows

REPEATS = 4000


@inline
def _encode(frames: batch.Batch, code: Any) -> None:
    encode_lanes(code, frames.block, frames.coded)


@inline
def _check(frames: batch.Batch) -> None:
    frames.fingerprint[0], frames.fingerprint[1] = batch.check_crc(frames)


def _loop(stage: Any, arguments: Any) -> None:
    for _ in range(REPEATS):
        stage(*arguments)


def run() -> None:
    """Print nanoseconds per frame for each stage, and for the whole stack."""
    code = phy.ConvolutionalCode(280)
    frames, work = batch.Batch.allocate(phy.Crc(), code, 0, 0, 4), code._workspace()
    frames.level[:], frames.link[:] = 1, np.arange(LANES)
    stages: dict[str, tuple[Any, ...]] = {
        "Payload": (batch.draw_payloads, frames),
        "CRC attach": (batch.attach_crc, frames),
        "Encoder": (_encode, frames, work),
        "Noise, BPSK and soft bits": (batch.pass_channel, frames),
        "Add-compare-select": (viterbi.add_compare_select, work, frames.soft),
        "Traceback": (viterbi.trace_back, work.decisions, frames.decoded),
        "CRC check": (_check, frames),
        "Decoded bits into the digest": (batch.pack_decoded, frames),
        "Combining": (batch.combine, frames, rows(code.length, np.int16), 1),
    }
    loop, scenario = numba.njit(_nrt=False)(_loop), link.Scenario(packets=10**6, workers=1)
    timed = {name: partial(loop, stage[0], stage[1:]) for name, stage in stages.items()}
    seconds = medians({**timed, "whole": partial(link.run, scenario)})
    whole = seconds.pop("whole") / link.run(scenario).transmissions
    per_frame = {name: time / REPEATS / LANES for name, time in seconds.items()}
    per_frame["The rest: MAC, feedback, warm-up, idle lanes"] = whole - sum(per_frame.values())
    for name, time in (per_frame | {"Whole stack": whole}).items():
        print(f"  {name:46}{time * 1e9:7.0f} ns {time / whole:5.0%}")
    print(f"  {1 / whole:,.0f} transmissions/s")
