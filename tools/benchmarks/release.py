"""One build against another, for the same bits."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.builds import (
    AVX2_ONLY,
    DECODER,
    ROOT,
    Job,
    in_turns,
    source_of,
    speed_ratio,
    start,
)
from benchmarks.timing import check, medians

_ROUNDS = 21
_JOBS: dict[str, Job] = {
    "stack": {"packets": 400_000},
    "ldpc": {"code": "ldpc", "packets": 150_000},
    "model": {"pe": 0.1, "packets": 20_000_000},
    "traffic": {"pe": 0.1, "load": 0.6, "packets": 5_000_000},
    "decoder": DECODER,
}


def run() -> None:
    """Print our speed over each release's."""
    is_avx2 = "NUMBA_CPU_NAME" in os.environ
    _against("4d5700d", {"stack": 1.5} if is_avx2 else {"stack": 1.15, "decoder": 1.3})
    _against(
        "82abf54",
        {"stack": 1.25 if is_avx2 else 0.95, "model": 0.95, "ldpc": 0.95, "traffic": 0.95},
    )


def _against(release: str, targets: dict[str, float]) -> None:
    with source_of(release) as source, start(source) as old, start(ROOT) as new:
        for name, least in targets.items():
            timed = in_turns({"old": (old, _JOBS[name]), "new": (new, _JOBS[name])}, _ROUNDS)
            check(f"Speed over {release}'s: {name}", speed_ratio(**timed), "x", least=least)


def ldpc_without_avx512() -> None:
    """Print how much of its speed NR's chain keeps when it is compiled for AVX2."""
    with start(ROOT) as native, start(ROOT, **AVX2_ONLY) as avx2:
        timed = in_turns({"old": (native, _JOBS["ldpc"]), "new": (avx2, _JOBS["ldpc"])}, _ROUNDS)
    check("The LDPC stack's speed with AVX2 only", speed_ratio(**timed), "x", least=0.65)


def first_run() -> None:
    """Print the time of `harqlab run` from an empty cache."""
    with source_of("82abf54") as source:
        builds = {"old": source, "new": ROOT}
        seconds = medians({name: partial(_run_cold, each) for name, each in builds.items()}, 3)
    label = f"The first run ({seconds['new']:.1f} s) over 82abf54's ({seconds['old']:.1f} s)"
    check(label, seconds["new"] / seconds["old"], "x", most=0.6)


def _run_cold(source: Path) -> None:
    command = [sys.executable, "-c", "from link.cli import main; main()", "run", "--workers", "1"]
    with tempfile.TemporaryDirectory() as empty:
        settings = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": empty}
        subprocess.run(command, cwd=source, env=settings, capture_output=True, check=True)
