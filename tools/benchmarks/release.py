"""One build against another: the releases, from git's history, and one for AVX2."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from benchmarks.timing import check, medians

ROOT = Path(__file__).resolve().parents[2]
AVX2_ONLY = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
PACKETS, FRAMES = 400_000, 200_000

# Each version waits in a process of its own, and does a job for each line that it is sent.
_WORKER = f"""
import hashlib, sys
import numpy as np
import link, phy

rng, code = np.random.default_rng(0), phy.ConvolutionalCode(280)
sent = phy.modulate(code.encode(rng.integers(2, size=({FRAMES}, 280), dtype=np.uint8)))
soft = phy.quantise(phy.llr(phy.add_noise(sent, 1, -1, rng.standard_normal(sent.shape)), 1, -1))
jobs = dict(
    stack=lambda: link.run(link.Scenario(packets={PACKETS}, workers=1)).digest,
    ldpc=lambda: link.run(link.Scenario(code="ldpc", packets=150_000, workers=1)).digest,
    model=lambda: link.run(link.Scenario(pe=0.1, packets=20_000_000, workers=1)).digest,
    traffic=lambda: link.run(link.Scenario(pe=0.1, load=0.6, packets=5_000_000, workers=1)).digest,
    decoder=lambda: code.decode(soft).shape,
    decoded=lambda: hashlib.sha256(code.decode(soft)).hexdigest(),
)
for line in sys.stdin:
    print(jobs[line.strip()](), flush=True)
"""


def run() -> None:
    """Print our speed over each release's, for the same bits."""
    is_avx2 = "NUMBA_CPU_NAME" in os.environ
    _against("4d5700d", {"stack": 1.5} if is_avx2 else {"stack": 1.15, "decoder": 1.3})
    _against("82abf54", {"stack": 0.95, "model": 0.95, "ldpc": 0.95, "traffic": 0.95})


def _against(release: str, targets: dict[str, float]) -> None:
    archive = subprocess.run(
        ["git", "archive", release], cwd=ROOT, capture_output=True, check=False
    )
    if archive.returncode:
        print(f"  left out: this checkout's history lacks {release}")
        return
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        old, new = (stack.enter_context(_start(each)) for each in (folder, ROOT))
        if any(_ask(old, job) != _ask(new, job) for job in (*targets, "decoded")):
            raise SystemExit("the two versions give different bits")
        for job, least in targets.items():
            seconds = medians({"old": partial(_ask, old, job), "new": partial(_ask, new, job)}, 11)
            check(
                f"Speed over {release}'s: {job}", seconds["old"] / seconds["new"], "x", least=least
            )


def ldpc_without_avx512() -> None:
    """Print how much of its speed NR's chain keeps when it is compiled for AVX2."""
    with _start(ROOT) as native, _start(ROOT, **AVX2_ONLY) as avx2:
        seconds = medians(
            {"native": partial(_ask, native, "ldpc"), "avx2": partial(_ask, avx2, "ldpc")}, 11
        )
    check(
        "The LDPC stack's speed with AVX2 only",
        seconds["native"] / seconds["avx2"],
        "x",
        least=0.65,
    )


def _start(source: str | Path, **settings: str) -> subprocess.Popen[str]:
    command, pipe = [sys.executable, "-c", _WORKER], subprocess.PIPE
    environment = os.environ | {"PYTHONPATH": str(source)} | settings
    return subprocess.Popen(
        command, cwd=source, env=environment, stdin=pipe, stdout=pipe, text=True
    )


def _ask(worker: subprocess.Popen[str], job: str) -> str:
    assert worker.stdout is not None
    print(job, file=worker.stdin, flush=True)
    return str(worker.stdout.readline())
