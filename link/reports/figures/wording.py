"""Options as words with their units, for titles, legends and axes."""

from collections.abc import Collection, Iterable
from typing import Any

from link.reports.figures import style
from link.scenario import Scenario, rules
from link.scenario.grids import settings_of, varying_options
from link.scenario.options import OF_ONE_PACKET, OPTIONS, RUN
from link.text.labels import IN_SLOTS, Labels, in_unit

# In a phrase, {} is the value, {%} is it as a percentage, and {s} or {es} makes a plural.
_PHRASES = {
    "acks": "L = {}",
    "attempts": "M = {}",
    "order": "{}",
    "channel": "{} channel",
    "esn0": "Es/N0 {} dB",
    "ebn0": "Eb/N0 {} dB",
    "bler": "first-attempt errors {%}",
    "pe": "first-attempt errors {%}",
    "g": "combining gain {}",
    "attempt_failure": "attempts fail at {}",
    "k_factor": "Rician K = {}",
    "doppler": "Doppler {}",
    "speed": "{}",
    "carrier": "{} carrier",
    "delay_profile": "taps of {}",
    "scs": "{} kHz subcarriers",
    "estimation": "{} estimation",
    "antennas": "{} antenna{s}",
    "gains": "gains of {}",
    "gains_column": "column {}",
    "gains_unit": "gains as {}",
    "gains_normalize": "normalised gains",
    "bler_table": "error rates of {}",
    "rows": "rows {}",
    "p": "feedback errors {%}",
    "fb_ebn0": "feedback Eb/N0 {} dB",
    "p0": "false ACKs {%}",
    "p1": "false NAKs {%}",
    "alpha": "threshold {}",
    "q0": "false ACKs held to {%}",
    "dtx_ack": "DTX to ACK {%}",
    "attempt_p0": "false ACKs by attempt {}",
    "fb_channel": "{} feedback",
    "fb_reciprocal": "reciprocal feedback",
    "pucch": "PUCCH format {}",
    "pucch_symbols": "{} PUCCH symbol{s}",
    "pucch_prbs": "{} PUCCH PRB{s}",
    "report_bits": "{} bit{s} in a report",
    "fb_snr": "PUCCH SNR {} dB",
    "fb_antennas": "{} PUCCH antenna{s}",
    "carrier_prbs": "carrier of {} PRB{s}",
    "grant_loss": "{%} of grants missed",
    "grant_boost": "grants boosted by {} dB",
    "payload_bytes": "{} byte{s}",
    "crc": "CRC-{}",
    "code": "{} code",
    "code_rate": "rate {}",
    "combining": "{} combining",
    "modulation": "{}",
    "iterations": "{} iteration{s}",
    "mcs": "MCS {}",
    "mcs_table": "MCS table {}",
    "prbs": "{} PRB{s}",
    "cqi_period": "CQI every {}",
    "cqi_delay": "CQI delay {}",
    "olla_step": "OLLA step {} dB",
    "bler_target": "BLER target {%}",
    "tdd": "TDD {}",
    "k1": "K1 from {}",
    "k3": "K3 of {}",
    "codebook": "{} codebook",
    "processes": "{} HARQ process{es}",
    "propagation": "{} each way",
    "arrivals": "{} arrivals",
    "arrivals_column": "arrivals in columns {}",
    "arrivals_unit": "arrivals in {}",
    "queue": "queue of {}",
    "idle": "{} when idle",
    "status_period": "outer ARQ every {}",
    "fast_arq": "fast ARQ in {}",
    "rounds": "{} round{s}",
    "reorder": "reordering timer {}",
    "survival": "survival time of {} message{s}",
    "slot_time": "{} slots",
}
# Values that have a phrase of their own. None is an option that was left out.
_WHOLE_PHRASES: dict[tuple[str, Any], str] = {
    ("p", 0): "no feedback noise",
    ("code", "none"): "uncoded",
    ("combining", "none"): "no combining",
    ("deadline", -1): "deadline under a slot",
    ("abstract", None): "real PHY",
    ("doppler", None): "independent slots",
    ("scs", None): "no OFDM",
    ("alpha", None): "threshold 0",
    ("attempt_p0", None): "one threshold",
    ("pucch", None): "no PUCCH",
    ("grant_loss", None): "no grants missed",
    ("gains_normalize", None): "gains as given",
    ("mcs", None): "no MCS",
    ("mcs", "auto"): "adaptive MCS",
    ("olla_step", 0): "no outer loop",
    ("load", None): "full queue",
    ("tdd", None): "no TDD pattern",
    ("tdd", "none"): "FDD",
    ("k1", None): "fixed turns",
    ("propagation", None): "no propagation delay",
    ("status_period", None): "no outer ARQ",
    ("fast_arq", None): "no fast ARQ",
    ("reorder", None): "no reordering",
}
_BARE_UNITS = {"doppler": " per slot", "load": " per slot"} | dict.fromkeys(IN_SLOTS, " slot{s}")
_NAMES = {
    "rayleigh": "Rayleigh",
    "rician": "Rician",
    "poisson": "Poisson",
    "chase": "Chase",
    "conv": "convolutional",
    "dmrs": "DM-RS",
    "ldpc": "LDPC",
    "ir": "IR",
    "model": "model",
    "measured": "measured",
    "tdl-custom": "custom TDL",
}
_ACRONYMS = ("channel", "fb_channel", "crc", "modulation")  # but for the names above
_ALWAYS_STATED = (
    "scheme",
    "acks",
    "attempts",
    "channel",
    "bler",
    "pe",
    "g",
    "p",
    "payload_bytes",
    "code",
    "code_rate",
)


def as_drawn(scenario: Scenario, name: str) -> tuple[float, str] | None:
    """An option's value and unit on a plot, or None for a bare value.

    It is `in_unit`, except that with a slot time an option in slots is always in ms.
    """
    quantity, slots = in_unit(scenario, name), getattr(scenario, name)
    if quantity or name not in IN_SLOTS or slots is None or not scenario.parts.timing.has_slot_time:
        return quantity
    if name == "deadline":
        return scenario.parts.timing.delay_ms(slots), "ms"
    return scenario.parts.timing.milliseconds(slots), "ms"


def shared_unit(scenarios: Iterable[Scenario], name: str) -> str | None:
    """The unit of an option's axis, if all that have the option have it in one."""
    having = (each for each in scenarios if getattr(each, name) is not None)
    units = {(as_drawn(scenario, name) or (0, None))[1] for scenario in having}
    return units.pop() if len(units) == 1 else None


class Wording:
    """Words for the options of a plot's scenarios."""

    def __init__(self, scenarios: Iterable[Scenario]) -> None:
        self._scenarios = list(scenarios)
        self.labels = Labels(self._scenarios)
        # Among several slot times, a number of slots is no one time.
        has_one_slot_time = len({each.slot_time for each in self._scenarios}) == 1
        self._quantity = as_drawn if has_one_slot_time else in_unit

    def phrases(self, scenario: Scenario, names: Iterable[str]) -> str:
        """The named options in words, leaving out those that are idle or given in another way."""
        phrases = (self._phrase(scenario, name) for name in names)
        return ", ".join(dict.fromkeys(filter(None, phrases)))

    def fixed(self, leave_out: Collection[str] = ()) -> str:
        """The main options that all the scenarios share, in words, for a plot's title."""
        unsaid, phrases = {*RUN, *varying_options(self._scenarios), *leave_out}, []
        for name in OPTIONS:
            used = [each for each in self._scenarios if getattr(each, name) is not None]
            is_worth_saying = name in _ALWAYS_STATED or any(name in each.given for each in used)
            if is_worth_saying and name not in unsaid and len(set(settings_of(used, name))) == 1:
                phrase = self._phrase(used[0], name)
                if name in OF_ONE_PACKET and (others := self.labels.schemes_without(name)):
                    phrase = f"{phrase} (not for {' or '.join(map(style.scheme_name, others))})"
                phrases.append(phrase)
        return ", ".join(dict.fromkeys(filter(None, phrases)))

    def value(self, scenario: Scenario, name: str) -> str:
        """An option's value alone, as at a tick."""
        value, label = getattr(scenario, name), self.labels.of(scenario, name)
        if quantity := self._quantity(scenario, name):
            return f"{quantity[0]:g} {quantity[1]}"
        if name == "scheme":
            return style.scheme_name(label)
        if isinstance(value, str):  # one of our names, and not a user's
            return _NAMES.get(value) or (value.upper() if name in _ACRONYMS else value)
        if isinstance(value, tuple):
            return "/".join(f"{each:g}" for each in value)
        text = f"{value:g}" if isinstance(value, float) else str(label)
        return text + _with_plurals(_BARE_UNITS.get(name, ""), value)

    def _phrase(self, scenario: Scenario, name: str) -> str | None:
        """One option in words, such as "2 antennas", or None if there is nothing to say of it."""
        value, words = getattr(scenario, name), name.replace("_", " ")
        if value is None:
            if name == "fb_ebn0" and scenario.p == 0:
                return _WHOLE_PHRASES["p", 0]
            is_given_otherwise = any(getattr(scenario, r) is not None for r in rules.rivals(name))
            if name != "abstract" and (rules.why_idle(name, scenario.given) or is_given_otherwise):
                return None
            return _WHOLE_PHRASES.get((name, None), f"no {words}")
        if isinstance(value, str | int | float) and (name, value) in _WHOLE_PHRASES:
            return _WHOLE_PHRASES[name, value]
        if name == "scheme":
            return self.value(scenario, name)
        phrase = _PHRASES.get(name, words if value is True else words + " {}")
        if "{%}" in phrase:
            return phrase.replace("{%}", f"{100 * value:g}%")
        return _with_plurals(phrase, value).replace("{}", self.value(scenario, name))


def _with_plurals(phrase: str, value: Any) -> str:
    """Fill in a phrase's {s} and {es}, which are left out for a value of 1."""
    s, es = ("", "") if value == 1 else ("s", "es")
    return phrase.replace("{s}", s).replace("{es}", es)
