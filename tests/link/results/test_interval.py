import pytest
from scipy import stats

import link


def test_no_outages_give_the_binomial_bound_widened_for_clusters():
    saw = link.run(link.Scenario(scheme="saw", pe=0, packets=10_000))
    assert saw.outage_ci == pytest.approx(tuple(stats.binomtest(0, 10_000).proportion_ci()))
    bcf = link.run(link.Scenario(acks=4, pe=0, packets=10_000))
    assert bcf.outage_ci == pytest.approx(tuple(stats.binomtest(0, 2500).proportion_ci()))


@pytest.mark.parametrize("packets", [1, 17, 2000])
def test_losing_everything_keeps_the_interval_sane(packets):
    low, high = link.run(link.Scenario(pe=1, packets=packets)).outage_ci
    assert 0 < low < high == 1
