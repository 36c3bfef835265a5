"""The carrier: what takes the data and its grant to the receiver, or what stands in for that.

`@feature` makes a method a property that a study must list before it takes such a link. Its text
names the feature in a refusal.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from link.scenario.conditions import AUTO, MULTIPATH, REAL_FRAMES
from link.scenario.options import Options
from link.scenario.parsers.adaptation import PinnedMcs
from link.scenario.parts.medium import Medium
from link.scenario.parts.part import Part, feature

# How far the Es/N0 that the abstraction needs may be from the real PHY's.
_ERROR_ON_FLAT_FADING_DB, _ERROR_ON_MULTIPATH_DB = 0.3, 0.5
_ERROR_OF_SHARED_MODELS_DB = 0.5  # of link adaptation's, on any channel


@dataclass(frozen=True, kw_only=True)
class CarrierPart(Part):
    """A decode is decided by real frames, by a table of error rates, or by a coin toss."""

    options = (
        *("channel", "esn0", "ebn0", "bler", "k_factor", "doppler", "antennas", "estimation"),
        *("speed", "carrier"),
        *("delay_spread", "delay_profile", "scs", "bler_table", "rows", "abstract"),
        *("gains", "gains_column", "gains_unit", "gains_normalize"),
        *("pe", "g", "attempt_failure", "grant_loss", "grant_boost"),
        *("payload_bytes", "crc", "code", "code_rate", "combining", "modulation", "iterations"),
        *("mcs", "mcs_table", "prbs", "cqi_period", "cqi_delay", "olla_step", "bler_target"),
    )
    choices: ClassVar = {
        "channel": ("model", "awgn", "rayleigh", "rician", "measured", *MULTIPATH),
        "estimation": ("dmrs", "ideal"),
        "code": ("conv", "none", "ldpc"),
        "combining": ("chase", "ir", "none"),
        "mcs": (AUTO,),
        "modulation": ("bpsk", "qpsk", "16qam", "64qam", "256qam"),
    }

    medium: Medium
    attempts: int
    model_failure: tuple[float, ...]  # by attempt, given that those before it failed. Or empty
    rate_table: Any
    why_no_frames: str | None  # where the link is, in words, if chance decides its decoding
    code: Any  # a built-in one's name, a user's own, or None with no frames
    combining: str | None
    iterations: int | None
    mcs: int | str | None
    scs: int | None  # of the data, which may have no OFDM even if the PUCCH has
    abstract: bool
    grant_loss: float
    grant_boost: float | None

    @classmethod
    def of(cls, options: Options) -> Self:
        """Resolve a scenario's options."""
        return cls(
            medium=Medium.of(options, "channel", options.antennas),
            attempts=options.attempts,
            model_failure=_model_failure(options),
            rate_table=options.bler_table,
            why_no_frames=REAL_FRAMES.why_idle(vars(options).get),
            code=options.code,
            combining=options.combining,
            iterations=options.iterations,
            mcs=options.mcs,
            scs=options.scs if options.estimation else None,
            abstract=bool(options.abstract),
            grant_loss=options.grant_loss or 0.0,
            grant_boost=options.grant_boost,
        )

    @feature("`channel` model")
    def is_coin_toss(self) -> bool:
        """Whether each attempt fails with a given probability, and no frame is sent."""
        return bool(self.model_failure)

    @feature("a `bler_table`")
    def has_rate_table(self) -> bool:
        return self.rate_table is not None

    @feature("a link with a PHY")
    def has_frames(self) -> bool:
        """Whether a PHY, real or abstract, decides decoding, and not a coin toss or a table."""
        return not self.why_no_frames

    @feature("`code` ldpc")
    def has_ldpc(self) -> bool:
        return bool(self.code == "ldpc")

    @feature("`mcs` auto")
    def adapts(self) -> bool:
        """Whether each transport block's MCS is chosen from the CQI and the outer loop."""
        return self.mcs == AUTO

    @feature("a user's own `code`")
    def has_own_code(self) -> bool:
        return not isinstance(self.code, str | None)

    @feature("`combining` ir")
    def has_incremental_redundancy(self) -> bool:
        return self.combining == "ir"

    @feature("OFDM, which `scs` turns on")
    def has_ofdm(self) -> bool:
        return self.scs is not None

    @feature("a tdl `channel`")
    def has_multipath(self) -> bool:
        return self.medium.profile is not None

    @feature("a `delay_profile`")
    def has_custom_taps(self) -> bool:
        return self.medium.has_custom_taps

    @feature("a `doppler`")
    def has_doppler(self) -> bool:
        return self.medium.doppler is not None

    @feature("measured `gains`")
    def has_measured_gains(self) -> bool:
        return self.medium.gains is not None

    @feature("`abstract`")
    def is_abstract(self) -> bool:
        """Whether a model stands for the PHY and for any PUCCH."""
        return self.abstract

    @feature("`grant_loss`")
    def loses_grants(self) -> bool:
        """Whether each grant (the DCI) is missed with a fixed probability."""
        return self.grant_loss > 0

    @feature("real grants, which `grant_boost` sends")
    def sends_grants(self) -> bool:
        """Whether each grant (the DCI) is sent as a frame of its own, which may fail to decode."""
        return self.grant_boost is not None

    @property
    def misses_grants(self) -> bool:
        """Whether the receiver can miss a grant, in either way."""
        return self.loses_grants or self.sends_grants

    @property
    def combines(self) -> bool:
        """Whether a soft buffer keeps a packet's earlier attempts."""
        return self.combining != "none"

    @property
    def why_no_bits(self) -> str | None:
        """Why the link sends no real bits, in words such as "with `abstract`", or None."""
        return self.why_no_frames or ("with `abstract`" if self.is_abstract else None)

    @property
    def has_abstract_frames(self) -> bool:
        """Whether a model stands for the data's PHY, and not for a PUCCH alone."""
        return self.is_abstract and self.has_frames

    @property
    def abstraction_error_db(self) -> float:
        """How far the Es/N0 that this link needs may be from what the real PHY would need."""
        if not self.has_abstract_frames:
            return 0.0
        if self.adapts or isinstance(self.mcs, PinnedMcs):
            return _ERROR_OF_SHARED_MODELS_DB
        return _ERROR_ON_MULTIPATH_DB if self.has_multipath else _ERROR_ON_FLAT_FADING_DB


def _model_failure(options: Options) -> tuple[float, ...]:
    """Each attempt's failure rate on the model channel, given that those before it failed.

    In the paper's model, attempt m fails with the chance pe^(g^(m−1)), where g is the combining
    gain. Otherwise they are the user's `attempt_failure`, or empty on a real channel.
    """
    if options.pe is None or options.g is None:
        return tuple(options.attempt_failure or ())[: options.attempts]
    return tuple(math.pow(options.pe, options.g**m) for m in range(options.attempts))
