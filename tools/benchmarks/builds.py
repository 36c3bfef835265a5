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
YARDSTICK = "46b9212"
"""The commit that was measured beside srsRAN."""
DECODER, LONGEST_BLOCK = {"decoder": True}, {"longest_block": True}
"""The jobs of the K = 7 and LDPC decoders. Any other has a run's options, and perhaps `steps`."""

Build: TypeAlias = "subprocess.Popen[str]"
Job: TypeAlias = Mapping[str, Any]

# Each build waits in a process of its own, and does a job for each line that it is sent.
_WORKER = """
import functools, hashlib, json, os, sys, time, warnings
warnings.filterwarnings("ignore", "most of this run is warm-up")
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
def longest_blocks():
    from phy.codes.ldpc import code as ldpc
    from phy.crc import parity_bits, transport_block_crc
    rng, crc = np.random.default_rng(0), transport_block_crc(8424)
    code = ldpc.LdpcCode(
        8448, payload_bits=8424, rate="1/3", coded_bits=25344, bits_per_symbol=2,
        incremental=False, iterations=6,
    )
    payloads = rng.integers(2, size=(480, 8424), dtype=np.uint8)
    bits, on_air = np.hstack([payloads, parity_bits(crc, payloads)]), code.positions(1)
    sent, soft = phy.modulate(code.encode(bits)[:, on_air]), np.zeros((480, code.length), np.int16)
    samples = phy.add_noise(sent, 1, -2.5, rng.standard_normal(sent.shape))
    soft[:, on_air] = phy.quantise(phy.llr(samples, 1, -2.5))
    decoder_in = sys.modules[ldpc.Code.__module__].decoder_in  # that module has been moved
    decoded = ldpc.Decoded(np.empty_like(bits), np.empty(480, bool))
    decode = decoder_in(ldpc.workspace(code)._replace(stops_early=False), code)
    return functools.partial(decode, soft, decoded), bits, decoded.bits

@functools.cache
def stepped_link(**options):
    return link.Link(link.Scenario(**options))

for job in map(json.loads, sys.stdin):
    start = time.process_time()
    if "decoder" in job:
        code, soft = noisy_frames()
        bits = code.decode(soft)
        answer = time.process_time() - start, hashlib.sha256(bits).hexdigest(), len(bits), 0, 32
    elif "longest_block" in job:
        decode, sent, bits = longest_blocks()
        decode()
        seconds, wrong = time.process_time() - start, (bits != sent).any(axis=1).mean()
        answer = seconds, hashlib.sha256(bits).hexdigest(), len(bits), wrong, 8448 // 8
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
