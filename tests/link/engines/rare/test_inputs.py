"""The pieces that turn a tape's normal numbers into a link's random inputs."""

import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import special, stats

from link.engines.rare.arrivals import poisson_thresholds
from link.engines.rare.clarke import clarke_basis
from link.engines.rare.excerpt import Excerpt, TooLongError
from link.engines.rare.tape import exp_of_minus, rough_minus_log
from phy.simd.jit import kernel
from phy.simd.lanes import load, rows, store


@kernel
def both_functions(values, exponentials, logarithms):
    for row in range(len(values)):
        store(exponentials, row, exp_of_minus(load(values, row)))
        store(logarithms, row, rough_minus_log(load(exponentials, row)))


def test_the_exponential_and_the_rough_logarithm():
    values, exponentials, logarithms = (rows(40, np.float32) for _ in range(3))
    values.flat = np.r_[0, np.geomspace(1e-7, 80, values.size - 1)]
    both_functions(values, exponentials, logarithms)
    assert exponentials.flat[0] == 1  # or the true link would be under a little stress
    np.testing.assert_allclose(exponentials, np.exp(-values.astype(float)), rtol=1e-5)
    np.testing.assert_allclose(logarithms, values, atol=0.06)


def excerpt_of(lead, span):
    return Excerpt(lead=lead, span=span, tail=2, period=5, periods=1, draws=0)


@settings(max_examples=25)
@given(
    log_doppler=st.floats(-5, math.log10(0.5)),
    lead=st.integers(8, 120),
    span=st.integers(1, 8),
    moments=st.sampled_from([(0.0,), (0.15, 0.5, 0.8)]),
)
def test_the_basis_has_clarkes_autocorrelation(log_doppler, lead, span, moments):
    doppler, excerpt = 10**log_doppler, excerpt_of(lead, span)
    basis = clarke_basis(doppler, moments, math.inf, excerpt)[..., : excerpt.slots].astype(float)
    functions = np.hstack(list(basis))
    times = np.add.outer(moments, np.arange(excerpt.slots)).ravel()
    expected = special.j0(2 * np.pi * doppler * (times - times[:, None]))
    np.testing.assert_allclose(2 * functions.T @ functions, expected, atol=2e-6)


def test_a_basis_that_would_not_fit_is_refused():
    with pytest.raises(TooLongError):
        clarke_basis(0.3, (0.0,), math.inf, excerpt_of(30_000, 4))


@pytest.mark.parametrize("load", [1e-4, 0.6, 32])
def test_the_thresholds_give_poissons_tail(load):
    thresholds = poisson_thresholds(load)
    counts = np.arange(len(thresholds) + 1)
    np.testing.assert_allclose(np.exp(-thresholds), stats.poisson.sf(counts[:-1], load), rtol=1e-6)
    assert stats.poisson.sf(counts[-1], load) <= 1e-30
