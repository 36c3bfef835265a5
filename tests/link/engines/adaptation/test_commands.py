"""Link adaptation through every door: it works, or is refused in one line."""

from pathlib import Path

import pytest

import link
from link.planning.scenario_setup import setup_of
from link.results.metrics import BIT_RATE, P1
from link.runner.identity import bits_key
from link.search.check import check_answer
from link.search.trials import trials_on
from tests.link.engines.adaptation.adaptive_links import ABSTRACT, REAL

LINK = "--mcs auto --prbs 2 -M 2 --payload-bytes 100 --esn0 12"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run --mcs auto", "needs --prbs"),
        ("run --mcs automatic --prbs 2", "from 0 to 28, or auto"),
        (f"run {LINK} --scheme blind", "needs a scheme with feedback"),
        ("run --mcs auto --prbs 2 --bler 0.1", "--bler-target"),
        ("run --mcs auto --prbs 2 --ebn0 3", "give --esn0"),
        (f"run {LINK} --modulation qpsk", "no effect with --mcs auto"),
        (f"run {LINK} --olla-step 0 --bler-target 1%", "no effect with --olla-step 0"),
        ("run --mcs 3 --cqi-period 5", "no effect without --mcs auto"),
        ("run --mcs auto --prbs 2 -M 9", "takes its CQI from the abstraction"),
        ("run --mcs auto --prbs 2 --pe 0.1", "no effect"),
        (f"run {LINK} --rare", "does not take --mcs auto"),
        (f"exact {LINK}", "for all packets, but --mcs auto changes it"),
        (f"design {LINK} --target 1e-3", "takes no --mcs auto"),
        (f"trace {LINK} --vectors v.npz", "with --mcs auto"),
        (f"find esn0 {LINK} --until t-bar=2", "ask for bit_rate"),
        (f"find esn0 {LINK} --until bit-rate=fast", "such as 30Mbit/s"),
        ("find esn0 --until bit-rate=1k", "--scs or --slot-time"),
    ],
)
def test_refusals(cli, line, words):
    outcome = cli(line)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert words in outcome.err


def test_the_defaults_and_what_an_override_keeps():
    scenario = link.Scenario(mcs="Auto", prbs=24, scs=30)
    assert (scenario.cqi_period, scenario.cqi_delay, scenario.olla_step) == (40, 4, 0.5)
    assert (scenario.bler_target, scenario.payload_bytes, scenario.bler) == (0.1, 1500, None)
    assert scenario.replace(payload_bytes=64).replace(prbs=4).given.keys() >= {
        "payload_bytes",
        "prbs",
    }
    assert link.Scenario(mcs=8, payload_bytes=64).replace(mcs="auto", prbs=4).payload_bytes == 64
    assert scenario.replace(cqi_period=5).replace(mcs=3).cqi_period is None
    assert (
        link.Scenario(**{k: v for k, v in scenario.to_dict().items() if v is not None}) == scenario
    )


def test_each_option_of_the_loop_has_a_key_of_its_own():
    changes = [{}, {"cqi_period": 9}, {"cqi_delay": 5}, {"olla_step": 1}, {"bler_target": 0.2}]
    changes += [{"payload_bytes": 101}, {"esn0": 13}]
    keys = [bits_key(setup_of(each.replace(**one))) for each in (REAL, ABSTRACT) for one in changes]
    assert len(set(keys)) == len(keys)


@pytest.mark.usefixtures("blank_pictures")
def test_a_sweep_is_stored_exported_and_plotted(cli):
    sweep = f"sweep {LINK} --abstract --scheme saw --p 0,0.05 --packets 500 --db a.db"
    assert "Mbit/s" in cli(sweep).out
    first, again = cli(f"{sweep} --json").json, link.load("a.db")
    assert [each["bit_rate"] for each in first] == [each.bit_rate for each in again]
    rows = link.to_frame(again)
    assert rows.filter(regex=r"^mcs_\d").sum(axis=1).tolist() == pytest.approx([1, 1])
    assert rows["bler_seen"].tolist() == [each.bler_seen for each in again]
    ax = link.plot_curves(again, y="bit_rate")
    assert ax.get_ylabel() == "Bit rate (Mbit/s)"
    assert pytest.approx(again[0].bit_rate / 1e6) in [line.get_ydata()[0] for line in ax.lines]
    ax.figure.clear()


def test_a_fixed_mcs_has_a_bit_rate_where_a_slot_has_a_duration():
    perfect = link.Scenario(mcs=10, prbs=1, channel="awgn", esn0=30, p=0, packets=100)
    assert link.run(perfect).bit_rate is None
    timed = link.run(perfect.replace(slot_time="0.5ms"))
    assert timed.bit_rate == 8 * perfect.payload_bytes * 2000
    assert (timed.mean_mcs, timed.mcs_histogram, timed.bler_seen) == (None, (), None)


def test_a_trace_plots_the_loop_against_time():
    slots = link.trace(ABSTRACT, 200)
    panels = {each.get_ylabel(): each for each in link.plot_trace(slots).child_axes}
    assert list(panels) == ["SINR (dB)", "CQI", "Offset (dB)", "MCS"]
    offsets = panels["Offset (dB)"].lines[0].get_ydata()
    assert offsets.tolist() == [slot.adaptation.offset for slot in slots]


@pytest.mark.parametrize(
    "changes",
    [
        {"p": 0.2, "payload_bytes": 600},
        {"p": 0.2, "payload_bytes": 300, "processes": 3, "status_period": 3, "esn0": 0},
        {"load": 0.2, "deadline": 6, "scheme": "bcf"},
    ],
)
def test_each_first_loss_can_be_replayed_to_the_block_that_caused_it(changes):
    result = link.run(ABSTRACT.replace(packets=100, olla_step=0).replace(**changes))
    for lost in result.first_late or result.first_outages:
        replay = link.replay(result.scenario, lost)
        assert replay.outage == lost
        number = int(replay.reason.partition("the transport block of slot ")[2].partition(",")[0])
        [first] = [each for each in replay.slots if each.slot == number]
        assert lost.packet in [segment.packet for segment in first.adaptation.segments]
        crcs = [
            slot.crc_passed
            for slot in replay.slots
            if slot.turn.round == first.turn.round
            and slot.adaptation.segments == first.adaptation.segments
        ]
        if lost.cause == "late":
            assert True in crcs
        else:
            assert crcs == [False] * {"false-ack": 1, "attempts-used-up": 2}[lost.cause]
            assert first.turn.round == (4 if "status_period" in changes else 1)


def test_a_table_shows_which_rows_sat_at_a_limit_and_says_why_once(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    out = cli(f"sweep {LINK} --abstract --scheme saw --p 0.001,0.2,0.3 --packets 300").out
    assert ["%" in line for line in out.splitlines()[1:4]] == [False, True, True]
    assert out.count("sat at its limit") == 1


def test_a_small_bare_bit_rate_is_queried():
    with pytest.warns(UserWarning, match="write 30Mbit/s"):
        assert BIT_RATE.read_target("target", "30", 0.001) == 30
    assert BIT_RATE.target_text(BIT_RATE.read_target("target", "30M", 0.001)) == "30 Mbit/s"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("metric", "option", "truth"),
    [("mean_mcs", "esn0", 15), ("goodput", "esn0", 15), ("bler_seen", "bler_target", 0.2)],
)
def test_find_takes_the_loops_metrics(metric, option, truth):
    target = getattr(link.run(ABSTRACT.replace(**{option: truth})), metric)
    assert link.find(ABSTRACT, option, metric, target).value == pytest.approx(truth, rel=0.1)


@pytest.mark.slow
def test_compare_leaves_out_the_scheme_with_no_feedback(cli):
    rows = cli(f"compare {LINK} --abstract --packets 500 --plot schemes.png --json").json
    assert len(rows) == 6
    assert Path("schemes.png").stat().st_size


@pytest.mark.slow
def test_fixed_mcss_and_auto_share_a_sweep_and_its_plot(cli):
    sweep = "sweep --mcs 4,auto,10 --prbs 2 -M 2 --esn0 12 --scheme saw --packets 300"
    assert "goodput" in cli(sweep).out
    words = cli(f"{sweep} --slot-time 1ms --db a.db").out.split()
    assert "packets of other sizes" in " ".join(words)
    for more in "", "--x mcs", "--by mcs --x esn0":
        assert cli(f"plot a.db --y bit-rate -o a.png {more}").status == 0


@pytest.mark.slow
def test_a_feedback_metric_is_checked_at_a_pucch_snr_where_its_errors_can_be_counted():
    scenario = REAL.replace(abstract=True, pucch=0, fb_snr=30)
    with trials_on(None, [scenario]) as trials:
        rows = check_answer(trials, scenario, P1, 0.0)
    [deep] = [row for row in rows if row["figure"] == "p1" and "fb_snr" in row["changes"]]
    assert deep["real"] * deep["packets"] > 20


@pytest.mark.slow
def test_find_meets_a_bit_rate_and_checks_one_mcs_on_the_real_phy():
    found = link.find(REAL, "esn0", "bit_rate", "400 kbit/s")
    assert (found.method, found.target) == ("abstract", 4e5)
    assert all(row["agrees"] and "mcs" in row["changes"] for row in found.check)
    on_the_waterfall = [row for row in found.check if 0 < row["real"] < 0.9]
    assert "bler" in [row["figure"] for row in on_the_waterfall]  # 0 or 1 would show no error
    low, high = (link.run(REAL.replace(esn0=each)).bit_rate for each in found.value_ci)
    assert low < 4e5 < high
