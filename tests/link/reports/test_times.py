"""A delay of k slots lasts k + 1 slot times, and a slot time that is given is shown."""

import io
import shutil

import pytest

import link
from tests.helpers import ROOT, same_bits

# Every packet needs three attempts, and so is on air for three slots.
THIRD_TIME = "--scheme saw --p 0 -M 3 --attempt-failure 1,1,0 --slot-time 500us"


@pytest.mark.parametrize(
    "command", ["exact", "run --packets 99", "run --packets 9 --engine reference"]
)
@pytest.mark.parametrize(("deadline", "late"), [("1.5ms", 0), ("1.499ms", 1), ("2", 0), ("1", 1)])
def test_a_deadline_that_is_a_time_includes_the_slot_on_air(cli, command, deadline, late):
    assert cli(f"{command} {THIRD_TIME} --deadline {deadline} --json").json["late"] == late


@pytest.mark.parametrize("command", ["exact", "run --packets 99", "run --packets 99 --load 0.1"])
def test_no_packet_meets_a_deadline_that_is_shorter_than_a_slot(cli, command):
    line = f"{command} --pe 0 --p 0 --deadline 1us"
    assert cli(f"{line} --json").json["late"] == 1
    assert "no packet meets it" in cli(line).err
    assert "deadline shorter than a slot" in cli(line).out


def test_such_a_deadline_is_stored_and_replayed(cli):
    line = "--pe 0 --p 0 --deadline 1us"
    [result] = cli(f"sweep {line} --packets 99 --db r.db --json").json
    assert cli("export r.db --json").json[0]["late"] == 1
    replay = cli(f"trace {line} --outage {result['first_late'][0]['place']}").out
    assert "by a delay of 0 slots where less than a slot is allowed" in replay


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"run {THIRD_TIME} --packets 99 --deadline 4ms", "deadline 7 slots (4 ms)"),
        (f"run {THIRD_TIME} --packets 99", "mean 2.000 slots (1.5 ms)"),
        (f"exact {THIRD_TIME}", "2 slots (1.5 ms)"),
        (f"sweep {THIRD_TIME} --packets 999", "2 (1.5 ms)"),
        (f"sweep {THIRD_TIME} --exact", "2 (1.5 ms)"),
        (f"trace {THIRD_TIME} --deadline 9", "2 (1.5 ms)"),
        (f"design {THIRD_TIME} --target 0.1 --minimize latency", "2 (1.5 ms)"),
        (f"compare {THIRD_TIME.removeprefix('--scheme saw')} --exact", "2 (1.5 ms)"),
        (f"optimize {THIRD_TIME.removeprefix('--scheme saw')}", "2 slots (1.5 ms)"),
    ],
)
def test_each_command_shows_times(cli, line, words):
    assert words in cli(line).out


def test_send_gives_its_time_and_its_bit_rate(cli, tmp_path):
    (tmp_path / "in").write_bytes(bytes(3200))
    clear = link.Scenario(channel="awgn", esn0=9, p=0, slot_time="500us")
    for text in (
        str(link.send(clear, tmp_path / "in", io.BytesIO())),
        cli("send in -o out --channel awgn --esn0 9 --p 0 --slot-time 500us").out,
    ):
        assert "100 slots (50 ms)" in text
        assert "512.0 kbit/s" in text


def test_a_trace_that_has_no_use_for_it_warns():
    with pytest.warns(UserWarning, match="`slot_time` has no effect"):
        link.trace(link.Scenario(pe=0.1, slot_time="500us"))


@pytest.mark.pinned
@pytest.mark.filterwarnings("ignore:a load of|.* has points")
def test_a_stored_point_keeps_the_deadline_that_it_was_counted_with(tmp_path):
    def timed():
        return [each for each in link.load(db) if each.scenario.load == 0.4][2:]

    db = shutil.copy(ROOT / "tests" / "release" / "82abf54.db", tmp_path)
    [stored] = timed()  # it was typed as 2ms, with slots of 500us
    assert stored.scenario.given["deadline"] == 4
    assert same_bits(link.run(stored.scenario)) == same_bits(stored)
    link.sweep([stored.scenario.replace(deadline="2ms")], db=db)
    assert [each.scenario.given["deadline"] for each in timed()] == [4, "2ms"]
