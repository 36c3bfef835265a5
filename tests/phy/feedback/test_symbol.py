import math

import pytest
from hypothesis import given, strategies as st
from scipy import integrate, stats

import phy

FADINGS = [phy.Fading(k_factor=k) for k in (math.inf, 0, 3)]


def test_equations_3_to_5():
    assert phy.FeedbackChannel(3).p0 == phy.FeedbackChannel(3).p1 == pytest.approx(2.287841e-2)
    moved = phy.FeedbackChannel(3, alpha=0.5)
    assert (moved.p0, moved.p1) == pytest.approx((1.365739e-3, 1.589422e-1))


def test_q0_sets_the_threshold_only_where_it_is_under_p():
    channel = phy.FeedbackChannel.from_error_rates(0.02, 0.02)
    strict = channel.with_false_ack_rate(1e-5)
    assert (strict.p0, strict.p1) == pytest.approx((1e-5, 0.562532))
    assert channel.with_false_ack_rate(0.1).alpha == 0


@given(st.floats(1e-7, 0.45), st.floats(1e-7, 0.54), st.sampled_from(FADINGS))
def test_the_inverses(p0, p1, fading):
    channel = phy.FeedbackChannel.from_error_rates(p0, p1, fading=fading)
    assert (channel.p0, channel.p1) == pytest.approx((p0, p1), rel=1e-7)


def test_one_rate_may_be_zero():
    channel = phy.FeedbackChannel.from_error_rates(0, 0.1)
    assert (channel.p0, channel.p1) == (pytest.approx(0, abs=1e-300), pytest.approx(0.1))


@given(st.floats(-10, 50))
def test_rayleigh_formula(ebn0):
    snr = 10 ** (ebn0 / 10)
    expected = (1 - math.sqrt(snr / (1 + snr))) / 2
    assert phy.FeedbackChannel(ebn0, fading=phy.Fading()).p0 == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("k", [0.5, 5, 1000])
def test_rician_formula_against_quadrature(k):
    rice = stats.rice(math.sqrt(2 * k), scale=math.sqrt(0.5 / (k + 1)))
    expected, _ = integrate.quad(
        lambda h: rice.pdf(h) * stats.norm.sf(1.3 * h * 2), 0, 5, points=[1]
    )
    channel = phy.FeedbackChannel(10 * math.log10(2), alpha=0.3, fading=phy.Fading(k_factor=k))
    assert channel.p0 == pytest.approx(expected, rel=1e-6)


@given(st.floats(-5, 12), st.floats(-1, 1))
def test_silence_reads_as_ack_by_the_q_function(ebn0, alpha):
    expected = stats.norm.sf(alpha * math.sqrt(2 * 10 ** (ebn0 / 10)))
    assert phy.FeedbackChannel(ebn0, alpha=alpha).dtx_ack == pytest.approx(expected, rel=1e-9)


@given(st.floats(1e-4, 0.9), st.sampled_from(FADINGS))
def test_the_threshold_for_a_dtx_rate(rate, fading):
    channel = phy.FeedbackChannel(3, fading=fading).with_dtx_ack_rate(rate)
    assert (channel.ebn0, channel.dtx_ack) == (3, pytest.approx(rate, rel=1e-7))
