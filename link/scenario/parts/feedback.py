"""The feedback: what takes the ACK or NAK back, which is the paper's BPSK symbol or NR's PUCCH."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

from link.scenario.conditions import MULTIPATH, as_scheme
from link.scenario.options import Options
from link.scenario.parsers.uplink import HOPS_ON_MULTIPATH, report_lengths, spacing
from link.scenario.parts.medium import Medium
from link.scenario.parts.part import Part, feature
from phy.nr.numerology import MOST_SHORT_BITS, SUBCARRIERS_PER_PRB


@dataclass(frozen=True, kw_only=True)
class FeedbackPart(Part):
    """A scheme that uses no feedback has this part too, with no feature."""

    options = (
        *("p", "fb_ebn0", "p0", "p1", "alpha", "q0", "dtx_ack", "fb_channel", "fb_reciprocal"),
        *("pucch", "pucch_symbols", "fb_snr", "fb_antennas", "carrier_prbs"),
        *("pucch_prbs", "report_bits", "attempt_p0"),
    )
    choices: ClassVar = {"fb_channel": ("awgn", "rayleigh", "rician", *MULTIPATH)}

    is_used: bool
    medium: Medium  # its own, which is AWGN if it takes the data's fade
    reciprocal: bool
    symmetric_rate: float | None  # `p`, if that is how its quality was given
    error_rates: tuple[float, float] | None  # `p0` and `p1`, likewise
    attempt_p0: tuple[float, ...]  # the false-ACK rate of each of the M attempts, if it was given
    own_thresholds: tuple[float, ...]  # those of a scheme with soft feedback
    pucch_format: int | None
    pucch_snr: float | None  # in dB for each resource element and antenna, however it was given
    scs: int | None  # the spacing that has the link's slot time, if any has
    hops_on_multipath: bool  # so that its fades depend on how far apart the hops are
    report_lengths: tuple[int, ...]  # the bits that a report can have, rising

    @classmethod
    def of(cls, options: Options) -> Self:
        """Resolve a scenario's options."""
        p0, p1 = options.p0, options.p1
        rates = tuple(options.attempt_p0 or ())
        return cls(
            is_used=as_scheme(options.scheme).uses_feedback,
            medium=Medium.of(options, "fb_channel", options.fb_antennas),
            reciprocal=bool(options.fb_reciprocal),
            symmetric_rate=options.p,
            error_rates=None if p0 is None or p1 is None else (p0, p1),
            attempt_p0=(rates + rates[-1:] * options.attempts)[: options.attempts],
            own_thresholds=as_scheme(options.scheme).thresholds,
            pucch_format=options.pucch,
            pucch_snr=_pucch_snr(options),
            scs=spacing(vars(options).get),
            hops_on_multipath=not HOPS_ON_MULTIPATH.why_idle(vars(options).get),
            report_lengths=report_lengths(vars(options).get),
        )

    @feature("a `pucch`")
    def is_pucch(self) -> bool:
        return self.pucch_format is not None

    @feature("reports of several bits on a `pucch`")
    def has_several_pucch_bits(self) -> bool:
        return self.is_pucch and self.report_lengths[-1] > 1

    @feature("an `fb_channel` that fades")
    def has_fading(self) -> bool:
        return self.medium.fades

    @feature("a `doppler`")
    def has_doppler(self) -> bool:
        return self.medium.doppler is not None

    @feature("`fb_reciprocal`")
    def is_reciprocal(self) -> bool:
        """Whether the feedback symbol goes through the data channel's fade."""
        return self.reciprocal

    @feature("`attempt_p0`")
    def has_thresholds_by_attempt(self) -> bool:
        return bool(self.attempt_p0)

    @feature("a scheme with thresholds of its own")
    def is_soft(self) -> bool:
        return bool(self.own_thresholds)

    @property
    def is_all_on_format_2(self) -> bool:
        """Whether every report is too long for the format that `pucch` names."""
        return self.is_pucch and self.report_lengths[0] > MOST_SHORT_BITS

    @property
    def has_free_threshold(self) -> bool:
        """Whether the detector's threshold may be moved, and that would change any decision."""
        return self.is_used and self.error_rates is None and self.symmetric_rate != 0


def _pucch_snr(options: Options) -> float | None:
    """The PUCCH's SNR in dB per resource element and antenna, or None without a PUCCH.

    If Eb/N0 was given, the bit's energy is spread over 12 subcarriers in each of its symbols.
    """
    if options.pucch_symbols is None or options.fb_ebn0 is None:
        return options.fb_snr
    return options.fb_ebn0 - 10 * math.log10(SUBCARRIERS_PER_PRB * options.pucch_symbols)
