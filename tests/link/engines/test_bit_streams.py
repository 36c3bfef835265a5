"""How each bit stream cuts a run into links, and how a chunk's links are shared among workers."""

import threading
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, strategies as st

import link
from link.engines import chunks as cutting
from link.engines.chunks import Chunk, chunks
from link.engines.fast import engine
from link.engines.fast.state import ChunkState
from link.machine import entries
from link.planning.scenario_setup import setup_of
from link.runner import advice, dispatch
from tests.helpers import assert_mean, same_bits
from tests.link.engines.test_agreement import assert_engines_agree

QUEUE = link.Scenario(scheme="saw", pe=0.3, p=0.05, load=0.55, deadline=6)
WIDE = link.Scenario(scheme="saw", mcs=9, prbs=273, channel="tdlc300", doppler="10Hz", esn0=9)


@pytest.mark.parametrize(
    ("options", "version"),
    [
        ({}, 1),
        ({"status_period": 10, "load": 0.1}, 1),
        ({"pucch": 1, "mcs": 4, "prbs": 4, "channel": "tdla30", "abstract": True}, 1),
        ({"status_period": 10, "rounds": 2}, 2),
        ({"tdd": "DDDSU"}, 2),
        ({"mcs": "auto", "prbs": 4, "esn0": 5}, 2),
        ({"tdd": "DDDSU", "bit_stream": 1}, 1),
        ({"bit_stream": 2}, 2),
    ],
)
def test_only_a_scenario_with_a_later_option_has_version_2_by_default(options, version):
    assert link.Scenario(**options).bit_stream == version


@pytest.mark.parametrize("version", [0, 3, 1.5, "new"])
def test_there_are_two_versions(version):
    with pytest.raises(link.InputError, match="bit_stream"):
        link.Scenario(bit_stream=version)


def test_the_engines_agree_on_version_2():
    assert_engines_agree(QUEUE.replace(bit_stream=2, packets=700))


def test_version_2_keeps_its_digest():
    """A change to its cut needs a new version, or old counts would merge with new ones."""
    result = link.run(QUEUE.replace(bit_stream=2, packets=10**6))
    assert (result.bit_stream, result.digest) == (2, "272a1395ca11d653")
    setup = setup_of(WIDE.replace(processes=8, bit_stream=2))
    assert list(chunks(setup, 10**4)) == [(0, 0, 4, 4608), (1, 4, 4, 4608), (2, 8, 4, 784)]


@pytest.mark.parametrize(
    "options",
    [
        {"pe": 0.1},
        {"pe": 0.1, "load": 0.7, "processes": 4},
        {"pe": 0.2, "tdd": "DDDSU", "status_period": 20},
        {"esn0": 2, "doppler": 0.01, "acks": 4},
    ],
)
def test_version_2_counts_four_fifths_of_the_frames_of_its_first_chunk(options):
    setup, frames = setup_of(link.Scenario(p=0.02, bit_stream=2, **options)), []
    usual = ChunkState.counts

    def noting_frames(state):
        frames.append(state.slots[:, np.arange(state.slots.shape[1]) & entries.SENDS != 0].sum())
        return usual(state)

    with mock.patch.object(ChunkState, "counts", noting_frames):
        counts = engine.emulate(setup, next(chunks(setup, 10**9)), None, threading.Event())
    assert 0.8 * sum(frames) <= counts.transmissions < sum(frames)


def test_a_costly_warm_up_gets_few_links_unless_they_cost_no_more_than_one():
    def first_links(scenario):
        return next(chunks(setup_of(scenario.replace(bit_stream=2)), 10**9)).links

    assert first_links(WIDE.replace(processes=16)) == 4
    assert first_links(WIDE.replace(processes=16, grant_boost=3)) == 64
    assert first_links(QUEUE) == 64


def test_short_runs_of_version_2_are_in_the_steady_state():
    """With geometric service, the mean wait follows Pollaczek and Khinchine, in slots."""
    failure, load = 0.3, 0.6
    scenario = link.Scenario(scheme="saw", attempts=32, pe=failure, g=1, p=0, load=load, packets=40)
    assert (
        next(chunks(setup_of(scenario.replace(bit_stream=2)), 40)).links == 2
    )  # and 1 in version 1
    means = [link.run(scenario.replace(bit_stream=2, seed=seed)).mean_delay for seed in range(400)]
    service, second_moment = 1 / (1 - failure), (1 + failure) / (1 - failure) ** 2
    # Poisson batches in slots: the work that is found, and those of the same slot that go first.
    wait = load * (second_moment - service + load * service**2) / (2 * (1 - load * service))
    assert_mean(np.array(means), wait + load * service / 2 + service - 1)


@given(
    links=st.integers(1, 200),
    spare=st.integers(0, 10**4),
    workers=st.integers(1, 300),
    at_once=st.sampled_from([1, 32]),
)
def test_a_chunks_parts_have_its_links_with_their_lengths(links, spare, workers, at_once):
    setup = setup_of(link.Scenario(pe=0.1))
    setup = replace(setup, decoder=replace(setup.decoder, work_bits=2**30, frames_at_once=at_once))
    chunk = Chunk(number=3, first_link=70, links=links, packets=links + spare)
    parts = chunk.shared_among(workers, setup)
    assert len(parts) == min(workers, -(-links // at_once))
    numbers = [each.first_link + at for each in parts for at in range(each.links)]
    assert numbers == list(range(70, 70 + links))
    lengths = np.concatenate([np.diff(each.starts()) for each in parts])
    assert lengths.tolist() == np.diff(chunk.starts()).tolist()


@pytest.mark.parametrize("options", [{}, {"tdd": "DDDSU", "load": 0.3, "deadline": 9}])
def test_a_run_in_parts_has_the_counts_of_whole_chunks(options):
    scenario = QUEUE.replace(packets=30_001, **options)
    whole = link.run(scenario.replace(workers=1))
    with (
        mock.patch.object(cutting, "BITS_WORTH_SHARING", 1),
        mock.patch.object(dispatch, "emulate", wraps=dispatch.emulate) as emulating,
    ):
        in_parts = link.run(scenario.replace(workers=5))
    assert emulating.call_count > len(list(chunks(setup_of(scenario), scenario.packets)))
    assert same_bits(in_parts) == same_bits(whole)
    assert (in_parts.late_ci, in_parts.first_late) == (whole.late_ci, whole.first_late)


def test_a_run_that_is_mostly_warm_up_says_so_unless_its_version_was_asked_for():
    def advise(scenario):
        advice.advise_on_bit_stream(scenario, setup_of(scenario))

    slow = WIDE.replace(processes=16, packets=2000, workers=2)
    with pytest.warns(UserWarning, match=r"run is warm-up; with `bit_stream` 2 .* \d+ times as"):
        advise(slow)
    with pytest.warns(UserWarning, match="this run's start is warm-up"):
        advise(slow.replace(packets=None, errors=100))
    for options in {"bit_stream": 1}, {"packets": 10**7}, {"workers": 64}:
        advise(slow.replace(**options))
    advise(QUEUE.replace(packets=99))


def test_a_summary_names_version_2():
    first, second = (link.run(QUEUE.replace(packets=99, bit_stream=each)) for each in (1, 2))
    assert str(first).endswith(first.digest)
    assert str(second).endswith(f"{second.digest} (bit stream 2)")


@pytest.mark.parametrize("command", ["trace", "exact", "relay"])
def test_a_command_that_cuts_no_run_refuses_the_flag(cli, command):
    outcome = cli(f"{command} --bit-stream 2")
    assert outcome.status == 2
    assert f"--bit-stream has no effect on {command}" in outcome.err
