"""Which links the abstraction has been checked on, and so may stand for.

The *abstraction* is the link-to-system model (MIESM) that decides from SINRs whether a frame
decodes, in place of the real PHY.
"""

from link.scenario import Scenario
from link.scenario.parts import Parts
from link.scenario.parts.carrier import CarrierPart
from link.scenario.parts.support import IN_PLACE_OF_FRAMES, ON_AIR, TRAFFIC, Support
from link.scenario.parts.traffic import TrafficPart
from phy.nr.numerology import prefix_time

_MOST_ATTEMPTS = 8
_LEAST_ITERATIONS_ON_CUSTOM_TAPS = 4


def _outside_its_range(parts: Parts) -> str | None:
    """Why a link's values lie outside those that the abstraction was checked on, or None."""
    carrier = parts.carrier
    if not carrier.has_frames:  # then it stands for a PUCCH alone
        return None
    if carrier.attempts > _MOST_ATTEMPTS and carrier.combines:
        return f"the abstraction combines up to {_MOST_ATTEMPTS} attempts"
    if carrier.has_ldpc:
        return _why_not_on_custom_taps(carrier) if carrier.has_custom_taps else None
    # With no interleaver, such a frame fails in one notch, which a few points can't follow.
    if carrier.has_ofdm and (carrier.has_multipath or parts.has_doppler):
        return "on multipath, or under OFDM with a `doppler`, the abstraction needs `code` ldpc"
    if carrier.has_incremental_redundancy and carrier.misses_grants:
        return "with `combining` ir and missed grants, the abstraction needs `code` ldpc"
    return None


def _why_not_on_custom_taps(carrier: CarrierPart) -> str | None:
    """Why a user's delay profile is refused, or None. Random profiles showed both cases to fail."""
    assert carrier.scs is not None
    assert carrier.medium.profile is not None
    if max(carrier.medium.profile.delays) > prefix_time(carrier.scs):
        return "the abstraction needs every tap of `delay_profile` within the cyclic prefix"
    if (carrier.iterations or 0) < (least := _LEAST_ITERATIONS_ON_CUSTOM_TAPS):
        return f"with `delay_profile`, the abstraction needs {least} `iterations` or more"
    return None


ABSTRACTION = Support(
    name="the abstraction",
    features=(
        *ON_AIR,
        *IN_PLACE_OF_FRAMES,
        *TRAFFIC,
        TrafficPart.is_live,
        CarrierPart.is_abstract,
        CarrierPart.adapts,
    ),
    reasons={
        CarrierPart.has_own_code: "the abstraction has not been checked on a user's own `code`"
    },
    limits=_outside_its_range,
)


def why_not_modelled(scenario: Scenario) -> str | None:
    """Why the abstraction can't stand for this link's PHY, in one line, or None if it can."""
    return ABSTRACTION.refusal(scenario.parts)
