"""Fast ARQ: its rules by hand, its rates by formula, and both engines alike."""

import io
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import link
from tests.helpers import assert_mean, assert_rate, over_seeds, same_bits
from tests.link.engines.test_agreement import assert_engines_agree

pytestmark = pytest.mark.filterwarnings("ignore:.*a load of")

CLEAR = link.Scenario(scheme="saw", pe=0, p=0, attempts=2, fast_arq=3)
POOR = CLEAR.replace(pe=0.5, g=1, p=0.2, rounds=3)


def packets_of(slots):
    return [slot.packet for slot in slots]


def test_a_nak_to_the_last_attempt_starts_another_round_at_once():
    slots = link.trace(CLEAR, 5, fail_decode=[1, 2])
    assert [(s.packet, s.attempt, s.turn.round) for s in slots[:4]] == [
        (1, 1, 1),
        (1, 2, 1),
        (1, 1, 2),
        (2, 1, 1),
    ]
    # The receiver hears a new packet over an undecoded buffer, but that one is queued already.
    assert [slot.turn.notice for slot in slots] == [False, False, True, False, False]
    assert packets_of(link.trace(CLEAR, 9, fail_decode=[1, 2])) == [1, 1, 1, 2, 3, 4, 5, 6, 7]


def test_a_false_ack_is_found_by_the_next_packet_and_the_notice_takes_its_delay():
    slots = link.trace(CLEAR, 7, fail_decode=[1], flip_feedback=[1])
    assert packets_of(slots) == [1, 2, 3, 4, 1, 5, 6]
    assert [slot.slot for slot in slots if slot.turn.notice] == [2]
    assert not any(slot.outage or slot.duplicate for slot in slots)


def test_the_frame_and_the_notice_both_cross_the_link():
    """The frame of slot 6 is heard in slot 8. The notice then takes 2 + 3 slots."""
    far = CLEAR.replace(propagation=2, processes=5)
    slots = link.trace(far, 14, fail_decode=[1], flip_feedback=[1])
    assert [slot.slot for slot in slots if slot.packet == 1] == [1, 13]


def test_a_false_nak_to_the_last_attempt_brings_a_duplicate():
    slots = link.trace(CLEAR, 4, flip_feedback=[1, 2])
    assert packets_of(slots) == [1, 1, 1, 2]
    assert [slot.duplicate for slot in slots] == [False, False, True, False]
    assert [slot.handed_up for slot in slots[:3]] == [((1, 0),), (), ()]


def test_a_packet_that_was_never_heard_gets_no_notice():
    slots = link.trace(CLEAR.replace(grant_loss=1e-9), 12, miss_grant=[2], flip_feedback=[2])
    assert [slot.outage[1::2] for slot in slots if slot.outage] == [
        (2, "missed-grant"),
        (3, "missed-grant"),  # its NDI is that of packet 1, so it is taken for a copy
    ]
    assert not any(slot.turn.notice for slot in slots)


def test_under_tdd_packets_that_come_back_in_one_slot_go_oldest_first():
    scenario = CLEAR.replace(tdd="DDDSU", attempts=1)
    slots = link.trace(scenario, 9, fail_decode=[1, 3])
    assert packets_of(slots) == [1, 2, 3, 4, None, 1, 3, 5, 6]


@pytest.mark.parametrize("timing", [{}, {"processes": 4, "load": 0.2}, {"tdd": "DDDSU"}])
def test_its_rates_follow_from_one_round(timing):
    """A packet is lost if all three rounds fail, since every failed round is found out."""
    fails, wrong = 0.5, 0.2
    lost = fails * wrong + fails * (1 - wrong) * fails
    # Its second and last attempt is answered by a NAK, though it has been decoded.
    needless = (1 - fails) * wrong * wrong + fails * (1 - wrong) * (1 - fails) * wrong
    again = lost + needless
    rounds = 1 + again + again**2
    frames_a_round = 1 + fails * (1 - wrong) + (1 - fails) * wrong

    results = over_seeds(POOR.replace(packets=40_000, **timing), 16)
    assert_rate(sum(each.outages for each in results), 16 * 40_000, lost**3)
    assert_mean([each.n_bar for each in results], rounds * frames_a_round)
    assert_mean([each.notices / each.packets for each in results], rounds * lost)
    duplicates = rounds * (1 - lost) - (1 - lost**3)
    assert_mean([each.duplicates / each.packets for each in results], duplicates)


def test_a_link_that_ends_before_a_process_is_used_again_biases_no_loss():
    """Here the higher processes are needed only in rare bursts, so a notice may be long coming."""
    scenario = POOR.replace(tdd="DDDSU", load=0.1, rounds=32, deadline=1000)
    short = over_seeds(scenario.replace(packets=2000), 100)
    long = link.run(scenario.replace(packets=4e6, seed=100))
    assert sum(each.outages for each in short) == long.outages == 0
    assert long.late > 1e-4
    assert_mean([each.late for each in short], long.late)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"processes": 3, "load": 0.3, "deadline": 9},
        {"tdd": "DDDSU", "load": 0.3, "grant_loss": 0.1},
        {"fb_channel": "rayleigh", "doppler": 0.02},
    ],
)
def test_with_one_round_it_changes_nothing_but_the_notices(options):
    scenario = POOR.replace(rounds=1, packets=20_000, bit_stream=2, **options)
    with_it, without = link.run(scenario), link.run(scenario.replace(fast_arq=None))
    assert with_it.notices > 1000
    assert same_bits(with_it) | {"notices": 0} == same_bits(without)


any_link = st.builds(
    lambda scheme, timing, **options: POOR.replace(**options, **timing).replace(scheme=scheme),
    scheme=st.sampled_from(["saw", "retx-ack"]),
    timing=st.sampled_from([{}, {"tdd": "DSU"}, {"k1": 1}, {"tdd": "DDU", "codebook": "static"}]),
    attempts=st.integers(1, 3),
    pe=st.floats(0, 1),
    fast_arq=st.integers(1, 9),
    rounds=st.integers(1, 4),
    processes=st.integers(1, 5),
    propagation=st.integers(0, 2),
    reorder=st.sampled_from([0, 0, 4, 30]),
    load=st.none() | st.floats(0.05, 1),
    grant_loss=st.sampled_from([None, 0.2]),
    seed=st.integers(0, 99),
).map(lambda each: each.replace(queue=3) if each.load else each)


@settings(max_examples=25)
@given(any_link, st.integers(1, 20))
def test_a_run_counts_each_packet_once_on_either_engine(scenario, packets):
    assert_engines_agree(scenario.replace(packets=packets))
    result = link.run(scenario.replace(packets=3000))
    assert round(sum(result.delay) * 3000) + result.outages == 3000


@settings(max_examples=25)
@given(any_link)
def test_no_packet_is_handed_up_twice_or_lost_with_a_round_to_come(scenario):
    rounds, handed_up, lost = Counter(), [], []
    for slot in link.trace(scenario, 200):
        lost += [outage.packet for outage in slot.outages]
        assert slot.packet not in lost
        rounds[slot.packet] += slot.attempt == 1
        handed_up += [packet for packet, _ in slot.handed_up]
    assert len({*handed_up, *lost}) == len(handed_up) + len(lost)
    assert max(rounds.values(), default=0) <= scenario.rounds
    if not scenario.grant_loss:
        assert all(rounds[packet] == scenario.rounds for packet in lost)


@pytest.mark.parametrize(
    "changes",
    [
        {"scheme": "rep-ack", "processes": 2},
        {"scheme": "l-ack", "load": 0.1, "grant_loss": 0.2},
        {"scheme": "bcf", "acks": 1, "fast_arq": 2},
        {"fb_channel": "rayleigh", "doppler": 0.05, "processes": 2},
        {"fb_channel": "rayleigh", "doppler": 0.05, "tdd": "DSU", "processes": 3},
        {"esn0": 1, "payload_bytes": 3, "processes": 2, "packets": 12},
    ],
    ids=lambda case: ",".join(case),
)
def test_fast_equals_reference(changes):
    assert_engines_agree(POOR.replace(**{"packets": 40} | changes))


@pytest.mark.parametrize("engine", ["fast", "reference"])
def test_it_gets_a_file_through(engine):
    data, output = np.random.default_rng(0).bytes(400), io.BytesIO()
    poor = link.Scenario(scheme="saw", code="none", esn0=9, p=0.2, payload_bytes=4, engine=engine)
    assert not link.send(poor, io.BytesIO(data), io.BytesIO()).identical
    assert link.send(poor.replace(fast_arq=2, rounds=9), io.BytesIO(data), output).identical
    assert output.getvalue() == data


def test_late_and_lost_packets_replay():
    scenario = POOR.replace(tdd="DDDSU", load=0.1, deadline=30, grant_loss=0.05, packets=3000)
    result = link.run(scenario)
    replays = [link.replay(scenario, each.place) for each in result.first_late]
    assert [each.outage for each in replays] == list(result.first_late)
    assert any("started again by the fast ARQ" in each.reason for each in replays)
    for outage in result.first_outages:
        assert link.replay(scenario, outage.place).outage == outage


def test_it_is_stored_and_exported(tmp_path):
    scenarios = link.grid(scheme="saw", pe=0.5, fast_arq=[2, 9], rounds=[2, 4], packets=500)
    results = link.sweep(scenarios, db=tmp_path / "r.db")
    assert len({each.digest for each in results}) == 4
    stored = link.to_frame(link.load(tmp_path / "r.db"))
    assert sorted(stored["notices"]) == sorted(each.notices for each in results)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("run --scheme bcf", "with bcf, which holds several packets"),
        ("run --scheme blind", "no effect with the blind scheme"),
        ("run --scheme saw --status-period 9", "conflict"),
        ("run --scheme saw --rare", "may wait any time for the receiver to report"),
        ("run --scheme saw --mcs auto --prbs 4", "resends whole packets"),
        ("exact --scheme saw", "one round"),
    ],
)
def test_what_does_not_take_it_says_so_in_one_line(cli, line, reason):
    outcome = cli(f"{line} --fast-arq 4")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert reason in outcome.err
