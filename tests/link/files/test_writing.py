import io
import os
from pathlib import Path

import pytest

import link
from link.files.writing import write_text


@pytest.mark.parametrize(
    "line",
    [
        "send in -o kept.png --esn0 9",
        "trace --pe 0.1 --plot kept.png",
        "trace --pe 0.1 --pcap kept.png",
        "optimize --pe 0.1 -o kept.png",
        "dissector -o kept.png",
        "sweep --pe 0.1 --db kept.png",
    ],
)
def test_a_read_only_file_is_never_replaced(cli, tmp_path, line):
    for name in "in", "kept.png":
        (tmp_path / name).touch(0o444)
    outcome = cli(line)
    assert (outcome.status, outcome.err) == (2, "harqlab: cannot write kept.png: it is read-only\n")
    assert (tmp_path / "kept.png").read_bytes() == b""


def test_a_file_is_on_disk_before_it_takes_its_name(tmp_path, monkeypatch):
    synced = []

    def note(descriptor):
        status = os.fstat(descriptor)
        is_folder = os.path.samestat(status, tmp_path.stat())
        synced.append(("folder" if is_folder else status.st_size, Path(tmp_path, "out").exists()))

    monkeypatch.setattr(os, "fsync", note)
    write_text(tmp_path / "out", "12345")
    assert synced == [(5, False), ("folder", True)]


@pytest.mark.parametrize(
    "line", ["export r.db", "report r.db", "optimize --pe 0.1", "send r.db --esn0 30 -L 4"]
)
@pytest.mark.parametrize("mode", ["ab", "wb"])
@pytest.mark.usefixtures("blank_pictures")
def test_an_open_file_is_written_where_it_stands(cli, tmp_path, line, mode):
    cli("sweep --pe 0.1 --packets 10 --db r.db")
    with (tmp_path / "log").open(mode, buffering=0) as log:
        (tmp_path / "out").symlink_to(f"/dev/fd/{log.fileno()}")
        log.write(b"earlier\n")
        assert cli(f"{line} -o out").status == 0
        log.write(b"later\n")
    cli(f"{line} -o plain")
    assert (tmp_path / "log").read_bytes() == b"earlier\n%blater\n" % Path("plain").read_bytes()


def test_a_file_that_is_open_to_read_is_left_alone(cli, tmp_path):
    (tmp_path / "in").write_text("mine")
    with (tmp_path / "in").open() as file:
        outcome = cli(f"dissector -o /dev/fd/{file.fileno()}")
    assert (outcome.status, "cannot write" in outcome.err) == (2, True)
    assert (tmp_path / "in").read_text() == "mine"


class Sipping(io.RawIOBase):
    """Takes a little at a time, as an unbuffered pipe or socket may, until it is full."""

    def __init__(self, room):
        self.taken, self.room = b"", room

    def write(self, data):
        sip = bytes(data[: min(7, self.room - len(self.taken))])
        self.taken += sip
        return len(sip) or None


def test_send_writes_all_to_an_unbuffered_stream_or_fails():
    scenario, data = link.Scenario(channel="awgn", esn0=9), bytes(range(200))
    link.send(scenario, io.BytesIO(data), roomy := Sipping(room=200))
    assert roomy.taken == data
    with pytest.raises(OSError, match="takes no more"):
        link.send(scenario, io.BytesIO(data), Sipping(room=199))
