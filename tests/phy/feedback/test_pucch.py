import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import phy
from tests.helpers import assert_rate
from tests.phy.ofdm.test_resource_grid import gold, noise_like

BASE = np.exp(1j * np.pi / 4 * np.array([-3, 1, -3, -3, -3, 3, -3, -1, 1, 1, 1, -3]))


def sequence(slot, symbol, shift):
    """TS 38.211, Sec. 6.3.2.2, for the hopping identity 0."""
    bits = gold(8 * 14 * (slot + 1), 0)[8 * (14 * slot + symbol) :][:8]
    return BASE * np.exp(2j * np.pi / 12 * (shift + bits @ 2 ** np.arange(8)) * np.arange(12))


@settings(max_examples=30)
@given(
    st.sampled_from([1, 2, *range(4, 15)]), st.booleans(), st.integers(0, 45), st.integers(0, 11)
)
def test_the_waveform_is_the_standard_s(symbols, ack, slot, shift):
    pucch = phy.Pucch(format=int(symbols > 2), symbols=symbols, carrier_prbs=3, cyclic_shift=shift)
    expected = np.zeros((36, 14), complex)
    for number in range(symbols):
        block = slice(24, 36) if symbols > 1 and number >= symbols // 2 else slice(12)
        if pucch.format == 0:
            symbol = 14 - symbols + number
            expected[block, symbol] = sequence(slot % 20, symbol, shift + 6 * ack)
        else:
            data = (1 - 2 * ack) * (1 + 1j) / 2**0.5 if number % 2 else 1
            expected[block, number] = data * sequence(slot % 20, number, shift)
    np.testing.assert_allclose(pucch.modulate(ack, slot)[0], expected, atol=1e-6)


@pytest.mark.parametrize(
    ("symbols", "hops", "codes"), [(14, False, 7), (14, True, 3), (8, False, 4)]
)
def test_users_with_other_shifts_or_cover_codes_are_orthogonal(symbols, hops, codes):
    users = [
        phy.Pucch(
            format=1, symbols=symbols, hops=hops, hopping_id=77, cyclic_shift=shift, cover_code=code
        )
        for shift in range(12)
        for code in range(codes)
    ]
    grids = np.array([user.modulate(number % 2).ravel() for number, user in enumerate(users)])
    np.testing.assert_allclose(
        grids @ grids.conj().T / (12 * symbols), np.eye(len(users)), atol=1e-5
    )
    with pytest.raises(ValueError, match="cover_code must"):
        phy.Pucch(format=1, symbols=symbols, hops=hops, cover_code=codes)


def test_every_base_sequence_has_a_low_peak_in_time():
    for identity in range(30):
        sent = phy.Pucch(format=0, symbols=1, hopping_id=identity).modulate(False)[0, :12, 13]
        assert 10 * np.log10(abs(np.fft.fft(sent, 256)).max() ** 2 / 12) < 3


def test_the_detector_has_the_closed_form_s_rates():
    pucch, count = phy.Pucch(format=0, symbols=1, carrier_prbs=1), 20_000
    slots, h = np.arange(count), noise_like(np.empty((count, 1, 1, 1)), 0, seed=1)
    noise = noise_like(np.empty((count, 1, 12, 14)), 5)
    for ack, rate in (False, 1.343223e-3), (True, 1 - 0.1116267):
        assert_rate(
            pucch.detect(h * pucch.modulate([ack] * count, slots) + noise, 5, slots).sum(),
            count,
            rate,
        )
    assert_rate(pucch.detect(noise, 5).sum(), count, 0.01)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"format": 3}, "format must"),
        ({"format": 1, "symbols": 2}, "from 4 to 14"),
        ({"format": 0, "first_symbol": 13}, "first_symbol must"),
        ({"format": 0, "first_symbol": 0.0}, "first_symbol must"),
        ({"format": 0, "dtx_ack": 0.5}, "dtx_ack must"),
    ],
)
def test_what_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        phy.Pucch(**options)


def test_shapes():
    pucch = dataclasses.replace(phy.Pucch(format=0), format=1)
    assert np.count_nonzero(pucch.modulate(True)) == 12 * 14
    assert pucch.detect(np.zeros((0, 2, 300, 14)), snr=0).shape == (0,)
    with pytest.raises(ValueError, match="batch's shape"):
        pucch.modulate([1, 0, 1], slot=[0, 1])
