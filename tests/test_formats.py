"""One file of each released format must open, whole, for ever. Never regenerate these."""

import json
import shutil
import sqlite3
import subprocess
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import sigmf

import link
from link.reports.export import tidy_rows
from tests.helpers import ROOT, same_bits

FORMATS = ROOT / "tests" / "formats"
pytestmark = pytest.mark.pinned


def test_scenario_order_and_gains_version_1():
    scenario = link.Scenario.from_file(FORMATS / "scenario-1.toml")
    assert (scenario.attempts, scenario.esn0, scenario.fb_ebn0) == (3, 4, 1)
    assert scenario.order.choices == {(1, 1): 0, (1, 2): 0, (2, 1): 1, (2, 2): 1}
    np.testing.assert_array_equal(scenario.gains.values, [1, 0.25j, -0.5 + 0.5j])


def test_database_and_export_version_1(tmp_path):
    db = shutil.copy(FORMATS / "results-1.db", tmp_path)
    stored = link.load(db)
    now = pd.DataFrame(tidy_rows(stored))
    then = pd.read_csv(FORMATS / "export-1.csv", dtype={"digest": str})
    assert set(then) <= set(now)
    for column in "scheme", "packets", "outages", "transmissions", "digest":
        assert now[column].tolist() == then[column].tolist()
    longer = [result.scenario.replace(packets=5000) for result in stored]
    assert list(map(same_bits, link.sweep(longer, db=db))) == list(
        map(same_bits, link.sweep(longer))
    )
    assert len(link.load(db)) == len(stored) == 3


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.filterwarnings("ignore:.* has points")
def test_a_database_is_marked_as_it_takes_newer_rows(tmp_path, version):
    def marked():
        with closing(sqlite3.connect(db)) as connection:
            return connection.execute("PRAGMA user_version").fetchone()[0]

    db = shutil.copy(FORMATS / f"results-{version}.db", tmp_path)
    before = [each.to_dict() for each in link.load(db)]
    assert marked() == version
    link.sweep([link.Scenario(pe=0.1, load=0.5, packets=10)], db=db)
    assert marked() == 4
    assert [each.to_dict() for each in link.load(db)][:-1] == before


def test_vectors_and_recording_version_1(cli):
    cli("trace --slots 6 --vectors v.npz --iq rec", FORMATS / "scenario-1.toml")
    with np.load(FORMATS / "vectors-1.npz") as then, np.load("v.npz") as now:
        assert json.loads(str(then["about"]))["format_version"] == 1
        for name in set(then) - {"about"}:
            np.testing.assert_array_equal(now[name], then[name], err_msg=name)
    then, now = (sigmf.sigmffile.fromfile(str(name)) for name in (FORMATS / "recording-1", "rec"))
    assert then.get_annotations() == now.get_annotations()
    np.testing.assert_allclose(then.read_samples(), now.read_samples(), atol=1e-6)


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_capture_version_1(cli, tmp_path):
    (tmp_path / "harqlab.lua").write_text(cli("dissector").out)
    command = ["tshark", "-n", "-r", FORMATS / "capture-1.pcapng", "-X", "lua_script:harqlab.lua"]
    done = subprocess.run(
        [*command, "-Tfields", "-eharqlab.packet"], capture_output=True, check=True
    )
    with np.load(FORMATS / "vectors-1.npz") as vectors:
        assert list(map(int, done.stdout.split())) == vectors["packet"].tolist()


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_capture_version_3(cli, tmp_path):
    """Ten slots of DDDSU, whose two reports answer seven frames."""
    (tmp_path / "harqlab.lua").write_text(cli("dissector").out)
    command = ["tshark", "-n", "-r", FORMATS / "capture-3.pcapng", "-X", "lua_script:harqlab.lua"]
    done = subprocess.run(
        [*command, "-Tfields", "-eharqlab.frame_slot"], capture_output=True, check=True
    )
    assert list(map(int, done.stdout.split())) == [1, 2, 3, 4, 6, 7, 8]


def test_database_version_2(tmp_path):
    timed, solved = link.load(shutil.copy(FORMATS / "results-2.db", tmp_path))
    uncounted = {"messages": 0, "late_messages": None, "late_messages_ci": None}
    assert same_bits(timed) == same_bits(link.run(timed.scenario)) | uncounted
    assert solved.outage == pytest.approx(link.exact(solved.scenario).outage)


@pytest.mark.filterwarnings("ignore:.* has points")
def test_database_version_3(tmp_path):
    *counted, solved = link.load(shutil.copy(FORMATS / "results-3.db", tmp_path))
    assert [(each.digest, each.packets, each.outages) for each in counted] == [
        ("b1da8a8a5ee4a42a", 500, 0),  # a queue, with propagation and reordering
        ("d223f3e736145a08", 500, 0),  # a PUCCH with no multipath, on a carrier of 25 blocks
        ("e96691b6a81fccda", 2000, 16),  # an outer ARQ on a very slow fade
        ("5b0820af25381caa", 500, 2),  # the abstraction
    ]
    for stored in counted[:2]:
        assert same_bits(stored) == same_bits(link.run(stored.scenario))
    assert solved.outage == pytest.approx(link.exact(solved.scenario).outage)


def test_database_version_4(tmp_path):
    [stored] = link.load(shutil.copy(FORMATS / "results-4.db", tmp_path))
    scenario = stored.scenario
    assert (scenario.rows, scenario.arrivals_unit) == ("model=b", "ms,bit")
    assert scenario.delay_profile.profile.delays == pytest.approx([0, 300e-9])
    assert scenario.arrivals.packets(1).tolist() == [10, 20]
    assert same_bits(stored) == same_bits(link.run(scenario))
