"""Stored points that would be counted in another way today.

The queues in version 2 of the database have no outlook, and may not have settled. An outer ARQ in
long fades was once counted from a biased start. The OFDM receiver and the abstraction have
versions, which lead their points' keys.

A *point* is one scenario of a sweep, and its *key* is a hash of all that affects its bits. A
queue's *outlook* is what queueing theory expects of it, and it has *settled* if its warm-up was
long enough to forget its empty start. A point is *outdated* if today's key for it differs, and also
*wrong* if that change was a correction.
"""

from collections.abc import Sequence
from dataclasses import replace

from link.engines.decoding.abstraction import Abstraction
from link.engines.decoding.real_phy import receiver_version
from link.engines.setup import Setup
from link.errors import InputError
from link.planning.choices import channel_of
from link.planning.scenario_setup import setup_of
from link.results.rare_result import RareResult
from link.results.solution import Solution
from link.runner.identity import bits_key
from link.runner.store import StoredPoint
from link.scenario import Scenario
from link.scenario.options import LIMITS

_Point = StoredPoint | Solution | RareResult


def upgraded(points: Sequence[_Point]) -> list[_Point]:
    """Stored points as today's code sees them.

    Each is marked if it is outdated, and is left out if the same link has since been counted again.
    """
    points = [_checked(each) if isinstance(each, StoredPoint) else each for each in points]
    counted = [each for each in points if isinstance(each, StoredPoint)]
    if not any(each.is_outdated for each in counted):
        return points
    counted_again = {_link_of(each) for each in counted if not each.is_outdated}
    return [
        each
        for each in points
        if not (isinstance(each, StoredPoint) and each.is_outdated)
        or _link_of(each) not in counted_again
    ]


def _checked(stored: StoredPoint) -> StoredPoint:
    """The point, marked if today's code would count it in another way."""
    if not stored.key.startswith(_decoder_version(stored)):
        return stored._replace(is_outdated=True, is_wrong=True)
    return _with_start_checked(_with_outlook(stored))


def _decoder_version(stored: StoredPoint) -> str:
    """The version of the decoder that would count the point today. Finding it runs nothing."""
    scenario, esn0 = stored.scenario, stored.operating_point.esn0
    if scenario.abstract and scenario.parts.carrier.has_frames:
        return Abstraction.version
    if esn0 is None or not scenario.parts.carrier.has_ofdm:
        return ""
    try:
        return receiver_version(channel_of(scenario), esn0, scenario.grant_boost)
    except InputError:  # it has a user's own code, which a database doesn't keep
        return ""


def _with_outlook(stored: StoredPoint) -> StoredPoint:
    """Give a queue from version 2 of the database its outlook, which says whether it settled."""
    point = stored.operating_point
    if not point.load or point.queue:
        return stored
    if (setup := _todays_setup(stored)) is None:
        return stored
    assert setup.queue is not None
    had_its_warm_up = bits_key(_without_messages(setup)) == stored.key  # or it was shorter
    outlook = setup.queue._replace(settles=setup.queue.settles and had_its_warm_up)
    return stored._replace(
        operating_point=point._replace(queue=outlook), is_outdated=bits_key(setup) != stored.key
    )


def _with_start_checked(stored: StoredPoint) -> StoredPoint:
    """Mark a point as wrong if it has an outer ARQ in long fades, and the old, biased start."""
    scenario = stored.scenario
    if scenario.arrivals or not (scenario.status_period and (scenario.doppler or scenario.gains)):
        return stored
    if (setup := _todays_setup(stored)) is None:
        return stored
    is_wrong = bits_key(setup) != stored.key
    return stored._replace(is_outdated=is_wrong, is_wrong=is_wrong)


def _todays_setup(stored: StoredPoint) -> Setup | None:
    """How the point would be run today. None if it has a user's code, which is not stored."""
    try:
        return setup_of(stored.scenario)
    except InputError:
        return None


def _without_messages(setup: Setup) -> Setup:
    """The setup as version 2 keyed it, with its packets' times but not its messages' sizes."""
    if not (setup.traffic and setup.traffic.pattern):
        return setup
    pattern = replace(setup.traffic.pattern, sizes=b"")
    return replace(setup, traffic=replace(setup.traffic, pattern=pattern))


def _link_of(stored: StoredPoint) -> Scenario:
    """The point's link without its limits, by which an old count is matched with a new one.

    A queue's deadline is left out too, since one that is typed as a time now allows a slot less.
    """
    unset = (*LIMITS, "deadline") if stored.operating_point.load else LIMITS
    return stored.scenario.replace(**dict.fromkeys(unset))
