from concurrent.futures import Executor, Future, ProcessPoolExecutor
from itertools import count
from multiprocessing import get_context

import pytest

import link
from tests.helpers import same_bits


def test_a_process_pool_gives_the_same_bits():
    scenario = link.Scenario(pe=0.2, errors=500)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert same_bits(link.run(scenario, executor=pool)) == same_bits(link.run(scenario))


class Unreliable(Executor):
    def __init__(self, drop_every):
        self.drop_every, self.calls = drop_every, count()

    def submit(self, function, *arguments):
        future = Future()
        if next(self.calls) % self.drop_every:
            future.set_result(function(*arguments))
        else:
            future.set_exception(TypeError("dropped"))
        return future


def test_a_dropped_chunk_is_asked_for_again_but_not_for_ever():
    scenario = link.Scenario(pe=0.2, packets=50_000, workers=1)
    assert same_bits(link.run(scenario, executor=Unreliable(5))) == same_bits(link.run(scenario))
    with pytest.raises(OSError, match="failed 3 times"):
        link.run(scenario, executor=Unreliable(1))


def test_a_point_stops_at_the_first_limit():
    scenario = link.Scenario(scheme="saw", pe=0.1, packets=10**7)
    precise = link.run(scenario.replace(precision=0.1))
    assert precise.stopped_by == "precision"
    assert 0.06 < (precise.outage_ci[1] - precise.outage_ci[0]) / precise.outage <= 0.1
    assert link.run(scenario.replace(precision=0.1, errors=10)).stopped_by == "errors"
    assert link.run(scenario.replace(errors=10**6, packets=5000)).stopped_by == "packets"
