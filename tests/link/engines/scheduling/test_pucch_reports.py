"""Links whose reports go on the PUCCH. The tabled values are from a separate program."""

import math
import random

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import link
from link.planning.scenario_setup import setup_of
from link.runner.identity import bits_key
from link.text.trace_table import read_text
from tests.helpers import SIGMAS, assert_mean, assert_rate, over_seeds
from tests.link.engines.scheduling.test_values import assert_near
from tests.link.engines.test_agreement import assert_engines_agree
from tools.requirements.checks import all_checks

pytestmark = pytest.mark.filterwarnings("ignore:.*a load of")

CELL = link.Scenario(scheme="saw", pe=0.1, tdd="DDDSU", pucch=0)
NOISELESS = CELL.replace(pe=0, fb_snr=60, dtx_ack=1e-12)
MULTIPATH = link.Scenario(
    pe=0.1, pucch=0, fb_channel="tdlc300", doppler="100Hz", scs=15, fb_antennas=2
)


@pytest.mark.parametrize("short_format", [0, 1])
@pytest.mark.parametrize(
    ("grants", "missed", "read"),
    [
        (4, [2], "1011"),
        (5, [2, 3, 4], "10001"),
        (6, [2, 3, 4, 5], "DTX"),
        (4, [4], "1110"),
        (3, [3], "DTX"),
        (2, [2], "11"),
    ],
)
def test_what_a_noiseless_pucch_reads(short_format, grants, missed, read):
    scenario = NOISELESS.replace(tdd=f"{grants}DU", k1=1, pucch=short_format)
    slots = link.trace(scenario, grants + 2, miss_grant=missed)
    assert read_text(slots[grants].report) == read
    lost = [(outage.packet, outage.cause) for outage in slots[-1].outages]
    assert lost == ([(2, "wrong-length")] if read == "11" else [])


def test_a_missed_last_grant_of_two_loses_packets_at_any_snr_unless_the_codebook_is_static():
    """A report answers two frames, and has the first grant alone with the chance 0.9 × 0.1."""
    dynamic = NOISELESS.replace(tdd="DDU", k1=1, grant_loss=0.1, attempts=30, packets=1e5)
    result = link.run(dynamic)
    assert_rate(result.outage_causes["wrong-length"], result.transmissions / 2, 0.1 * 0.9, 2)
    assert "to reports of the wrong length" in str(result)
    assert link.run(dynamic.replace(codebook="static")).outages == 0
    lost = next(each for each in result.first_outages if each.cause == "wrong-length")
    assert "with 1 of its 2 bits, 1 was read as 11" in link.replay(dynamic, lost).reason


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "p0", "p1"),
    [
        ({"report_bits": 2, "fb_snr": -4}, 1.7e-3, 0.132),
        ({"report_bits": 2, "fb_snr": -12, "pucch": 1}, 2.2e-2, 0.113),
        ({"report_bits": 4, "fb_snr": -3, "pucch_symbols": 1, "pucch_prbs": 4}, 4.9e-3, 0.085),
        ({"report_bits": 4, "fb_snr": -5}, 7.4e-3, 0.109),
        ({"report_bits": 8, "fb_snr": -5}, 3.0e-2, 0.188),
    ],
)
@pytest.mark.parametrize("abstract", [False, True])
def test_known_error_rates(options, p0, p1, abstract):
    """The separate program's p0 is good to 10%, and its p1 to 3%."""
    scenario = MULTIPATH.replace(abstract=abstract, **options)
    rates = [link.measure_feedback(scenario.replace(seed=seed), 10**5) for seed in range(10)]
    assert_near([each.p0 for each in rates], p0, 0.1 * p0 / SIGMAS)
    assert_near([each.p1 for each in rates], p1, 0.03 * p1 / SIGMAS)


@pytest.mark.parametrize("antennas", [1, 4])
@pytest.mark.parametrize(
    ("bits", "short_format"),
    [(2, 0), (4, 0), *(pytest.param(n, 1, marks=pytest.mark.slow) for n in range(1, 12))],
)
def test_each_bit_of_silence_reads_as_ack_at_dtx_ack(bits, short_format, antennas):
    scenario = link.Scenario(pe=0, pucch=short_format, report_bits=bits, fb_antennas=antennas)
    for rate in link.measure_feedback(scenario, 10**5 * bits).dtx_ack_by_bit:
        assert_rate(rate * 10**5, 10**5, 0.01)


def test_two_bits_on_flat_fading_have_the_closed_forms_errors():
    """The energy of what is sent is Gamma(D, 1 + 12·SNR), and the other three are Gamma(D, 1)."""
    scenario = link.Scenario(
        pe=0, pucch=0, pucch_symbols=1, fb_channel="rayleigh", fb_antennas=2, report_bits=2
    )
    noise, signal = stats.gamma(2), stats.gamma(2, scale=13)
    threshold = noise.ppf(0.98**0.25)
    right = signal.expect(lambda energy: noise.cdf(energy) ** 3, lb=threshold)
    dtx = signal.cdf(threshold) * noise.cdf(threshold) ** 3
    rates = link.measure_feedback(scenario, 10**6)
    assert_rate(rates.report_errors * 5e5, 5e5, 1 - right - dtx / 4)  # DTX reads 00 right
    assert_rate(rates.p0 * 5e5, 5e5, 2 / 3 * (1 - right - dtx), design_effect=2)
    result = link.run(scenario.replace(scheme="saw", pe=0.5, attempts=1, packets=2e5))
    assert_rate(result.dtx_rate * 2e5, 2e5, dtx)
    assert_rate(result.report_errors * 2e5, 2e5, 1 - right - dtx / 4)


@pytest.mark.slow
def test_the_intervals_of_a_measurement_cover():
    scenario = MULTIPATH.replace(report_bits=6, fb_snr=-5, doppler=None)
    truth = link.measure_feedback(scenario.replace(seed=999), 6 * 10**6)
    short = [link.measure_feedback(scenario.replace(seed=seed), 6000) for seed in range(200)]
    for name in "p0", "p1", "dtx_ack", "report_errors":
        intervals = [getattr(each, f"{name}_ci") for each in short]
        misses = sum(not low <= getattr(truth, name) <= high for low, high in intervals)
        assert misses <= 200 * 0.05 + SIGMAS * math.sqrt(200 * 0.05 * 0.95), name


def test_one_bit_in_fdd_has_the_formulas_rates_and_is_solved():
    scenario = CELL.replace(tdd=None, k1=1, fb_channel="rayleigh", fb_snr=-2, pe=0.3, packets=2e4)
    results, solution = over_seeds(scenario, 12), link.exact(scenario)
    assert_mean([result.p1 for result in results], results[0].p1_theory)
    assert_mean([result.outage for result in results], solution.outage)
    assert link.run(CELL.replace(packets=10)).p1_theory is None


def test_a_report_of_one_bit_is_the_released_pucch():
    released = link.Scenario(pe=0.3, pucch=0, fb_snr=-6, packets=1000)
    assert link.run(released.replace(report_bits=1)).digest == link.run(released).digest


POOR = link.Scenario(pe=0.4, pucch=0, fb_snr=-7, dtx_ack=0.2, processes=4, packets=25)
any_pucch = st.fixed_dictionaries(
    {
        "scheme": st.sampled_from(["saw", "bcf", "bcf-sn"]),
        "pucch": st.integers(0, 1),
        "fb_channel": st.sampled_from(["awgn", "rician", "tdlc300", "tdl-d"]),
        "fb_antennas": st.integers(1, 3),
        "grant_loss": st.sampled_from([None, 0.3]),
        "load": st.sampled_from([None, 0.2]),
        "seed": st.integers(0, 99),
    }
)


@pytest.mark.filterwarnings("ignore:.*(a load of|steady state)")  # the poorest can't keep up
@settings(max_examples=15)
@given(any_pucch, st.sampled_from(["DDDSU", "DDU", "6DUU", "none"]), st.booleans())
def test_both_engines_agree_in_a_cell(options, tdd, is_static):
    codebook = "static" if is_static else "dynamic"
    assert_engines_agree(POOR.replace(tdd=tdd, codebook=codebook, **options))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(a load of|steady state)")
@settings(max_examples=15)
@given(any_pucch, st.integers(2, 11), st.booleans())
def test_both_engines_agree_on_padded_reports(options, bits, is_plain):
    scenario = POOR.replace(report_bits=bits, **options)
    plain = {"processes": 1, "load": None, "scheme": "l-ack"}
    assert_engines_agree(scenario.replace(**plain) if is_plain else scenario)


@pytest.mark.slow
@pytest.mark.parametrize("abstract", [False, True])
def test_both_engines_agree_with_a_doppler_and_real_frames(abstract):
    scenario = POOR.replace(tdd="DDDSU", fb_channel="tdl-e", doppler="300Hz", pucch_prbs=5)
    assert_engines_agree(scenario.replace(abstract=abstract, grant_loss=0.2))
    assert_engines_agree(scenario.replace(abstract=abstract, esn0=2, payload_bytes=3))


def random_cell(dice):
    options = {
        "tdd": dice.choice(["DDDSU", "7D1S2U", "DSU", "DDDSUDDSUU", "10DU"]),
        "codebook": dice.choice(["dynamic", "static"]),
        "pucch": (short_format := dice.randint(0, 1)),
        "pucch_symbols": dice.randint(4, 14) if short_format else dice.randint(1, 2),
        "fb_channel": dice.choice(["rayleigh", "rician", "tdla30", "tdlb100", "tdlc300", "tdl-d"]),
        "fb_antennas": (antennas := dice.choice([1, 2, 4, 8])),
        "doppler": dice.choice([None, None, "5Hz", "40Hz", "200Hz"]),
        "fb_snr": round(dice.uniform(-8, 4) - 7 * math.log10(antennas), 1),
        "dtx_ack": dice.choice([0.1, 0.01, 0.001]),
        "grant_loss": dice.choice([None, 0.05]),
        "scheme": dice.choice(["saw", "bcf-sn"]),
    }
    scenario = CELL.replace(pe=0.3, scs=dice.choice([15, 30]), **options)
    return scenario.replace(pucch_prbs=dice.choice([1, 2, 6])) if scenario.pucch_prbs else scenario


@pytest.mark.slow
@pytest.mark.parametrize("number", range(10))
def test_the_abstraction_agrees_with_the_real_pucch_on_a_random_cell(number):
    scenario = random_cell(random.Random(number)).replace(packets=5000, processes=12)
    real, model = (over_seeds(scenario.replace(abstract=each), 10) for each in (False, True))
    for name in "p0", "p1", "outage", "report_errors", "dtx_rate":
        ours, theirs = ([getattr(result, name) for result in runs] for runs in (real, model))
        error = math.hypot(stats.sem(ours), stats.sem(theirs), 1e-5)
        allowed = stats.t.isf(stats.norm.sf(SIGMAS), 18) * error
        assert abs(np.mean(ours) - np.mean(theirs)) < allowed, name


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("run --tdd 13DU", "a report could need 13 bits"),
        ("run --tdd 13DU --processes 4 --codebook static", "a report could need 13 bits"),
        ("run --tdd 11DU --pucch-symbols 1 --pucch-prbs 1", "can't be told apart"),
        ("run --pucch 2", "go on format 2 by themselves"),
        ("run --report-bits 12", "--report-bits must be"),
        ("run --report-bits 3 --tdd DDDSU", "which set a report's length"),
        ("run --tdd DDU --pucch-prbs 3", "--pucch-prbs has no effect unless"),
        ("run --report-bits 4 --fb-ebn0 5", "--fb-ebn0 is for one bit"),
        ("run --report-bits 4 --fb-channel tdla30 --carrier-prbs 1", "at least --pucch-prbs"),
        ("exact --report-bits 2", "none for --report-bits"),
        ("find fb-snr --tdd DDDSU --until p1-theory=0.01", "one bit in each --pucch report"),
    ],
)
def test_what_is_refused(cli, flags, words):
    outcome = cli(f"{flags} --pe 0.1", *([] if "--pucch " in flags else ["--pucch", 0]))
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert words in outcome.err


def test_a_replay_blames_the_short_report_that_gave_a_false_ack():
    """A later short report gave the same process a true ACK."""
    scenario = CELL.replace(
        scheme="bcf", acks=4, pe=0.3, tdd="DDU", k1=1, fb_snr=-3, grant_loss=0.15, load=0.2
    )
    replay = link.replay(scenario, "5:907")
    *_, last = (slot for slot in replay.slots if slot.packet == 907)
    assert (last.grant_missed, last.feedback_observed) == (True, True)
    assert f"the report of slot {last.report_slot} " in replay.reason


def test_a_format_that_no_report_uses_is_not_named():
    summary = str(link.run(CELL.replace(codebook="static", pucch=1, packets=10)))
    assert "PUCCH format 2 of" in summary
    assert "format 1 and its length play no part" in summary


def test_few_processes_keep_a_dynamic_report_short_enough():
    assert link.run(CELL.replace(tdd="13DU", processes=5, packets=100)).bits_per_report == 5


def test_measuring_refuses_a_pattern():
    with pytest.raises(link.InputError, match="give `report_bits` in place of `tdd`"):
        link.measure_feedback(CELL)


def test_each_pucch_has_a_database_key_of_its_own():
    changes = {}, {"pucch_prbs": 3}, {"abstract": True}, {"dtx_ack": 0.02}, {"pucch": 1}
    padded = [CELL.replace(tdd=None, report_bits=bits) for bits in (1, 2, 3, 4)]
    scenarios = [*(CELL.replace(**each) for each in changes), *padded]
    assert len({bits_key(setup_of(each)) for each in scenarios}) == len(scenarios)


def test_the_feedback_command_gives_each_bits_rates(cli):
    [row] = cli("feedback --pucch 0 --report-bits 4 --fb-snr -8 --bits 9999 --json").json
    assert (row["bits"], len(row["p0_by_bit"]), row["p1_theory"]) == (10_000, 4, None)
    assert row["fb_ebn0"] is None
    assert np.mean(row["p1_by_bit"]) == pytest.approx(row["p1"], abs=0.01)
    table = cli("feedback --pucch 0 --report-bits 1,4 --fb-snr -8 --bits 999 --plot p.png").out
    assert all(heading in table for heading in ("reports misread", "p0 by bit"))


@pytest.mark.slow
def test_a_sample_of_the_standards_requirements():
    checks = all_checks()
    assert len({check.name for check in checks}) == 130
    clauses = "8.3.3.1", "8.3.3.2", "8.3.4.1"
    sample = [next(each for each in checks if each.name.startswith(clause)) for clause in clauses]
    for _, scenario, judge, _ in sample:
        assert judge(scenario).passes
        assert not judge(scenario.replace(fb_snr=scenario.fb_snr - 6, abstract=True)).passes
    # The separate program misses 1% of these reports near 1.3 dB.
    assert float(sample[-1].needed_snr().split()[-2]) == pytest.approx(1.3, abs=0.3)
