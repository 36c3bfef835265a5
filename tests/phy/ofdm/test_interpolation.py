"""The estimate along the slot, against Clarke's formula and against channels that are drawn."""

import math

import numpy as np
import pytest
from hypothesis import example, given, strategies as st
from scipy.special import expit, j0

import phy
from phy.ofdm.interpolation import STRAIGHT_LINE, interpolation_for, wiener_weights
from phy.ofdm.multipath import line_of
from tests.helpers import assert_mean
from tests.phy.ofdm.test_resource_grid import noise_like, random_bits

GRID = phy.ResourceGrid(prbs=2)


def received_on(channel, esn0, slots=600):
    """Each slot is of a link of its own, so that they are independent."""
    h = np.concatenate([channel.response(GRID, link=number) for number in range(slots)])
    bits = random_bits(GRID, slots)
    return h, bits, h * GRID.modulate(bits) + noise_like(h, esn0)


@given(st.sampled_from(["tdla30", "tdlc300", "tdl-d"]), st.floats(1, 990), st.floats(-10, 70))
def test_mirrored_symbols_have_the_same_weights_but_for_the_slopes_sign(profile, hertz, esn0):
    # The kernels work out a pair of symbols from the later one's weights.
    spread = 1e-7 if profile == "tdl-d" else None
    line = line_of(phy.Multipath(profile, delay_spread=spread, doppler_hz=hertz), 30)
    weights = interpolation_for(line, esn0)
    np.testing.assert_array_equal(weights.mean, weights.mean[::-1])
    np.testing.assert_array_equal(weights.slope, -weights.slope[::-1])


@given(st.floats(20, 1000))
def test_the_weights_solve_the_wiener_hopf_equations(hertz):
    def correlation(symbols):
        return j0(2 * math.pi * hertz * 0.0005 * symbols / 14)

    pilots = np.array([[2], [11]])
    early, late = np.linalg.solve(correlation(pilots - pilots.T), correlation(pilots - range(14)))
    mean, slope = wiener_weights(line_of(phy.Multipath("tdla30", doppler_hz=hertz), 30))
    np.testing.assert_allclose([mean, slope], [late + early, late - early], atol=1e-6)


@pytest.mark.parametrize(("profile", "hertz"), [("tdlb100", 900), ("tdlc300", 300), ("tdl-d", 1e3)])
def test_each_symbol_is_given_the_error_that_its_estimate_really_has(profile, hertz):
    channel, esn0 = phy.Multipath(profile, doppler_hz=hertz), 70
    h, _, received = received_on(channel, esn0)
    squares = abs(GRID.estimate(received, esn0, statistics=channel) - h).astype(float) ** 2
    claimed = interpolation_for(line_of(channel, 30), esn0).error / 10 ** (esn0 / 10)
    for symbol in 0, 3, 6, 13:
        assert_mean(squares[..., symbol].mean(axis=(1, 2)), claimed[symbol])


@pytest.mark.slow
def test_llrs_on_a_floor_say_how_often_they_are_wrong():
    channel = phy.Multipath("tdlb100", doppler_hz=1000)
    _, bits, received = received_on(channel, 50, slots=2000)
    llrs = GRID.demodulate(received, 50, statistics=channel).astype(float)
    wrong, expected = ((llrs < 0) != bits).mean(axis=1), expit(-abs(llrs)).mean(axis=1)
    assert_mean(wrong - expected, 0)
    assert wrong.mean() > 0.003


@given(st.floats(1, 1000), st.floats(-20, 50), st.integers(1, 8))
@example(999, 0, 8)
def test_the_straight_line_stays_while_its_error_is_small_beside_the_noise(hertz, esn0, antennas):
    line = line_of(phy.Multipath("tdla30", doppler_hz=hertz, antennas=antennas), 30)
    # Clarke's autocorrelation, between the data symbols and the DM-RS in symbols 2 and 11.
    step, data = 2 * math.pi * hertz * 0.0005 / 14, np.delete(np.arange(14), [2, 11])
    with_pilots = j0(step * (data[:, None] - [2, 11]))
    between = j0(step * np.array([[0, 9], [9, 0]]))

    def error_of(weights):
        return np.mean(1 + np.sum(weights * (weights @ between - 2 * with_pilots), axis=1))

    least = error_of(np.linalg.solve(between, with_pilots.T).T)
    bias = error_of(np.column_stack([11 - data, data - 2]) / 9) - least
    over_noise = (least + antennas * bias) * 10 ** (esn0 / 10)
    is_straight = interpolation_for(line, esn0) is STRAIGHT_LINE
    assert is_straight == (over_noise < 0.25) or over_noise == pytest.approx(0.25, abs=1e-3)


@pytest.mark.parametrize(("prbs", "esn0"), [(1, 60), (1, 90), (9, 90)])
@pytest.mark.parametrize(("profile", "spread"), [("tdlc300", None), ("tdl-e", 4e-7)])
def test_at_a_very_high_snr_the_error_is_the_least_possible(profile, spread, prbs, esn0):
    grid, channel = phy.ResourceGrid(prbs=prbs), phy.Multipath(profile, delay_spread=spread)
    h = channel.response(grid, 300)
    received = h * grid.modulate(random_bits(grid, 300)) + noise_like(h, esn0)
    squares = abs(grid.estimate(received, esn0, statistics=channel) - h).astype(float) ** 2

    # The linear estimator's error, from the taps' covariance given the pilots of both symbols.
    delays, powers, line_of_sight, _ = line_of(channel, 30).profile
    paths = np.exp(-2j * math.pi * 30e3 * np.outer(range(12 * prbs), delays))
    paths *= np.sqrt(np.r_[powers[0] + line_of_sight, powers[1:]])
    _, strengths, modes = np.linalg.svd(paths[::2])
    left = 1 / (
        1 + 4 * 10 ** (esn0 / 10) * np.pad(strengths, (0, len(modes) - len(strengths))) ** 2
    )
    least = np.mean(abs(paths @ modes.conj().T) ** 2 @ left)
    assert_mean(squares[..., 6].mean(axis=(1, 2)), least)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"statistics": "tdla30"}, "must be a Multipath"),
        ({"statistics": phy.Multipath("tdla30"), "channel": np.ones((1, 24, 14))}, "no effect"),
    ],
)
def test_what_is_refused(keywords, words):
    with pytest.raises(ValueError, match=words):
        GRID.demodulate(np.ones((1, 24, 14)), 10, **keywords)
