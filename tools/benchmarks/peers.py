"""harqlab beside other people's decoders, on one core and on the same noisy frames."""

import ctypes
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import commpy
import numpy as np
from numpy.typing import NDArray

import link
import phy
from benchmarks.timing import check, medians

BLOCK_BITS = 280  # 256 and a CRC-24
ESN0 = -1.0
FRAMES = {"harqlab": 200_000, "VOLK": 100_000, "komm": 1000, "commpy": 500}
CHAIN_FRAMES = 400
NOT_INSTALLED = (ImportError, OSError, subprocess.CalledProcessError)

Decoder = Callable[[], NDArray[Any]]
TRELLIS = commpy.Trellis(7, (0o133, 0o171))


def run() -> None:
    """Print frames per second, error rates and ratios."""
    code, (bits, llrs) = phy.ConvolutionalCode(BLOCK_BITS), _noisy_frames(FRAMES["harqlab"])
    decoders: dict[str, Decoder] = {"harqlab": partial(code.decode, phy.quantise(llrs))}
    for name, make in ("VOLK", _volk), ("komm", _komm), ("commpy", _commpy):
        try:
            decoders[name] = make(llrs[: FRAMES[name]])
        except NOT_INSTALLED:
            print(f"  {name} is not installed, so it is left out; docs/performance.md says how")

    scenario = link.Scenario(packets=10**6, workers=1)
    result = link.run(scenario)
    chain = partial(_commpy_chain, result.esn0 or 0)
    seconds = medians({**decoders, "stack": partial(link.run, scenario), "chain": chain})
    speed = {name: FRAMES[name] / seconds[name] for name in decoders}
    ours = (decoders["harqlab"]() != bits).any(axis=1)
    for name, decoder in decoders.items():
        wrong = (decoder() != bits[: FRAMES[name]]).any(axis=1).mean()
        same = ours[: FRAMES[name]].mean()
        rates = f"frame errors {wrong:.4f} (harqlab on those frames: {same:.4f})"
        print(f"  {name + ' decoder':18}{speed[name]:12,.0f} frames/s, {rates}")
        if abs(wrong - same) > 0.25 * same:
            raise SystemExit(f"{name} and harqlab disagree, so their speeds can't be compared")
    stack, chain_speed = result.transmissions / seconds["stack"], CHAIN_FRAMES / seconds["chain"]
    print(f"  {'commpy chain':18}{chain_speed:12,.0f} frames/s, frame errors {chain():.4f}")
    first = f"first-attempt errors {result.attempt_failure[0]:.4f}"
    print(f"  {'harqlab stack':18}{stack:12,.0f} transmissions/s, {first}")
    check("Whole stack over the commpy chain", stack / chain_speed, "x", least=500)
    if "VOLK" in speed:
        check("Decoder over VOLK's", speed["harqlab"] / speed["VOLK"], "x", least=2)
        check("Whole stack over VOLK's bare decoder", stack / speed["VOLK"], "x", least=1)


def volk_yardstick() -> Decoder:
    """VOLK's decoder on its usual frames."""
    return _volk(_noisy_frames(FRAMES["VOLK"])[1])


def _noisy_frames(count: int) -> tuple[NDArray[np.uint8], NDArray[np.float32]]:
    rng, code = np.random.default_rng(0), phy.ConvolutionalCode(BLOCK_BITS)
    bits = rng.integers(2, size=(count, BLOCK_BITS), dtype=np.uint8)
    noise = rng.standard_normal((count, code.length), np.float32)
    return bits, phy.llr(phy.add_noise(phy.modulate(code.encode(bits)), 1, ESN0, noise), 1, ESN0)


def _commpy(llrs: NDArray[np.float32]) -> Decoder:
    return lambda: np.array([commpy.viterbi_decode(TRELLIS, row, mode="soft") for row in llrs])


def _commpy_chain(esn0: float) -> float:
    """Encode, fade, add noise and decode, with no CRC or MAC. Gives the frame error rate."""
    rng, encoder = np.random.default_rng(1), commpy.ConvolutionalEncoder(TRELLIS)
    n0, wrong = 10 ** (-esn0 / 10), 0
    for _ in range(CHAIN_FRAMES):
        bits = rng.integers(2, size=BLOCK_BITS)
        symbols, level = 1 - 2 * encoder.encode(bits)[0], rng.rayleigh(0.5**0.5)
        samples = level * symbols + rng.normal(0, (n0 / 2) ** 0.5, len(symbols))
        decoded = commpy.viterbi_decode(TRELLIS, 4 * level * samples / n0, mode="soft")
        wrong += bool((decoded != bits).any())
    return wrong / CHAIN_FRAMES


def _komm(llrs: NDArray[np.float32]) -> Decoder:
    import komm

    mother = komm.ConvolutionalCode([[0o155, 0o117]])  # komm writes the taps the other way round
    code = komm.TerminatedConvolutionalCode(mother, BLOCK_BITS, mode="zero-termination")
    return partial(komm.ViterbiDecoder(code, input_type="soft").decode, llrs.astype(float))


def _volk(llrs: NDArray[np.float32]) -> Decoder:
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("volk_peer.c"), f"{folder}/peer.so"
        command = [
            "cc",
            "-O3",
            "-march=native",
            "-shared",
            "-fPIC",
            str(source),
            "-o",
            built,
            "-lvolk",
        ]
        subprocess.run(command, check=True, capture_output=True)
        library = ctypes.CDLL(built)
    symbols = np.clip(np.rint(127.5 - 14 * llrs), 0, 255).astype(np.uint8)

    def decode() -> NDArray[np.uint8]:
        bits = np.empty((len(symbols), BLOCK_BITS), np.uint8)
        library.decode(symbols.ctypes, bits.ctypes, len(symbols), BLOCK_BITS)
        return bits

    return decode
