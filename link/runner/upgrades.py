"""Reading what version 2 of the database has, in today's terms."""

from link.engines.resolution import resolve
from link.errors import InputError
from link.results.operating_point import OperatingPoint
from link.runner.identity import bits_key, point_identity
from link.scenario import Scenario


def with_deadline_as_counted(scenario: Scenario, identity: str) -> Scenario:
    """A deadline that was typed as a time allowed one slot more, as its stored `identity` shows."""
    if isinstance(scenario.given.get("deadline"), str) and point_identity(scenario) != identity:
        return scenario.replace(deadline=scenario.deadline + 1)
    return scenario


def with_queue_outlook(
    scenario: Scenario, point: OperatingPoint, key: str
) -> tuple[OperatingPoint, str]:
    """A point with its queue's outlook, and the key that its counts would have today.

    If that is not `key`, they had too short a warm-up.
    """
    if not point.load or point.queue:
        return point, key
    try:
        setup = resolve(scenario)
    except InputError:  # it has a user's own code, which a database doesn't keep
        return point, key
    assert setup.queue is not None
    todays_key = bits_key(setup)
    outlook = setup.queue._replace(settles=setup.queue.settles and todays_key == key)
    return point._replace(queue=outlook), todays_key
