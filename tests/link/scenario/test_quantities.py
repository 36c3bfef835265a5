"""Speeds, dB and bit rates, which must stand for plain numbers and change nothing else."""

import json
import re
import sqlite3
from contextlib import closing

import pytest
from hypothesis import given, strategies as st
from scipy import constants, stats

import link
import phy
from link.reports.figures.curves import curves_of
from link.scenario.spelling import flags_of

FADING = {"esn0": 5, "packets": 2000}
RICIAN = FADING | {"channel": "rician"}


@pytest.mark.parametrize("engine", ["fast", "reference"])
@pytest.mark.parametrize(
    ("with_units", "plain"),
    [
        # 3 km/h at 3.5 GHz is 9.72895 Hz, and 30 m/s at 700 MHz is 70.0485 Hz.
        ({"speed": "3km/h", "carrier": "3.5GHz"}, {"doppler": "9.729Hz"}),
        ({"speed": "30 m/s", "carrier": "700MHz"}, {"doppler": 0.07005}),
        ({"k_factor": "10dB"}, {"k_factor": 10}),
        ({"k_factor": "-3 dB"}, {"k_factor": 0.5012}),
        ({"load": "128kbit/s"}, {"load": 0.5}),  # 256 bits in every other slot of 1 ms
        ({"load": "0.064Mbps"}, {"load": "250/s"}),
    ],
)
def test_a_unit_gives_the_digest_of_its_plain_number(with_units, plain, engine):
    short = RICIAN | {"engine": engine, "packets": 2000 if engine == "fast" else 5}
    typed, expected = (link.run(link.Scenario(**short, **each)) for each in (with_units, plain))
    assert (typed.digest, typed.bit_stream) == (expected.digest, 1)


@given(st.floats(1, 100), st.floats(0.5, 4))
def test_the_doppler_is_speed_times_carrier_over_c(km_an_hour, gigahertz):
    scenario = link.Scenario(speed=f"{km_an_hour}km/h", carrier=f"{gigahertz}GHz", scs=30)
    hertz = km_an_hour * constants.kmh * gigahertz * 1e9 / constants.c
    assert scenario.doppler == pytest.approx(hertz * 0.0005, rel=5e-4)
    assert scenario.speed == pytest.approx(km_an_hour * constants.kmh)


@given(st.floats(-40, 30))
def test_a_k_factor_in_db_is_a_ratio_of_powers(decibels):
    scenario = link.Scenario(channel="rician", k_factor=f"{decibels}dB")
    assert scenario.k_factor == pytest.approx(10 ** (decibels / 10), rel=5e-4)


@given(st.floats(1, 100), st.floats(0.5, 4), st.floats(-20, 30), st.floats(0.001, 5))
def test_a_results_own_scenario_is_the_same_link(km_an_hour, gigahertz, decibels, megabits):
    units = {"speed": f"{km_an_hour}km/h", "carrier": f"{gigahertz}GHz"}
    units |= {"k_factor": f"{decibels}dB", "load": f"{megabits}Mbit/s"}
    scenario = link.Scenario(channel="rician", **units)
    assert link.Scenario(**json.loads(json.dumps(scenario.to_dict()))) == scenario
    assert link.Scenario(**scenario.given) == scenario


def test_a_bit_rate_is_what_a_clean_link_delivers(tmp_path):
    clean = link.Scenario(channel="awgn", esn0=20, p=0, slot_time="1ms", packets=2000)
    assert link.run(clean.replace(load="100kbit/s")).bit_rate == pytest.approx(1e5)
    # Messages of 40 bytes take two packets of 32, whose padding is not payload.
    file = tmp_path / "messages.csv"
    file.write_text("time_s,bytes\n" + "".join(f"{n / 10},40\n" for n in range(20)))
    with pytest.warns(UserWarning, match="its messages keep their sizes"):
        played = clean.replace(arrivals=file, load="64kbit/s")
    assert played.load == pytest.approx(2 * 64_000 / 320 / 1000)


def test_a_speed_and_a_doppler_take_each_others_place():
    walking = link.Scenario(speed="3km/h", carrier="3.5GHz")
    assert walking.replace(doppler="50Hz") == link.Scenario(doppler="50Hz")
    assert link.Scenario(doppler="50Hz").replace(speed="3km/h", carrier="3.5GHz") == walking
    assert walking.replace(carrier="7GHz").doppler == 0.01946
    assert walking.replace(channel="awgn") == link.Scenario(channel="awgn")
    assert walking.replace(channel=phy.Multipath("tdla30")).doppler is None
    assert flags_of(walking) == "--speed 3km/h --carrier 3.5GHz"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--speed 3 --carrier 2GHz", "--speed 3 needs a unit"),
        ("--speed 3mph --carrier 2GHz", "such as 3km/h or 30m/s"),
        ("--speed 0km/h --carrier 2GHz", "from 0.001"),
        ("--speed 3km/h", "needs --carrier"),
        ("--carrier 2GHz", "no effect without --speed"),
        ("--speed 3km/h --carrier 3.5", "such as 3.5GHz"),
        ("--speed 3km/h --carrier 2GHz --doppler 5Hz", "conflict"),
        ("--speed 3km/h --carrier 2GHz --channel awgn", "--speed has no effect"),
        ("--speed 500km/h --carrier 28GHz", "12970 Hz, which is too high"),
        ("--k-factor 10dB", "--k-factor has no effect"),
        ("--k-factor 31dB --channel rician", "up to 30 dB"),
        ("--k-factor 1e99dB --channel rician", "up to 30 dB"),
        ("--load 1Mbit/s --pe 0.1", "packets have no size on the model channel"),
        ("--load 1MB/s", "such as 100/s or 30Mbit/s"),
        ("--load 30Mbit/s", "packets of 32 bytes it takes 2.56e-05 Mbit/s to 8.192 Mbit/s"),
    ],
)
def test_a_unit_that_cannot_apply_is_refused_in_one_line(cli, flags, words):
    outcome = cli(f"run {flags}")
    assert outcome.status == 2
    assert words in outcome.err
    assert outcome.err.count("\n") == 1


def test_ranges_keep_their_unit():
    speeds = link.grid(speed="36:108:36km/h", carrier="2GHz")
    assert [each.speed for each in speeds] == [10, 20, 30]
    ratios = link.grid(channel="rician", k_factor="-10:10:10dB")
    assert [each.k_factor for each in ratios] == [0.1, 1, 10]
    assert [each.load for each in link.grid(load="64:128:64kbit/s")] == [0.25, 0.5]
    with pytest.raises(link.InputError, match="3 needs a unit"):
        link.grid(speed="3,30km/h", carrier="2GHz")
    with pytest.raises(link.InputError, match="mixes units"):
        link.grid(load="500kbit/s:2Mbit/s:500kbit/s")


@pytest.mark.parametrize(
    ("name", "listed"), [("k_factor", "3,10dB"), ("k_factor", "0,5dB"), ("load", "0.5,1Mbit/s")]
)
def test_a_bare_number_before_one_with_a_unit_is_not_missed(name, listed):
    with pytest.warns(UserWarning, match=f"{listed.split(',')[0]} has no unit"):
        link.grid(channel="rician", **{name: listed})


def test_a_survival_time_that_holds_no_message_is_not_missed():
    with pytest.warns(UserWarning, match="shorter than the 4 ms between messages"):
        assert link.Scenario(load="250/s", survival="2ms").survival == 0


def test_a_search_is_drawn_in_the_unit_of_its_answer():
    scenario = link.Scenario(load="100kbit/s", esn0=30, p=0, scheme="saw")
    found = link.find(scenario, "load", "utilisation", 0.5, tolerance=0.2)
    axes = link.plot_found(found)
    [answer] = [line for line in axes.lines if line.get_label().startswith("Answer")]
    assert axes.get_xlabel() == "Load (Mbit/s)"
    assert answer.get_xdata()[0] == pytest.approx(0.256 * found.value)  # 256 bits a millisecond
    assert found.value == pytest.approx(0.5, rel=0.2)


def test_a_trial_is_drawn_with_the_poisson_interval_of_its_events():
    scenario = link.Scenario(scheme="saw", pe=0.1)
    found = link.find(scenario, "p", "outage", 0.01, method="emulated", tolerance=0.5)
    bars = [each.get_segments()[0] for each in link.plot_found(found).collections]
    for (place, low), (_, high) in bars:
        trial = found.readings[place]
        events, packets = trial.effective_events, trial.effective_packets
        expected = stats.chi2.ppf([0.025, 0.975], [2 * events, 2 * events + 2]) / 2 / packets
        assert (low, high) == pytest.approx(expected)
    assert bars


def test_a_search_says_which_side_meets_the_target():
    link_of = link.Scenario(scheme="saw", pe=0.1)
    assert re.search(r"at p 0\.\d+ or less", str(link.find(link_of, "p", "outage", 0.01)))
    found = link.find(link_of.replace(p=0), "g", "outage", 1e-5)
    assert re.search(r"at g [\d.]+ or more", str(found))


def test_an_overload_is_told_in_megabits_too():
    """125 bytes in each slot of 1 ms are 1 Mbit/s, and this link sends each packet twice."""
    twice = link.Scenario(scheme="blind", attempts=2, esn0=20, payload_bytes=125, slot_time="1ms")
    told = r"of 1.5 \(1.5 Mbit/s\) is more .* about 0.5 packets a slot \(0.5 Mbit/s\)"
    with pytest.warns(UserWarning, match=told):
        link.run(twice.replace(load="1.5Mbit/s", queue=4, packets=500))


@pytest.mark.parametrize(
    ("typed", "shown"), [(7, "K 7 (8.45 dB)"), ("7dB", "K 5.012 (7 dB)"), (0, "K 0,")]
)
def test_a_summary_gives_the_k_factor_as_a_ratio_and_in_db(typed, shown):
    scenario = link.Scenario(channel="rician", k_factor=typed, esn0=5, packets=100)
    assert shown in str(link.run(scenario))


def test_a_sweep_shows_and_stores_what_was_typed(cli):
    swept = "--speed 3km/h,30km/h --carrier 2GHz --payload-bytes 16,32 --load 64kbit/s"
    heading, first = cli(f"sweep {swept} --esn0 5 --packets 500 --db s.db").out.splitlines()[:2]
    assert heading.split()[:3] == ["speed", "payload_bytes", "outage"]  # neither Doppler nor load
    assert first.startswith("3 km/h")
    axes = link.plot_curves(link.load("s.db"), x="speed")
    assert axes.get_xlabel() == "Speed (km/h)"
    assert axes.get_legend().get_texts()[0].get_text() == "16 bytes"
    by_doppler = link.plot_curves(link.load("s.db"), x="doppler").get_legend().get_texts()
    assert [each.get_text() for each in by_doppler] == ["16 bytes", "32 bytes"]


def test_curves_against_doppler_are_parted_by_the_carrier_only_when_asked():
    links = link.grid(speed="3km/h,30km/h", carrier="2GHz,4GHz", esn0=5, packets=500)
    results = link.sweep(links)
    assert [len(each.results) for each in curves_of(results, "doppler")] == [4]
    parted = curves_of(results, "doppler", by=["carrier"])
    assert [len(each.results) for each in parted] == [2, 2]
    assert ["2 GHz" in each.label for each in parted] == [True, False]


def test_a_speed_and_its_doppler_share_their_counts_in_a_database(cli):
    for spelling in "--doppler 5.559Hz", "--speed 3km/h --carrier 2GHz":
        assert cli(f"sweep {spelling} --esn0 5 --packets 500 --db s.db").status == 0
    with closing(sqlite3.connect("s.db")) as database:
        assert database.execute("SELECT count(*) FROM chunks").fetchone() == (1,)


@pytest.mark.parametrize("bare", ["+3", "1E-2"])
def test_a_bare_number_is_noticed_however_it_is_written(bare):
    with pytest.warns(UserWarning, match="has no unit"):
        link.grid(channel="rician", k_factor=f"{bare},10dB")


def test_a_speed_shows_the_slot_time_that_its_doppler_rests_on(cli):
    summary = cli("run --speed 3km/h --carrier 2GHz --esn0 40 --p 0 --packets 100").out
    assert "slots per packet (1 ms)" in summary
