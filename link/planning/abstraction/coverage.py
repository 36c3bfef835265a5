"""Which links the abstraction has been checked on, and so may stand for."""

from link.scenario import Scenario
from link.scenario.protocol import misses_grants, uses_ofdm, without_frames
from phy.channels.profiles import PROFILES

_MOST_ATTEMPTS = 8


def why_not_modelled(scenario: Scenario) -> str | None:
    """Why the abstraction can't stand for this link's PHY, in one line, or None if it can."""
    if without_frames(scenario):
        return None
    if scenario.attempts > _MOST_ATTEMPTS and scenario.combining != "none":
        return f"the abstraction combines up to {_MOST_ATTEMPTS} attempts"
    if scenario.code == "ldpc":
        return None
    if scenario.code not in ("conv", "none"):
        return "the abstraction has not been checked on a user's own `code`"
    # With no interleaver, such a frame fails in one notch, which a few points can't follow.
    if uses_ofdm(scenario) and (scenario.channel in PROFILES or scenario.doppler):
        return "on multipath, or under OFDM with a `doppler`, the abstraction needs `code` ldpc"
    if scenario.combining == "ir" and misses_grants(scenario):
        return "with `combining` ir and missed grants, the abstraction needs `code` ldpc"
    return None
