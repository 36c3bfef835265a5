"""How the options of OFDM and multipath bear on each other. options.py says whose is which.

`value` gives any option of the scenario by its name. A `_without_...` function says why an option
has no effect, in words that follow "has no effect", or gives None if it has one.
"""

from typing import cast

from link.errors import InputError
from link.scenario.conditions import CUSTOM_PROFILE, MULTIPATH, REAL_FRAMES
from link.scenario.option import Condition, Lookup
from link.scenario.parsers.quantities import (
    SPEED_OF_LIGHT,
    RadioFrequency,
    Speed,
    doppler_shift,
    in_hertz,
    metres_a_second,
)
from link.scenario.parsers.values import Duration, Listed, PerSlot, hertz_of, per_slot
from phy.channels.profiles import SCALED_PROFILES, Profile, overrun_of, profile_named
from phy.nr import numerology
from phy.nr.numerology import SPACINGS, USUAL_SPACING

SPACING = Listed(min(SPACINGS), max(SPACINGS), unit="kHz", whole=True, values=SPACINGS)
DOPPLER = PerSlot(1e-4, 0.5)
SPEED = Speed(0.001, 10_000)
CARRIER = RadioFrequency(1e6, 1e12)
DELAY_SPREAD = Duration(1e-9, 1e-5)
USUAL_SLOT_TIME = 0.001


def default_spacing(value: Lookup) -> int | None:
    """The default subcarrier spacing: the usual one on multipath, which needs OFDM, or None."""
    return USUAL_SPACING if value("channel") in MULTIPATH else None


def default_slot_time(value: Lookup) -> float:
    """The slot time of the subcarrier spacing, or 1 ms without one.

    A PUCCH on multipath has a spacing even if the data does not.
    """
    scs = value("scs") or (USUAL_SPACING if value("fb_channel") in MULTIPATH else None)
    return numerology.slot_time(scs) if scs else USUAL_SLOT_TIME


def doppler_per_slot(doppler: float | str, value: Lookup) -> float:
    """The normalized Doppler: the frequency times the slot time, if it was given in Hz."""
    if (hertz := hertz_of(doppler)) is None:
        return float(doppler)
    return _per_slot_if_in_range(hertz, value, f"`doppler` {doppler} is", "it")


def doppler_of_speed(value: Lookup) -> float | None:
    """The normalized Doppler that `speed` gives at `carrier`, or None without those."""
    if value("speed") is None or value("carrier") is None:
        return None
    return per_slot(doppler_shift(value("speed"), in_hertz(value("carrier"))), value("slot_time"))


def speed_in_si(speed: str, value: Lookup) -> float:
    """The speed in m/s. Its Doppler must be one that the model takes."""
    if value("carrier") is None:
        raise InputError("`speed` needs `carrier`, such as 3.5GHz, to give a Doppler frequency")
    hertz = doppler_shift(speed, value("carrier"))
    what = (
        f"`speed` {speed} at {value('carrier') / 1e9:g} GHz is a Doppler of {hertz:g} Hz, which is"
    )
    in_a_slot = _per_slot_if_in_range(hertz, value, what, "`speed`")
    # A result's scenario lists both, and must be able to run again.
    if value("doppler") != in_a_slot:
        raise InputError("`speed` and `doppler` conflict, since each sets the Doppler; give one")
    return metres_a_second(speed)


def speed_range(carrier: float, slot_time: float) -> tuple[float, float]:
    """The least and the most speed in m/s whose Doppler the model takes, less room for rounding."""
    for_one_per_slot = SPEED_OF_LIGHT / carrier / slot_time
    low, high = 1.001 * DOPPLER.low * for_one_per_slot, 0.999 * DOPPLER.high * for_one_per_slot
    return max(low, SPEED.low), min(high, SPEED.high)


def _per_slot_if_in_range(hertz: float, value: Lookup, what: str, cause: str) -> float:
    """A Doppler frequency times the slot time. An error starts with `what`, and blames `cause`."""
    check_slot_time(value)
    slot_time = value("slot_time")
    in_a_slot = per_slot(hertz, slot_time)
    if not DOPPLER.low <= in_a_slot <= DOPPLER.high:
        sets_it = "scs" if value("scs") or value("fb_channel") in MULTIPATH else "slot_time"
        raise InputError(
            f"{what} too {'high' if in_a_slot > DOPPLER.high else 'low'} for the "
            f"model: with slots of {1000 * slot_time:g} ms it takes {DOPPLER.low / slot_time:g} to "
            f"{DOPPLER.high / slot_time:g} Hz; change {cause}, or `{sets_it}`"
        )
    return in_a_slot


def check_slot_time(value: Lookup) -> None:
    """Refuse a `slot_time` other than the one that `scs` sets. A result's scenario lists both."""
    scs, given = value("scs"), value("slot_time")
    if scs and given != numerology.slot_time(scs):
        suits = [f", or `scs` {each}" for each in SPACINGS if numerology.slot_time(each) == given]
        raise InputError(
            f"`scs` {scs} and `slot_time` conflict: that spacing has slots of "
            f"{1000 * numerology.slot_time(scs):g} ms, not {1000 * given:g}; give no "
            f"`slot_time`{''.join(suits)}"
        )


def check_spacing(value: Lookup) -> None:
    """Check that the slot time is that of `scs`, and that its cyclic prefix holds the profile."""
    check_slot_time(value)
    if value("channel") in MULTIPATH:
        check_prefix("channel", value("scs"), value)


def check_prefix(option: str, scs: int, value: Lookup) -> None:
    """Refuse a profile in `channel` or `fb_channel` that overruns a spacing's cyclic prefix."""
    name = value(option)
    if problem := overrun_of(profile_of(option, value), scs):
        is_custom = name == CUSTOM_PROFILE
        helps = {
            "lower `scs`": scs > min(SPACINGS),
            "lower `delay_spread`": name in SCALED_PROFILES,
            "leave out its latest taps": is_custom,
        }
        cures = " or ".join(each for each in helps if helps[each]).replace("or lower", "or")
        what = (
            f"`delay_profile` {value('delay_profile').name}" if is_custom else f"`{option}` {name}"
        )
        raise InputError(f"{what} {problem}; {cures}")


def profile_of(option: str, value: Lookup) -> Profile:
    """The taps of `channel` or `fb_channel`, where that is multipath."""
    if (name := value(option)) != CUSTOM_PROFILE:
        return profile_named(name, value("delay_spread"))
    if value("delay_profile") is None:
        raise InputError(f"`{option}` {name} needs `delay_profile`")
    return cast(Profile, value("delay_profile").profile)


def _without_ofdm(value: Lookup) -> str | None:
    if not value("scs"):
        return "without OFDM, which `scs` or a tdl `channel` turns on"
    return REAL_FRAMES.why_idle(value)


UNDER_OFDM = Condition("under OFDM", _without_ofdm)
HAS_SPEED = Condition("with `speed`", lambda value: None if value("speed") else "without `speed`")
