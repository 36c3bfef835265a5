"""Queues, deadlines and the outer ARQ, against values from elsewhere."""

import math

import numpy as np
import pytest

import link
from tests.helpers import SIGMAS, assert_mean, assert_rate, over_seeds, same_bits

LINK = link.Scenario(pe=0.1, g=1.2, p=0.02, load=0.6, processes=4, deadline=32)
CLEAR = link.Scenario(scheme="saw", pe=0, p=0)


def assert_near(samples, value, its_error):
    """Against a value that was itself sampled, and is good to the share `its_error`."""
    error = math.hypot(np.std(samples, ddof=1) / math.sqrt(len(samples)), value * its_error / 2)
    assert abs(np.mean(samples) - value) < SIGMAS * error


# From a separate program, with 8e6 packets: late to about 3%, and the others to 0.2%.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "outage", "late", "n_bar", "mean_delay"),
    [
        ({"scheme": "saw"}, 2.13e-3, 2.13e-3, 1.125, 1.635),
        ({"scheme": "saw", "status_period": 40}, 0, 9.35e-4, 1.127, 1.707),
        ({}, 1.7e-4, 1.79e-4, 1.470, 1.854),
        ({"idle": "wait"}, 1.7e-4, 2.77e-4, 1.133, 1.725),
        ({"acks": 4}, 6e-6, 1.81e-4, 1.639, 1.940),
    ],
)
def test_known_values(options, outage, late, n_bar, mean_delay):
    results = over_seeds(LINK.replace(packets=5e5, **options), 16)
    assert_rate(sum(result.outages for result in results), 8e6, outage, design_effect=2)
    assert_near([result.late for result in results], late, 0.03)
    assert_near([result.n_bar for result in results], n_bar, 0.002)
    assert_near([result.mean_delay for result in results], mean_delay, 0.002)


@pytest.mark.slow
@pytest.mark.parametrize(("acks", "n_bar"), [(2, 2.21), (4, 4.20)])
def test_flushing_is_dear_at_a_light_load(acks, n_bar):
    results = over_seeds(LINK.replace(load=0.05, acks=acks, packets=3e4), 16)
    assert_near([result.n_bar for result in results], n_bar, 0.003)
    assert results[0].utilisation == pytest.approx(0.05 * results[0].n_bar)


@pytest.mark.parametrize(("load", "processes"), [(0.001, 1), (0.3, 1), (0.9, 7)])
def test_the_queueing_formula(load, processes):
    results = over_seeds(CLEAR.replace(load=load, processes=processes, packets=2e5), 16)
    assert_mean([result.mean_delay for result in results], load / (2 * (1 - load)))
    assert {(result.n_bar, result.utilisation) for result in results} == {(1, load)}


def test_a_queue_of_one_keeps_one_packet_of_each_slot():
    with pytest.warns(UserWarning, match="more than the link carries, which is about 1 "):
        result = link.run(CLEAR.replace(load=1.5, queue=1))
    assert result.outages == result.outage_causes["queue-full"]
    assert_rate(result.outages, result.packets, 1 - (1 - math.exp(-1.5)) / 1.5, design_effect=2)


def test_a_periodic_case_worked_by_hand():
    """Packets arrive in slots 1, 3, 6 and 8 of every ten, and each needs two turns. Process 0
    sends the first in slots 1 and 3, so the second waits for slots 4 and 6. The third then has 7
    and 9, and the fourth 8 and 10."""
    twice = CLEAR.replace(attempt_failure=[1, 0], attempts=2, processes=2)
    scenario = twice.replace(load=0.4, arrivals="periodic", deadline="1.5ms", slot_time="500us")
    assert [slot.packet for slot in link.trace(scenario, 11)] == [
        1,
        None,
        1,
        2,
        None,
        2,
        3,
        4,
        3,
        4,
        5,
    ]
    result = link.run(scenario.replace(packets=60_000))
    assert (result.latency, result.utilisation) == ((0, 0, 1), 0.8)
    # A link with an odd number of packets has one too many of either kind.
    assert result.delay == pytest.approx((0, 0, 0.5, 0.5), abs=1e-3)
    assert (result.late, result.mean_delay) == pytest.approx((0.5, 2.5), abs=1e-3)


@pytest.mark.parametrize(("given", "rounds"), [(None, 4), (1, 1), (9, 9)])
def test_the_outer_arq_gives_so_many_rounds(given, rounds):
    scenario = CLEAR.replace(pe=0.6, attempts=1, status_period=7, rounds=given, processes=3)
    result = link.run(scenario.replace(packets=2e5))
    assert_rate(result.outages, result.packets, 0.6**rounds)
    assert_mean([r.n_bar for r in over_seeds(result.scenario, 16)], (1 - 0.6**rounds) / 0.4)


def test_each_number_of_rounds_is_stored_apart(tmp_path):
    scenario = CLEAR.replace(pe=0.6, attempts=1, status_period=7, packets=500)
    usual, four, two = link.sweep(
        [scenario.replace(rounds=each) for each in (None, 4, 2)], db=tmp_path / "r.db"
    )
    assert usual.digest == four.digest != two.digest
    assert len(link.load(tmp_path / "r.db")) == 2


def test_a_report_takes_a_round_trip_and_queues_the_oldest_first():
    """Packets 1 and 2 leave in slots 3 and 4, in time for the report of slot 4. Packet 3 is not."""
    scenario = CLEAR.replace(attempts=1, processes=2, status_period=4)
    slots = link.trace(scenario, 11, fail_decode=[1, 2, 3])
    assert [slot.packet for slot in slots] == [1, 2, 3, 4, 5, 1, 2, 6, 7, 3, 8]
    assert not any(slot.outage for slot in slots)


def test_a_crc_miss_fools_the_outer_arq():
    noisy = link.Scenario(code="none", crc="8", esn0=3, payload_bytes=4, status_period=5)
    result = link.run(noisy.replace(packets=20_000))
    assert result.outage_causes["crc-miss"] == result.undetected > 20


@pytest.mark.parametrize("options", [{}, {"pe": 0.3, "acks": 4}, {"doppler": 0.02}])
def test_one_process_with_a_full_queue_is_the_plain_link(options):
    plain = link.Scenario(packets=30_000, **options)
    expected = same_bits(link.run(plain))
    in_seconds = link.run(plain.replace(processes=1, slot_time=0.5))
    assert same_bits(in_seconds) | {"bit_rate": None} == expected
    timed = link.run(plain.replace(deadline=2))
    assert same_bits(timed) | {"late": None, "late_ci": None, "first_late": []} == expected
    assert timed.late == pytest.approx(1 - sum(expected["latency"][:3]))


def test_the_solver_takes_processes_and_a_deadline():
    scenario = link.Scenario(pe=0.3, p=0.1, acks=3, processes=5, deadline=12, packets=2e6)
    result, solution = link.run(scenario), link.exact(scenario)
    assert solution.late == pytest.approx(
        link.exact(scenario.replace(processes=1, deadline=2)).late
    )
    assert_rate(round(result.late * 2e6), 2e6, solution.late, design_effect=3)


@pytest.mark.slow
def test_many_short_runs_average_to_one_long_run_and_the_interval_covers():
    busy = LINK.replace(scheme="saw", load=0.8)
    truth = link.run(busy.replace(packets=3e7, seed=1000))
    assert truth.utilisation == pytest.approx(0.9, abs=0.001)
    for packets in 500, 50_000:
        results = over_seeds(busy.replace(packets=packets), 200)
        assert_mean([result.mean_delay for result in results], truth.mean_delay)
        assert sum(low <= truth.late <= high for low, high in (r.late_ci for r in results)) >= 180
    assert_mean([result.late for result in results], truth.late)
    widths = [high - low for low, high in (result.late_ci for result in results)]
    assert np.mean(widths) < 2 * 3.92 * np.std([result.late for result in results])


@pytest.mark.parametrize("limit", [{"errors": 5000}, {"precision": 0.1}])
def test_with_a_deadline_the_limits_count_late_packets(limit):
    result = link.run(CLEAR.replace(load=0.5, deadline=2, **limit))
    assert (result.stopped_by, result.outages) == (*limit, 0)
    assert result.packets < 1e6
