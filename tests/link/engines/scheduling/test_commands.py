"""Every command under asynchronous HARQ."""

import csv
import io
import shutil
import subprocess

import numpy as np
import pytest

import link
from link.live.direction import Datagram
from link.reports.figures.traces.timeline_cells import columns_of
from tests.link.live.live_links import PERFECT, direction_of, run_slots

CELL = link.Scenario(scheme="saw", pe=0.2, p=0.05, tdd="DDDSU", load=0.3, deadline=12)


def test_the_trace_shows_the_pattern_and_what_each_report_answers(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    rows = cli("trace --tdd DDDSU --scheme saw --pe 0 --p 0 --slots 10").out.splitlines()
    assert [row.split()[1] for row in rows[1:11]] == list("DDDSU" * 2)
    assert rows[5].split()[-3:] == ["111", "111", "1-3"]
    assert rows[10].split()[-3:] == ["1111", "1111", "4,6-8"]
    columns = columns_of(link.trace(CELL.replace(load=None), 5), followed=[2])
    assert [column["Answered in slot"].text for column in columns] == ["5", "5", "5", "10", ""]
    report = columns[4]["Report on slots"]
    assert (columns[4]["TDD"].text, report.text, report.is_on_path) == ("U", "1-3", True)


def test_lost_and_late_packets_replay():
    scenario = CELL.replace(scheme="bcf", pe=0.4, p=0.15, grant_loss=0.1, load=0.25, packets=3000)
    result = link.run(scenario)
    for packet in result.first_late[:4] + result.first_outages:
        replay = link.replay(scenario, packet)
        assert replay.outage == packet
        assert replay.reason.startswith(f"Packet {packet.packet} of link {packet.link} was")
    replay = link.replay(CELL, link.run(CELL.replace(packets=3000)).first_outages[0])
    *_, frame = (slot for slot in replay.slots if slot.packet == replay.outage.packet)
    assert f"a NAK was read as ACK in slot {frame.report_slot}," in replay.reason


def test_compare_leaves_out_the_schemes_that_need_fixed_turns():
    schemes = [
        result.scenario.scheme for result in link.compare(CELL.replace(packets=500, load=0.1))
    ]
    assert schemes == ["bcf", "saw", "retx-ack", "asym", "blind"]


def test_a_sweep_is_stored_exported_and_plotted(cli, blank_pictures):
    flags = "--tdd DDDSU,7D1S2U --codebook dynamic,static --processes 4 --pe 0.1 --packets 2000"
    assert cli(f"sweep {flags} --db cell.db").status == 0
    stored = link.load("cell.db")
    assert [result.digest for result in stored] == [link.run(r.scenario).digest for r in stored]
    rows = list(csv.DictReader(io.StringIO(cli("export cell.db").out)))
    assert [float(row["stalled"]) for row in rows] == [result.stalled for result in stored]
    assert {row["bits_per_report"] for row in rows if row["tdd"] == "DDDSU"} > {"4.0"}
    assert cli("plot cell.db --x tdd --y stalled -o stalls.png").status == 0


@pytest.mark.slow
def test_find_and_design_answer_for_a_cell():
    found = link.find(CELL.replace(deadline=24), "load", "late", 0.02)
    low, high = link.run(CELL.replace(deadline=24, load=found.value, packets=3e6)).late_ci
    assert low < 1.2 * 0.02
    assert high > 0.02 / 1.2
    design = link.design(CELL.replace(scheme=None, deadline=40), target=1e-3, max_acks=2)
    assert design.met
    assert link.run(design.best.scenario.replace(seed=5, packets=1e6)).late_ci[0] < 1e-3


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_captures_put_each_answer_in_its_reports_slot(cli):
    flags = "--tdd DDDSU --esn0 1 --p 0.15 --grant-loss 0.2 --slots 40"
    slots = cli(f"trace {flags} --json --pcap t.pcapng --vectors v.npz --iq rec").json
    cli("dissector -o harqlab.lua")
    names = "slot", "frame_slot", "position", "observed", "bits_sent"
    command = ["tshark", "-nr", "t.pcapng", "-Xlua_script:harqlab.lua", "-Yharqlab.kind==1"]
    fields = ["-Tfields", *(f"-eharqlab.{name}" for name in names)]
    done = subprocess.run([*command, *fields], capture_output=True, check=True)
    assert [list(map(int, row.split())) for row in done.stdout.splitlines()] == [
        [slot["slot"], each["slot"], each["position"], each["observed"], len(report["sent"])]
        for slot in slots
        if (report := slot["report"])
        for each in report["answers"]
    ]
    with np.load("v.npz") as vectors:
        assert vectors["report_slot"][:5].tolist() == [5, 5, 5, 10, -1]


@pytest.mark.slow
def test_a_file_gets_through():
    data, output = np.random.default_rng(0).bytes(400), io.BytesIO()
    poor = link.Scenario(code="none", esn0=9, p=0.2, payload_bytes=4, tdd="DDU", status_period=8)
    assert link.send(poor, io.BytesIO(data), output).identical
    assert output.getvalue() == data


def test_the_relay_holds_a_datagram_through_the_uplink_slots():
    direction = direction_of(**PERFECT, tdd="UUD", payload_bytes=4)
    direction.offer(Datagram(b"two packets"[:8]))
    assert (run_slots(direction, 5), run_slots(direction, 1)) == ([], [b"two pack"])


def test_the_relay_counts_every_packet_that_one_report_loses():
    direction = direction_of(scheme="saw", pe=1, p=0, attempts=1, tdd="DDDUU", payload_bytes=4)
    for _ in range(3):
        direction.offer(Datagram(b"lost"))
    run_slots(direction, 6)
    assert (direction.flow.lost, direction.flow.in_flight) == (3, 0)
