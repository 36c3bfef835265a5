"""Where the fast engine's time goes, for each code's default frame. This reads private kernels."""

import re
from functools import partial
from typing import Any

import numba
import numpy as np

import link
from benchmarks.timing import medians
from link.engines.decoding.real_phy import RealPhy
from link.planning.scenario_setup import setup_of
from phy import chain
from phy.batch import Batch
from phy.codes import viterbi
from phy.fingerprint import pack_decoded
from phy.simd.jit import inline
from phy.simd.lanes import LANES
from phy.simd.linking import KernelCompiler

REPEATS = 1000
ROUNDS = 9


@inline
def _check(batch: Batch) -> None:
    batch.fingerprint[0], batch.fingerprint[1] = chain.check_crc(batch)


def _loop(stage: Any, arguments: Any) -> None:
    for _ in range(REPEATS):
        stage(*arguments)


def run() -> None:
    """Print nanoseconds per frame for each stage, and for the whole stack."""
    for code, packets in ("conv", 400_000), ("ldpc", 150_000):
        print(f"  {code}")
        _stages(link.Scenario(code=code, packets=packets, workers=1))
    print("  The hottest loops")
    batch, code, modem, fades = _chain(link.Scenario())
    _count("Noise, for 4 samples of 32 frames", "vsqrtps", chain.pass_channel, batch, modem, fades)
    _count(
        "Add-compare-select, for 2 steps",
        "vpminsw",
        viterbi.add_compare_select,
        code,
        batch.soft,
    )


def _chain(scenario: link.Scenario) -> chain.Chain:
    setup = setup_of(scenario)
    fades = setup.channel.for_kernels(LANES)
    made = chain.Chain.allocate(RealPhy.of(setup).frame, fades, esn0=0, seed=0, attempts=4)
    made.batch.link[:] = np.arange(LANES)
    return made


def _stages(scenario: link.Scenario) -> None:
    batch, code, modem, fades = _chain(scenario)
    rest = "The rest: MAC, feedback, warm-up, idle lanes"
    stages: dict[str, tuple[Any, ...]] = {
        "Payload": (chain.draw_payloads, batch),
        "CRC attach": (chain.attach_crc, batch),
        "Encoder": (chain.encode, batch, code),
        "Noise, modulation and soft bits": (chain.pass_channel, batch, modem, fades),
        "CRC check": (_check, batch),
        "Decoded bits into the digest": (pack_decoded, batch),
        "Combining": (chain.combine, batch, batch.soft_buffers(1)[0], 1, 0),
    }
    if scenario.code == "conv":
        stages["Add-compare-select"] = viterbi.add_compare_select, code, batch.soft
        stages["Traceback"] = viterbi.trace_back, code.decisions, batch.decoded
    else:
        stages["Rate matching and scrambling"] = chain.select_bits, batch
        stages["Undoing those"] = chain.place_soft_bits, batch
        rest = "The rest: decoder, and lanes that wait for it"
    loop = numba.njit(_nrt=False, pipeline_class=KernelCompiler)(_loop)
    timed = {name: partial(loop, stage[0], stage[1:]) for name, stage in stages.items()}
    seconds = medians({**timed, "whole": partial(link.run, scenario)}, ROUNDS)
    whole = seconds.pop("whole") / link.run(scenario).transmissions
    per_frame = {name: time / REPEATS / LANES for name, time in seconds.items()}
    per_frame[rest] = whole - sum(per_frame.values())
    for name, time in (per_frame | {"Whole stack": whole}).items():
        print(f"    {name:46}{time * 1e9:7.0f} ns {time / whole:5.0%}")


def _count(name: str, mark: str, kernel: Any, *arguments: Any) -> None:
    """The vector instructions of the shortest loop that has `mark`, in x86 assembly."""
    fresh = numba.njit(_nrt=False, error_model="numpy", pipeline_class=KernelCompiler)(
        kernel.py_func
    )
    fresh(*arguments)
    [assembly] = fresh.inspect_asm().values()
    blocks = (re.findall(r"^\t(v\w+)\t(.*)", block, re.M) for block in assembly.split("\n.LBB"))
    if loops := [block for block in blocks if mark in dict(block)]:
        loop = min(loops, key=len)
        moves = sum(mnemonic.startswith(("vmov", "vbroadcast")) for mnemonic, _ in loop)
        print(f"    {name:46}{len(loop) - moves:7} to compute, {moves} to move")
