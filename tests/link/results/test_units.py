"""Summaries and tables in an engineer's units: ms, Mbit/s, PRBs and the transport block size."""

import pytest

import link
from link.text.links import link_rows
from link.text.table import Table

CLEAN = "--channel awgn --esn0 30 --p 0 --scheme saw --packets 100"


def rows_of(answer):
    lines = (line.partition("  ") for line in str(answer).splitlines())
    return {label: text.strip() for label, _, text in lines}


def test_a_slot_time_puts_ms_and_mbit_s_beside_slots(cli):
    rows = rows_of(cli(f"run {CLEAN} --slot-time 0.5ms --load 0.25 --arrivals periodic").out)
    assert "at 0.25 a slot (0.128 Mbit/s)" in rows["Traffic"]  # 256 bits in every 2 ms
    assert rows["Bit rate"] == "0.128 Mbit/s"
    assert rows["T-bar"] == "1.0000 slots per packet (0.5 ms)"
    assert rows["Latency"].startswith("mean 0.000 slots (0.5 ms), ")
    assert rows["Latency"].endswith("longest 0 (0.5 ms)")


def test_without_one_they_stay_in_slots(cli):
    rows = rows_of(cli(f"run {CLEAN}").out)
    assert "ms" not in rows["T-bar"] + rows["Latency"]
    assert "Mbit/s" not in cli("sweep --pe 0.1,0.2 --exact --db s.db").out


def test_a_sweeps_table_has_them_too(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    flags = f"{CLEAN} --slot-time 0.5ms --deadline 3,7 --db s.db"
    heading, first, second = cli(f"sweep {flags}").out.splitlines()[:3]
    assert first.startswith("3 (2 ms)")  # a delay of three slots ends with the fourth
    assert second.startswith("7 (4 ms)")
    assert first[heading.index("Mbit/s") :].startswith("0.512 ")
    assert first[heading.index("mean delay") :].startswith("0.50 ms")


def test_a_table_that_is_cut_keeps_each_rate_beside_its_interval(monkeypatch):
    columns = ["scheme", "outage", "late", "its interval", "survival", "survival interval", "T-bar"]
    table = Table(columns, [["x" * 8] * len(columns)])
    for width in range(36, 80):
        monkeypatch.setenv("COLUMNS", str(width))
        words = " ".join(str(table).split())
        assert "late its interval" in words
        assert "survival survival interval" in words


@pytest.mark.parametrize(
    ("options", "words"),
    [
        # TS 38.104 has this size for its reference channel G-FR1-A4-8.
        ({"mcs": 16, "prbs": 25}, "9,224 bits on 25 PRBs"),
        # 256 bits at a rate of 1/2 are 256 QPSK symbols, and a PRB has 144.
        ({"code": "ldpc"}, "256 bits on 2 PRBs, in 256 of 288 resource elements for data"),
        ({"code": "ldpc", "payload_bytes": 18}, "144 bits on 1 PRB"),
        ({"mcs": "auto", "prbs": 1}, "32 to 808 bits by the MCS, on 1 PRB"),
    ],
)
def test_an_nr_links_summary_has_its_transport_block(options, words):
    rows = dict(link_rows(link.Scenario(esn0=10, **options), esn0=10))
    assert rows["Transport block"] == words
