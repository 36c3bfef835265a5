"""Runs of late messages that outlast the survival time."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import link
from link.engines.traffic import tally, turns
from link.engines.traffic.plan import Pattern, Traffic
from link.engines.traffic.state import DELIVERED, TrafficState
from phy.simd.jit import kernel
from tests.helpers import assert_mean, assert_rate, over_seeds, same_bits
from tests.link.engines.test_agreement import assert_engines_agree

COIN = link.Scenario(scheme="saw", pe=0.3, attempts=1, packets=50_000)
CELL = link.Scenario(scheme="saw", pe=0.1, g=1.2, p=0.02, tdd="DDDSU", load=0.4, deadline=6)


@pytest.mark.parametrize("survival", [0, 1, 3])
def test_independent_losses_give_a_power_of_their_rate(survival):
    results = over_seeds(COIN.replace(survival=survival), 12)
    failing = 0.3 ** (survival + 1)
    assert_mean([each.survival_failures for each in results], failing)
    # A stop is a run that follows a packet in time, and a packet takes a slot of 1 ms.
    assert_mean([0.001 / each.time_between_stops for each in results], 0.7 * failing)


def test_a_queue_that_makes_no_packet_late_does_not_widen_the_interval():
    """Three blind attempts in every four slots nearly fill the link, but none ever waits."""
    busy = link.Scenario(
        scheme="blind", attempts=3, pe=0.3, g=1, tdd="DDDSU", load=0.25, arrivals="periodic"
    )
    results = over_seeds(busy.replace(deadline=9, survival=1, packets=100_000), 20)
    failing = 0.3**6  # two packets in a row lose all three attempts
    intervals = [each.survival_failures_ci for each in results]
    covered = sum(low < failing < high for low, high in intervals)
    assert covered >= 14  # fewer has a probability of 3e-5, at a coverage of 95%
    assert all(high < 4 * low for low, high in intervals)


def test_the_value_of_a_separate_program_is_met():
    """It counted 9.5e-3 in 1e6 packets, rounded to half a percent."""
    result = link.run(CELL.replace(survival=1))
    failures = result.survival_failures * result.packets
    assert_rate(failures, result.packets, 9.5e-3, design_effect=2 * 3)  # two runs, of clusters
    assert result.survival_failures > 3 * result.late**2


@pytest.mark.parametrize(
    "scenario",
    [
        CELL.replace(scheme="bcf", reorder=8, status_period=10),
        link.Scenario(scheme="bcf", pe=0.5, attempts=2, p=0.1),
    ],
)
def test_it_changes_no_other_count(scenario):
    plain = same_bits(link.run(scenario.replace(packets=5000, bit_stream=2)))
    watched = same_bits(link.run(scenario.replace(packets=5000, survival=40)))
    assert {name for name in plain if plain[name] != watched[name]} == {
        "survival_failures",
        "survival_failures_ci",
        "time_between_stops_ci",
    }


def test_both_engines_count_it_alike():
    assert_engines_agree(CELL.replace(survival=1, pe=0.3, packets=600))


@kernel
def settle_in_order(traffic, order, is_lost):
    """Find the fates of packets in some order, as if each had been awaited until then."""
    link_record, packet = traffic.links[0], traffic.queue[0, 0]
    for number in order:
        packet.number, packet.is_counted, packet.outcome = number, False, DELIVERED
        packet.is_awaited = is_lost[number - 1]
        tally.settle(traffic, 0, link_record, packet)


@settings(max_examples=150)
@given(
    sizes=st.lists(st.integers(1, 3), min_size=1, max_size=5),
    survival=st.integers(0, 3),
    uncounted=st.integers(0, 6),
    counted=st.integers(1, 30),
    seed=st.integers(0, 2**32),
)
def test_runs_are_those_of_a_brute_force_count(sizes, survival, uncounted, counted, seed):
    """Whatever the messages' sizes, and in whatever order their packets are found lost."""
    pattern = Pattern(
        content=np.arange(sum(sizes), dtype=float).tobytes(),
        cycle=sum(sizes),
        sizes=np.array(sizes, "<i8").tobytes(),
    )
    plan = replace(Traffic(load=1, pattern=pattern, queue_size=4), survival=survival)
    traffic = TrafficState.allocate(plan, window=1, seed=0, at_once=1, sizes=[counted])
    turns.begin_link(traffic, 0, 0, 0)
    turns.count_after(traffic, 0, uncounted, counted)
    random = np.random.default_rng(seed)
    ends = np.cumsum(np.resize(sizes, 60))
    is_lost = random.random(ends[-1]) < 0.55
    settle_in_order(traffic, 1 + random.permutation(ends[-1]), is_lost)

    late = [each.any() for each in np.split(is_lost, ends[:-1])]
    firsts = [at for at, end in enumerate(ends) if uncounted < end <= uncounted + counted]
    failing = [at for at in firsts if all(late[at : at + survival + 1])]
    assert traffic.link_survival_failures[0] == len(failing)
    assert traffic.link_stops[0] == sum(not late[at + survival + 1] for at in failing)
    assert traffic.link_late_messages[0] == sum(late[at] for at in firsts)


@pytest.mark.parametrize(("time", "count"), [("0ms", 0), ("2ms", 1), ("5.9ms", 2), ("6ms", 3)])
def test_a_time_is_the_whole_gaps_between_messages_that_fit_in_it(time, count):
    periodic = link.Scenario(pe=0.1, load="500/s", arrivals="periodic", slot_time="0.5ms")
    assert periodic.replace(survival=time).survival == count


def test_a_time_counts_a_files_messages_and_not_its_packets(tmp_path):
    path = tmp_path / "frames.csv"
    path.write_text("time_ms,bytes\n" + "".join(f"{10 * at},3\n" for at in range(8)))
    scenario = link.Scenario(pe=0.1, arrivals=path, payload_bytes=1, survival="20ms")
    assert scenario.survival == 2
    assert scenario.replace(load=0.6).survival == 4


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"survival": "4ms"}, "is a time, so it needs `load`"),
        ({"survival": "10s", "load": 0.5}, "5,000 messages, and the limit is 1,000"),
        ({"survival": 1.5}, "messages, or a time"),
    ],
)
def test_a_survival_time_that_cannot_be_counted_is_refused(options, words):
    with pytest.raises(link.InputError, match=words.replace("`", ".?")):
        link.Scenario(pe=0.1, **options)


def test_with_no_stop_the_summary_gives_a_bound():
    result = link.run(COIN.replace(pe=0, survival=2, slot_time="1ms"))
    assert result.time_between_stops is None
    assert result.time_between_stops_ci[1] is None
    assert 5 < result.time_between_stops_ci[0] < 50  # of the 50 s that were run
    assert " s, as no stop was seen" in str(result)


def test_the_solver_refuses_it():
    with pytest.raises(link.InputError, match="consecutive late packets"):
        link.exact(COIN.replace(survival=1, packets=None))


def test_a_link_that_is_always_stopped_has_no_time_between_stops():
    result = link.run(COIN.replace(pe=1, survival=3))
    assert (result.survival_failures, result.time_between_stops_ci) == (1, None)
    assert "no stop ever ended" in str(result)
