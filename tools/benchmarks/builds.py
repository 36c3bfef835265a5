"""Builds of harqlab side by side: this one, one for AVX2, and the releases from git's history."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parents[2]
FOR_HASWELL = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
DECODER = {"decoder": True}
"""The job of the public K = 7 decoder. Any other is the options of a run, or of some `steps`."""

Build: TypeAlias = "subprocess.Popen[str]"
Job: TypeAlias = Mapping[str, Any]

# Each build waits in a process of its own, and does a job for each line that it is sent.
_WORKER = """
import functools, hashlib, json, os, sys, time
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])  # shared cores differ in speed
import numpy as np
import link, phy

@functools.cache
def noisy_frames():
    rng, code = np.random.default_rng(0), phy.ConvolutionalCode(280)
    sent = phy.modulate(code.encode(rng.integers(2, size=(200_000, 280), dtype=np.uint8)))
    samples = phy.add_noise(sent, 1, -1, rng.standard_normal(sent.shape))
    return code, phy.quantise(phy.llr(samples, 1, -1))

@functools.cache
def stepped_link(**options):
    return link.Link(link.Scenario(**options))

for job in map(json.loads, sys.stdin):
    start = time.process_time()
    if "decoder" in job:
        code, soft = noisy_frames()
        bits = code.decode(soft)
        answer = time.process_time() - start, hashlib.sha256(bits).hexdigest(), len(bits), 0, 32
    elif steps := job.pop("steps", 0):
        stepped = stepped_link(**job)
        failures = sum(stepped.step().crc_passed is False for _ in range(steps))
        answer = time.process_time() - start, str(failures), steps, failures / steps, 32
    else:
        result = link.run(link.Scenario(**job, workers=1))
        answer = (
            time.process_time() - start,
            result.digest,
            result.transmissions,
            result.attempt_failure[0],
            result.scenario.payload_bytes,
        )
    print(json.dumps(answer), flush=True)
"""


class Timed(NamedTuple):
    """One job."""

    seconds: NDArray[np.float64]  # of the CPU, in each round
    digest: str
    frames: int  # that are counted, so not those of a link's warm-up
    first_failures: float
    payload_bytes: int

    @property
    def per_frame(self) -> NDArray[np.float64]:
        """In seconds."""
        return self.seconds / self.frames


@contextmanager
def source_of(release: str) -> Iterator[Path]:
    """A folder with one commit's files."""
    archive = subprocess.run(
        ["git", "archive", release], cwd=ROOT, capture_output=True, check=False
    )
    if archive.returncode:
        raise SystemExit(f"this checkout's history lacks {release}; run git fetch --unshallow")
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        yield Path(folder)


def start(source: Path, **settings: str) -> Build:
    """Use it in a `with`. The settings are environment variables."""
    command, pipe = [sys.executable, "-c", _WORKER], subprocess.PIPE
    environment = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"} | settings
    return subprocess.Popen(
        command, cwd=source, env=environment, stdin=pipe, stdout=pipe, text=True
    )


def in_turns(jobs: Mapping[str, tuple[Build, Job]], rounds: int) -> dict[str, Timed]:
    """Time the jobs in turn, after one round to warm them up."""
    done = [{name: _ask(*job) for name, job in jobs.items()} for _ in range(rounds + 1)][1:]
    return {
        name: timed._replace(seconds=np.array([each[name].seconds for each in done]))
        for name, timed in done[0].items()
    }


def ratio(above: NDArray[np.float64], below: NDArray[np.float64]) -> float:
    """The median of each round's own, since the machine's speed drifts."""
    return float(np.median(above / below))


def speed_ratio(new: Timed, old: Timed) -> float:
    """For one job in two builds, which must give the same bits."""
    if new.digest != old.digest:
        raise SystemExit("the two builds give different bits")
    return ratio(old.seconds, new.seconds)


def _ask(build: Build, job: Job) -> Timed:
    assert build.stdout is not None
    print(json.dumps(job), file=build.stdin, flush=True)
    return Timed(*json.loads(build.stdout.readline()))
