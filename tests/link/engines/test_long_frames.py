"""Frames of long LDPC blocks, which the fast engine combines and decodes one by one."""

from unittest import mock

import pytest

import link
from link.engines.fast import engine
from phy.codes.ldpc import code, soft_buffer
from tests.helpers import same_bits
from tests.link.engines.test_agreement import assert_engines_agree

LONG = link.Scenario(code="ldpc", modulation="qpsk", payload_bytes=75, p=0.1, iterations=6)


@pytest.mark.parametrize(
    "options",
    [
        {"esn0": 4, "combining": "none"},
        {"esn0": 9, "combining": "ir", "modulation": "64qam", "grant_loss": 0.2, "acks": 3},
        {"esn0": -6, "combining": "ir", "code_rate": 0.06},  # round the circular buffer, thrice
        {"esn0": 40, "modulation": "16qam", "code_rate": 0.1, "payload_bytes": 163},  # saturated
    ],
)
def test_they_decode_as_they_would_side_by_side(options):
    scenario = LONG.replace(packets=2000, **options)
    one_by_one = link.run(scenario)
    with mock.patch.object(code, "LEAST_LONG_LIFTING", 385):
        assert same_bits(link.run(scenario)) == same_bits(one_by_one)


def test_a_new_packet_forgets_the_blocks_that_its_buffer_kept():
    # About half of the blocks pass, and a packet that is given up leaves those behind.
    options = {"payload_bytes": 1061, "code_rate": 0.9, "channel": "awgn", "esn0": 7.0}
    assert_engines_agree(LONG.replace(scheme="saw", attempts=1, packets=4, **options))


@pytest.mark.slow
def test_a_chunk_that_runs_out_of_buffers_gets_the_same_bits_on_fewer_lanes():
    scenario = LONG.replace(esn0=0, processes=4, acks=3, combining="ir", packets=3000, workers=1)
    roomy = link.run(scenario)
    with (
        mock.patch.object(soft_buffer, "BUFFER_BYTES", 0),
        mock.patch.object(engine, "count_on_lanes", wraps=engine.count_on_lanes) as counting,
        pytest.warns(UserWarning, match="fewer links at a time"),
    ):
        assert same_bits(link.run(scenario)) == same_bits(roomy)
    assert {call.args[0] for call in counting.call_args_list} == {32, 32 // 12}
