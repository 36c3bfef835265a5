"""Rare-event estimates against formulas, the solver and plain counts."""

import math
import threading
from unittest import mock

import numpy as np
import pytest
from scipy import integrate, stats

import link
from link.engines.rare.excerpt import Loss
from link.planning.scenario_setup import setup_of
from link.results.metrics import METRICS
from link.runner.rare_tasks import Pilot, Replicate
from tests.helpers import SIGMAS
from tools.rare_links import TABLE, late_share_of_a_queue

MODEL = link.Scenario(scheme="saw", pe=0.1, g=1, p=0, rare=True)
FADING = link.Scenario(scheme="saw", bler_table=TABLE, p=0, rare=True)


def assert_agrees(result, name, expected, expected_ci=None):
    """Within SIGMAS of the standard errors that the intervals imply, in the logarithm."""
    value, (low, high) = getattr(result, name), getattr(result, f"{name}_ci")
    widths = [math.log(high / low), math.log(expected_ci[1] / expected_ci[0]) if expected_ci else 0]
    assert abs(math.log(value / expected)) < SIGMAS * math.hypot(*widths) / 3.92, name
    assert widths[0] < 1.5  # or the check could not fail


def test_two_causes_alike_each_get_their_share():
    """A packet is lost if both attempts fail, or if the first does and its NAK is misread."""
    result = link.run(MODEL.replace(pe=1e-4, p=1e-4, attempts=2))
    assert result.estimate
    assert not result.doubts
    assert_agrees(result, "outage", 2e-8)
    assert result.cause_shares["false-ack"] == pytest.approx(0.5, abs=0.25)
    assert result.cause_shares.keys() == {"false-ack", "attempts-used-up"}
    low, high = result.outage_ci
    assert high - low < 0.51 * result.outage


def test_a_rate_finer_than_a_32_bit_word_is_not_rounded_away():
    assert_agrees(link.run(MODEL.replace(pe=1e-12, attempts=1)), "outage", 1e-12)


def test_independent_losses_outlast_a_survival_time_by_a_power():
    result = link.run(MODEL.replace(pe=0.002, attempts=1, survival=2))
    assert_agrees(result, "survival_failures", 8e-9)
    low, high = result.time_between_stops_ci
    assert_agrees(result, "time_between_stops", 0.001 / 8e-9)
    assert low < result.time_between_stops < high


def test_the_markov_chain_of_the_queue_has_the_value_of_a_separate_one():
    assert late_share_of_a_queue(0.6, 0.1, 12, 32) == pytest.approx(3.46e-9, abs=0.005e-9)


@pytest.mark.slow
def test_a_long_queue_meets_its_markov_chain():
    result = link.run(MODEL.replace(attempts=12, load=0.6, deadline=32))
    assert_agrees(result, "late", 3.46e-9)
    assert_agrees(result, "outage", 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"scheme": "saw", "p": 1e-9},
        {"scheme": "bcf", "acks": 3, "p": 1e-3},
        {"scheme": "bcf-sn", "p": 1e-5, "grant_loss": 1e-5},
        {"scheme": "rep-ack", "acks": 3, "p": 1e-3},
        {"scheme": "blind", "p": None, "attempts": 4},
        {"scheme": "saw", "p": 1e-8, "processes": 3, "propagation": 4},
    ],
    ids=lambda options: options["scheme"],
)
def test_it_meets_the_solver(options):
    scenario = MODEL.replace(g=1.6, attempts=6).replace(**options)
    exact = link.exact(scenario.replace(rare=None)).outage
    assert exact < 1e-6
    assert_agrees(link.run(scenario.replace(precision=0.7)), "outage", exact)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("antennas", "doppler", "esn0"), [(4, 0.01, 20), (1, 1e-4, 85), (2, None, 42)]
)
def test_one_attempt_in_a_deep_fade_meets_the_integral(antennas, doppler, esn0):
    """With one attempt the fade's length plays no part, so the rate is a mean over |h|²."""
    scenario = FADING.replace(attempts=1, antennas=antennas, doppler=doppler, esn0=esn0)

    def failing(snr_db):
        power = 10 ** ((snr_db - esn0) / 10)
        density = stats.gamma.pdf(power, antennas) * power * math.log(10) / 10
        return scenario.bler_table.rate(snr_db) * density

    expected = integrate.quad(failing, -70, 8, points=[-4, 0, 3], epsabs=0, limit=200)[0]
    assert expected < 1e-8
    assert_agrees(link.run(scenario), "outage", expected)


@pytest.mark.slow
def test_a_run_of_deep_fades_is_followed_wherever_it_lies():
    """Four attempts in four independent fades can lie in any of four places in an episode.

    Steps that suit only the pilot's place leave most replicates at a third of the rate, and a few
    at ten times it. Intervals rest on a replicate's having about its expected variance.
    """
    scenario, stop, ratios = FADING.replace(esn0=25), threading.Event(), []
    exact = link.exact(scenario.replace(rare=None))
    for seed in range(4):
        setup = setup_of(scenario.replace(seed=seed))
        ladder = Pilot(Loss("attempts-used-up"), floor=0).run(setup, stop).ladder
        in_a_slot = [Replicate(ladder, each).run(setup, stop).tallies[0] for each in range(8)]
        ratios += [each * exact.t_bar / exact.outage for each in in_a_slot]
    assert abs(np.mean(ratios) - 1) < SIGMAS * math.sqrt(ladder.expected_variance / len(ratios))
    most = stats.chi2.isf(stats.norm.sf(SIGMAS), len(ratios) - 1) / (len(ratios) - 1)
    assert np.var(np.log(ratios), ddof=1) < most * math.log1p(ladder.expected_variance)


def gains_with_one_blockage():
    gains = np.ones(20_000)
    gains[7000:7006] = 0.05
    return gains


PHY = {"bler_table": None, "mcs": 4, "payload_bytes": 32}
CELL = {"tdd": "DDDSU", "load": 0.3}
UPLINK = {"p": None, "pucch": 0, "fb_channel": "tdla30", "doppler": 0.02, "abstract": True}
LINKS = {
    "bcf waits for arrivals": MODEL.replace(
        scheme="bcf", p=0.01, load=0.1, idle="wait", deadline=60
    ),
    "outer ARQ in order": MODEL.replace(
        pe=0.3, p=0.1, attempts=2, load=0.3, status_period=6, reorder=20, deadline=18
    ),
    "short queue": MODEL.replace(load=0.5, queue=6),
    "periodic in a cell": MODEL.replace(**CELL, arrivals="periodic", p=1e-3, deadline=15),
    "missed grants in a cell": MODEL.replace(**CELL, p=1e-3, grant_loss=3e-4),
    "full queue in a cell": MODEL.replace(
        tdd="DDDSU", processes=4, p=1e-3, attempts=6, deadline=24
    ),
    "long round trip": MODEL.replace(processes=2, propagation=2, load=0.1, deadline=32),
    "survival in a fade": FADING.replace(doppler=0.01, esn0=16, load=0.3, deadline=9, survival=2),
    "slow fade": FADING.replace(doppler=0.001, antennas=2, esn0=4, scheme="bcf"),
    "reciprocal": FADING.replace(antennas=2, esn0=14, doppler=0.05, p=0.05, fb_reciprocal=True),
    "faded feedback": MODEL.replace(p=0.002, fb_channel="rician", k_factor=2, doppler=0.05, **CELL),
    "measured": FADING.replace(gains=gains_with_one_blockage(), esn0=6, attempts=2),
    "pucch": MODEL.replace(**UPLINK, fb_snr=-2, attempts=6),
    "pucch of four bits": MODEL.replace(**UPLINK, fb_snr=-4, attempts=6, report_bits=4),
    "abstract cell": FADING.replace(
        **PHY | UPLINK | CELL, scs=30, channel="tdla30", esn0=7, fb_snr=-2, attempts=2, deadline=9
    ),
    "grants as frames": FADING.replace(**PHY, abstract=True, esn0=22, p=0.01, grant_boost=0),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LINKS)
def test_it_meets_a_plain_count(name):
    """Each seam that reads the tape, at rates that are common enough to count."""
    assert_meets_a_plain_count(LINKS[name])


@pytest.mark.slow
def test_it_finds_the_one_burst_in_a_file_of_messages(tmp_path):
    rows = (f"{4 * at},{12 if at == 900 else 1 + at % 2}\n" for at in range(3000))
    (path := tmp_path / "burst.csv").write_text("time_ms,bytes\n" + "".join(rows))
    assert_meets_a_plain_count(
        MODEL.replace(arrivals=path, payload_bytes=1, deadline=12, survival=1)
    )


@pytest.mark.slow
def test_it_finds_the_packets_that_a_lull_in_arrivals_makes_late():
    """With no filler, BCF mends a false ACK only with later packets. A flood would hide that."""
    waiting = MODEL.replace(scheme="bcf", acks=4, attempts=8, pe=0.05, p=0.01, load=0.1)
    waiting = waiting.replace(idle="wait", deadline=70, precision=1)
    counted = link.run(waiting.replace(rare=None, precision=None, packets=3e7))
    assert counted.late > 4 * counted.outage
    assert_agrees(link.run(waiting), "late", counted.late, counted.late_ci)


def assert_meets_a_plain_count(scenario):
    with mock.patch("link.runner.rare_job.FEWEST_SOUND_ERRORS", math.inf):
        rare = link.run(scenario.replace(precision=0.35, packets=2e8))
    counted = link.run(scenario.replace(rare=None, packets=3e6))
    print(rare.doubts, rare.stopped_by)
    compared = 0
    for metric in METRICS.values():
        low, high = metric.interval_of(counted) or (0, 1)
        if low > high / 2:
            assert_agrees(rare, metric.name, metric.of(counted), (low, high))
            print(metric.name, metric.of(rare), metric.of(counted), rare.seconds)
            compared += 1
    assert compared
