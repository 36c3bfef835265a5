"""What the outer loop does to a link's error rate and bit rate, against theory and fixed MCSs."""

import numpy as np
import pytest

import link
from link.planning.adaptation import settling
from link.planning.scenario_setup import setup_of
from phy.nr.mcs import TABLES, transport_block_size
from tests.helpers import assert_mean, over_seeds
from tests.link.engines.adaptation.adaptive_links import ABSTRACT, REAL, SWELL

CAUSES = (
    *("ACKs are read as NAK", "from missed grants", "even the lowest MCS", "lower olla_step"),
    *("even the highest MCS", "NAKs are read as ACK"),
)
STEADY = ABSTRACT.replace(esn0=22, cqi_period=1, cqi_delay=0, packets=40_000)


@pytest.mark.parametrize(
    ("target", "p0", "p1"), [(0.1, 0.001, 0.01), (0.1, 0.2, 0.05), (0.3, 0.05, 0.2)]
)
def test_the_loop_holds_the_naks_that_it_sees_and_so_not_the_true_errors(target, p0, p1):
    results = over_seeds(STEADY.replace(bler_target=target, p0=p0, p1=p1, esn0=15, cqi_delay=1), 12)
    assert_mean([each.bler_seen for each in results], target)
    assert_mean([each.bler for each in results], (target - p1) / (1 - p0 - p1))
    assert not any("its limit" in str(each) for each in results)


@pytest.mark.parametrize(
    ("changes", "limit", "causes"),
    [
        ({"p0": 0.001, "p1": 0.15}, "+20", ["ACKs are read as NAK"]),
        ({"p": 0, "grant_loss": 0.15}, "+20", ["from missed grants"]),
        ({"p": 0, "esn0": -4}, "+20", ["even the lowest MCS"]),
        ({"p0": 0, "p1": 0.15, "esn0": -4}, "+20", ["ACKs are read as NAK", "even the lowest MCS"]),
        ({"olla_step": 10, "cqi_delay": 4, "esn0": 12}, "+20", ["lower olla_step"]),
        ({"p": 0, "esn0": 45}, "-20", ["even the highest MCS"]),
        ({"p0": 0.5, "p1": 0, "esn0": 5, "bler_target": 0.6}, "-20", ["NAKs are read as ACK"]),
    ],
)
def test_the_summary_says_why_the_offset_sits_at_a_limit(changes, limit, causes):
    summary = str(link.run(STEADY.replace(packets=5000).replace(**changes)))
    assert f"limit of {limit} dB" in summary
    assert [each for each in CAUSES if each in summary] == causes


def test_a_run_inside_one_block_has_no_rates_and_says_why():
    results = over_seeds(STEADY.replace(packets=1, payload_bytes=1), 8)
    assert (None, None) in [(each.throughput, each.bit_rate) for each in results]
    assert all("ask for more packets" in str(each) for each in results)


def test_a_perfect_link_delivers_the_largest_block_in_every_slot():
    result = link.run(STEADY.replace(esn0=80, p=0, slot_time="0.25ms"))
    bits = transport_block_size(TABLES[1][28], 2)
    assert result.mcs_histogram == (0,) * 28 + (1,)
    # A link's first and last blocks are shared with packets that it does not count.
    assert result.bit_rate == pytest.approx(bits / 0.00025, rel=0.002)
    assert result.goodput == pytest.approx(bits / 288, rel=0.002)


def test_a_dead_link_loses_every_packet_and_ends():
    for more in {}, {"status_period": 3}:
        result = link.run(ABSTRACT.replace(esn0=-50, packets=200, **more))
        assert (result.outage, result.bit_rate, result.mean_mcs) == (1, 0, 0)


@pytest.mark.filterwarnings("ignore:.*(never changes|mean power)")
def test_the_bit_rate_is_a_mean_over_time_however_slow_the_fade():
    """Links that each counted their own packets from a random slot would give the harmonic mean."""
    levels = np.repeat([1.0, 0.12], 2_000_000)
    scenario = ABSTRACT.replace(esn0=22, p=0, olla_step=0, packets=3000)
    good, poor = (link.run(scenario.replace(gains=[each] * 2)).bit_rate for each in levels[[0, -1]])
    assert good > 3 * poor
    results = over_seeds(scenario.replace(gains=levels), 40)
    assert_mean([1 / each.bit_rate for each in results], 2 / (good + poor))


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"doppler": 0.004},
        {"gains": SWELL, "esn0": 15},
        {"doppler": 0.02, "bler_target": 0.02, "p": 0.005, "esn0": 18},
        {"doppler": 0.02, "p0": 0.001, "p1": 0.095, "esn0": 25},
        {"doppler": 0.02, "bler_target": 0.01, "p0": 0.001, "p1": 0.01, "esn0": 35},
        {"doppler": 0.01, "load": 0.2, "esn0": 15},
    ],
    ids=lambda case: ",".join(case),
)
def test_short_runs_count_none_of_the_settling(changes):
    scenario = ABSTRACT.replace(**changes)
    long = link.run(scenario.replace(packets=2e7, seed=10**6))
    short = over_seeds(scenario.replace(packets=2000), 100)
    assert_mean([each.t_bar for each in short], long.t_bar)
    assert_mean([each.outage for each in short], long.outage)
    covers = [low <= long.outage <= high for low, high in (each.outage_ci for each in short)]
    assert sum(covers) >= 86  # 95 less 4.5 standard deviations


def test_even_a_runs_few_links_start_from_all_of_the_steady_state():
    """Offsets dealt by the link's number would be the same few, whatever the seed."""
    scenario = ABSTRACT.replace(load=0.1)
    starts = [
        link.Link(scenario.replace(seed=n), link=1).step().adaptation.offset for n in range(60)
    ]
    assert_mean(starts, np.mean(setup_of(scenario).adaptation.start_offsets))


def test_a_loop_that_cannot_be_settled_says_so(monkeypatch):
    monkeypatch.setattr(settling, "LONGEST_TRIAL", 256)
    with pytest.warns(UserWarning, match="moves too slowly"):
        result = link.run(ABSTRACT.replace(olla_step=1e-6, packets=100))
    assert result.mean_offset == 0
    assert not result.steady
    assert "not the steady state" in str(result)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "least"), [({"doppler": 0.001}, 1.1), ({"channel": "awgn"}, 0.9)], ids=str
)
def test_auto_beats_any_fixed_mcs_on_a_slow_fade_and_nearly_equals_the_best_on_none(channel, least):
    auto = REAL.replace(p=0.001, slot_time="1ms", packets=30_000, **channel)
    fixed = link.sweep(auto.replace(mcs=mcs, payload_bytes=None) for mcs in range(8, 29))
    assert link.run(auto).bit_rate > least * max(each.bit_rate for each in fixed)


@pytest.mark.slow
def test_the_abstraction_gives_the_real_phys_bit_rate():
    scenario = REAL.replace(channel="tdlc300", doppler=0.002, cqi_period=10, packets=60_000)
    real, model = (link.run(scenario.replace(abstract=each)).bit_rate for each in (None, True))
    assert model == pytest.approx(real, rel=0.05)
