"""find and design, on links that the abstraction does not cover."""

import pytest

import link
from link.errors import HarqlabWarning
from link.planning.abstraction.coverage import why_not_modelled
from link.results.metrics import OUTAGE
from link.search.methods import abstract_if_possible, method_for

FADING = link.Scenario(scheme="saw", p=0, mcs=4, prbs=2, esn0=5, doppler=0.1)


def test_only_real_frames_are_limited_to_eight_attempts():
    assert why_not_modelled(FADING.replace(attempts=8)) is None
    assert "8 attempts" in why_not_modelled(FADING.replace(attempts=9))
    assert why_not_modelled(link.Scenario(pe=0.1, pucch=0, attempts=9)) is None


def test_find_takes_the_real_phy_and_says_if_that_is_long():
    assert method_for(FADING.replace(attempts=8), OUTAGE, 1e-5, None) == "abstract"
    assert method_for(FADING.replace(attempts=8), OUTAGE, 1e-6, None) == "rare"
    with pytest.warns(HarqlabWarning, match=r"8 attempts, so .* real PHY, .* \d+ hours of one"):
        assert method_for(FADING.replace(attempts=9), OUTAGE, 1e-6, None) == "emulated"


@pytest.mark.slow
def test_a_race_takes_the_real_phy_for_those_choices_alone():
    assert abstract_if_possible(FADING.replace(attempts=8)).abstract
    scenario = FADING.replace(attempts=9, esn0=-8)
    answer = link.design(scenario, 1e-2, fixed=["scheme", "attempts"], max_packets=10**4)
    assert (answer.method, answer.best.scenario.abstract) == ("emulated", None)


@pytest.mark.parametrize(
    ("line", "flag"),
    [
        ("find esn0 -M 9 --until 1e-3 --method abstract", "--method"),
        ("find esn0 -M 9 --until 1e-3 --abstract", "--abstract"),
        ("design --esn0 5 --target 1e-3 --max-attempts 9 --abstract", "--abstract"),
    ],
)
def test_asking_for_the_abstraction_is_refused_in_one_line(cli, line, flag):
    outcome = cli(f"{line} --mcs 4 --prbs 2")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert f"up to 8 attempts; leave out {flag}" in outcome.err
