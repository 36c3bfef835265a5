"""The links that rare-event simulation takes: those whose decoder is a model that sends no bits."""

from link.errors import InputError
from link.planning.abstraction.coverage import why_not_modelled
from link.scenario import Scenario
from link.scenario.parts.carrier import CarrierPart
from link.scenario.parts.support import IN_PLACE_OF_FRAMES, ON_AIR, TRAFFIC, Support
from link.scenario.parts.traffic import TrafficPart
from link.scenario.rules import why_idle

RARE = Support(
    name="rare-event simulation",
    features={*ON_AIR, *IN_PLACE_OF_FRAMES, *TRAFFIC, CarrierPart.is_abstract}
    - {TrafficPart.has_fast_arq},
    reasons={
        TrafficPart.has_fast_arq: (
            "rare-event simulation runs short stretches of a link, but with `fast_arq` a packet "
            "may wait any time for the receiver to report a false ACK"
        )
    },
)


def why_not_rare(scenario: Scenario) -> str | None:
    """Why rare-event simulation can't take a link, in one line, or None if it can."""
    return RARE.refusal(scenario.parts) or why_not_modelled(scenario)


def as_run(scenario: Scenario) -> Scenario:
    """The scenario as it is run: with `rare`, the abstraction stands for any PHY or PUCCH."""
    if not scenario.rare:
        return scenario
    if reason := why_not_rare(scenario):
        raise InputError(f"{reason}; leave out `rare`")
    return scenario if why_idle("abstract", scenario.given) else scenario.replace(abstract=True)
