"""Scaling, memory, start-up and the studies, as a user meets them."""

import io
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import link
from benchmarks.timing import check, medians
from link.theory.chain import explored

_URLLC = Path(link.__file__).parent / "examples" / "urllc.toml"
# A child's own peak. The figure from wait4 would include this process's size at the fork.
_WITH_PEAK = """
import sys
from link.cli import main
main(sys.argv[1:])
print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""


class _Process(NamedTuple):
    seconds: float
    megabytes: float
    output: str
    errors: str


def _harqlab(arguments: str, **environment: str) -> _Process:
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _WITH_PEAK, *arguments.split()],
        capture_output=True,
        text=True,
        check=True,
        env=os.environ | environment,
    )
    output, _, peak = done.stdout.rstrip().rpartition("\n")
    return _Process(time.perf_counter() - start, int(peak) / 1000, output, done.stderr)


def scaling() -> None:
    """Workers, the model channel and packets."""
    base = link.Scenario(esn0=8, packets=10**6, workers=1)
    scenarios = {
        "one": base.replace(packets=4e6),
        "two": base.replace(packets=4e6, workers=2),
        "tenth": base.replace(packets=4e5),
        "model": base.replace(pe=0.1, packets=5e7),
    }
    seconds = medians({name: partial(link.run, each) for name, each in scenarios.items()}, 3)
    slots = {name: link.run(scenarios[name]).slots / seconds[name] for name in ("one", "model")}
    check("Two workers over one", seconds["one"] / seconds["two"], "x", least=1.8)
    label = f"Model channel ({slots['model']:,.0f} slots/s) over the real PHY"
    check(label, slots["model"] / slots["one"], "x", least=30)
    check("Time for ten times the packets", seconds["one"] / seconds["tenth"], "x", most=12)


def abstraction() -> None:
    """The abstraction over the real PHY, on the URLLC link."""
    real = link.Scenario.from_file(_URLLC, packets=10**5, errors=None, workers=1)
    links = {"real": real, "abstract": real.replace(abstract=True)}
    seconds = medians({name: partial(link.run, each) for name, each in links.items()}, 3)
    label = f"urllc.toml: abstract ({seconds['abstract']:.2f} s) over the real PHY"
    check(label, seconds["real"] / seconds["abstract"], "x", least=20)


def payloads() -> None:
    """Time and memory as frames grow."""
    for code in "conv", "ldpc":
        for size, packets in (32, 100_000), (800, 2048):
            short = link.Scenario(code=code, esn0=8, payload_bytes=size, packets=packets, workers=1)
            long = short.replace(payload_bytes=10 * size)
            seconds = medians(
                {"short": partial(link.run, short), "long": partial(link.run, long)}, 3
            )
            label = f"{code}: time for {long.payload_bytes} bytes over {size}"
            check(label, seconds["long"] / seconds["short"], "x", most=12)
        line = f"run --code {code} --esn0 8 -L 4 --processes 8 --workers 1 --payload-bytes"
        _harqlab(f"{line} 32 --packets 1")
        largest = _harqlab(f"{line} 8192 --packets 512")
        check(f"{code}: memory at 8 KiB, L=4 and 8 processes", largest.megabytes, "MB", most=500)


def processes() -> None:
    """Each figure comes from a new process, which must learn its table afresh."""
    _harqlab("run --packets 1000")
    seconds = medians({line: partial(_harqlab, line) for line in ("--help", "run --packets 1000")})
    check("harqlab --help", seconds["--help"], "s", most=0.5)
    check("A run of 1,000 packets", seconds["run --packets 1000"], "s", most=2)
    small, large = (_harqlab(f"run --packets {count}") for count in ("1e6", "1e7"))
    check(
        f"Memory for 1e7 packets (for 1e6: {small.megabytes:.0f} MB)",
        large.megabytes,
        "MB",
        most=500,
    )
    runs = [
        _harqlab(f"run {size} --p 0.1 --workers 1 --packets 2e6 --json")
        for size in ("-L 2 -M 4", "-L 8 -M 8")
    ]
    usual, deep = (json.loads(run.output) for run in runs)
    ratio = deep["packets"] / deep["seconds"] / (usual["packets"] / usual["seconds"])
    check("Packets per second at L=8, M=8 over L=2, M=4", ratio, "x", least=0.5)
    check("Memory at L=8, M=8", runs[1].megabytes, "MB", most=1000)


def studies() -> None:
    """The solver, importance sampling, the searches, sweeps, send and replay."""
    exact, point = link.exact, link.Scenario(acks=4, pe=0.1)
    explored.cache_clear()
    start = time.perf_counter()
    exact(point)
    check("First solve at L=4, M=4", time.perf_counter() - start, "s", most=2)
    further = medians({"point": lambda: exact(point.replace(p=0.1))})["point"]
    check("Each further point", further * 1000, "ms", most=50)

    rare = _harqlab("exact -L 4 --esn0 18 --p 0.005 --json")
    answer = json.loads(rare.output)
    width = max(abs(end / answer["outage"] - 1) for end in answer["outage_ci"])
    check(f"An outage of {answer['outage']:.2e} on the real PHY", rare.seconds, "s", most=30)
    check("  and its interval's half-width", 100 * width, "%", most=10)
    check(
        "design at the paper's operating point",
        _harqlab("design --target 1e-5 --pe 0.1").seconds,
        "s",
        most=30,
    )
    check(
        "optimize at L=4, M=4",
        _harqlab("optimize -L 4 --pe 0.1 --p 0.1 --max-n-bar 1.257774").seconds,
        "s",
        most=120,
    )

    points = link.grid(esn0="4:8:2", packets=2e6)
    one_core, data = link.Scenario(esn0=8, workers=1), os.urandom(20 * 10**6)
    with tempfile.TemporaryDirectory() as folder:
        seconds = medians(
            {
                "runs": lambda: [link.run(each) for each in points],
                "sweep": lambda: link.sweep(points, db=Path(tempfile.mkdtemp(dir=folder), "r.db")),
                "run": lambda: link.run(one_core.replace(packets=len(data) // 32)),
                "send": lambda: link.send(one_core, io.BytesIO(data), io.BytesIO()),
            },
            3,
        )
        sizes = []
        for megabytes in (20, 200):
            Path(folder, "in").write_bytes(data * (megabytes // 20))
            sizes.append(_harqlab(f"send {folder}/in -o {folder}/out --esn0 20 -L 4").megabytes)
    check("A sweep's time over its runs'", seconds["sweep"] / seconds["runs"], "x", most=1.1)
    check("send's speed over run's", seconds["run"] / seconds["send"], "x", least=0.2)
    check(
        f"Memory to send 200 MB over 20 MB ({sizes[0]:.0f} MB)", sizes[1] / sizes[0], "x", most=1.1
    )

    late = link.run(link.Scenario(acks=4, p=0.005, esn0=11, packets=10**7)).first_outages[-1]
    replay = _harqlab(f"trace -L 4 --p 0.005 --esn0 11 --outage {late.place}")
    check(f"Replay of outage {late.place} from a run of 1e7", replay.seconds, "s", most=5)


def cold_start() -> None:
    """Twenty runs that start together on an empty cache, as an array job does, and one after."""
    line = "run --packets 1000 --json"
    digest = json.loads(_harqlab(line).output)["digest"]
    with tempfile.TemporaryDirectory() as empty, ThreadPoolExecutor(20) as pool:
        runs = list(pool.map(lambda _: _harqlab(line, NUMBA_CACHE_DIR=empty), range(20)))
        runs.append(_harqlab(line, NUMBA_CACHE_DIR=empty))
    right = sum(json.loads(run.output)["digest"] == digest for run in runs)
    check("Runs with the right digest", right, "", least=len(runs))


def grants() -> None:
    """What missed grants cost. Each run is a new process, which must learn its table."""

    def speed(flags: str) -> float:
        runs = (json.loads(_harqlab(f"run {flags} --workers 1 --json").output) for _ in range(3))
        return float(statistics.median(run["transmissions"] / run["seconds"] for run in runs))

    for acks, least in (2, 0.8), (4, 0.5):
        usual = speed(f"-L {acks}")
        for scheme in "bcf", "bcf-sn":
            ratio = speed(f"-L {acks} --scheme {scheme} --grant-loss 0.01") / usual
            check(
                f"Speed of {scheme} at L={acks} with 1% of grants missed", ratio, "x", least=least
            )


def traffic() -> None:
    """What processes and a queue cost, on the real PHY."""
    plain = link.Scenario(packets=2_000_000, workers=1)
    scenarios = {"plain": plain, "timed": plain.replace(processes=8, load=0.4, deadline=40)}
    seconds = medians({name: partial(link.run, each) for name, each in scenarios.items()}, 3)
    results = {name: link.run(each) for name, each in scenarios.items()}
    speed = {name: result.transmissions / seconds[name] for name, result in results.items()}
    label = f"Speed with 8 processes at {results['timed'].utilisation:.0%} utilisation"
    check(label, speed["timed"] / speed["plain"], "x", least=0.6)
    line = "run --processes 8 --load 0.4 --packets"
    small, large = (_harqlab(f"{line} {count}").megabytes for count in ("1e6", "1e7"))
    check(f"Memory for 1e7 packets over 1e6 ({small:.0f} MB)", large / small, "x", most=1.1)


def timing() -> None:
    """What asynchronous HARQ costs for each transmission, on the model channel."""
    for options in {"scheme": "saw"}, {"scheme": "bcf"}, {"scheme": "bcf", "load": 0.4}:
        fixed = link.Scenario(pe=0.1, processes=16, packets=4_000_000, workers=1).replace(**options)
        scenarios = {
            "fixed": fixed,
            "DDDSU": fixed.replace(tdd="DDDSU"),
            "FDD": fixed.replace(k1=2),
        }
        rounds = [{name: link.run(each) for name, each in scenarios.items()} for _ in range(9)]
        each_frame = {
            name: min(runs[name].seconds / runs[name].transmissions for runs in rounds)
            for name in scenarios
        }
        for name in "DDDSU", "FDD":
            label = f"{name} over fixed turns, {', '.join(map(str, options.values()))}"
            check(label, each_frame[name] / each_frame["fixed"], "x", most=2)


def reading() -> None:
    """How the time to read a table grows."""
    with tempfile.TemporaryDirectory() as folder:
        paths = {rows: Path(folder, f"{rows}.csv") for rows in (10**5, 10**6)}
        for rows, path in paths.items():
            path.write_text(
                "slot,dB\n" + "".join(f"{n},{n % 997 / 100 - 5}\n" for n in range(rows))
            )
        seconds = medians({str(n): partial(link.Scenario, gains=p) for n, p in paths.items()}, 3)
    label = f"Time for 1e6 rows ({seconds['1000000']:.1f} s) over 1e5"
    check(label, seconds["1000000"] / seconds["100000"], "x", most=12)
