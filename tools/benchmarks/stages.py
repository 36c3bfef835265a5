"""Where the fast engine's time goes, for the default frame. This reads private kernels."""

from functools import partial
from typing import Any

import numba
import numpy as np

import link
from benchmarks.timing import medians
from link.engines.resolution import resolve
from phy import chain
from phy.batch import Batch
from phy.codes import viterbi
from phy.fingerprint import pack_decoded
from phy.simd.jit import inline
from phy.simd.lanes import LANES

REPEATS = 4000


@inline
def _check(batch: Batch) -> None:
    batch.fingerprint[0], batch.fingerprint[1] = chain.check_crc(batch)


def _loop(stage: Any, arguments: Any) -> None:
    for _ in range(REPEATS):
        stage(*arguments)


def run() -> None:
    """Print nanoseconds per frame for each stage, and for the whole stack."""
    scenario = link.Scenario(packets=10**6, workers=1)
    frame = resolve(scenario).frame
    assert frame is not None
    batch = Batch.allocate(frame, esn0=0, seed=0, attempts=4)
    batch.level[:], batch.link[:] = 1, np.arange(LANES)
    stages: dict[str, tuple[Any, ...]] = {
        "Payload": (chain.draw_payloads, batch),
        "CRC attach": (chain.attach_crc, batch),
        "Encoder": (chain.encode, batch),
        "Noise, BPSK and soft bits": (chain.pass_channel, batch),
        "Add-compare-select": (viterbi.add_compare_select, batch.code, batch.soft),
        "Traceback": (viterbi.trace_back, batch.code.decisions, batch.decoded),
        "CRC check": (_check, batch),
        "Decoded bits into the digest": (pack_decoded, batch),
        "Combining": (chain.combine, batch, batch.soft_buffers(1)[0], 1, 0),
    }
    loop = numba.njit(_nrt=False)(_loop)
    timed = {name: partial(loop, stage[0], stage[1:]) for name, stage in stages.items()}
    seconds = medians({**timed, "whole": partial(link.run, scenario)})
    whole = seconds.pop("whole") / link.run(scenario).transmissions
    per_frame = {name: time / REPEATS / LANES for name, time in seconds.items()}
    per_frame["The rest: MAC, feedback, warm-up, idle lanes"] = whole - sum(per_frame.values())
    for name, time in (per_frame | {"Whole stack": whole}).items():
        print(f"  {name:46}{time * 1e9:7.0f} ns {time / whole:5.0%}")
    print(f"  {1 / whole:,.0f} transmissions/s")
