"""Asynchronous HARQ against values from elsewhere: a separate program, the solver and formulas."""

import math

import numpy as np
import pytest

import link
from tests.helpers import SIGMAS, assert_mean, assert_rate, over_seeds

CELL = link.Scenario(scheme="saw", pe=0.1, g=1.2, p=0.02, tdd="DDDSU", load=0.4, deadline=24)
FULL = CELL.replace(load=None, deadline=None)
SATELLITE = {"tdd": None, "k1": 2, "propagation": 13, "processes": 32, "load": 0.1, "deadline": 60}


def assert_near(samples, value, its_error):
    """Against a value that was itself sampled, with the standard error `its_error`."""
    error = math.hypot(np.std(samples, ddof=1) / math.sqrt(len(samples)), its_error)
    assert abs(np.mean(samples) - value) < SIGMAS * error


def sampling_error(rate, packets):
    """Of a rate that was given in two digits, and whose events come in ones and twos."""
    rounding = 10 ** math.floor(math.log10(rate)) / 10 / math.sqrt(12)
    return math.hypot(math.sqrt(2 * rate / packets), rounding)


# From a separate program, with 1e6 packets, or 5e5 for the satellite. N-bar is good to 0.3% and the
# delay to 1%, which are taken as SIGMAS standard errors.
@pytest.mark.parametrize(
    ("options", "outage", "late", "n_bar", "mean_delay"),
    [
        ({}, 2.1e-3, 2.1e-3, 1.125, 1.65),
        ({"scheme": "bcf"}, 1.8e-4, 1.7e-3, 1.576, 1.84),
        ({"scheme": "bcf", "acks": 4}, 7e-6, 1.9e-3, 1.905, 1.96),
        ({"grant_loss": 0.01}, 7.0e-3, 7.0e-3, 1.133, 1.71),
        ({"grant_loss": 0.01, "codebook": "static"}, 3.5e-3, 3.5e-3, 1.134, 1.73),
        ({"grant_loss": 0.01, "scheme": "bcf-sn"}, 3.4e-4, 3.0e-3, 1.589, 2.01),
        ({"tdd": "7D1S2U", "k3": 3}, 2.2e-3, 2.5e-3, 1.124, 2.10),
        ({"fast_arq": 4}, 0, 2.7e-4, 1.127, 1.68),
        (SATELLITE, 2.1e-3, 8.1e-3, 1.124, 16.09),
    ],
)
def test_known_values(options, outage, late, n_bar, mean_delay):
    results = over_seeds(CELL.replace(packets=2e5, **options), 10)
    packets = 5e5 if options is SATELLITE else 1e6
    outages = [result.outage for result in results]
    assert_near(outages, outage, sampling_error(outage, packets) if outage else 1 / packets)
    assert_near([result.late for result in results], late, sampling_error(late, packets))
    assert_near([result.n_bar for result in results], n_bar, 0.003 * n_bar / SIGMAS)
    assert_near([result.mean_delay for result in results], mean_delay, 0.01 * mean_delay / SIGMAS)


@pytest.mark.parametrize(("processes", "throughput", "stalled"), [(16, 0.710, 0), (4, 0.622, 0.1)])
def test_a_full_queue(processes, throughput, stalled):
    """Four processes send in 7 of every 10 slots, where 8 carry data."""
    results = over_seeds(FULL.replace(processes=processes, packets=1e5), 10)
    assert_near([result.throughput for result in results], throughput, 0.003 * throughput / SIGMAS)
    assert_mean([result.stalled for result in results], stalled)
    assert all(result.stalled + result.utilisation == pytest.approx(0.8) for result in results)


def test_a_tight_deadline():
    results = over_seeds(CELL.replace(deadline=6, packets=1e5), 10)
    assert_near([result.late for result in results], 5.2e-2, sampling_error(5.2e-2, 1e6))


@pytest.mark.slow
def test_late_packets_come_together():
    """The separate program has 9.5e-3 of packets late straight after another."""
    slots = link.trace(CELL.replace(deadline=6), 100_000)
    delays = {packet: delay for slot in slots for packet, delay in slot.handed_up}
    late = np.array([delays.get(packet, math.inf) > 6 for packet in range(1, 39_002)])
    assert_mean((late[1:] & late[:-1]).reshape(20, -1).mean(axis=1), 9.5e-3)


@pytest.mark.parametrize("scheme", ["saw", "bcf"])
@pytest.mark.parametrize(
    "timing",
    [
        {"k1": 0, "processes": 1},
        {"k1": 3, "k3": 2, "propagation": 2, "processes": 4, "grant_loss": 0.05},
        {"k1": 3, "processes": 16, "deadline": 5},
    ],
    ids=["the paper's", "too few processes", "more than enough"],
)
def test_fdd_agrees_with_the_solver(scheme, timing):
    scenario = link.Scenario(scheme=scheme, pe=0.3, p=0.1, packets=5e4, **timing)
    solution, results = link.exact(scenario), over_seeds(scenario, 16)
    of_the_paper = link.exact(scenario.replace(k1=None, processes=1, propagation=None))
    assert (solution.outage, solution.n_bar) == (of_the_paper.outage, of_the_paper.n_bar)
    for name in ("outage", "n_bar", "mean_delay", "throughput", *["late"] * ("deadline" in timing)):
        assert_mean([getattr(result, name) for result in results], getattr(solution, name))


def test_the_solver_refuses_a_pattern_and_names_the_command_that_answers(cli):
    outcome = cli("exact --pe 0.1 --tdd DDDSU")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert "under --tdd" in outcome.err
    assert "harqlab run" in outcome.err


def test_a_solved_design_times_each_scheme_by_its_own_round_trip():
    """Only blind, which waits for nothing, fits four attempts in this deadline."""
    scenario = link.Scenario(pe=0.1, k1=3, deadline=10)
    design = link.design(scenario, target=1e-5, max_acks=2, max_attempts=4)
    assert (design.met, design.best.scenario.scheme) == (True, "blind")


ON_TIME_UNLESS_IN_U = link.Scenario(scheme="saw", pe=0, p=0, tdd="DDDSU", deadline=0, packets=2e4)


@pytest.mark.parametrize("load", [0.09999, 0.0333])
def test_periodic_arrivals_that_drift_slowly_meet_the_whole_pattern(load):
    results = over_seeds(ON_TIME_UNLESS_IN_U.replace(arrivals="periodic", load=load), 40)
    assert_mean([result.late for result in results], 1 / 5)
    misses = sum(not low <= 1 / 5 <= high for low, high in (each.late_ci for each in results))
    assert misses <= 40 * 0.05 + SIGMAS * math.sqrt(40 * 0.05 * 0.95)


@pytest.mark.parametrize(("tdd", "late"), [("DDDSU", 0.5), ("UDDDS", 0.5), ("DUDDS", 0)])
def test_a_file_of_arrivals_keeps_its_place_in_the_pattern(tmp_path, tdd, late):
    """Its messages come in slots 1 and 5 of every 10, and its mean gap is 5 slots."""
    times = [0.01 * (n // 2) + 0.004 * (n % 2) for n in range(301)]
    (tmp_path / "in.csv").write_text("time,size\n" + "".join(f"{t:.3f},8\n" for t in times))
    result = link.run(ON_TIME_UNLESS_IN_U.replace(tdd=tdd, arrivals=tmp_path / "in.csv"))
    assert result.late == pytest.approx(late, abs=0.01)
    assert "fall only in its slots 1, 5;" in str(result)


def test_blind_fills_a_long_link_since_it_waits_for_nothing():
    fixed = link.Scenario(scheme="blind", pe=0.1, propagation=13, processes=16, packets=1e4)
    assert link.run(fixed).utilisation == 16 / 27
    scheduled = link.run(fixed.replace(k1=2))
    assert (scheduled.utilisation, scheduled.stalled, scheduled.bits_per_report) == (1, 0, None)
    assert len(scheduled.latency) - 1 <= 13 + 3


def test_the_summary_gives_the_round_trip_the_stalls_and_the_reports():
    result = link.run(FULL.replace(packets=1e4))
    assert (result.round_trip, result.bits_per_report) == ((5 + 4 + 3 + 7) / 4, 4)
    for words in ("K1 4 3 2 6", "3 to 7 slots, mean 4.75", "Stalled  ", "Bits in a report  "):
        assert words in str(result)


def test_stalls_under_a_load_are_a_share_of_all_slots():
    scenario = CELL.replace(processes=2, load=0.25, packets=2e5)
    slots = link.trace(scenario, 40_000)
    batches = np.reshape([slot.stalled for slot in slots], (20, -1)).mean(axis=1)
    assert_mean(batches, link.run(scenario).stalled)


def test_each_bit_of_a_report_has_the_papers_error_rates():
    result = link.run(FULL.replace(pe=0.5, p0=0.01, p1=0.1, grant_loss=0.1, packets=2e5))
    bits = result.feedback_symbols * result.packets
    assert_rate(result.p0 * bits / 4, bits / 4, 0.01)  # over a quarter of them are NAKs
    assert_rate(result.p1 * bits / 4, bits / 4, 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("processes", [2, 16])
def test_short_runs_on_slow_fades_are_unbiased_and_their_intervals_cover(processes):
    slow = FULL.replace(
        bler_table=[(-3, 0.9), (3, 0.01)], esn0=4, doppler=0.002, processes=processes
    )
    truth, results = link.run(slow.replace(packets=2e7)), over_seeds(slow.replace(packets=3e3), 200)
    for name in ("outage", "n_bar", "stalled"):
        assert_mean([getattr(result, name) for result in results], getattr(truth, name))
    misses = sum(not low <= truth.outage <= high for low, high in (r.outage_ci for r in results))
    assert misses <= 200 * 0.05 + SIGMAS * math.sqrt(200 * 0.05 * 0.95)
