"""When options have an effect, and what they demand of each other.

An option with no effect is *idle*. A `Condition` has `applies`, the manual's words for when the
option has an effect, and `why_idle`, which gives the words that follow "has no effect" in an error,
or None if it has one. `value` gives any option of the scenario by its name.
"""

from link.errors import InputError
from link.scenario.option import Condition, Lookup
from mac import SCHEMES, Scheme, Settings, TableOrder
from phy.catalogue import CHANNELS
from phy.channels.profiles import PROFILES, SCALED_PROFILES

AUTO = "auto"
"""The `mcs` that turns link adaptation on."""
CUSTOM_PROFILE = "tdl-custom"
"""The channel whose taps are those of `delay_profile`."""
ONE_PACKET_SCHEME = "retx-ack"
"""A scheme that takes L, either timing, and the options of schemes that hold one packet."""
MULTIPATH = (*PROFILES, CUSTOM_PROFILE)
_FLAT_FADED = tuple(name for name in CHANNELS if name not in ("awgn", "measured"))
_FADED = (*_FLAT_FADED, *MULTIPATH)


def as_scheme(value: str | Scheme) -> Scheme:
    """The scheme that a value of the `scheme` option stands for."""
    return SCHEMES[value] if isinstance(value, str) else value


def _with_schemes_that(feature: str, applies: str) -> Condition:
    """The condition that the scheme has an attribute, such as `uses_acks`, that is true."""

    def why_idle(value: Lookup) -> str | None:
        scheme = as_scheme(value("scheme"))
        return None if getattr(scheme, feature) else f"with the {scheme.name} scheme"

    return Condition(applies, why_idle)


def _on_channels(*names: str, applies: str, hint: str = "") -> Condition:
    """The condition that the data channel is among `names`. `hint` ends the error's text."""

    def why_idle(value: Lookup) -> str | None:
        return None if value("channel") in names else f"on the {value('channel')} channel{hint}"

    return Condition(applies, why_idle)


def _on_either_channel(*names: str, applies: str, unless: str) -> Condition:
    """For an option that the data's channel and the feedback's share: one must be among `names`."""

    def why_idle(value: Lookup) -> str | None:
        is_used = value("channel") in names or value("fb_channel") in names
        return None if is_used else f"unless {unless}"

    return Condition(applies, why_idle)


def _with_codes(*names: str, applies: str) -> Condition:
    def why_idle(value: Lookup) -> str | None:
        code = value("code")
        return None if code in names else f"with `code` {getattr(code, 'name', code)}"

    return Condition(applies, why_idle)


def _with_ldpc(value: Lookup) -> str | None:
    return "with `code` ldpc" if value("code") == "ldpc" else None


def _without_frames(value: Lookup) -> str | None:
    """Why no frame is really coded and decoded (the model channel, or a table), or None."""
    return REAL_CHANNEL.why_idle(value) or (value("bler_table") and "with `bler_table`")


def _without_mcs(value: Lookup) -> str | None:
    return "without `mcs`" if value("mcs") is None else None


def _with_several_packets(value: Lookup) -> str | None:
    scheme, settings = as_scheme(value("scheme")), Settings(value("acks") or 1, value("attempts"))
    try:
        window = scheme.transmitter.window(settings)
    except InputError:  # a database keeps no code, and the scheme was asked when it was stored
        return None
    return None if window == 1 else f"with {scheme.name}, which holds several packets; use saw"


def _with_soft_feedback(value: Lookup) -> str | None:
    scheme = as_scheme(value("scheme"))
    return f"with {scheme.name}, which has thresholds of its own" if scheme.thresholds else None


OBSERVES_BITS = Condition("without thresholds of the scheme's own", _with_soft_feedback)
HOLDS_ONE_PACKET = Condition("for schemes that hold one packet", _with_several_packets)
COUNTS_ACKS = _with_schemes_that("uses_acks", "for schemes that count ACKs")
HAS_ORDER = _with_schemes_that("uses_order", "for BCF")
HAS_FEEDBACK = _with_schemes_that("uses_feedback", "for schemes with feedback")
MODEL_CHANNEL = _on_channels(
    "model", applies="on the model channel", hint="; it belongs to `channel` model"
)
REAL_CHANNEL = _on_channels("awgn", *_FADED, "measured", applies="on a real channel")
REAL_FRAMES = Condition("with a PHY", _without_frames)
MEASURED_CHANNEL = _on_channels("measured", applies="on the measured channel")
DATA_FADES = _on_channels(*_FLAT_FADED, "measured", applies="where the data has flat fading")
FLAT_CHANNEL = _on_channels(*CHANNELS, applies="without multipath")
SCALED_PROFILE = _on_either_channel(
    *SCALED_PROFILES,
    applies="on tdl-a to tdl-e",
    unless="`channel` or `fb_channel` is one of tdl-a to tdl-e",
)
ANY_CUSTOM_PROFILE = _on_either_channel(
    CUSTOM_PROFILE,
    applies=f"on {CUSTOM_PROFILE}",
    unless=f"`channel` or `fb_channel` is {CUSTOM_PROFILE}",
)
ANY_RICIAN = _on_either_channel(
    "rician", applies="with Rician fading", unless="`channel` or `fb_channel` is rician"
)
ANY_FADING = _on_either_channel(
    *_FADED,
    applies="with Rayleigh, Rician or multipath fading",
    unless="the data or `fb_channel` has random fading",
)
DRAWN_CHANNEL = _on_channels("awgn", *_FADED, applies="on a real channel that is not measured")
CODED = _with_codes("conv", "ldpc", applies="with a code")
NR_CODE = _with_codes("ldpc", applies="with ldpc")
OTHER_CODES = Condition("not with ldpc", _with_ldpc)
HAS_MCS = Condition("with `mcs`", _without_mcs)


def check_error_rates(value: Lookup) -> None:
    """Require `p0` and `p1` together, and as a pair that some threshold can give."""
    if value("p0") is None or value("p1") is None:
        raise InputError("`p0` and `p1` must be given together")
    if value("p0") + value("p1") >= 1:
        raise InputError("`p0` and `p1` must add up to less than 1")


def check_channel(value: Lookup) -> None:
    """Refuse the measured channel without `gains` to replay."""
    if value("channel") == "measured" and value("gains") is None:
        raise InputError(
            "the measured channel needs `gains`, a file of the channel's gain in each slot"
        )


def check_failure_curve(value: Lookup) -> None:
    """Refuse an `attempt_failure` with fewer values than there are attempts."""
    count, attempts = len(value("attempt_failure")), value("attempts")
    if count < attempts:
        raise InputError(
            f"`attempt_failure` has {count} values but `attempts` is {attempts}; "
            "give one for each attempt"
        )


def check_combining(value: Lookup) -> None:
    """Refuse incremental redundancy where the first attempt sends every coded bit."""
    has_more = value("code") != "none" and (value("code"), value("code_rate")) != ("conv", "1/3")
    if value("combining") == "ir" and not has_more:
        raise InputError(
            "`combining` ir needs bits left to send: `code` ldpc, or conv with `code_rate` "
            "1/2, 2/3 or 3/4"
        )


def check_order(value: Lookup) -> None:
    """Refuse an order table that was made for another L or M."""
    order, acks, attempts = value("order"), value("acks"), value("attempts")
    if isinstance(order, TableOrder) and (order.acks, order.attempts) != (acks, attempts):
        raise InputError(
            f"`order` {order.name} needs `acks` {order.acks} and `attempts` {order.attempts}, "
            f"not {acks} and {attempts}"
        )


def default_packets(value: Lookup) -> int:
    """The most packets of a run that names no such limit."""
    if value("rare"):
        return 10**10
    if value("errors") or value("precision"):
        return 10**8
    return 10**5 if value("mcs") == AUTO else 10**6


def check_rare(value: Lookup) -> None:
    """Refuse what a rare-event run can't honour."""
    if value("errors"):
        raise InputError(
            "`rare` counts no errors to stop at; give `precision` in place of `errors`"
        )
    if value("engine") != "fast":
        raise InputError("`rare` runs only on the fast engine; leave out `engine`")
