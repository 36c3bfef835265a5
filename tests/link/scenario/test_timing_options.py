"""The options of NR's timing, and the schedule that they come to."""

import pytest
from hypothesis import given, strategies as st

import link
from link.planning.scenario_setup import setup_of
from link.runner.identity import bits_key


def schedule_of(**options):
    return link.Scenario(**options).parts.timing.schedule


def test_3gpps_test_patterns_get_their_k1():
    """TS 38.101-4, A.1.2."""
    assert schedule_of(tdd="DDDSU").k1_by_frame == (4, 3, 2, 6)
    assert schedule_of(tdd="7D1S2U").k1_by_frame[:7] == (8, 7, 6, 5, 4, 3, 2)


@pytest.mark.parametrize("typed", ["7D1S2U", "7ds2u", "DDDDDDDSUU", " 7D 1S 2U ", "3D4D0U1SUU"])
def test_a_pattern_is_letters_or_counts(typed):
    assert schedule_of(tdd=typed).pattern == "DDDDDDDSUU"


def test_either_option_turns_on_asynchronous_harq_with_16_processes():
    for scenario in link.Scenario(tdd="DU"), link.Scenario(k1=2):
        values = scenario.k1, scenario.k3, scenario.codebook, scenario.processes
        assert values == (2, 1, "dynamic", 16)
    fixed = link.Scenario()
    assert (fixed.k1, fixed.k3, fixed.codebook, fixed.processes) == (None, None, None, 1)
    assert link.Scenario(k1=0).parts.timing.is_asynchronous


def test_the_pattern_none_is_fdd():
    assert schedule_of(tdd="None") == schedule_of(k1=2)


def test_times_are_rounded_up_to_slots():
    scenario = link.Scenario(k1="1.1ms", k3="500us", slot_time="0.5ms")
    assert (scenario.k1, scenario.k3) == (3, 1)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--tdd DDDS", "has no U slot"),
        ("--tdd 4D0U", "has no U slot"),
        ("--tdd UU", "has no D or S slot"),
        ("--tdd DDFU", "the letters D, S and U"),
        ("--tdd DU3", "the letters D, S and U"),
        ("--tdd 7", "the letters D, S and U"),
        ("--tdd 319D2U", "over the limit of 320 slots"),
        (f"--tdd {'9' * 5000}DU", "over the limit of 320 slots"),
        ("--k1 -1", "--k1 must be"),
        ("--k1 2 --k3 0", "--k3 must be"),
        ("--k1 2 --k3 0ms", "--k3 must be"),
        ("--k3 2", "--k3 has no effect without --tdd or --k1"),
        ("--codebook static", "--codebook has no effect without --tdd or --k1"),
        ("--tdd DU --codebook static --scheme blind", "has no effect with the blind scheme"),
        ("--tdd DU --k3 2 --scheme blind", "with no feedback and no --status-period"),
        ("--tdd DU --scheme l-ack", "report answers only transmissions"),
        ("--k1 1 --scheme rep-ack", "report answers only transmissions"),
    ],
    ids=lambda value: value[:40],
)
def test_bad_timing_is_refused_in_one_line(cli, flags, words):
    outcome = cli(f"run --pe 0.1 {flags}")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert words in outcome.err


def test_each_timing_has_a_database_key_of_its_own():
    base = link.Scenario(pe=0.1, tdd="DDDSU")
    changes = {"tdd": None}, {"tdd": "DDSU"}, {"k1": 3}, {"k3": 2}, {"codebook": "static"}
    scenarios = [base, base.replace(tdd=None, k1=2), *(base.replace(**each) for each in changes)]
    assert len({bits_key(setup_of(each)) for each in scenarios}) == len(scenarios)
    assert bits_key(setup_of(base.replace(tdd="3DSU"))) == bits_key(setup_of(base))


@given(
    st.text("DSU", min_size=1, max_size=9).filter(lambda letters: letters.strip("U")),
    st.integers(0, 12),
    st.integers(0, 30),
    st.integers(1, 32),
)
def test_the_usable_share_is_what_a_full_queue_gets_slot_by_slot(letters, k1, delay, processes):
    pattern, slots = letters + "U", 20_000
    ready, frames = [1] * processes, 0
    for slot in range(1, slots + 1):
        if pattern[(slot - 1) % len(pattern)] != "U" and min(ready) <= slot:
            report = slot + k1
            while pattern[(report - 1) % len(pattern)] != "U":
                report += 1
            ready[ready.index(min(ready))] = report + 2 * delay + 1
            frames += 1
    share = schedule_of(tdd=pattern, k1=k1, propagation=delay, processes=processes).usable_share
    assert frames == pytest.approx(share * slots, abs=2 * processes)


@pytest.mark.parametrize(
    ("load", "words"), [(0.2, "slot 1;"), (0.4, "slots 1, 3;"), (0.25, None), (0.19999, None)]
)
def test_periodic_arrivals_that_keep_step_with_the_pattern_get_a_note(load, words):
    scenario = link.Scenario(pe=0, tdd="DDDSU", arrivals="periodic", load=load, packets=100)
    summary = str(link.run(scenario))
    assert f"fall only in its {words}" in summary if words else "keep step" not in summary


def test_that_note_stands_beside_the_answer_of_a_search():
    scenario = link.Scenario(pe=0.1, scheme="saw", tdd="DDDSU", arrivals="periodic", load=0.2)
    found = link.find(scenario, "p", "outage", 0.01, tolerance=0.5)
    assert "keep step" in str(found).partition("Nearest result")[0]
    assert str(found).count("keep step") == 1
