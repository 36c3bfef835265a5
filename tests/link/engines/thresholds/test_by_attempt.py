"""Thresholds by attempt: the formula in the solver, and both engines against that."""

import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.stats import norm

import link
from tests.helpers import assert_mean, assert_rate, over_seeds, same_bits
from tests.link.engines.test_agreement import assert_engines_agree

RATES = (0.01, 0.3, 0.1)
POOR = link.Scenario(scheme="saw", pe=0.6, g=1, fb_ebn0=0, attempt_p0=RATES)
PUCCH = {"pucch": 0, "fb_snr": -11, "fb_channel": "rayleigh", "attempt_p0": (0.001, 0.1, 0.02)}


def for_each_attempt(rates, attempts):
    return [rates[min(at, len(rates) - 1)] for at in range(attempts)]


def outage_by_formula(failure, rates):
    all_fail, rates = np.cumprod(failure), for_each_attempt(rates, len(failure))
    no_false_ack_before = np.cumprod([1, *(1 - q for q in rates[:-1])])
    return float(all_fail * no_false_ack_before @ [*rates[:-1], 1])


def false_nak_rate(ebn0, p0):
    """The two symbols are 2·√(2·Eb/N0) standard deviations of the noise apart."""
    return norm.sf(2 * math.sqrt(2 * 10 ** (ebn0 / 10)) - norm.isf(p0))


def n_bar_by_formula(failure, rates, ebn0):
    undecoded, decoded, frames = 1.0, 0.0, 0.0
    for fails, p0 in zip(failure, for_each_attempt(rates, len(failure)), strict=True):
        frames += undecoded + decoded
        decoded = (decoded + undecoded * (1 - fails)) * false_nak_rate(ebn0, p0)
        undecoded *= fails * (1 - p0)
    return frames


@given(
    st.lists(st.floats(1e-3, 1), min_size=1, max_size=6),
    st.lists(st.floats(-14, math.log10(0.5)).map(lambda x: 10**x), min_size=1, max_size=7),
    st.floats(-5, 12),
)
@settings(max_examples=60)
def test_the_solver_meets_the_formula(failure, rates, ebn0):
    scenario = POOR.replace(attempt_failure=failure, attempts=len(failure), attempt_p0=rates)
    solution = link.exact(scenario.replace(fb_ebn0=ebn0))
    assert solution.outage == pytest.approx(outage_by_formula(failure, rates), rel=1e-9, abs=0)
    assert solution.n_bar == pytest.approx(n_bar_by_formula(failure, rates, ebn0), rel=1e-9)
    expected = [false_nak_rate(ebn0, q) for q in for_each_attempt(rates, len(failure))]
    assert solution.p1_by_attempt == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"fb_channel": "rayleigh"},
        {"tdd": "DDDSU", "load": 0.2},
        {"tdd": "DDDSU", "load": 0.2, "codebook": "static"},
        *(
            pytest.param(PUCCH | more, marks=pytest.mark.slow)
            for more in ({}, {"abstract": True}, {"k1": 2})
        ),
    ],
    ids=lambda case: ",".join(case),
)
def test_both_engines_meet_the_formula(changes):
    scenario = POOR.replace(**changes)
    assert_engines_agree(scenario.replace(packets=40))
    result = link.run(scenario.replace(packets=200_000))
    assert_rate(result.outages, result.packets, outage_by_formula([0.6] * 4, scenario.attempt_p0))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"scheme": "rep-ack"},
        {"scheme": "l-ack", "acks": 3},
        {"scheme": "retx-ack", "grant_loss": 0.1},
        {"scheme": "bcf", "acks": 1, "attempt_p0": RATES},
        pytest.param(PUCCH | {"grant_loss": 0.1}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_runs_agree_with_the_solver(changes):
    scenario = POOR.replace(**changes)
    assert_engines_agree(scenario.replace(packets=30))
    solution, results = link.exact(scenario), over_seeds(scenario.replace(packets=20_000), 12)
    for name in "outage", "n_bar", "t_bar", "p0", "p1":
        assert_mean([getattr(each, name) for each in results], getattr(solution, name))


@pytest.mark.parametrize("timing", [{}, {"tdd": "DDDSU"}, {"fb_channel": "rayleigh"}])
def test_one_rate_is_the_asymmetric_detector(timing):
    asym = link.Scenario(scheme="asym", pe=0.5, fb_ebn0=2, q0=0.003, packets=5000, **timing)
    expected = same_bits(link.run(asym.replace(bit_stream=2))) | {"p1_by_attempt": None}
    for rates in [0.003], [0.003] * 2, [0.003] * 4 + [0.2]:
        result = link.run(asym.replace(scheme="saw", attempt_p0=rates))
        assert same_bits(result) | {"p1_by_attempt": None} == expected


@pytest.mark.slow
def test_one_rate_on_a_pucch_is_a_dtx_threshold():
    released = POOR.replace(**PUCCH).replace(dtx_ack=0.02, packets=5000, bit_stream=2)
    by_attempt = released.replace(attempt_p0=link.exact(released).p0)
    assert link.run(by_attempt).digest == link.run(released).digest


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"esn0": 0, "payload_bytes": 3, "fb_reciprocal": True, "doppler": 0.05},
        {"mcs": "auto", "prbs": 2, "attempts": 2, "abstract": True, "payload_bytes": 20},
    ],
    ids=",".join,
)
def test_both_engines_agree_on_real_channels(options):
    scenario = link.Scenario(scheme="saw", fb_ebn0=6, attempt_p0=RATES, packets=8, **options)
    assert_engines_agree(scenario)


def test_it_says_when_some_rates_have_no_attempt():
    assert "more rates than the 2 attempts" in str(link.exact(POOR.replace(attempts=2)))
    assert "more rates" not in str(link.exact(POOR.replace(attempts=3)))


def test_a_pucch_says_when_it_has_fewer_false_acks_than_were_allowed():
    clear = POOR.replace(pucch=0, fb_snr=0, attempt_p0=[1e-9, 0.1])
    assert "even at its laxest threshold" in str(link.exact(clear))
    assert "laxest" not in str(link.exact(POOR.replace(**PUCCH)))


@pytest.mark.parametrize("timing", [{}, {"tdd": "DSU", "processes": 1}])
def test_a_script_flips_a_bit_about_its_own_attempts_threshold(timing):
    scenario = POOR.replace(pe=1, attempt_p0=[1e-9, 1e-6, 1e-12], **timing)
    second = next(slot.slot for slot in link.trace(scenario, 20) if slot.attempt == 2)
    slots = [slot for slot in link.trace(scenario, 20, flip_feedback=[second]) if slot.packet]
    assert [slot.attempt for slot in slots[:3]] == [1, 2, 1]
    assert slots[1].feedback_sample > norm.isf(1e-6) / math.sqrt(2) - 1


@pytest.mark.slow
def test_rare_event_simulation_agrees_with_the_formula():
    rates = [1e-6, 1e-5, 1e-4]
    scenario = POOR.replace(pe=0.05, attempts=6, fb_ebn0=9, attempt_p0=rates, rare=True)
    low, high = link.run(scenario).outage_ci
    assert low / 1.3 < outage_by_formula([0.05] * 6, rates) < high * 1.3  # so 4.5 sigmas


def test_find_takes_it():
    found = link.find(POOR.replace(pe=0.1), "fb_ebn0", "n_bar", 1.2)
    assert n_bar_by_formula([0.1] * 4, RATES, found.value) == pytest.approx(1.2, abs=0.005)


def test_each_list_is_stored_and_exported_apart(tmp_path):
    lists = [[0.01, 0.1], [0.1, 0.01], [0.1, 0.1, 0.01]]
    results = link.sweep(
        link.grid(scheme="saw", pe=0.5, attempt_p0=lists, packets=900), db=tmp_path / "r.db"
    )
    assert len({each.digest for each in results}) == 3
    stored = link.to_frame(link.load(tmp_path / "r.db"))
    assert sorted(stored["attempt_p0"]) == ["0.01 0.1", "0.1 0.01", "0.1 0.1 0.01"]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("run --scheme bcf", "with bcf, which holds several packets"),
        ("run --scheme saw --q0 0.01", "conflict"),
        ("run --scheme saw --p 0", "needs noise"),
        ("run --scheme saw --pucch 0 --tdd DDDSU", "a threshold for each bit"),
        ("run --scheme saw --fb-channel rayleigh", "1e-14 is too low"),
        ("feedback", "no effect on feedback"),
    ],
)
def test_what_does_not_take_it_says_so_in_one_line(cli, line, reason):
    outcome = cli(f"{line} --attempt-p0 1e-3,1e-14")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert reason in outcome.err


@pytest.mark.parametrize("study", [link.closed_form, link.measure_feedback])
def test_what_has_one_threshold_refuses_it(study):
    with pytest.raises(link.InputError, match="does not take `attempt_p0`"):
        study(POOR)
