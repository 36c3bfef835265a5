"""Wide carriers and multipath, on one core: against commit 82abf54, each other, and Sionna."""

import signal
import subprocess
import sys
import time
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import link
from benchmarks.builds import ROOT, Timed, in_turns, ratio, source_of, speed_ratio, start
from benchmarks.timing import check

FLAT: dict[str, Any] = {
    "scheme": "saw",
    "attempts": 1,
    "p": 0,
    "mcs": 16,
    "antennas": 2,
    "esn0": 10,
    "prbs": 106,
}
MULTIPATH: dict[str, Any] = FLAT | {"channel": "tdlc300", "doppler": "100Hz", "scs": 30}
_PACKETS = 2048  # at every width, so that the links' warm-up is the same share of each run
_ROUNDS = 5
_SIONNA_FRAMES = 8
_LARGEST = (
    "run --mcs 27 --mcs-table 2 --prbs 273 --processes 16 -L 4 --combining ir --antennas 2 "
    "--channel tdlc300 --doppler 100Hz --workers 1"
)
_SECONDS_BEFORE_CTRL_C = 12


def run() -> None:
    """Print the time of a frame of 106 resource blocks, and of a bit at 24 and 273."""
    links = {"flat": FLAT, "multipath": MULTIPATH}
    with source_of("82abf54") as source, start(source) as old, start(ROOT) as new:
        jobs = {"82abf54": (old, FLAT | {"packets": _PACKETS})} | {
            f"{name} {prbs}": (new, options | {"prbs": prbs, "packets": _PACKETS})
            for name, options in links.items()
            for prbs in (24, 106, 273)
        }
        timed = in_turns(jobs, _ROUNDS)
    for name, each in timed.items():
        microseconds = np.median(each.per_frame) * 1e6
        print(f"  {name:16}{microseconds:7.0f} µs a frame, and {each.first_failures:.3f} fail")
    released, multipath = timed["82abf54"], timed["multipath 106"]
    check("Flat over 82abf54's", speed_ratio(timed["flat 106"], released), "x", least=2)
    check("Multipath over that", ratio(released.per_frame, multipath.per_frame), "x", least=1)
    for name in links:
        wide, narrow = (_per_bit(timed[f"{name} {prbs}"]) for prbs in (273, 24))
        check(f"A bit's time at 273 blocks over 24: {name}", ratio(wide, narrow), "x", most=1.3)
    _beside_sionna(multipath)


def _per_bit(timed: Timed) -> NDArray[np.float64]:
    return timed.per_frame / (8 * timed.payload_bytes)


def _beside_sionna(ours: Timed) -> None:
    try:
        seconds, errors = _sionna()
    except ImportError:
        print("  Sionna is not installed, so it is left out; docs/performance.md says how")
        return
    label = f"Multipath over Sionna's ({seconds * 1e3:.0f} ms a frame, and {errors:.2f} fail)"
    check(label, seconds / float(np.median(ours.per_frame)), "x", least=100)


def _sionna() -> tuple[float, float]:
    """The seconds for a frame, and the error rate, of its PUSCH over its TDL-C of 300 ns."""
    import torch
    from sionna.phy import config, nr
    from sionna.phy.channel import OFDMChannel
    from sionna.phy.channel.tr38901 import TDL

    torch.set_num_threads(1)
    config.seed = 0
    pusch = nr.PUSCHConfig()
    pusch.carrier.subcarrier_spacing, pusch.carrier.n_size_grid = 30, 106
    pusch.dmrs.additional_position, pusch.tb.mcs_index = 1, 16
    transmitter = nr.PUSCHTransmitter(pusch)
    receiver = nr.PUSCHReceiver(transmitter)
    carrier, speed = 3.5e9, 100 * 299_792_458 / 3.5e9  # for a Doppler of 100 Hz
    taps = TDL("C300", 300e-9, carrier, min_speed=speed, max_speed=speed, num_rx_ant=2)
    channel, noise = OFDMChannel(taps, transmitter.resource_grid), torch.tensor(0.1)

    def chain() -> float:
        grid, bits = transmitter(_SIONNA_FRAMES)
        return float((receiver(channel(grid, noise), noise) != bits).any(dim=-1).float().mean())

    chain()
    begun = time.process_time()
    errors = [chain() for _ in range(4)]
    return (time.process_time() - begun) / len(errors) / _SIONNA_FRAMES, float(np.mean(errors))


def pucch() -> None:
    """Print what the PUCCH adds to the URLLC link, over a symbol with the same error rates."""
    options = tomllib.loads((ROOT / "link" / "examples" / "urllc.toml").read_text())
    del options["version"], options["errors"]
    options["packets"] = 40_000
    rates = link.run(link.Scenario(**options).replace(packets=1)).to_dict()
    of_the_pucch = "pucch", "carrier_prbs", "fb_channel", "fb_snr", "dtx_ack"
    symbol = {name: value for name, value in options.items() if name not in of_the_pucch}
    symbol |= {"p0": rates["p0_theory"], "p1": rates["p1_theory"]}
    with start(ROOT) as build:
        timed = in_turns({"pucch": (build, options), "symbol": (build, symbol)}, _ROUNDS)
    label = f"urllc.toml ({np.median(timed['pucch'].per_frame) * 1e6:.0f} µs a frame) over no PUCCH"
    check(label, ratio(timed["pucch"].seconds, timed["symbol"].seconds), "x", most=4 / 3)


def pucch_reports() -> None:
    """Print what whole reports add to a factory's link under DDDSU, over the paper's symbol."""
    factory: dict[str, Any] = {"scheme": "saw", "attempts": 2, "mcs": 8, "mcs_table": 3, "esn0": 3}
    factory |= {"payload_bytes": 64, "combining": "ir", "scs": 30, "channel": "tdla30"}
    factory |= {"doppler": "35Hz", "antennas": 4, "tdd": "DDDSU", "deadline": "5ms"}
    factory |= {"load": "500/s", "arrivals": "periodic", "packets": 40_000}
    on_the_pucch = {"pucch": 0, "carrier_prbs": 273, "fb_channel": "tdla30", "fb_snr": 0}
    for codebook in "dynamic", "static":
        options = factory | on_the_pucch | {"codebook": codebook}
        symbol = factory | {"codebook": codebook, "p0": 1e-3, "p1": 1e-3}
        with start(ROOT) as build:
            timed = in_turns({"pucch": (build, options), "symbol": (build, symbol)}, _ROUNDS)
        each = np.median(timed["pucch"].per_frame) * 1e6
        label = f"A factory, {codebook} ({each:.0f} µs a frame), over no PUCCH"
        check(label, ratio(timed["pucch"].seconds, timed["symbol"].seconds), "x", most=4 / 3)


def largest() -> None:
    """Print the memory of the largest frames, and the wait after Ctrl-C, as most pass or fail."""
    command = [sys.executable, "-c", "from link.cli import main; main()", *_LARGEST.split()]
    link.run(link.Scenario(**MULTIPATH, processes=2, packets=1))  # so that nothing compiles
    for choice in "--esn0 35", "--esn0 5", "--bler 0.1":
        with subprocess.Popen([*command, *choice.split()], stderr=subprocess.DEVNULL) as process:
            time.sleep(_SECONDS_BEFORE_CTRL_C)
            status = Path(f"/proc/{process.pid}/status").read_text()
            begun = time.perf_counter()
            process.send_signal(signal.SIGINT)
            try:
                process.wait(_SECONDS_BEFORE_CTRL_C)
            finally:
                process.kill()
        check(f"{choice}: the wait after Ctrl-C", time.perf_counter() - begun, "s", most=2)
        peak = int(status.partition("VmHWM:")[2].split()[0]) / 1000
        check(f"{choice}: memory", peak, "MB", most=1500)
