import gc
import json
from typing import NamedTuple

import matplotlib as mpl
import pytest
from hypothesis import HealthCheck, settings

from link.cli import main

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
        lines = [line for line in err.splitlines(keepends=True) if "Compiling" not in line]
        return Outcome(status, out, "".join(lines))

    return run
