"""A link as four typed parts: its carrier, feedback, timing and traffic.

`Scenario` is flat, because flags and files are. `Scenario.parts` resolves it once, and the code
above the engines asks a part, not an option. Each part declares its *features*: the things that a
link may have, and that a study must list before it will take that link. See support.py.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Self

from link.scenario.options import RUN, Options
from link.scenario.parts.carrier import CarrierPart
from link.scenario.parts.feedback import FeedbackPart
from link.scenario.parts.part import Feature
from link.scenario.parts.timing import TimingPart
from link.scenario.parts.traffic import TrafficPart

_OF_THE_PROTOCOL = ("scheme", "acks", "attempts", "order")  # which `mac` resolves


class Parts(NamedTuple):
    """`unclaimed` has, in words, each option or choice of this link that no part knows."""

    carrier: CarrierPart
    feedback: FeedbackPart
    timing: TimingPart
    traffic: TrafficPart
    unclaimed: tuple[str, ...]

    @classmethod
    def of(cls, options: Options, given: Mapping[str, Any]) -> Self:
        """Resolve a scenario's options into parts. `given` has those that its user gave."""
        parts = (
            CarrierPart.of(options),
            FeedbackPart.of(options),
            TimingPart.of(options, given),
            TrafficPart.of(options, given),
        )
        claimed = {*RUN, *_OF_THE_PROTOCOL, *(name for part in parts for name in part.options)}
        unclaimed = [f"`{name}`" for name in given if name not in claimed]
        for name, known in (each for part in parts for each in part.choices.items()):
            if isinstance(value := getattr(options, name), str) and value not in known:
                unclaimed.append(f"`{name}` {value}")
        return cls(*parts, unclaimed=tuple(unclaimed))

    def features(self) -> Iterator[Feature]:
        """All that this link has. What no part knows is a feature by itself."""
        for part in self.carrier, self.feedback, self.timing, self.traffic:
            yield from part.features()
        for words in self.unclaimed:
            yield Feature(words, lambda _: True)

    @property
    def has_doppler(self) -> bool:
        """Whether the data's channel or the feedback's has a Doppler frequency."""
        return self.carrier.has_doppler or self.feedback.has_doppler

    @property
    def has_reports(self) -> bool:
        """Whether feedback goes in reports, as under asynchronous HARQ or with `report_bits`."""
        return self.feedback.is_used and (
            self.timing.is_asynchronous or self.feedback.has_several_pucch_bits
        )

    @property
    def is_in_time(self) -> bool:
        """Whether packets take time beyond their own attempts, or are held against a clock."""
        return self.timing.has_round_trip or any(self.traffic.features())
