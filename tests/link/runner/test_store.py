import json
import os
import resource
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

import link
import mac
from link.reports.export import tidy_rows
from link.runner.database import FORMAT_VERSION
from tests.helpers import HARQLAB, NoWork, harqlab, same_bits

LONG = "sweep --pe 0.1,0.2,0.3 --scheme bcf,saw --packets 1e7 --workers 1"


def exported(path):
    return tidy_rows(link.load(path))


def error_lines(text):
    """A process's standard error. Whether it compiles depends on which tests have run before."""
    return [line for line in text.splitlines() if not line.startswith("Compiling")]


def saved_chunks(path):
    try:
        with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as db:
            return db.execute("SELECT count(*) FROM chunks").fetchone()[0]
    except sqlite3.Error:
        return 0


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    path = tmp_path_factory.mktemp("unbroken") / "r.db"
    assert harqlab(f"{LONG} --db {path}").returncode == 0
    return path


def test_each_point_equals_its_run_and_a_finished_sweep_does_nothing(tmp_path):
    scenarios, db = (
        link.grid(scheme="bcf,saw,blind", acks="2,3", esn0="0:4:4", errors=50),
        tmp_path / "r.db",
    )
    results = link.sweep(scenarios, db=db)
    assert len(results) == 8
    expected = [same_bits(link.run(scenario.replace(workers=1))) for scenario in scenarios]
    before = db.read_bytes()
    for again in results, link.sweep(scenarios, db=db, executor=NoWork()), link.load(db):
        assert list(map(same_bits, again)) == expected
    assert db.read_bytes() == before


def test_limits_may_rise_and_fall(tmp_path):
    scenario, db = link.Scenario(pe=0.3), tmp_path / "r.db"
    for packets in 5000, 70_000, 3000:
        [result] = link.sweep([scenario.replace(packets=packets)], db=db)
        assert same_bits(result) == same_bits(link.run(scenario.replace(packets=packets)))
    [stored] = link.load(db)
    assert stored.packets == 70_000
    assert same_bits(stored) == same_bits(link.run(stored.scenario))


def test_different_physics_never_merge(tmp_path):
    base = link.Scenario(esn0=3, channel="rician", p=0.1, packets=50)
    changes = {
        "scheme": "l-ack",
        "acks": 3,
        "attempts": 3,
        "order": "oldest-first",
        "channel": "awgn",
        "esn0": 3.001,
        "k_factor": 2,
        "doppler": 0.3,
        "gains": [1, 0.3],
        "pe": 0.3,
        "p": 0.2,
        "alpha": 0.3,
        "fb_channel": "rayleigh",
        "fb_reciprocal": True,
        "payload_bytes": 31,
        "crc": "24b",
        "code": "none",
        "code_rate": "2/3",
        "combining": "ir",
        "seed": 1,
        "antennas": 2,
        "modulation": "qpsk",
        "dtx_ack": 0.1,
        "grant_loss": 0.2,
        "grant_boost": -3,
    }
    scenarios = [base, *(base.replace(**{name: value}) for name, value in changes.items())]
    scenarios += [
        base.replace(combining="none"),
        *link.grid(code="ldpc", esn0=3, packets=50, iterations=[3, 20], code_rate=[0.5, 0.6]),
        base.replace(pe=0.3, g=1),
        base.replace(gains=[1, 0.4]),
    ]
    scenarios += [
        base.replace(order=mac.TableOrder(2, 2, {(1, 1): age}), attempts=2) for age in (0, 1)
    ]
    for scenario in scenarios:
        link.sweep([scenario], db=tmp_path / "r.db")
    assert [r.digest for r in link.load(tmp_path / "r.db")] == [
        link.run(s).digest for s in scenarios
    ]


def test_another_bit_stream_is_counted_apart(tmp_path):
    scenario, db = link.Scenario(pe=0.3, packets=100), tmp_path / "r.db"
    link.sweep([scenario], db=db)
    link.sweep([scenario.replace(bit_stream=2)], db=db)
    assert [(r.bit_stream, r.packets) for r in link.load(db)] == [(1, 100), (2, 100)]


def test_gains_are_known_by_content_and_outlive_their_file(tmp_path):
    for name in "a.npy", "b.npy":
        np.save(tmp_path / name, [1, 0.2j, 0.5])
    first, second = (
        link.Scenario(gains=tmp_path / name, esn0=3, packets=500) for name in ("a.npy", "b.npy")
    )
    link.sweep([first], db=tmp_path / "r.db")
    link.sweep([second], db=tmp_path / "r.db", executor=NoWork())
    for name in "a.npy", "b.npy":
        (tmp_path / name).unlink()
    [stored] = link.load(tmp_path / "r.db")
    assert link.run(stored.scenario).digest == stored.digest


def test_a_users_scheme_is_known_by_its_behaviour(tmp_path):
    expected = []
    for known_as in "saw", "retx-ack":
        scheme = mac.Scheme("mine", mac.SCHEMES[known_as].transmitter, mac.SawReceiver)
        expected += link.sweep(
            [link.Scenario(scheme=scheme, pe=0.3, packets=500)], db=tmp_path / "r.db"
        )
    assert expected[0].digest != expected[1].digest
    assert list(map(same_bits, link.load(tmp_path / "r.db"))) == list(map(same_bits, expected))


KILLED_SWEEPS = """
import itertools, os, signal, sqlite3, sys
import link
from link.cli import main
from link.runner import store

def connect(*arguments, usual=sqlite3.connect, **keywords):
    db = usual(*arguments, **keywords)
    db.set_trace_callback(die_in_a_write)
    return db

def die_in_a_write(statement):
    if statement.startswith(("CREATE", "INSERT", "COMMIT")) and next(writes) == last_write:
        os.kill(os.getpid(), signal.SIGKILL)

link.run(link.Scenario(pe=0.1, packets=10))  # loads what every child needs
sqlite3.connect, store.SAVE_SECONDS, writes = connect, 0, itertools.count(1)
for last_write in range(2, 32, 3):
    if not os.fork():
        os._exit(main(sys.argv[1:]))
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""


@pytest.mark.slow
def test_ten_kills_change_nothing(unbroken, tmp_path):
    """They go by a count of writes, and the first comes as the file is being made."""
    db = tmp_path / "r.db"
    command = [sys.executable, "-c", KILLED_SWEEPS, *LONG.split(), "--db", db]
    assert subprocess.check_output(command, text=True).split() == ["-9"] * 10
    assert 0 < sum(result.packets for result in link.load(db)) < 6e7
    assert harqlab(f"{LONG} --db {db}").returncode == 0
    assert exported(db) == exported(unbroken)


@pytest.mark.slow
def test_two_processes_may_write_at_once(unbroken, tmp_path):
    command = [*HARQLAB, *LONG.split(), "--db", tmp_path / "r.db"]
    sweeps = [subprocess.Popen(command, stdout=subprocess.DEVNULL) for _ in range(2)]
    assert [sweep.wait() for sweep in sweeps] == [0, 0]
    assert exported(tmp_path / "r.db") == exported(unbroken)


@pytest.mark.slow
def test_a_full_disk_leaves_earlier_results_whole(tmp_path):
    db = tmp_path / "r.db"
    link.sweep([link.Scenario(pe=0.5, packets=1000)], db=db)
    before, size = exported(db), db.stat().st_size
    done = harqlab(
        f"sweep --pe 0.1 --seed 0:300 --packets 1000 --db {db}",
        text=True,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size + 8192, size + 8192)),
    )
    assert done.returncode == 1
    assert error_lines(done.stderr)[0].startswith(f"harqlab: cannot write {db}")
    assert exported(db)[:1] == before


def test_files_that_are_not_ours_are_left_untouched(cli, tmp_path):
    (tmp_path / "notes.db").write_text("my notes")
    (tmp_path / "byte.db").write_text("x")
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE points (x)")
    link.sweep([link.Scenario(pe=0.5, packets=10)], db=tmp_path / "newer.db")
    with closing(sqlite3.connect(tmp_path / "newer.db")) as newer:
        newer.execute(f"PRAGMA user_version = {FORMAT_VERSION + 1}")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for name, message in (
        ("notes.db", "not a harqlab"),
        ("byte.db", "not a harqlab"),
        ("other.db", "not a harqlab"),
        ("newer.db", "newer format"),
    ):
        for line in "sweep --pe 0.1 --db", "export":
            outcome = cli(line, name)
            assert (outcome.status, message in outcome.err) == (2, True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("path", ["no/such/folder.db", ".", "/proc/harqlab.db"])
def test_an_unwritable_path_is_caught_before_the_work(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises((ValueError, OSError), match="cannot"):
        link.sweep([link.Scenario(pe=0.1)], db=path, executor=NoWork())


def test_a_point_out_of_reach_is_refused_before_the_work():
    with pytest.raises(ValueError, match="too low"):
        link.sweep(link.grid(pe=0.1, fb_channel="rayleigh", p=[0.01, 1e-12]), executor=NoWork())


def test_loading_keeps_the_locks_of_another_connection(tmp_path):
    link.sweep([link.Scenario(pe=0.5, packets=10)], db=(db := tmp_path / "r.db"))
    rival = f"import sqlite3; sqlite3.connect({str(db)!r}, timeout=0).execute('BEGIN IMMEDIATE')"
    with closing(sqlite3.connect(db)) as writer:
        writer.execute("BEGIN IMMEDIATE")
        link.load(db)
        assert (
            b"locked" in subprocess.run([sys.executable, "-c", rival], capture_output=True).stderr
        )


def test_json_is_a_list_of_run_objects(cli):
    [point] = cli("sweep --pe 0.1 --errors 5 --db r.db --json").json
    run = cli("run --pe 0.1 --errors 5 --json").json
    assert json.dumps(point | {"seconds": 0}) == json.dumps(run | {"seconds": 0})
