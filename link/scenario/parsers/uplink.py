"""How the PUCCH's options bear on each other. options.py says whose is which.

The PUCCH is NR's uplink control channel, which can carry the ACK or NAK in place of the paper's
BPSK symbol. `value` gives any option of the scenario by its name. A `_without_...` function says
why an option has no effect, in words that follow "has no effect", or gives None if it has one.
"""

from typing import Any

from link.errors import InputError, as_text
from link.scenario.conditions import MULTIPATH, REAL_FRAMES, as_scheme
from link.scenario.option import Condition, Lookup
from link.scenario.parsers.air import check_prefix
from link.scenario.parsers.timing import schedule_of
from link.scenario.parsers.values import Listed
from phy.nr.numerology import (
    DTX_ACK_RANGE,
    MOST_REPORT_BITS,
    MOST_SHORT_BITS,
    PUCCH_SYMBOLS,
    SPACINGS,
    USUAL_CARRIER_PRBS,
    slot_time,
)


class Format(Listed):
    """The PUCCH format for one or two bits."""

    def __call__(self, name: str, value: Any) -> Any:
        if as_text(value).strip() == "2":
            raise InputError(
                f"`{name}` is the format for one or two bits, 0 or 1; longer reports, from `tdd` "
                "or `report_bits`, go on format 2 by themselves"
            )
        return super().__call__(name, value)


def is_on(value: Lookup) -> bool:
    """Whether the feedback is a PUCCH. Its format can be 0."""
    return value("pucch") is not None


def spacing(value: Lookup) -> int | None:
    """The subcarrier spacing that has the link's slot time, if any has."""
    return next((each for each in SPACINGS if slot_time(each) == value("slot_time")), None)


def default_symbols(value: Lookup) -> int:
    """The most OFDM symbols that the PUCCH format can have."""
    return PUCCH_SYMBOLS[value("pucch")][-1]


def default_carrier(value: Lookup) -> int:
    """The carrier's width in PRBs: the usual one, or `prbs` if that is more."""
    return int(max(USUAL_CARRIER_PRBS, value("prbs") or 0))


def report_lengths(value: Lookup) -> tuple[int, ...]:
    """The bits that a report can have, rising."""
    schedule = schedule_of(value)
    return schedule.report_lengths if schedule else (value("report_bits") or 1,)


def check_reports(value: Lookup) -> None:
    """Refuse reports that the PUCCH can't carry, and a scheme that it can't serve."""
    bits, scheme = report_lengths(value)[-1], as_scheme(value("scheme"))
    if scheme.thresholds:
        raise InputError(
            f"{scheme.name}'s thresholds are for feedback sent as one BPSK symbol, so it takes no "
            "`pucch`; give `p` or `fb_ebn0`"
        )
    if bits > MOST_REPORT_BITS:
        fewer = "" if value("codebook") == "static" else f", or {MOST_REPORT_BITS} `processes`"
        raise InputError(
            f"under `tdd` {value('tdd')} a report could need {bits} bits, and past "
            f"{MOST_REPORT_BITS} NR's PUCCH has a polar code, which harqlab lacks; give a pattern "
            f"with U slots closer together{fewer}, or `p0` and `p1` in place of `pucch`"
        )
    if bits == MOST_REPORT_BITS and value("pucch_prbs") == value("pucch_symbols") == 1:
        raise InputError(
            f"reports of {bits} bits can't be told apart in the 16 coded bits of one PRB and one "
            "OFDM symbol; raise `pucch_prbs` or `pucch_symbols`"
        )
    if bits > 1 and value("fb_ebn0") is not None:
        raise InputError(
            "`fb_ebn0` is for one bit, and this link's HARQ-ACK reports have more; give `fb_snr`"
        )


def check_symbols(value: Lookup) -> None:
    """Refuse a `pucch_symbols` that the PUCCH format can't have."""
    if value("pucch_symbols") not in (lengths := PUCCH_SYMBOLS[value("pucch")]):
        raise InputError(
            f"`pucch_symbols` must be from {lengths[0]} to {lengths[-1]} with `pucch` "
            f"{value('pucch')}, not {value('pucch_symbols')}"
        )


def check_carrier(value: Lookup) -> None:
    """Refuse a carrier that is narrower than the data's `prbs`, or than format 2."""
    for name in "prbs", "pucch_prbs":
        if value("carrier_prbs") < (value(name) or 0):
            raise InputError(f"`carrier_prbs` must be at least `{name}`, which is {value(name)}")


def check_threshold(value: Lookup) -> None:
    """Refuse a DTX-to-ACK probability, `dtx_ack`, that no threshold can give."""
    if value("p") == 0:
        raise InputError("`dtx_ack` needs noise on the feedback, and `p` 0 has none")
    least, most = DTX_ACK_RANGE
    if is_on(value) and not least <= value("dtx_ack") <= most:
        raise InputError(f"`dtx_ack` must be from {least:g} to {most:g} with `pucch`")


def check_attempt_p0(value: Lookup) -> None:
    """Refuse thresholds by attempt where a bit has no threshold of its own."""
    if value("p") == 0:
        raise InputError("`attempt_p0` needs noise on the feedback, and `p` 0 has none")
    if is_on(value) and report_lengths(value)[-1] > 1:
        raise InputError(
            "`attempt_p0` needs a threshold for each bit, but a `pucch` report of several bits has "
            "one for all; give `dtx_ack`, or `p` in place of `pucch`"
        )


def check_channel(value: Lookup) -> None:
    """Require a PUCCH for multipath feedback, and a spacing whose cyclic prefix holds the taps."""
    if (name := value("fb_channel")) not in MULTIPATH:
        return
    if not is_on(value):
        raise InputError(
            f"`fb_channel` {name} needs `pucch`, since without it the feedback is one BPSK symbol, "
            "which has no multipath"
        )
    if (scs := spacing(value)) is None:
        raise InputError(
            f"`fb_channel` {name} needs one of NR's slot lengths; give `scs`, not `slot_time`"
        )
    check_prefix("fb_channel", scs, value)


def instead(cure: str) -> Condition:
    """The condition for an option of the paper's symbol. `cure` says what to give with a PUCCH."""
    return Condition(
        "without `pucch`", lambda value: f"with `pucch`; {cure}" if is_on(value) else None
    )


def _without_pucch(value: Lookup) -> str | None:
    return None if is_on(value) else "without `pucch`"


def _without_format_2(value: Lookup) -> str | None:
    if report_lengths(value)[-1] > MOST_SHORT_BITS:
        return None
    return "unless `tdd` or `report_bits` gives a report of three bits or more"


def _without_phy(value: Lookup) -> str | None:
    return None if is_on(value) else REAL_FRAMES.why_idle(value)


def _without_hop_on_multipath(value: Lookup) -> str | None:
    if value("fb_channel") not in MULTIPATH:
        return (
            f"with `fb_channel` {value('fb_channel')}, which is flat; give a multipath one, such "
            "as tdlc300"
        )
    return "with `pucch_symbols` 1, which can't hop" if value("pucch_symbols") == 1 else None


HOPS_ON_MULTIPATH = Condition("where it hops on a tdl `fb_channel`", _without_hop_on_multipath)
HAS_PUCCH = Condition("with `pucch`", _without_pucch)
HAS_FORMAT_2 = Condition("where a report can have three bits or more", _without_format_2)
HAS_PHY = Condition("with a PHY, or with `pucch`", _without_phy)
