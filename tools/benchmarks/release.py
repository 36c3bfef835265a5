"""One build against another, for the same bits."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.builds import (
    DECODER,
    FOR_HASWELL,
    ROOT,
    Build,
    Job,
    in_turns,
    source_of,
    speed_ratio,
    start,
)
from benchmarks.timing import check, medians
from phy.simd.cpu import ONLY_AVX2

_ROUNDS = 21
_STEPS = {"steps": 1000}
_JOBS: dict[str, Job] = {
    "stack": {"packets": 400_000},
    "ldpc": {"code": "ldpc", "packets": 150_000},
    "model": {"pe": 0.1, "packets": 20_000_000},
    "traffic": {"pe": 0.1, "load": 0.6, "packets": 5_000_000},
    "decoder": DECODER,
}


def run() -> None:
    """Print our speed over each release's."""
    _against("4d5700d", {"stack": 1.5} if ONLY_AVX2 else {"stack": 1.15, "decoder": 1.3})
    _against(
        "82abf54",
        {"stack": 1.25 if ONLY_AVX2 else 0.95, "model": 0.95, "ldpc": 0.95, "traffic": 0.95},
    )


def _against(release: str, targets: dict[str, float]) -> None:
    with source_of(release) as source, start(source) as old, start(ROOT) as new:
        for name, least in targets.items():
            timed = in_turns({"old": (old, _JOBS[name]), "new": (new, _JOBS[name])}, _ROUNDS)
            check(f"Speed over {release}'s: {name}", speed_ratio(**timed), "x", least=least)


def ldpc_without_avx512() -> None:
    """Print how much of its speed NR's chain keeps when it is compiled for AVX2."""
    with start(ROOT) as native, start(ROOT, **FOR_HASWELL) as avx2:
        timed = in_turns({"old": (native, _JOBS["ldpc"]), "new": (avx2, _JOBS["ldpc"])}, _ROUNDS)
    check("The LDPC stack's speed with AVX2 only", speed_ratio(**timed), "x", least=0.65)


def stepping() -> None:
    """Print the time of `Link.step`, beside commit 82abf54's, which shows how busy the core is."""
    with source_of("82abf54") as source, start(source) as old, start(ROOT) as new:
        jobs: dict[str, tuple[Build, Job]] = {
            "82abf54": (old, _STEPS),
            "82abf54, model": (old, _STEPS | {"pe": 0.1}),
            "real": (new, _STEPS),
            "abstract": (new, _STEPS | {"abstract": True}),
        }
        timed = in_turns(jobs, _ROUNDS)
    microseconds = {name: float(np.median(each.per_frame)) * 1e6 for name, each in timed.items()}
    for name in "82abf54", "82abf54, model":
        print(f"  {name:16}{microseconds[name]:7.0f} µs a step")
    check("Speed over 82abf54's", speed_ratio(timed["real"], timed["82abf54"]), "x", least=1)
    for name, most in ("real", 200), ("abstract", 40):
        check(f"Link.step: {name}", microseconds[name], "µs", most=most)


def first_run() -> None:
    """Print the time of `harqlab run` from an empty cache."""
    with source_of("82abf54") as source:
        compare_first_runs("The first run", source, "82abf54", ["--workers", "1"])


def compare_first_runs(name: str, source: Path, release: str, arguments: list[str]) -> None:
    """Print the time of one `harqlab run` from an empty cache, over that of a release's source."""
    builds = {"old": source, "new": ROOT}
    seconds = medians({key: partial(_run_cold, each, arguments) for key, each in builds.items()}, 3)
    label = f"{name} ({seconds['new']:.1f} s) over {release}'s ({seconds['old']:.1f} s)"
    check(label, seconds["new"] / seconds["old"], "x", most=0.6)


def _run_cold(source: Path, arguments: list[str]) -> None:
    command = [sys.executable, "-c", "from link.cli import main; main()", "run", *arguments]
    with tempfile.TemporaryDirectory() as empty:
        settings = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": empty}
        subprocess.run(command, cwd=source, env=settings, capture_output=True, check=True)
