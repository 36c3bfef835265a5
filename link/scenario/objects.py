"""Objects of `phy` that stand for several options at once."""

from collections.abc import Mapping
from itertools import permutations
from typing import Any

from link.errors import InputError
from link.scenario.options import OPTIONS
from phy.channels.profiles import SCALED_PROFILES

_ANTENNAS_OF = {"channel": "antennas", "fb_channel": "fb_antennas"}


def is_multipath(name: str, value: Any) -> bool:
    """Whether an option is given as a `phy.Multipath`."""
    if name not in _ANTENNAS_OF or isinstance(value, str | None):
        return False
    from phy import Multipath  # late, because numba would slow --help

    return isinstance(value, Multipath)


def spelled_out(values: Mapping[str, Any]) -> dict[str, Any]:
    """The options, with each object replaced by those that it stands for. None unsets one."""
    plain = dict(values)
    set_by: dict[str, str] = {}
    for name, value in values.items():
        if not is_multipath(name, value):
            continue
        plain[name] = value.profile
        for other, setting in _settings_of(name, value).items():
            # The two channels share a Doppler and a delay spread, so two objects must agree.
            differs = other in set_by and plain[other] != setting
            if differs or values.get(other) is not None:
                cure = f"that of `{set_by[other]}` must agree" if differs else "leave that out"
                raise InputError(f"the Multipath of `{name}` sets `{other}`, so {cure}")
            plain[other], set_by[other] = setting, name
    return plain


def refuse_to_move_the_other_channel(base: Mapping[str, Any], values: Mapping[str, Any]) -> None:
    """Refuse a Multipath that would change the Doppler or delay spread of the other channel.

    `values` are being laid over the link `base`, whose data and feedback channels share those two.
    """
    for name, other in permutations(_ANTENNAS_OF):
        is_the_others_too = name == "fb_channel" or base.get(other, "awgn") != "awgn"
        if not is_multipath(name, values.get(name)) or other in values or not is_the_others_too:
            continue
        for shared, setting in _settings_of(name, values[name]).items():
            parsed = setting and OPTIONS[shared].parse(shared, setting)
            if shared != _ANTENNAS_OF[name] and base.get(shared, parsed) != parsed:
                raise InputError(
                    f"the Multipath of `{name}` would change the `{shared}` that `{other}` shares; "
                    "give it the same, or give both channels"
                )


def _settings_of(name: str, multipath: Any) -> dict[str, Any]:
    """The options that a Multipath sets, besides the channel that it is given as."""
    hertz = multipath.doppler_hz
    settings = {_ANTENNAS_OF[name]: multipath.antennas, "doppler": hertz and f"{hertz}Hz"}
    settings |= {"speed": None, "carrier": None}  # the object's Doppler stands, even if it has none
    if multipath.profile in SCALED_PROFILES:
        settings["delay_spread"] = multipath.delay_spread
    return settings
