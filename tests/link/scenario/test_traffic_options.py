"""The traffic options, in every command, and the files that give arrivals."""

import shutil
import struct
import subprocess

import pytest
from hypothesis import given, strategies as st

import link
from link.inputs import messages

TIMES, SIZES = [0, 0.0005, 0.003, 0.006], [60, 64, 65, 1500]
HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 20, 147)
PCAP = HEADER + b"".join(
    struct.pack("<4I", 1_700_000_000, round(time * 1e6), 20, size) + bytes(20)
    for time, size in zip(TIMES, SIZES, strict=True)
)
WIRESHARK = '"No.","Time","Source","Protocol","Length","Info"\n' + "".join(
    f'"{at + 1}","{time:.6f}","10.0.0.1","UDP","{size}","80 → 53, Len=4"\n'
    for at, (time, size) in enumerate(zip(TIMES, SIZES, strict=True))
)
CLEAR = link.Scenario(pe=0, p=0, scheme="saw")
needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "a").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "a"

    return save


def assert_arrivals(path):
    scenario = CLEAR.replace(arrivals=path, payload_bytes=64, queue=99)
    assert scenario.arrivals.times.tolist() == TIMES
    # The cycle is 8 ms: the span of 6, and a mean gap of 2.
    arrivals = [
        len(slot.turn.arrivals) for slot in link.trace(scenario.replace(slot_time="100us"), 81)
    ]
    assert {at + 1: n for at, n in enumerate(arrivals) if n} == {1: 1, 6: 1, 31: 2, 61: 24, 81: 1}


@pytest.mark.parametrize(
    "content",
    [
        PCAP,
        WIRESHARK,
        WIRESHARK.encode("utf-16"),
        "0 60\n0.0005 64\n0.003 65\n0.006 1500",
        "size;time (ms)\n60;10,0\n64;10,5\n65;13\n1500;16",
        "frame.time_delta\tframe.len\n0\t60\n.0005\t64\n.0025\t65\n.003\t1500",
        "frame.time_epoch,frame.len\n"
        + "".join(f"{1.7e9 + t:.6f},{n}\n" for t, n in zip(TIMES, SIZES, strict=True)),
        "Time,Length\n"
        + "".join(f"2024-05-03 12:00:0{t:.6f},{n}\n" for t, n in zip(TIMES, SIZES, strict=True)),
    ],
)
def test_messages_are_cut_into_packets_and_repeat(saved, content):
    assert_arrivals(saved(content))


@needs_tshark
@pytest.mark.parametrize("form", ["pcapng", "pcap", "nsecpcap"])
def test_a_capture_that_tshark_wrote_drives_a_run(saved, tmp_path, cli, form):
    command = ["tshark", "-r", saved(PCAP), "-F", form, "-w", tmp_path / "b"]
    subprocess.run(command, check=True, capture_output=True)
    assert_arrivals(tmp_path / "b")
    line = "run --pe 0 --p 0 --scheme saw --arrivals b --payload-bytes 1500 --packets 4096 --json"
    result = cli(line).json  # two packets share a slot, so one in four waits
    assert (result["delay"], result["utilisation"]) == ([0.75, 0.25], pytest.approx(0.5))
    (tmp_path / "b").write_bytes((tmp_path / "b").read_bytes()[:-3])
    assert "is truncated" in cli(line).err


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (HEADER, "no messages"),
        (PCAP[:10], "truncated"),
        (PCAP[:-1], "truncated"),
        (b"\x0a\x0d\x0d\x0a" + bytes(40), "damaged"),
        (b"\x89PNG\r\n", "PNG picture"),
        (bytes(range(256)), "binary format"),
        ("Dear all,\nno.", "no numbers"),
        ("time,length\n5,60", "two times or more"),
        ("time,length\n0,60\n1,\n2,60", "line 3"),
        ("time,length\n0,60\n1,-4", "size in line 3"),
        ('time,length\n0,60\n1,"1,000"', "separator"),
        ("time,length\n0,60\n3,60\n1,60\n4,60\n2,60", "goes back in line 4"),
        ("a,b,c\n1,2,3\n4,5,6", "name one column time"),
        ("time,length\n0,4e9\n1,60", "the limit is 4,000,000"),
        ("time,length\n0,1\n1e6,1", "packets a slot, and the limits"),
    ],
)
def test_a_bad_file_is_refused(saved, content, message):
    with pytest.raises(ValueError, match=message):
        CLEAR.replace(arrivals=saved(content))


def test_too_many_messages_are_refused(saved, monkeypatch):
    monkeypatch.setattr(messages, "MAX_MESSAGES", 3)
    with pytest.raises(ValueError, match="over 3 messages"):
        CLEAR.replace(arrivals=saved(PCAP + PCAP[24:]))


@given(st.integers(0, len(PCAP) - 1), st.binary(max_size=6))
def test_a_damaged_capture_reads_or_gives_one_line(tmp_path_factory, at, junk):
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(PCAP[:at] + junk + PCAP[at + 3 :])
    try:
        outcome = str(CLEAR.replace(arrivals=path).arrivals.times[0])
    except ValueError as error:
        outcome = str(error)
    assert outcome == "0.0" or (str(path) in outcome and outcome.isprintable())


@pytest.mark.parametrize(
    ("options", "slots"),
    [
        ({"deadline": "4ms"}, 3),
        ({"deadline": "0.3 ms", "slot_time": 1e-4}, 2),
        ({"deadline": "1MS", "slot_time": "300µs"}, 2),
        ({"deadline": "2s", "slot_time": "0.125ms"}, 15_999),
        ({"deadline": "7", "slot_time": 5}, 7),
    ],
)
def test_a_deadline_is_in_whole_slots(options, slots):
    assert link.Scenario(**options).deadline == slots
    assert link.Scenario(deadline="4ms").replace(slot_time="500us").deadline == 7


def test_a_range_of_times():
    points = link.grid(deadline="1ms:2ms:0.5ms", slot_time="250us")
    assert [point.deadline for point in points] == [3, 5, 7]
    assert [point.slot_time for point in link.grid(slot_time="1:2:1ms")] == [0.001, 0.002]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run --queue 5", "--queue has no effect without --load or --arrivals"),
        ("run --arrivals periodic", "needs --load"),
        ("run --arrivals poison", "did you mean poisson"),
        ("run --deadline 2.5", "a whole number"),
        ("run --deadline -1ms", "a whole number"),
        ("run --deadline 9999s", "over the limit"),
        ("run --pe 0.1 --load 0.5 --payload-bytes 9", "has no effect on the model channel"),
        (
            "run --code-rate 1/3 --payload-bytes 8192 --esn0 9 --processes 32 -L 16",
            "4 GB",
        ),
        ("exact --pe 0.1 --load 0.5", "no queue, which --load needs; harqlab run"),
        ("exact --pe 0.1 --status-period 9", "no outer ARQ (RLC AM), which --status-period"),
        ("compare --exact --pe 0.1 --load 0.5", "no queue, which --load needs; harqlab run"),
        ("optimize --pe 0.1 --deadline 3", "takes no --deadline"),
        ("optimize --pe 0.1 --load 0.5", "harqlab design picks"),
        ("send a -o b --load 0.5", "--load has no effect on send"),
        ("feedback --processes 2", "--processes has no effect on feedback"),
    ],
)
def test_what_a_command_cannot_do_is_refused_in_one_line(cli, line, message):
    outcome = cli(line)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert message in outcome.err


@pytest.mark.slow
def test_design_counts_latency_in_real_slots():
    def design(processes, most):
        scenario = link.Scenario(pe=0.1, processes=processes)
        return link.design(scenario, 1e-3, max_latency=most, max_acks=2, max_attempts=3)

    assert (design(4, 4).met, design(4, 3).met, design(1, 1).met) == (True, False, True)


def test_a_sweep_keeps_its_arrivals_and_plots_late(cli, saved, tmp_path):
    saved(WIRESHARK)
    line = "sweep --pe 0.2 --arrivals a --slot-time 50us --deadline 1ms,2ms,3ms --packets 3000"
    results = cli(f"{line} --db r.db --json").json
    (tmp_path / "a").unlink()
    assert [result.to_dict() for result in link.load(tmp_path / "r.db")] == results
    [curve, *_] = link.plot_curves(link.load(tmp_path / "r.db"), y="late").get_lines()[-1:]
    assert curve.get_xydata().tolist()[:2] == [[1, results[0]["late"]], [2, results[1]["late"]]]
    assert cli("export r.db --json").json[0]["late_high"] == results[0]["late_ci"][1]


def test_every_form_of_a_trace_shows_the_traffic(cli, tmp_path):
    files = "--plot t.png --pcap t.pcapng --iq t --vectors t.npz"
    shown = cli(f"trace --esn0 20 --p 0 --load 0.2 --arrivals periodic --processes 2 {files}").out
    rows = [line.split() for line in shown.splitlines()]
    assert rows[0][:5] == ["slot", "process", "arrive", "queue", "packet"]
    assert [rows[1][:5], rows[2][:4], rows[3][:4]] == [
        ["1", "0", "1", "0", "1"],
        ["2", "1", "0", "idle"],
        ["3", "0", "0", "filler"],
    ]
    assert len(list(tmp_path.iterdir())) == 5
