"""Test the tests: plant one fault at a time in a copy of the project, and see a test catch it.

Tests that only compare with stored output are left out, since any change at all trips them.

Usage: python tools/plant_faults.py [WORD ...] picks the faults whose names have a WORD.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FOLDERS = [
    "phy",
    "mac",
    *(f"link/{folder.name}" for folder in sorted(ROOT.glob("tests/link/[a-z]*"))),
]

# By a word in the fault. Each fault needs all kernels compiled anew, so this saves minutes.
NEAREST_TESTS = {
    "traffic/": "link/engines/traffic/test_values.py",
    "planning/traffic": "link/planning/test_settling.py",
    "queueing": "link/planning/test_settling.py",
    "coverage": "link/results/test_coverage.py",
    "outage_with_floor(self)": "link/reports/test_crc_floor.py",
    "slot_time": "link/reports/test_times.py",
    "lane.process": "link/engines/traffic/test_engines.py",
    "buffer.uniform": "link/engines/decoding/test_error_table.py",
    "DTX": "link/engines/test_grants.py",
    "ldpc": "phy/codes/test_ldpc.py",
    "rate_matching": "phy/nr",
    "fading.py": "link/engines/test_physics.py",
    "phy/chain": "link/engines/test_agreement.py",
    "setup.py": "link/engines/test_statistics.py",
    "protocol.py": "link/theory/test_solver.py",
    "interval.py": "link/results/test_interval.py",
    "identity": "link/runner/test_store.py",
    "antenna": "link/engines/test_nr.py::test_antennas_add_their_power",
    "growing_chain": "link/theory/test_missed_grants.py",
    "gains": "link/inputs/test_gains.py",
    "plots": "link/reports/test_first_hour.py",
    "sweep": "link/reports/test_first_hour.py",
}

# fmt: off
FAULTS = {
    "flipped LLR sign": ("phy/modem.py", "np.float32(4 * 10", "np.float32(-4 * 10"),
    "3 dB noise error": ("phy/modem.py", "(2 * 10 ** (snr / 10))", "(10 ** (snr / 10))"),
    "no CRC mask": ("phy/crc.py", r'b"\xa5"', r'b"\x00"'),
    "ties to the odd state": ("phy/codes/viterbi.py", "odd + same < even + flipped", "odd + same - 1 < even + flipped"),
    "wrong threshold": ("phy/feedback/symbol.py", "> alpha * level", "> -alpha * level"),
    "threshold ignores the fade": ("phy/feedback/symbol.py", "> alpha * level", "> alpha"),
    "fade with twice the power": ("phy/channels/fading.py", "real * math.sqrt(0.5), imag * math.sqrt(0.5)", "real, imag"),
    "half the Doppler": ("phy/channels/fading.py", "np.uint32) << 10", "np.uint32) << 9"),
    "stale soft buffer in the MAC": ("mac/bcf.py", "self.combine(received, None, 1)", "self.combine(received, self.buffer[self.ndi_toggle], 1)"),
    "stale soft buffer in the fast engine": ("phy/chain.py", "lanes & ~cleared", "lanes"),
    "missed NDI toggle on give-up": ("mac/bcf.py", "return self._send_new_packet()                              # line 13", "self.ndi ^= 1; return self._send_new_packet()"),
    "off by one in M": ("link/scenario/protocol.py", "attempts=scenario.attempts,", "attempts=max(scenario.attempts - 1, 1),"),
    "composite drops a spent newest packet": ("mac/bcf.py", "(at != self.ndi_toggle and ", "(True and "),
    "no warm-up": ("link/engines/setup.py", "_WARM_UP_PER_BUFFER = 12", "_WARM_UP_PER_BUFFER = 0"),
    "interval ignores clusters": ("link/results/interval.py", "(spread + made_up**2) / (binomial + made_up)", "1.0"),
    "counting from any packet in a fade": ("link/engines/setup.py", "if traffic.load or not", "if True or not"),
    "silence always reads as NAK": ("link/engines/fast/mac_loop.py", "entries.FEEDBACK | entries.DTX", "entries.FEEDBACK"),
    "a mixed buffer decodes in the solver": ("link/theory/growing_chain.py", "np.where(is_clean, frames[each, buffer], 0)", "frames[each, buffer]"),
    "numbered BCF forgets a skipped packet": ("mac/numbered.py", "self.decoded[at] = self.spent[at] = False", "self.decoded[at], self.spent[at] = False, True"),
    "an erased LDPC frame may pass": ("phy/codes/ldpc_decoder.py", "pending & np.int64(least != 0)", "pending"),
    "an earlier frame's LDPC messages are used": ("phy/codes/ldpc_decoder.py", "work.has_messages[block, layer] &= ~fresh", "pass"),
    "rate matching sends filler": ("phy/nr/rate_matching.py", "(in_turn < cut.block_bits)", "(in_turn < cut.systematic_bits)"),
    "antennas share one fade": ("phy/channels/fading.py", "purpose | antenna << _ANTENNA_SHIFT", "purpose"),
    "a status report takes no time": ("link/engines/traffic/outer_arq.py", " + traffic.processes", " + 1"),
    "a packet on the deadline is late": ("link/engines/traffic/tally.py", "delay > traffic.deadline", "delay >= traffic.deadline"),
    "the queue gets no warm-up": ("link/planning/traffic.py", "max(usual, min(needed, LONGEST_WARM_UP))", "setup.warm_up"),
    "an overload is counted before the queue fills": ("link/planning/queueing.py", "to_fill = self.size / staying", "to_fill = self.size / self.drift"),
    "an interval forgets unseen overflows": ("link/results/coverage.py", "min(with_backlogs, with_overflows)", "0"),
    "a solved late drops the CRC floor": ("link/results/result.py", "min(outage_with_floor(self) +", "min(self.outage +"),
    "a time leaves out the slot on air": ("link/scenario/parsers/values.py", "Decimal(repr(slot_time))) - 1", "Decimal(repr(slot_time)))"),
    "processes share soft buffers": ("link/engines/fast/mac_loop.py", "lane.process * state.window + ", ""),
    "a loss in dB reads as a gain": ("link/inputs/gains.py", "else -20", "else 20"),
    "a table draws again for each copy": ("link/engines/decoding/error_table.py", "and buffer.uniform >=", "and copy.uniform >="),
    "the CCDF forgets lost packets": ("link/reports/figures/plots.py", "[outage_with_floor(each), *", "[0, *"),
    "a curve goes on past its floor": ("link/studies/sweep.py", "rate >= floor", "rate >= 0"),
    "store key ignores the seed": ("link/runner/identity.py", '"seed": setup.seed,', ""),
}
# fmt: on


def catcher(fault: tuple[str, str, str], cache: str) -> str | None:
    """The first test that fails with this fault planted."""
    path, right, wrong = fault
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "project")
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__"))
        source = (copy / path).read_text("utf-8")
        (copy / path).write_text(source.replace(right, wrong), "utf-8")
        # The tests nearest to the fault run first.
        folders = sorted(FOLDERS, key=lambda name: not path.startswith(name))
        folders[:0] = [tests for part, tests in NEAREST_TESTS.items() if part in path + right]
        command = [sys.executable, "-m", "pytest", "-xq", "-m", "not pinned", "--keep-duplicates"]
        done = subprocess.run(
            [*command, *(f"tests/{name}" for name in folders)],
            cwd=copy,
            capture_output=True,
            text=True,
            check=False,
            env=os.environ | {"PYTHONPATH": str(copy), "NUMBA_CACHE_DIR": cache},
        )
    failed = re.search(r"^FAILED (\S+)", done.stdout, re.MULTILINE)
    return failed[1] if failed else None


def main(words: list[str]) -> int:
    """Plant the chosen faults, one on each core at a time. Gives how many were not caught."""
    names = [name for name in FAULTS if any(word in name for word in words or [""])]
    missed = 0
    with tempfile.TemporaryDirectory() as cache, ThreadPoolExecutor(os.cpu_count()) as pool:
        tests = pool.map(lambda name: catcher(FAULTS[name], cache), names)
        for name, test in zip(names, tests, strict=True):
            missed += test is None
            print(f"{name}: {test or 'NOT CAUGHT'}", flush=True)
    return missed


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
