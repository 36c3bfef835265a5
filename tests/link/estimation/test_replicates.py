"""The interval of a sum of strata, from their replicates."""

import math

import numpy as np
import pytest
from hypothesis import given, strategies as st

from link.estimation.replicates import Replicates, combined


@pytest.mark.parametrize(("count", "log_variance"), [(2, 0.25), (12, 0.3), (24, 0.6), (100, 1.2)])
def test_it_covers_the_mean_of_log_normal_replicates(count, log_variance):
    """Even where they spread more than was expected. Two get a wide interval on purpose."""
    draws = np.random.default_rng(0).normal(-log_variance / 2, log_variance**0.5, (2000, count))
    estimates = [combined([Replicates("late", each, 0.3)]) for each in 1e-9 * np.exp(draws)]
    covered = np.mean([each.low < 1e-9 < each.high for each in estimates])
    assert 0.92 < covered < (0.995 if count > 2 else 1)


@given(st.lists(st.lists(st.floats(1e-12, 1e-6), min_size=1, max_size=6), min_size=1, max_size=4))
def test_strata_add_up_and_lie_in_the_interval(strata):
    estimate = combined(Replicates("ab"[at % 2], own, 0.3) for at, own in enumerate(strata))
    assert estimate.value == pytest.approx(sum(map(np.mean, strata)), rel=1e-9, abs=0)
    assert math.fsum(estimate.causes.values()) == estimate.value
    assert 0 < estimate.low < estimate.value < estimate.high
    assert 0 < estimate.heaviest <= 1 + 1e-9


def test_equal_replicates_still_have_a_spread():
    estimate = combined([Replicates("late", [1e-9] * 3, 0.3)])
    assert estimate.high > 1.5 * estimate.value


def test_replicates_that_happen_to_agree_are_no_surer_than_was_expected():
    """These ten were together 40% under their link's exact outage."""
    values = [1.0, 0.8, 1.0, 0.9, 1.0, 0.6, 1.3, 1.2, 1.4, 0.9]
    estimate = combined([Replicates("missed-grant", [1e-10 * each for each in values], 0.24)])
    assert estimate.events == pytest.approx(10 / 0.24)


def test_replicates_that_all_died_give_nothing():
    assert combined([Replicates("late", [0.0, 0.0], 0.3)]).value == 0


def test_a_cause_that_is_known_exactly_makes_the_sum_surer():
    """With nine times as much added, the relative standard error falls to a tenth."""
    alone = combined([Replicates("fade", [1e-9, 3e-9] * 8, expected_variance=0.25)])
    exact = alone.plus("crc-miss", 18e-9, 18e-9, 18e-9)
    assert exact.events == pytest.approx(100 * alone.events)
    assert exact.heaviest == pytest.approx(alone.heaviest / 10)
    rough = alone.plus("crc-miss", 18e-9 - 1.96e-9, 18e-9, 18e-9 + 1.96e-9)
    assert 1 / rough.events == pytest.approx(1 / exact.events + (1e-9 / 20e-9) ** 2)
