"""Where the fast engine's time goes, stage by stage. This reads private kernels."""

import math
import re
from functools import partial
from typing import Any, TypeAlias

import numba
import numpy as np

import link
from benchmarks.timing import medians
from benchmarks.wide import MULTIPATH
from link.engines.decoding.real_phy import RealPhy
from link.planning.scenario_setup import setup_of
from phy import chain, receiver
from phy.batch import Batch
from phy.codes import viterbi
from phy.codes.ldpc import block_decoder
from phy.fingerprint import pack_decoded
from phy.ofdm.elements import combine
from phy.simd.jit import inline
from phy.simd.lanes import LANES, WIDE
from phy.simd.linking import KernelCompiler
from phy.wide import carrier as wide, chain as wide_chain
from phy.wide.choice import chain_for

Stages: TypeAlias = dict[str, tuple[Any, ...]]  # a kernel, and then its arguments

ROUNDS = 9


@inline
def _check(batch: Batch) -> None:
    batch.fingerprint[0], batch.fingerprint[1] = chain.check_crc(batch)


def _loop(stage: Any, arguments: Any, repeats: int) -> None:
    for _ in range(repeats):
        stage(*arguments)


def run() -> None:
    """Print the time of a frame in each stage, and in the whole stack."""
    for code, packets in ("conv", 400_000), ("ldpc", 150_000):
        print(f"  {code}")
        scenario = link.Scenario(code=code, packets=packets, workers=1)
        made = _chain(scenario)
        _time(scenario, _at_the_ends(made) | _of_a_short_frame(made), repeats=1000)
    print("  The hottest loops")
    batch, code, _, modem, fades, _ = _chain(link.Scenario())
    _count("Noise, for 4 samples of 32 frames", "vsqrtps", chain.pass_channel, batch, modem, fades)
    _count(
        "Add-compare-select, for 2 steps",
        "vpminsw",
        viterbi.add_compare_select,
        code,
        batch.received,
        0,
    )


def ofdm() -> None:
    """Likewise, for one frame of 273 PRBs on multipath."""
    scenario = link.Scenario(**MULTIPATH).replace(prbs=273, packets=4096, workers=1, bit_stream=2)
    made = _chain(scenario)
    air, batch = made.carrier, made.batch
    frame = air, batch, 0
    stages: Stages = {
        "CRCs, encoder, rate matching and scrambling": (wide_chain.encode_frame, made, 0),
        "The taps' response at each subcarrier": (wide.respond_everywhere, air, 0),
        "Pilots and their noise": (wide.hear_pilots, *frame),
        "Channel estimate": (wide.estimate_band, air),
        "Gains in each symbol, and antennas combined": (_combine_band, air),
        "Noise, modulation and soft bits": (_pass_band, made),
        "  the noise alone": (_draw_band_noise, air, batch),
    }
    _compiled_loop()(_send_first_lane, (made,), 1)  # so that every stage has real values
    _time(scenario, stages, repeats=200, rounds=3, frames_at_once=1)

    work, noise = made.receiver.work, np.random.default_rng(0).integers(-99, 100, 2**16, np.int16)
    arguments = (
        work,
        noise,
        work.graph.block_length // work.graph.lifting,
        made.receiver.blocks.words[0, 0],
    )
    job = partial(_compiled_loop(), block_decoder.decode_block, arguments, 100)
    seconds = medians({"iterations": job})["iterations"] / 100 / work.iterations
    vectors = math.ceil(work.graph.lifting / WIDE) * len(work.rings.columns)
    print(f"    One iteration of a block: {seconds * 1e9:.0f} ns, for {vectors} times {WIDE} edges")


def _chain(scenario: link.Scenario) -> Any:
    setup = setup_of(scenario)
    phy, fades = RealPhy.of(setup), setup.channel.for_kernels(LANES)
    made = chain_for(phy.frame, setup.channel, fades, esn0=phy.esn0, seed=0, attempts=4, banks=1)
    made.batch.link[:] = np.arange(LANES)
    return made


def _at_the_ends(made: chain.Chain) -> Stages:
    batch = made.batch
    return {
        "Payload": (chain.draw_payloads, batch),
        "CRC attach": (chain.attach_crc, batch),
        "Encoder": (chain.encode, batch, made.code),
        "Rate matching and scrambling": (chain.select_bits, batch, made.selection),
        "CRC check": (_check, batch),
        "Decoded bits into the digest": (pack_decoded, batch),
    }


def _of_a_short_frame(made: chain.Chain) -> Stages:
    batch, soft = made.batch, made.receiver.soft
    return {
        "Noise, modulation and soft bits": (chain.pass_channel, batch, made.modem, made.carrier),
        "Undoing the rate matching": (receiver.place_soft_bits, batch, made.selection, soft),
        "Combining": (receiver.combine, soft, made.receiver.buffers[0], 1, 0),
    }


@inline
def _send_first_lane(made: wide_chain.WideChain) -> None:
    chain.draw_payloads(made.batch)
    chain.send_lanes(made, 1, 1)


@inline
def _combine_band(air: wide.WideCarrier) -> None:
    for row in range(len(air.response)):
        combine(air, air.response[row], row, row & 1, 2)


@inline
def _pass_band(made: wide_chain.WideChain) -> None:
    for strip in range(len(made.carrier.response) // 2):
        wide.pass_strip(made.carrier, made.batch, 0, made.modem, strip, made.labels, made.received)


@inline
def _draw_band_noise(air: wide.WideCarrier, batch: Batch) -> None:
    for strip in range(len(air.response) // 2):
        wide.draw_noise(air, batch, 0, strip)


def _compiled_loop() -> Any:
    return numba.njit(_nrt=False, pipeline_class=KernelCompiler)(_loop)


def _time(
    scenario: link.Scenario,
    stages: Stages,
    repeats: int,
    rounds: int = ROUNDS,
    frames_at_once: int = LANES,
) -> None:
    """A stage whose name is indented is part of the one above it."""
    loop = _compiled_loop()
    timed = {name: partial(loop, stage[0], stage[1:], repeats) for name, stage in stages.items()}
    seconds = medians({**timed, "whole": partial(link.run, scenario)}, rounds)
    whole = seconds.pop("whole") / link.run(scenario).transmissions
    per_frame = {name: time / repeats / frames_at_once for name, time in seconds.items()}
    rest = whole - sum(time for name, time in per_frame.items() if not name.startswith(" "))
    totals = {"The rest: decoder, MAC, warm-up, idle lanes": rest, "Whole stack": whole}
    for name, time in (per_frame | totals).items():
        print(f"    {name:46}{time * 1e9:7.0f} ns {time / whole:5.0%}")
    print(f"    So {1 / whole:,.0f} frames a second")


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
