"""Users' schemes with thresholds of their own, in both engines and the solver."""

import math
from dataclasses import replace

import pytest
from hypothesis import given, settings, strategies as st
from scipy.stats import norm

import link
import mac
from tests.helpers import assert_mean, assert_rate, over_seeds, same_bits
from tests.link.engines.test_agreement import assert_engines_agree

NAK, UNSURE, ACK = range(3)


class AskAgain(mac.SawTransmitter):
    """When it is unsure it listens once more, and then takes anything but a NAK."""

    has_asked = False

    def decide(self, observed):
        was_second, self.has_asked = self.has_asked, observed == UNSURE and not self.has_asked
        if self.has_asked:
            return None
        return self.send_new() if observed == ACK or (was_second and observed) else self.retry()


class AddUp(mac.SawTransmitter):
    """It sends until the intervals that it has observed add up to 4."""

    def decide(self, observed):
        return self.send_new() if self.ack_counter >= 4 else self.retry()


class WaryBcf(mac.BcfTransmitter):
    """It takes an unsure bit for an ACK only if the last bit was a sure one."""

    was_sure = False

    def observe(self, ack):
        super().observe(ack == ACK or (ack == UNSURE and self.was_sure))
        self.was_sure = ack == ACK

    def state(self):
        return super().state(), self.was_sure


ASK_AGAIN = mac.Scheme("ask", AskAgain, mac.SawReceiver, uses_acks=False, thresholds=(-0.2, 0.6))
ADD_UP = mac.Scheme("add", AddUp, mac.SawReceiver, uses_acks=False, thresholds=(-0.5, 0, 0.5, 1))
WARY_BCF = mac.Scheme("wary", WaryBcf, mac.BcfReceiver, uses_order=True, thresholds=(0, 0.5))
POOR = link.Scenario(scheme=ASK_AGAIN, pe=0.5, g=1, attempts=3, fb_ebn0=-2)


def outage_by_hand(fails, ebn0, low, high):
    sigma = math.sqrt(0.5 / 10 ** (ebn0 / 10))
    sure, not_nak = norm.sf((1 + high) / sigma), norm.sf((1 + low) / sigma)
    fooled = sure + (not_nak - sure) * not_nak
    goes_on = fails * (1 - fooled)
    return fails * fooled * (1 + goes_on) + fails * goes_on**2


@settings(max_examples=6)
@given(st.floats(1e-6, 1), st.floats(-5, 15), st.floats(-1.5, 1), st.floats(0.01, 1))
def test_the_solver_meets_a_formula_by_hand(fails, ebn0, low, width):
    scheme = replace(ASK_AGAIN, thresholds=(low, low + width))
    solution = link.exact(POOR.replace(scheme=scheme, pe=fails, fb_ebn0=ebn0))
    expected = outage_by_hand(fails, ebn0, low, low + width)
    assert solution.outage == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("alpha", [None, 0.3])
def test_a_run_meets_it_too_and_the_links_threshold_moves_them_all(alpha):
    result, shift = link.run(POOR.replace(alpha=alpha, packets=200_000)), alpha or 0
    assert_rate(result.outages, result.packets, outage_by_hand(0.5, -2, shift - 0.2, shift + 0.6))


@pytest.mark.parametrize(
    "changes",
    [
        {"fb_channel": "rayleigh"},
        {"grant_loss": 0.1},
        {"scheme": ADD_UP},
        {"scheme": WARY_BCF, "attempts": 2},
    ],
    ids=lambda case: ",".join(case),
)
def test_both_engines_agree_with_the_solver(changes):
    scenario = POOR.replace(**changes)
    assert_engines_agree(scenario.replace(packets=30))
    solution, results = link.exact(scenario), over_seeds(scenario.replace(packets=20_000), 12)
    for name in "outage", "n_bar", "t_bar", "p0", "p1":
        assert_mean([getattr(each, name) for each in results], getattr(solution, name))


@pytest.mark.parametrize(
    "changes",
    [
        {"scheme": ADD_UP, "tdd": "DDDSU", "load": 0.2, "grant_loss": 0.1},
        {"scheme": ADD_UP, "tdd": "DSU", "codebook": "static", "fast_arq": 2, "processes": 3},
        {"scheme": WARY_BCF, "k1": 1, "processes": 2},
        {"fast_arq": 2, "processes": 2},
    ],
    ids=lambda case: ",".join(case),
)
def test_both_engines_agree_in_time(changes):
    assert_engines_agree(POOR.replace(packets=30, **changes))


def test_one_threshold_is_the_released_detector():
    soft = replace(mac.SCHEMES["saw"], name="soft", thresholds=[0.25])
    results = (POOR.replace(scheme=soft), POOR.replace(scheme="saw", alpha=0.25))
    own, released = (same_bits(link.run(each.replace(packets=5000))) for each in results)
    assert own | {"alpha": 0.25} == released


def test_a_trace_shows_the_interval_that_its_sample_is_in():
    slots = link.trace(POOR, 200, flip_feedback=range(1, 200, 7))
    assert {slot.feedback_interval for slot in slots} == {NAK, UNSURE, ACK}
    for slot in slots:
        assert slot.feedback_interval == sum(slot.feedback_sample > each for each in (-0.2, 0.6))
        assert slot.feedback_observed == (slot.feedback_interval == ACK)
    assert all(slot.feedback_error for slot in slots[::7])
    assert "unsure" in str(slots)


@pytest.mark.slow
def test_rare_event_simulation_agrees_with_the_formula():
    low, high = link.run(POOR.replace(pe=0.002, fb_ebn0=7, rare=True)).outage_ci
    assert low / 1.3 < outage_by_hand(0.002, 7, -0.2, 0.6) < high * 1.3  # so 4.5 sigmas


def test_find_and_design_move_its_thresholds():
    clear = POOR.replace(pe=0.01)
    found = link.find(clear, "fb_ebn0", "outage", 1e-5)
    assert outage_by_hand(0.01, found.value, -0.2, 0.6) == pytest.approx(1e-5, rel=0.15)
    best = link.design(clear, 2e-4, fixed=["scheme", "attempts"]).best
    shift = best.scenario.alpha
    assert best.outage == pytest.approx(outage_by_hand(0.01, -2, shift - 0.2, shift + 0.6))
    assert outage_by_hand(0.01, -2, shift - 0.25, shift + 0.55) > 2e-4 >= best.outage


def test_other_thresholds_are_stored_apart(tmp_path):
    schemes = ASK_AGAIN, replace(ASK_AGAIN, thresholds=(-0.3, 0.6))
    for scheme in schemes:
        scenario = POOR.replace(scheme=scheme, packets=900)
        assert link.sweep([scenario], db=tmp_path / "r.db")[0].digest == link.run(scenario).digest
    stored = link.load(tmp_path / "r.db")
    assert {each.scenario.scheme.thresholds for each in stored} == {(-0.2, 0.6), (-0.3, 0.6)}
    assert all("Thresholds" in str(each) for each in stored)


@pytest.mark.parametrize("thresholds", [(0.5, 0), (0, 0), (math.nan,), "01", range(8), [None]])
def test_bad_thresholds_are_refused(thresholds):
    with pytest.raises(ValueError, match="up to 7 rising numbers"):
        replace(ASK_AGAIN, thresholds=thresholds)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [({"pucch": 0}, "takes no `pucch`"), ({"attempt_p0": 0.1}, "thresholds of its own")],
)
def test_what_has_no_place_for_them_is_refused(changes, reason):
    with pytest.raises(link.InputError, match=reason):
        POOR.replace(**changes)
