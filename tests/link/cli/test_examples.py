"""harqlab example."""

from pathlib import Path

import pytest

import link
from tests.helpers import ROOT, SIGMAS
from tools import make_xr_traffic

FILES = sorted((ROOT / "link" / "examples").glob("*.toml"))


def test_it_lists_every_file_and_prints_each_as_it_is(cli):
    listed = [line.split()[0] for line in cli("example").out.splitlines() if line[:1].islower()]
    assert listed == [each.stem for each in FILES]
    for each in FILES:
        assert cli("example", each.stem.upper()).out == each.read_text("utf-8")


def test_a_missing_file_leads_to_the_example_and_an_edited_one_is_kept(cli):
    command = cli("exact paper.toml").err.partition("run: harqlab ")[2]
    assert [cli(command).status for _ in range(2)] == [0, 0]
    assert cli("exact paper.toml --json").json["scenario"]["acks"] == 4
    Path("paper.toml").write_text("acks = 3\n")
    assert (cli(command).status, Path("paper.toml").read_text()) == (2, "acks = 3\n")


def test_the_released_path_of_the_files_still_works(cli):
    assert cli("exact", ROOT / "tools" / "scenarios" / "paper.toml").status == 0


def test_an_example_brings_its_traffic_and_keeps_a_file_of_that_name(cli):
    Path("cell").mkdir()
    assert cli("example xr -o cell/xr.toml").status == 0
    messages = link.Scenario.from_file("cell/xr.toml").arrivals
    bits = 8 * messages.packet_lengths(1500).sum()
    assert bits / messages.cycle == pytest.approx(30e6, rel=SIGMAS * 0.105 / 1200**0.5)
    assert Path("cell/xr-frames.csv").read_text() == make_xr_traffic.table()

    Path("xr-frames.csv").write_text("mine")
    assert cli("example xr -o xr.toml").status == 2
    assert (Path("xr-frames.csv").read_text(), Path("xr.toml").exists()) == ("mine", False)
    assert "xr-frames.csv" in cli("example xr").err
    assert [cli("example xr -o", each).status for each in (".", "", "cell/xr-frames.csv")] == [
        2
    ] * 3
