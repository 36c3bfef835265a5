"""The abstract channel's gains, against Clarke's formula and the profiles' own."""

import math

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import integrate, special, stats

import link
from link.engines.draws import fill_draws
from link.planning.scenario_setup import setup_of
from phy.abstract.information import information, snr_db_for
from phy.abstract.modes import doppler_filter, factor_of
from phy.catalogue import make_modulation
from phy.simd.lanes import LANES
from tests.helpers import assert_mean, assert_rate


@pytest.mark.parametrize("doppler", [1e-4, 0.0125, 0.13, 0.21, 0.39, 0.5])
def test_filtered_noise_has_clarkes_correlation_in_every_slot(doppler):
    moments = 0.1, 0.75
    spacing, (early, late) = doppler_filter(doppler, moments)
    lags = np.unique(np.linspace(0, 5 / doppler, 100).astype(int))
    for other, offset in (early, 0), (late, moments[1] - moments[0]):
        padded, cycles = np.pad(other, [(0, 0), (0, lags[-1])]), doppler * (lags + offset)
        for first in 0, spacing // 3:
            products = (early * padded[:, lag : lag + early.shape[1]] for lag in lags)
            found = [2 * each[:, first::spacing].sum(dtype=float) for each in products]
            errors = abs(found - special.j0(2 * math.pi * cycles))
            assert errors[cycles <= 0.4].max() < 0.005
            assert errors.max() < 0.12


@given(st.integers(0, 1000), st.integers(1, 6), st.sampled_from([1e-1, 1e-5]))
def test_a_factor_gives_the_covariance_back_but_for_the_residue(seed, rank, residue):
    paths = np.random.default_rng(seed).normal(size=(8, rank, 2)) @ [1, 1j]
    covariance = paths @ paths.conj().T
    factor = factor_of(covariance, residue)
    assert factor.shape[1] <= rank
    assert abs(factor @ factor.conj().T - covariance).max() < residue + 1e-4


def powers_of(setup, links, first_slots=(1,)):
    """Shape (links, points, slots)."""
    draws, rows = setup.draws(LANES), []
    for number in range(links):
        own = []
        for first in first_slots:
            fill_draws(draws, 0, number, first)
            own.append(draws.fades.at_points[0, :, 0].astype(float) ** 2)
        rows.append(np.hstack(own))
    return np.array(rows)


@pytest.mark.slow
@pytest.mark.parametrize(("k", "antennas"), [(0, 1), (0, 3), (4, 2)])
def test_fades_are_as_deep_as_ricean_ones(k, antennas):
    flat = link.Scenario(abstract=True, esn0=0, channel="rician", doppler=0.03)
    powers = powers_of(setup_of(flat.replace(k_factor=k, antennas=antennas)), 20_000)[:, 0, 7]
    power = stats.ncx2(2 * antennas, 2 * k * antennas + 1e-12, scale=0.5 / (k + 1))
    for share in 0.005, 0.5:
        assert_rate(np.sum(powers < power.ppf(share)), len(powers), share)


def test_powers_correlate_across_the_band_and_from_row_to_row_as_the_taps_do():
    options = {"channel": "tdlc300", "mcs": 4, "prbs": 2, "doppler": 0.0125, "esn0": 0}
    setup = setup_of(link.Scenario(abstract=True, **options))
    excess = powers_of(setup, 6000, first_slots=(993, 1025)) - 1  # across two blocks of noise
    points, (delays, powers, *_) = (
        setup.decoder.data[0].points.subcarriers,
        setup.channel.real.line.profile,
    )
    for point, lag in (0, 0), (0, 10), (len(points) - 1, 0), (2, 14):
        hertz = 30e3 * (points[point] - points[0])
        across = abs(np.exp(-2j * math.pi * hertz * np.array(delays)) @ powers)
        expected = (across * special.j0(2 * math.pi * 0.0125 * lag)) ** 2
        assert_mean(excess[:, 0, 25] * excess[:, point, 25 + lag], expected)


@pytest.mark.parametrize("snr_db", [-40, -5, 0.13, 6])
def test_the_information_of_bpsk_and_qpsk_is_the_textbook_integral(snr_db):
    mean = 4 * 10 ** (snr_db / 10)
    llr = stats.norm(mean, math.sqrt(2 * mean))
    lost = integrate.quad(lambda x: llr.pdf(x) * np.logaddexp(0, -x), *llr.interval(1 - 1e-14))[0]
    expected = pytest.approx(1 - lost / math.log(2), rel=3e-3)
    assert information(make_modulation("bpsk"), snr_db) == expected
    assert information(make_modulation("qpsk"), snr_db + 10 * math.log10(2)) == expected


@given(st.sampled_from(["bpsk", "16qam", "256qam"]), st.floats(1e-6, 0.9999))
def test_the_snr_for_some_information_gives_it_back(name, share):
    modulation = make_modulation(name)
    assert information(modulation, snr_db_for(modulation, share)) == pytest.approx(share)


def test_qam_nears_shannons_limit_and_then_its_own_bits():
    qam = make_modulation("256qam")
    assert 8 * information(qam, -10.0) == pytest.approx(math.log2(1.1), rel=0.01)
    assert information(qam, 40.0) == pytest.approx(1)
