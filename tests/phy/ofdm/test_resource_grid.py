import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.special import erfc

import phy
from tests.helpers import assert_rate


def gold(count, c_init):
    """TS 38.211, Sec. 5.2.1, a bit at a time."""
    x1, x2 = [1] + [0] * 30, [c_init >> n & 1 for n in range(31)]
    for n in range(1600 + count):
        x1.append(x1[n + 3] ^ x1[n])
        x2.append(x2[n + 3] ^ x2[n + 2] ^ x2[n + 1] ^ x2[n])
    return (np.array(x1) ^ x2)[1600 : 1600 + count]


def noise_like(values, esn0, seed=0):
    parts = np.random.default_rng(seed).normal(size=(2, *values.shape))
    return (parts[0] + 1j * parts[1]) * 10 ** (-esn0 / 20) / 2**0.5


def random_bits(grid, *batch):
    return np.random.default_rng(1).integers(2, size=(*batch, grid.coded_bits))


@settings(max_examples=15)
@given(
    st.integers(1, 3),
    st.integers(0, 99),
    st.integers(0, 65535),
    st.integers(0, 1023),
    st.integers(0, 65535),
    st.integers(0, 1),
)
def test_the_grid_is_the_standard_s(prbs, slot, rnti, cell, n_id, n_scid):
    grid = phy.ResourceGrid(
        prbs=prbs, bits_per_symbol=4, rnti=rnti, cell_id=cell, dmrs_id=n_id, n_scid=n_scid
    )
    bits = random_bits(grid)
    s = 1 - 2 * (bits ^ gold(len(bits), rnti * 2**15 + cell)).reshape(-1, 4).T
    symbols = iter((s[0] * (2 - s[2]) + 1j * s[1] * (2 - s[3])) / 10**0.5)  # Sec. 5.1.4
    expected = np.zeros((12 * prbs, 14), complex)
    for symbol in range(14):
        if symbol in (2, 11):  # Secs. 6.4.1.1.1.1 and 6.4.1.1.3, with 20 slots in a frame
            c_init = 2**17 * (14 * (slot % 20) + symbol + 1) * (2 * n_id + 1) + 2 * n_id + n_scid
            c = 1 - 2 * gold(12 * prbs, c_init % 2**31)
            expected[::2, symbol] = c[::2] + 1j * c[1::2]
        else:
            expected[:, symbol] = [next(symbols) for _ in range(12 * prbs)]
    np.testing.assert_allclose(grid.modulate(bits, slot)[0], expected, atol=1e-6)


def test_combining_has_the_bit_error_rate_of_theory():
    grid, esn0 = phy.ResourceGrid(prbs=2), 3
    bits, h = random_bits(grid, 200), phy.Multipath("tdlc300", antennas=2).response(grid, 200)
    received = h * grid.modulate(bits) + noise_like(h, esn0)
    errors = (grid.demodulate(received, esn0, channel=h) < 0) != bits
    snr = 10 ** (esn0 / 10) * (abs(h) ** 2).sum(axis=1)
    assert_rate(errors.sum(), errors.size, np.mean(erfc(np.sqrt(snr / 2)) / 2))


@pytest.mark.parametrize("prbs", [1, 9, 12])
@pytest.mark.parametrize("profile", ["tdla30", "tdlc300", "tdl-d"])
def test_the_estimate_beats_a_lone_pilot_at_any_snr(profile, prbs):
    grid = phy.ResourceGrid(prbs=prbs)
    h = phy.Multipath(profile, doppler_hz=10).response(grid, 60)
    sent = h * grid.modulate(random_bits(grid, 60), slot=range(60))
    for esn0 in -10, 10, 35:
        estimate = grid.estimate(sent + noise_like(h, esn0), esn0, slot=range(60))
        assert np.mean(abs(estimate - h) ** 2) < 10 ** (-esn0 / 10) / 2


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: phy.ResourceGrid(prbs=276), "prbs must be"),
        (lambda: phy.ResourceGrid(prbs=1, scs=45), "scs must be"),
        (lambda: phy.ResourceGrid(prbs=1).modulate([0, 1]), "288 on the last axis"),
        (lambda: phy.ResourceGrid(prbs=1).estimate(np.ones((12, 14)), 0), "antennas"),
        (lambda: phy.ResourceGrid(prbs=1).estimate(np.ones((1, 12, 14)), np.nan), "esn0 must"),
        (lambda: phy.Multipath("tdl-a", doppler_hz="100Hz"), "must be a number"),
        (lambda: phy.Multipath("tdl-f"), "profile must be"),
        (lambda: phy.Multipath("tdla30", delay_spread=1e-7), "only for tdl-a"),
        (
            lambda: phy.Multipath("tdl-a", delay_spread=3e-6).response(phy.ResourceGrid(prbs=1)),
            "prefix",
        ),
        (lambda: phy.Multipath("tdl-a", doppler_hz=2e3).response(phy.ResourceGrid(prbs=1)), "1000"),
    ],
)
def test_what_is_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call()
