"""What a study, the solver or the abstraction can take, and the one refusal of all else."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from link.errors import InputError
from link.scenario.parts import Parts
from link.scenario.parts.carrier import CarrierPart
from link.scenario.parts.feedback import FeedbackPart
from link.scenario.parts.part import Feature
from link.scenario.parts.timing import TimingPart
from link.scenario.parts.traffic import TrafficPart

# Groups, to keep the lists short. A feature that joins one is thereby claimed for all its users.
FRAMES = (
    CarrierPart.has_frames,
    CarrierPart.has_ldpc,
    CarrierPart.has_incremental_redundancy,
    CarrierPart.has_ofdm,
    CarrierPart.has_multipath,
    CarrierPart.has_custom_taps,
)
"""Real frames in the built-in codes, on any channel whose slots are independent."""
IN_PLACE_OF_FRAMES = (CarrierPart.is_coin_toss, CarrierPart.has_rate_table)
MEMORY = (CarrierPart.has_doppler, CarrierPart.has_measured_gains, FeedbackPart.has_doppler)
"""What makes one slot's fade depend on the last."""
OWN_FEEDBACK_CHANNELS = (FeedbackPart.has_fading, FeedbackPart.is_pucch)
SEVERAL_THRESHOLDS = (FeedbackPart.has_thresholds_by_attempt, FeedbackPart.is_soft)
MISSED_GRANTS = (CarrierPart.loses_grants, CarrierPart.sends_grants)
ROUND_TRIP = (TimingPart.has_processes, TimingPart.has_propagation)
ASYNCHRONOUS = (TimingPart.is_asynchronous, TimingPart.has_tdd, TimingPart.schedules_own_scheme)
TRAFFIC = (
    TrafficPart.has_pattern,
    TrafficPart.has_messages,
    TrafficPart.has_outer_arq,
    TrafficPart.has_fast_arq,
    TrafficPart.has_reordering,
    TrafficPart.has_deadline,
    TrafficPart.has_survival_time,
)
ON_AIR = (
    *FRAMES,
    *MEMORY,
    *OWN_FEEDBACK_CHANNELS,
    *SEVERAL_THRESHOLDS,
    *MISSED_GRANTS,
    *ROUND_TRIP,
    *ASYNCHRONOUS,
    FeedbackPart.is_reciprocal,
    FeedbackPart.has_several_pucch_bits,
)
"""Real frames of the built-in codes from a queue that is always full, over any channel."""
EMULATED = (
    *ON_AIR,
    *IN_PLACE_OF_FRAMES,
    *TRAFFIC,
    CarrierPart.has_own_code,
    CarrierPart.is_abstract,
)
"""For a study that only runs the engines, and needs no more of a link than its counts."""


@dataclass(frozen=True, kw_only=True)
class Support:
    """The `features` that something has been checked on. A new feature is in no such list.

    `reasons` say why some others can't be taken. `limits` give a reason for a link whose features
    are all listed, but whose values, or whose mix of features, lie outside what was checked.
    """

    name: str  # such as "the solver"
    features: Collection[Feature]
    reasons: Mapping[Feature, str] = field(default_factory=dict)
    limits: Callable[[Parts], str | None] = lambda _: None

    def refusal(self, parts: Parts) -> str | None:
        """Why a link can't be taken, in one line, or None if it can."""
        unlisted = [each for each in parts.features() if each not in self.features]
        if known := next((each for each in self.reasons if each in unlisted), None):
            return self.reasons[known]
        if unlisted:
            return f"{self.name} does not take {unlisted[0].words}"
        return self.limits(parts)

    def require(self, parts: Parts, cure: str = "") -> None:
        """Refuse a link that can't be taken, and say what to do."""
        if refusal := self.refusal(parts):
            raise InputError(f"{refusal}; {cure}" if cure else refusal)
