"""The links that the solver, and the paper's closed forms, can take.

The *solver* finds the steady state of a scheme's Markov chain, from the *failure curve*: each
attempt's chance of failing, given that those before it did.
"""

from dataclasses import replace

from link.scenario import Scenario
from link.scenario.parts import Parts
from link.scenario.parts.carrier import CarrierPart
from link.scenario.parts.feedback import FeedbackPart
from link.scenario.parts.support import (
    FRAMES,
    IN_PLACE_OF_FRAMES,
    OWN_FEEDBACK_CHANNELS,
    ROUND_TRIP,
    SEVERAL_THRESHOLDS,
    Support,
)
from link.scenario.parts.timing import TimingPart
from link.scenario.parts.traffic import TrafficPart

_EMULATE = "`link.run` emulates this link, and `link.find` and `link.design` take it too"
_INDEPENDENT_SLOTS = "the solver needs independent slots, but"
_DOPPLER = f"{_INDEPENDENT_SLOTS} `doppler` or `speed` makes each slot's fade depend on the last"


def _mixes_redundancy_versions(parts: Parts) -> str | None:
    """The solver's reason to refuse missed grants with incremental redundancy, or None."""
    if parts.carrier.loses_grants and parts.carrier.has_incremental_redundancy:
        return (
            "the solver counts the copies in a soft buffer, but with `grant_loss` and `combining` "
            "ir it matters which redundancy versions they are"
        )
    return None


SOLVER = Support(
    name="the solver",
    features=(
        *FRAMES,
        *IN_PLACE_OF_FRAMES,
        *OWN_FEEDBACK_CHANNELS,
        *SEVERAL_THRESHOLDS,
        *ROUND_TRIP,
        CarrierPart.has_own_code,
        CarrierPart.loses_grants,
        TimingPart.is_asynchronous,  # in FDD, a full queue keeps each process to even turns
        TrafficPart.has_deadline,
    ),
    reasons={
        CarrierPart.adapts: (
            "the solver needs one failure curve for all packets, but `mcs` auto changes it"
        ),
        TimingPart.has_tdd: (
            "the solver follows one HARQ process with a fixed round trip, but under `tdd` the "
            "waits vary and processes share reports"
        ),
        FeedbackPart.has_several_pucch_bits: (
            "the solver has a formula for a `pucch` of one bit, but none for `report_bits`"
        ),
        TrafficPart.has_pattern: "the solver has no queue, which `load` needs",
        TrafficPart.has_messages: "the solver has no queue, which `arrivals` needs",
        TrafficPart.has_outer_arq: (
            "the solver has no outer ARQ (RLC AM), which `status_period` turns on"
        ),
        TrafficPart.has_fast_arq: (
            "the solver gives each packet one round of HARQ, so it has no `fast_arq`"
        ),
        TrafficPart.has_reordering: (
            "the solver follows each packet by itself, but with `reorder` one waits for others"
        ),
        TrafficPart.has_survival_time: (
            "the solver follows each packet by itself, but `survival` is about consecutive late "
            "packets"
        ),
        CarrierPart.has_doppler: _DOPPLER,
        FeedbackPart.has_doppler: _DOPPLER,
        CarrierPart.has_measured_gains: (
            f"{_INDEPENDENT_SLOTS} `gains` ties each slot's fade to its neighbours"
        ),
        FeedbackPart.is_reciprocal: (
            "the solver needs feedback errors to be independent of the data's, but "
            "`fb_reciprocal` ties them"
        ),
        CarrierPart.sends_grants: (
            "the solver needs missed grants to be independent of the fade, but `grant_boost` ties "
            "them"
        ),
        CarrierPart.is_abstract: "the solver samples the real PHY, so it takes no `abstract`",
    },
    limits=_mixes_redundancy_versions,
)

CLOSED_FORMS = Support(
    name="a closed form",
    features=(
        CarrierPart.is_coin_toss,
        *OWN_FEEDBACK_CHANNELS,
        *ROUND_TRIP,
        TimingPart.is_asynchronous,
        TrafficPart.has_deadline,
    ),
    reasons={
        **SOLVER.reasons,
        CarrierPart.loses_grants: (
            "the paper's closed forms have no `grant_loss`; use the exact solver"
        ),
    },
)


def why_unsolvable(scenario: Scenario) -> str | None:
    """What the solver would get wrong about a link, in one line, or None if nothing."""
    return SOLVER.refusal(scenario.parts)


def can_predict(scenario: Scenario) -> bool:
    """Whether a run can be solved for the failure curve that it measured, even on a model.

    So unlike `why_unsolvable` it allows the abstraction, since no real PHY has to be sampled.
    """
    from_a_run = replace(SOLVER, features=(*SOLVER.features, CarrierPart.is_abstract))
    return not from_a_run.refusal(scenario.parts)


def require_solvable(scenario: Scenario, cure: str = _EMULATE) -> None:
    """Refuse a link that the solver would get wrong.

    `cure` is the advice that ends the InputError's message, unless the reason is `abstract`.
    """
    only_abstract = why_unsolvable(scenario) == SOLVER.reasons[CarrierPart.is_abstract]
    SOLVER.require(scenario.parts, "leave out `abstract`" if only_abstract else cure)
