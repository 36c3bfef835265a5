"""A user's own taps: how they are read, and that they work wherever a named profile does."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st

import link
from link.planning.choices import channel_of
from link.scenario.spelling import command_for
from tests.link.inputs.reading import read, table

pytestmark = pytest.mark.usefixtures("scratch")
# TS 38.104, Table G.2.1.1-2.
TDLA30_NS = [0, 10, 15, 20, 25, 50, 65, 75, 105, 135, 150, 290]
TDLA30_DB = [-15.5, 0, -5.1, -5.1, -9.6, -8.2, -13.1, -11.5, -11, -16.2, -16.6, -26.2]
LINK = "--mcs 10 --prbs 1 --esn0 6 --json"


@pytest.fixture(autouse=True)
def tdla30(scratch):
    text = table("Tap,Delay [us],Power [dB]", range(1, 13), np.divide(TDLA30_NS, 1000), TDLA30_DB)
    Path("a.csv").write_text(text.replace("\n", ",Rayleigh\n").replace(",Rayleigh", ",Fading", 1))


@pytest.mark.parametrize(
    "text",
    [
        "Delay (ns),Power (dB)\n0,0\n200,-10",
        "power_db;tau_us\n3,5;0\n-6,5;0,2",
        "excess delay [ns]\trelative power (linear)\n0\t10\n100\t0\n200\t1",
        "delay_ns amplitude\n0 1\n200 0.31622777",
        "ToA (ns)|Path loss (dB)\n1000|80\n1200|90",
        "PathDelays,AveragePathGains\n0,0\n2e-7,-10",
        "Tap,Delay (ns),Power (linear),Power (dB)\n1,0,1,0\n2,200,0.1,-10",
        "0 0\n2e-7 -10",
        "k,Delay (ns),Atten (dB),Type\n1,0,0,non-LOS\n2,200,10,non-LOS",
    ],
)
def test_each_way_to_write_two_taps(text):
    taps, said = read("delay_profile", text)
    assert taps.profile.delays == pytest.approx([0, 200e-9], abs=1e-15)
    assert taps.profile.powers == pytest.approx([10 / 11, 1 / 11], rel=1e-6)
    assert not said


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Delay,Power (dB)\n0,0\n200,-3", "delays have no unit"),
        ("Normalized delay,Power (dB)\n0,0\n0.38,-3", "delays have no unit"),
        ("Delay (samples),Power (dB)\n0,0\n2,-3", "unit 'samples'"),
        ("Delay (ms),Power (dB)\n0,0\n200,-3", "line 3, read in ms, is over 1 ms"),
        ("Delay (ns);Power (dB)\n0;0\n500;-1\n1,200;-3", "1,500 has a separator"),
        ("Delay (ns),Power\n0,1\n200,0.5", "could be dB or ratios"),
        ("Delay (ns),Gain (linear)\n0,1\n200,0.5", "amplitudes or powers"),
        ("Delay (ns),Power (linear)\n0,1\n200,-0.5", "line 3 is negative"),
        ("Delay (ns),Power (linear)\n0,0\n200,0", "no tap with any power"),
        ("Delay (ns),Power (dB)\n0,0\n200,\n300,-3", "line 3 has an empty cell"),
        ("Delay (ns),Power (dB)\n0,0\n200,-3\n300,", "3 delays but 2 powers"),
        ("Delay (ns),Power (dB),Fading\n0,0,LOS path\n0,-13,Rayleigh", "a line of sight"),
        ("Delay (ns),Power (dB),K-factor\n0,0,9\n50,-13,0", "a line of sight"),
        ("Delay (ns),Power (dB),K\n0,0,13.3\n50,-13,0", "a line of sight"),
        ("0 3e-8\n0 -3", "a row for each tap"),
        ("z,Delay (ns),Power (dB)\na,0,0\na,9,-1\nb,0,0\nb,70,-2", "several profiles.* z=a"),
        (table("Delay (ns),Power (dB)", range(65), [0] * 65), "65 taps"),
        ("Delay (ns),Power (dB)\n0,0\n2400,-19", "longer than the cyclic prefix.*lower `scs`"),
    ],
)
def test_what_is_refused(text, said):
    with pytest.raises(ValueError, match=said):
        read("delay_profile", text)


def test_a_faint_or_a_fitting_late_tap_is_taken():
    assert read("delay_profile", "Delay (ns),Power (dB)\n0,0\n2400,-21")[0]
    assert read("delay_profile", "Delay (ns),Power (dB)\n0,0\n2400,0", scs=15)[0]


def test_rising_decibels_under_an_unknown_name_get_a_warning():
    assert "was read as powers" in read("delay_profile", "Delay (ns),A (dB)\n0,0\n90,3")[1]


def test_delays_that_start_again_get_a_warning():
    text = "Delay (ns),Power (dB)\n0,0\n90,-1\n0,0\n70,-2"
    assert "start again in line 4" in read("delay_profile", text)[1]


@given(
    st.lists(
        st.tuples(st.integers(0, 2000), st.integers(-30, 0)),
        min_size=2,
        max_size=64,
        unique_by=lambda tap: tap[0],
    )
)
def test_the_channel_has_the_tables_correlation_across_subcarriers(taps):
    nanoseconds, decibels = np.transpose(sorted(taps))
    scenario = link.Scenario(delay_profile=np.c_[1e-9 * nanoseconds, decibels], esn0=0)
    line = channel_of(scenario).line
    found = line.steering(np.array([100])) @ line.profile.powers
    powers = 10 ** (decibels / 10)
    turns = 100 * 30e3 * 1e-9 * (nanoseconds - nanoseconds[0])
    assert found[0] == pytest.approx(np.exp(-2j * np.pi * turns) @ powers / powers.sum(), abs=1e-5)


@pytest.mark.parametrize(
    "line",
    [
        "run --packets 3000",
        pytest.param("run --packets 40 --engine reference", marks=pytest.mark.slow),
        "run --packets 500 --doppler 300Hz --antennas 2",
        "run --packets 3000 --abstract",
        "run --packets 500 --pucch 0 --fb-channel {}",
        "exact --packets 2000",
    ],
)
def test_tdla30s_taps_in_a_file_give_its_very_counts(cli, line):
    typed = cli(f"{line.format('tdl-custom')} {LINK} --delay-profile a.csv").json
    as_with_a_file = "--bit-stream 2" if line.startswith("run") else ""
    named = cli(f"{line.format('tdla30')} {LINK} --channel tdla30 {as_with_a_file}").json
    assert typed["n_bar"] == named["n_bar"] > 1
    assert (typed["outage"], typed.get("digest")) == (named["outage"], named.get("digest"))


def test_the_feedback_command_takes_them_for_the_pucch(cli):
    line = "feedback --pucch 0 --fb-snr -3 --bits 1e4 --json"
    [typed], [named] = (
        cli(f"{line} --delay-profile a.csv").json,
        cli(f"{line} --fb-channel tdla30").json,
    )
    assert typed["p1"] == named["p1"] > 0


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--channel tdl-custom", "--channel tdl-custom needs --delay-profile"),
        ("--pucch 0 --fb-channel tdl-custom", "--fb-channel tdl-custom needs --delay-profile"),
        ("--delay-profile a.csv --channel tdla30", "--delay-profile has no effect"),
        ("--delay-profile a.csv --pe 0.1", "--delay-profile has no effect"),
        ("--delay-profile a.csv --delay-spread 30ns", "--delay-spread has no effect"),
        ("--delay-profile a.csv --fb-channel tdl-custom", "needs --pucch"),
        ("--delay-profile a.csv --mcs 3 --abstract --iterations 3", "4 --iterations or more"),
        ("--delay-profile late.csv --mcs 3 --abstract", "within the cyclic prefix"),
    ],
)
def test_options_that_do_not_go_together(cli, flags, said):
    Path("late.csv").write_text("Delay (ns),Power (dB)\n0,0\n2400,-21")
    outcome = cli(f"run {flags}")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert said in outcome.err


def test_files_grids_and_printed_commands():
    Path("s.toml").write_text('delay_profile = "a.csv"')
    scenario = link.Scenario(delay_profile="a.csv")
    assert link.Scenario.from_file("s.toml") == link.Scenario(**scenario.given) == scenario
    assert command_for(scenario, "run") == "harqlab run --delay-profile a.csv"
    rows = list(zip(np.multiply(TDLA30_NS, 1e-9), TDLA30_DB, strict=True))
    assert link.grid(delay_profile=rows) == [scenario]
    points = link.grid("s.toml", channel="tdl-custom,tdlb100")
    assert points == [scenario, link.Scenario(channel="tdlb100")]


def test_a_database_keeps_the_taps_and_each_profiles_counts(cli):
    Path("b.csv").write_text("Delay (ns),Power (dB)\n0,0\n900,0")
    results = cli(f"sweep --delay-profile a.csv,b.csv --packets 500 --db r.db {LINK}").json
    Path("a.csv").unlink()
    stored = link.load("r.db")
    assert [link.run(each.scenario).digest for each in stored] == [r["digest"] for r in results]
    assert results[0]["digest"] != results[1]["digest"]
    assert "2 taps to 900 ns, delay spread 450 ns" in str(stored[1])
