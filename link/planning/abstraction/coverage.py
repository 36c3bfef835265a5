"""Which links the abstraction has been checked on, and so may stand for."""

from link.scenario import Scenario
from link.scenario.protocol import without_frames

_MOST_ATTEMPTS = 8


def why_not_modelled(scenario: Scenario) -> str | None:
    """Why the abstraction can't stand for this link's PHY, in one line, or None if it can."""
    if not without_frames(scenario) and scenario.attempts > _MOST_ATTEMPTS:
        return f"the abstraction covers up to {_MOST_ATTEMPTS} attempts"
    return None
