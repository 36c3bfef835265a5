"""Draws whose slots lie a stride apart. They must give each slot the values that it always had."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import link
from link.engines.draws import fill_draws
from link.engines.fast import strides
from link.planning.scenario_setup import setup_of
from phy.abstract.modes import Modes
from phy.random import Purpose
from phy.simd.lanes import LANES
from tests.helpers import same_bits

LINK = link.Scenario(
    scheme="saw",
    mcs=8,
    mcs_table=3,
    payload_bytes=64,
    channel="tdla30",
    doppler="20Hz",
    antennas=2,
    esn0=-2,
    abstract=True,
    pucch=0,
    fb_channel="tdla30",
    fb_snr=-4,
    processes=5,
    load=1 / 4,
    arrivals="periodic",
)


@pytest.mark.parametrize(
    ("options", "stride"),
    [
        ({}, 4),
        ({"load": 1 / 21}, 7),
        ({"load": 1 / 11}, 1),
        ({"load": 0.3}, 1),
        ({"doppler": "100Hz"}, 2),
        ({"arrivals": "poisson"}, 1),
    ],
)
def test_the_stride_divides_the_period_and_is_short_beside_the_fades(options, stride):
    assert strides.stride_of(setup_of(LINK.replace(**options))) == stride


@pytest.mark.parametrize("doppler", [None, "3Hz", "20Hz"])
@pytest.mark.parametrize("period", [2, 3, 7, 8])
def test_a_strided_row_has_every_so_many_of_the_slots(period, doppler):
    setup = setup_of(LINK.replace(load=1 / period, doppler=doppler, fb_channel="tdl-d"))

    def values(draws, first_slot):
        fill_draws(draws, 0, 5, first_slot)
        of_slots = draws.uniform[:1], draws.fades.at_points[0, :, 0], draws.feedback.statistics[:3]
        return np.vstack(of_slots)

    plain, first = setup.draws(1), 1 + 3 * period * LANES
    every_slot = np.hstack([values(plain, first + LANES * row) for row in range(period)])
    for phase in range(period):
        strided = values(strides.draws_for_lanes(setup), first + phase)
        assert strided.tolist() == every_slot[:, phase::period].tolist()


@settings(max_examples=15)
@given(st.integers(2, strides.LONGEST_STRIDE), st.floats(0.5, 1))
def test_the_noise_that_is_kept_is_enough_at_any_stride_that_is_chosen(stride, of_the_limit):
    most_cycles = vars(strides)["_MOST_DOPPLER_CYCLES"]
    doppler = round(of_the_limit * most_cycles / (LANES * stride) - 1e-4, 4)
    modes = Modes.allocate(
        np.ones((1, 1), np.complex64), Purpose.FADE_MODES, links=1, antennas=1, doppler=doppler
    )
    assert modes.at_stride(stride).stride == stride
    with pytest.raises(ValueError, match="more noise than is kept"):
        modes.at_stride(16 * stride)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scheme": "bcf", "grant_loss": 0.1, "load": 1 / 6, "propagation": 3},
        pytest.param({"grant_boost": -3}, marks=pytest.mark.slow),
    ],
)
def test_a_run_has_the_same_bits_with_no_stride(options):
    scenario = LINK.replace(packets=20_000, **options)
    assert strides.stride_of(setup_of(scenario)) > 1
    strided = link.run(scenario)
    with mock.patch.object(strides, "LONGEST_STRIDE", 1):
        assert same_bits(link.run(scenario)) == same_bits(strided)
    assert strided.outages
