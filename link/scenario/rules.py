"""How options bear on each other: which have an effect, which conflict, and the defaults.

These functions take parsed options as a dictionary that has only the ones given.
"""

import re
from collections.abc import Mapping
from typing import Any

from link.errors import InputError
from mac import SCHEMES, Scheme, TableOrder

Options = Mapping[str, Any]

LETTERS = {"acks": "L", "attempts": "M"}
FEEDBACK = ("p", "fb_ebn0", "p0", "p1", "alpha", "q0", "fb_channel", "fb_reciprocal")
LIMITS = ("packets", "errors", "precision")
RUN = (*LIMITS, "seed", "engine", "workers")
SEQUENCES = ("attempt_failure", "gains")  # one value of these is itself a list
_MODEL = ("pe", "g", "attempt_failure")
_PHY = ("esn0", "ebn0", "bler", "payload_bytes", "crc", "code", "code_rate", "combining")
_QUALITIES = ("p0", "p1", "attempt_failure", "gains")
_FADED = ("rayleigh", "rician")

# Each line lists the ways to say one thing.
_WAYS = (
    (("esn0",), ("ebn0",), ("bler",)),
    (("p",), ("fb_ebn0",), ("p0", "p1")),
    (("alpha",), ("q0",), ("p0", "p1")),
    (("pe", "g"), ("attempt_failure",), ("gains",)),
    (("fb_channel",), ("fb_reciprocal",)),
)


def scheme_of(value: str | Scheme) -> Scheme:
    """The scheme that an option's value stands for."""
    return SCHEMES[value] if isinstance(value, str) else value


def option_name(word: str) -> str:
    """An option's own name, from any letter case, hyphens, or the paper's L and M."""
    name = re.sub("[- ]", "_", word.strip().lower().lstrip("-"))
    return next((full for full, letter in LETTERS.items() if name == letter.lower()), name)


def _selected_channel(options: Options) -> str | None:
    if "pe" in options or "attempt_failure" in options:
        return "model"
    return "measured" if "gains" in options else None


def _channel(options: Options) -> str:
    return options.get("channel") or _selected_channel(options) or "rayleigh"


def rivals(name: str) -> list[str]:
    """The options that say the same thing another way."""
    lines = [ways for ways in _WAYS if any(name in way for way in ways)]
    return [other for ways in lines for way in ways if name not in way for other in way]


def why_idle(name: str, options: Options) -> str | None:
    """What would make an option have no effect here, or None if it has one."""
    scheme, channel = scheme_of(options.get("scheme", "bcf")), _channel(options)
    channels = {channel, options.get("fb_channel") if scheme.uses_feedback else None}
    by_scheme = {"acks": scheme.uses_acks, "order": scheme.uses_order}
    if not by_scheme.get(name, scheme.uses_feedback or name not in FEEDBACK):
        return f"with the {scheme.name} scheme"
    used = {
        **dict.fromkeys(_MODEL, channel == "model"),
        **dict.fromkeys(_PHY, channel != "model"),
        "gains": channel == "measured",
        "k_factor": "rician" in channels,
        "doppler": not channels.isdisjoint(_FADED),
        "fb_reciprocal": channel in (*_FADED, "measured"),
    }
    if not used.get(name, True):
        if name == "k_factor":
            return "unless `channel` or `fb_channel` is rician"
        return f"on the {channel} channel" + "; it belongs to `channel` model" * (name in _MODEL)
    if name == "code_rate" and options.get("code") == "none":
        return "with `code` none"
    return None


def without_idle(options: Options) -> dict[str, Any]:
    """Only the options that have an effect."""
    return {name: value for name, value in options.items() if not why_idle(name, options)}


def displace(base: Options, overrides: Options) -> dict[str, Any]:
    """`base` less what `overrides` replaces, in whichever way each says it. None unsets."""
    given = {name for name, value in overrides.items() if value is not None}
    replaced = set(overrides)
    for name in given:
        # A threshold or a gain can't stand in for a link's whole quality, so that stays.
        replaced |= set(rivals(name)) - set(_QUALITIES if name in ("alpha", "q0", "g") else ())
    if _selected_channel(dict.fromkeys(given)):
        replaced.add("channel")
    elif given & {"esn0", "ebn0", "bler"}:  # the real channels' ways to say what these say
        replaced |= {"pe", "attempt_failure"}
    return {name: value for name, value in base.items() if name not in replaced}


def override(base: Options, overrides: Options) -> dict[str, Any]:
    """Lay options over others, and drop the old ones that this leaves with no effect."""
    given = {name: value for name, value in overrides.items() if value is not None}
    merged = displace(base, overrides) | given
    return {
        name: value
        for name, value in merged.items()
        if name in given or not why_idle(name, merged) or why_idle(name, base)
    }


def complete(given: Options) -> dict[str, Any]:
    """Check the options against each other, and add the defaults of those that have an effect."""
    for name in given:
        for rival in rivals(name):
            if rival in given:
                raise InputError(f"`{name}` and `{rival}` conflict; give one of them")
        if reason := why_idle(name, given):
            raise InputError(f"`{name}` has no effect {reason}")
    stops_early = "errors" in given or "precision" in given
    defaults = {
        "scheme": "bcf", "acks": 2, "attempts": 4, "order": "newest-first",
        "channel": _channel(given), "k_factor": 3.0, "pe": 0.1, "g": 1.2, "bler": 0.1,
        "p": 0.02, "q0": scheme_of(given.get("scheme", "bcf")).q0, "fb_channel": "awgn",
        "payload_bytes": 32, "crc": "24a", "code": "conv", "code_rate": "1/2", "combining": "chase",
        "packets": 10**8 if stops_early else 10**6, "seed": 0, "engine": "fast",
    }  # fmt: skip
    options = {
        name: value
        for name, value in defaults.items()
        if not why_idle(name, given) and not any(rival in given for rival in rivals(name))
    } | dict(given)
    _check_together(options)
    return options


def _check_together(options: Options) -> None:
    attempts, order = options["attempts"], options.get("order")
    if ("p0" in options) != ("p1" in options):
        raise InputError("`p0` and `p1` must be given together")
    if options.get("p0", 0) + options.get("p1", 0) >= 1:
        raise InputError("`p0` and `p1` must add up to less than 1")
    if options["channel"] == "measured" and "gains" not in options:
        raise InputError("the measured channel needs `gains`")
    if (count := len(options.get("attempt_failure", range(attempts)))) < attempts:
        raise InputError(
            f"`attempt_failure` has {count} values but `attempts` is {attempts}; "
            "give one for each attempt"
        )
    if options.get("combining") == "ir" and options.get("code_rate") in (None, "1/3"):
        raise InputError(
            "`combining` ir needs bits left to send: `code` conv with `code_rate` 1/2, 2/3 or 3/4"
        )
    if isinstance(order, TableOrder) and (order.acks, order.attempts) != (
        options["acks"],
        attempts,
    ):
        raise InputError(
            f"`order` {order.name} needs `acks` {order.acks} and `attempts` {order.attempts}, "
            f"not {options['acks']} and {attempts}"
        )
