"""Links as users have them, with queues and fades: short runs, warm-ups and the abstraction.

The links are those in scenarios/, or the xr.toml and factory.toml in the folder that the
environment variable HARQLAB_BENCH_LINKS names.
"""

import json
import os
import subprocess
import sys
import time
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import link
from benchmarks.builds import ROOT, YARDSTICK, in_turns, ratio, source_of, speed_ratio, start
from benchmarks.timing import check
from link.engines.fast import packet_loop
from link.engines.fast.state import ChunkState
from link.machine import entries
from link.scenario.protocol import worker_count

FOLDER = Path(os.environ.get("HARQLAB_BENCH_LINKS", Path(__file__).parent / "scenarios")).resolve()
XR, FACTORY = FOLDER / "xr.toml", FOLDER / "factory.toml"

_BEFORE_STRIDES = "12b7c19"
_ONLY_FOR_THE_RELAY = "tcp.toml"  # which has no warm-up


def options_in(file: Path) -> dict[str, Any]:
    """A scenario file's options, with any file of arrivals by its whole path."""
    options = tomllib.loads(file.read_text())
    options.pop("version", None)
    if options.get("arrivals", "").endswith(".csv"):
        options["arrivals"] = str(file.parent / options["arrivals"])
    return options


def with_a_full_queue(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in ("arrivals", "deadline")}


class _Run(NamedTuple):
    seconds: float
    busy_cores: float
    result: dict[str, Any]


def _run(source: Path, options: dict[str, Any]) -> _Run:
    """`harqlab run` in a new process, from its start to its end."""
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    flags = [flag.removesuffix("=True") for flag in flags]
    program = "from link.cli import main; raise SystemExit(main())"
    command = [sys.executable, "-c", program, "run", "--json", *flags]
    settings = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"}
    begun, before = time.perf_counter(), os.times()
    done = subprocess.run(command, cwd=source, env=settings, capture_output=True, check=True)
    seconds, after = time.perf_counter() - begun, os.times()
    used = sum(after[2:4]) - sum(before[2:4])
    return _Run(seconds=seconds, busy_cores=used / seconds, result=json.loads(done.stdout))


def short_runs() -> None:
    """Print the time of short runs of a wide carrier, over the yardstick's, with warm caches."""
    xr, cores = options_in(XR), worker_count(link.Scenario())
    runs = {
        "200 packets": (xr | {"packets": 200}, 0.1),
        "10,000 packets": (xr | {"packets": 10_000}, 0.2),
        "2,000 from a full queue": (with_a_full_queue(xr) | {"packets": 2000}, 0.2),
    }
    with source_of(YARDSTICK) as source:
        for build in source, ROOT:  # the same kernels compile for a link that is over sooner
            _run(build, xr | {"packets": 1, "prbs": 16, "load": 0.01, "doppler": "300Hz"})
        for name, (options, most) in runs.items():
            old, new = _run(source, options), _run(ROOT, options | {"bit_stream": 2})
            label = f"{name} ({new.seconds:.1f} s) over {YARDSTICK}'s ({old.seconds:.0f} s)"
            check(label, new.seconds / old.seconds, "x", most=most)
            _check_errors(old.result, new.result)
            if name == "10,000 packets":
                released = _run(ROOT, options)
                if released.result["digest"] != old.result["digest"]:
                    raise SystemExit("the two builds give different bits")
                for version, each in (1, released), (2, new):
                    label = f"  busy cores on bit stream {version} ({each.seconds:.0f} s)"
                    check(label, each.busy_cores, "", least=0.8 * min(cores, 4))


def _check_errors(old: dict[str, Any], new: dict[str, Any]) -> None:
    """Print two runs' error rates. Their counted packets differ, so the rates need only agree."""
    rates = [each["attempt_failure"][0] for each in (old, new)]
    print(f"    first attempts that fail: {rates[0]:.4f}, and now {rates[1]:.4f}")
    (old_low, old_high), (low, high) = old["outage_ci"], new["outage_ci"]
    if low > old_high or old_low > high:
        raise SystemExit("the two builds' intervals of the outage don't meet")


def uncounted() -> None:
    """Print the share of frames that are not counted, in each link's default run or sweep.

    That has the warm-ups, the trial runs, any calibration for `bler`, and chunks past the stop.
    """
    examples = sorted((ROOT / "link" / "examples").glob("*.toml"))
    for file in *examples, FACTORY, XR:
        if file.name != _ONLY_FOR_THE_RELAY:
            points = link.grid(file, **({} if file in examples else {"bit_stream": 2}))
            if points[0].parts.carrier.adapts:  # its abstraction is fitted once for each machine
                _run(ROOT, options_in(file) | {"packets": 1, "abstract": True})
            begun = time.perf_counter()
            with _noting_frames() as frames:
                counted = sum(result.transmissions for result in link.sweep(points))
            name = file.name if file in examples else f"the benchmark's {file.name}"
            label = f"{name} ({time.perf_counter() - begun:.0f} s)"
            check(label, 100 * (1 - counted / sum(frames)), "%", most=20)


@contextmanager
def _noting_frames() -> Iterator[list[int]]:
    """Note every frame that is sent, but for those of trials on a link's abstraction."""
    frames: list[int] = []
    states: dict[int, bool] = {}
    allocate, counts = ChunkState.allocate, ChunkState.counts
    send = vars(packet_loop)["_send_until_decoded"]

    def noting_allocate(setup: Any, *others: Any) -> ChunkState:
        state = allocate(setup, *others)
        states[id(state)] = not (setup.adaptation and setup.decoder.version.startswith("abstr"))
        return state

    def noting_counts(state: ChunkState) -> Any:
        is_sent = np.arange(state.slots.shape[1]) & entries.SENDS != 0
        frames.append(int(state.slots[:, is_sent].sum()) * states[id(state)])
        return counts(state)

    def noting_send(*arguments: Any) -> None:
        send(*arguments)
        *_, attempts, _, outcomes = arguments
        frames.append(int(np.minimum(outcomes.failures + 1, len(attempts)).sum()))

    with (
        mock.patch.object(ChunkState, "allocate", noting_allocate),
        mock.patch.object(ChunkState, "counts", noting_counts),
        mock.patch.object(packet_loop, "_send_until_decoded", noting_send),
    ):
        yield frames


def abstraction() -> None:
    """Print the abstraction's speed on the factory's link, on one core and bit stream 1."""
    job = options_in(FACTORY) | {"abstract": True}
    with (
        source_of(YARDSTICK) as source,
        source_of(_BEFORE_STRIDES) as later_source,
        start(source) as old,
        start(later_source) as later,
        start(ROOT) as new,
    ):
        timed = in_turns({"old": (old, job), "later": (later, job), "new": (new, job)}, rounds=7)
    ours = timed["new"]
    print(f"  {np.median(ours.per_frame) * 1e9:.0f} ns a frame")
    check(f"Speed over {_BEFORE_STRIDES}'s", speed_ratio(ours, timed["later"]), "x", least=2)
    # The model has been corrected since, so these bits differ.
    rates = f"{ours.first_failures:.2g} fail, and there {timed['old'].first_failures:.2g}"
    speed = ratio(timed["old"].seconds, ours.seconds)
    check(f"Speed over {YARDSTICK}'s ({rates})", speed, "x", least=1)
