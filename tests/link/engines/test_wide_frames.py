"""Frames on a wide carrier, which go one at a time. They must have the bits that batches give."""

from unittest import mock

import numpy as np
import pytest

import link
from link.engines.fast.packet_loop import send_packets
from link.planning.scenario_setup import setup_of
from phy.wide import choice
from tests.helpers import same_bits
from tests.link.engines.test_agreement import assert_engines_agree

WIDE = link.Scenario(
    scheme="saw", mcs=9, prbs=17, channel="tdlc300", doppler="100Hz", scs=30, esn0=4, p=0.1
)


def in_batches():
    return mock.patch.object(choice, "LEAST_WIDE_PRBS", 1000)


def assert_same_as_in_batches(scenario):
    setup = setup_of(scenario)
    frames = getattr(setup.decoder, "frames", None) or [setup.decoder.frame]
    assert choice.are_wide(frames, setup.channel)
    one_at_a_time = link.run(scenario)
    with in_batches():
        assert same_bits(link.run(scenario)) == same_bits(one_at_a_time)
    return one_at_a_time


def random_link(seed):
    rng = np.random.default_rng(seed)
    mcs = int(rng.integers(28))
    options = {
        "mcs": mcs,
        "mcs_table": 2,
        "prbs": int(rng.integers(16, 60)),
        "antennas": int(rng.integers(1, 5)),
        "channel": str(rng.choice(["tdla30", "tdlc300", "tdl-d"])),
        "doppler": [None, "5Hz", "100Hz", "990Hz"][rng.integers(4)],
        "combining": str(rng.choice(["none", "chase", "ir"])),
        "estimation": ["ideal", None][rng.integers(2)],
        "iterations": 4,
    }
    esn0 = 1.1 * mcs - 3 - 10 * np.log10(options["antennas"])  # so that many frames fail
    return WIDE.replace(esn0=float(esn0), packets=20, seed=seed, **options)


@pytest.mark.parametrize("seed", range(8))
def test_a_random_link_has_the_bits_of_batches(seed):
    assert_same_as_in_batches(random_link(seed))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8, 48))
def test_so_do_many_more(seed):
    assert_same_as_in_batches(random_link(seed))


@pytest.mark.parametrize(
    "options",
    [
        # Missed grants mix packets in a buffer, whose blocks may all pass while its CRC fails.
        {"scheme": "bcf", "grant_loss": 0.3, "mcs": 16, "prbs": 40, "esn0": 9, "combining": "ir"},
        {"mcs": 2, "mcs_table": 3, "prbs": 51, "esn0": -11},  # round the circular buffer
        {"mcs": 4, "prbs": None, "payload_bytes": 201, "esn0": 0},
    ],
)
def test_so_does_an_odd_one(options):
    result = assert_same_as_in_batches(WIDE.replace(packets=100, **options))
    assert result.transmissions > result.packets


def test_the_engines_agree():
    assert_engines_agree(WIDE.replace(packets=3, combining="ir", doppler=None, attempts=2))


@pytest.mark.slow
def test_frames_of_several_mcss_have_the_bits_of_batches():
    adaptive = WIDE.replace(
        mcs="auto", combining="ir", esn0=12, olla_step=0, grant_loss=0.1, bit_stream=1
    )
    assert_same_as_in_batches(adaptive.replace(packets=200, payload_bytes=500))


@pytest.mark.slow
def test_imposed_fades_have_the_outcomes_of_batches():
    setup, rng = setup_of(WIDE.replace(combining="ir")), np.random.default_rng(0)
    line = setup.channel.line
    shape = 70, 2, 1, line.series.shape[1], len(line.profile.delays), 2
    fades = (0.15 * rng.standard_normal(shape)).astype(np.float32).view(np.complex64)[..., 0]

    def failures():
        sent = setup.decoder.frame, setup.channel, fades
        return send_packets(*sent, esn0=4, seed=1, first_link=0).failures.tolist()

    one_at_a_time = failures()
    with in_batches():
        assert failures() == one_at_a_time
    assert set(one_at_a_time) == {0, 1, 2}
