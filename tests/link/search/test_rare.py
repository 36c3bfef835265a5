"""Searches by rare-event simulation."""

import pytest

import link
from link.results.metrics import LATE, T_BAR
from link.search.methods import method_for

QUEUE = link.Scenario(scheme="saw", pe=0.001, g=1, attempts=2, p=0, load=0.3, arrivals="periodic")


def test_it_is_chosen_only_where_counting_would_take_over_a_minute():
    timed = QUEUE.replace(deadline=9)
    assert [method_for(timed, LATE, each, None) for each in (1e-5, 1e-7)] == ["emulated", "rare"]
    assert method_for(link.Scenario(pe=0.1, deadline=9), LATE, 1e-9, None) == "solved"
    assert method_for(timed, T_BAR, 1.1, None) == "emulated"
    assert method_for(timed.replace(rare=True), LATE, 1e-3, None) == "rare"


def test_find_meets_a_formula():
    """With two attempts and perfect feedback, the outage is the square of `pe`."""
    found = link.find(QUEUE, "pe", "outage", 1e-8, tolerance=0.1)
    assert (found.method, found.stopped_by, found.check) == ("rare", "tolerance", None)
    low, high = found.value_ci
    assert high / low < 1.25
    assert low * (low / high) < 1e-4 < high * (high / low)


@pytest.mark.slow
def test_find_takes_the_survival_time():
    found = link.find(QUEUE.replace(attempts=1, survival=2), "pe", "survival-failures", 1e-9)
    assert found.method == "rare"
    assert found.value == pytest.approx(1e-3, rel=0.12)


@pytest.mark.slow
def test_find_names_a_floor_and_its_cause():
    found = link.find(QUEUE.replace(p=0.01), "load", "outage", 1e-8)
    assert (found.method, found.stopped_by) == ("rare", "floor")
    assert "false ACKs" in found.limited_by


@pytest.mark.slow
def test_design_takes_the_fewest_attempts_that_will_do():
    """Three attempts lose 1e-9, and two 1e-6."""
    design = link.design(QUEUE, 1e-8, fixed=["scheme"], max_attempts=3)
    assert (design.method, design.met, design.best.scenario.attempts) == ("rare", True, 3)
    assert "--rare" in design.command


@pytest.mark.slow
def test_the_real_phy_checks_an_answer():
    scenario = link.Scenario(scheme="saw", p=0, attempts=2, antennas=2, doppler=0.05, esn0=20)
    found = link.find(scenario, "esn0", "outage", 1e-8, tolerance=0.6)
    assert found.method == "rare"
    assert found.check
    assert all(row["agrees"] for row in found.check)


@pytest.mark.slow
def test_a_loss_that_is_counted_keeps_the_crcs_floor():
    """A quarter of this outage is CRC misses, which the abstraction alone would leave out."""
    short_crc = link.Scenario(scheme="saw", crc="8", esn0=8)
    found = link.find(short_crc, "p", "outage", 2e-3, method="rare", tolerance=0.05)
    real = link.run(short_crc.replace(p=found.value, packets=2e6))
    assert real.outage == pytest.approx(2e-3, rel=0.15)


@pytest.mark.parametrize(
    ("scenario", "figure", "method", "words"),
    [
        (QUEUE, "t_bar", "rare", "gives only losses"),
        (QUEUE.replace(rare=True), "outage", "emulated", "conflict"),
        (link.Scenario(attempts=9), "outage", "rare", "up to 8 attempts"),
    ],
)
def test_a_question_that_it_cannot_answer_is_refused(scenario, figure, method, words):
    with pytest.raises(link.InputError, match=words):
        link.find(scenario, "p", figure, 1.5 if figure == "t_bar" else 1e-7, method=method)


def test_design_takes_it_only_if_it_covers_every_choice():
    """Otherwise a choice with nine attempts would be counted, on the real PHY, for days."""
    fading = link.Scenario(doppler=0.01, p=0.01)
    with pytest.raises(link.InputError, match="a target of 1e-09 takes more than"):
        link.design(fading, 1e-9, max_attempts=9)
    with pytest.raises(link.InputError, match="up to 8 attempts; leave out `method`"):
        link.design(fading, 1e-9, max_attempts=9, method="rare")


@pytest.mark.slow
def test_a_link_whose_episodes_would_be_too_long_is_counted():
    """Each packet fails alone, so two in a row fail at the square of `pe`."""
    sparse = link.Scenario(scheme="saw", pe=0.01, attempts=1, load=1e-4, survival=1, rare=True)
    found = link.find(sparse, "pe", "survival_failures", 1e-4, tolerance=0.1)
    assert found.method == "emulated"
    assert found.value == pytest.approx(0.01, rel=0.2)
    with pytest.raises(link.InputError, match="too many slots for rare-event simulation"):
        link.find(sparse, "pe", "survival_failures", 1e-9, max_packets=10**5)
