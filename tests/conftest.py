import gc
import json
import os
from typing import NamedTuple

import matplotlib as mpl
import pytest
from hypothesis import HealthCheck, settings

import link
from link.cli import main
from link.runner.workers import compile_kernels

COMMON_KERNELS = [
    {"pe": 0.1},
    {"esn0": 0},
    {"pe": 0.1, "processes": 2},
    {"esn0": 0, "processes": 2},
    {"esn0": 0, "engine": "reference"},
    {"esn0": 0, "code": "none"},
    {"esn0": 0, "bler_table": [(0, 0.5), (1, 0.1)]},
    {"esn0": 0, "mcs": 10, "prbs": 1},
]

mpl.use("agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """numba leaves millions of objects, and Python would look through them all again and again."""
    gc.freeze()
    gc.set_threshold(100_000)


@pytest.fixture(scope="session", autouse=True)
def kernels():
    """Workers share out the common kernels. On a cold cache, all would compile the same ones."""
    if worker := os.environ.get("PYTEST_XDIST_WORKER"):
        number, count = int(worker.removeprefix("gw")), int(os.environ["PYTEST_XDIST_WORKER_COUNT"])
        compile_kernels(link.Scenario(**options) for options in COMMON_KERNELS[number::count])


@pytest.fixture(autouse=True)
def patient_predictions(monkeypatch):
    """A run gives up its prediction after 2 s of CPU time, and then does for later runs too. Some
    take 0.8 s on a fast CPU, so on a slow one that would fail whichever tests came next."""
    monkeypatch.setattr("link.studies.solving.prediction.LEAST_SECONDS", 60.0)


@pytest.fixture
def blank_pictures(monkeypatch):
    """For a test that looks at no picture. Figures are still made, but not drawn."""
    monkeypatch.setattr("link.reports.figures.style.render", lambda ax, format: b"blank")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status in (0, 1), self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a harqlab command line in an empty folder. Words after the first are taken whole."""
    monkeypatch.chdir(tmp_path)

    def run(line, *words):
        capsys.readouterr()
        status = main([*line.split(), *map(str, words)])
        out, err = capsys.readouterr()
        lines = [line for line in err.splitlines(keepends=True) if "machine, once" not in line]
        return Outcome(status, out, "".join(lines))

    return run
