"""A link in words: its scheme, its channel, its files and its traffic."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

from link.results.summarised import Rows
from link.scenario import Scenario
from link.scenario.parsers.traffic import Arrivals
from link.scenario.parsers.uplink import spacing
from link.scenario.protocol import (
    carrier_matters,
    file_seconds_a_slot,
    has_messages,
    load_per_second,
    pucch_snr,
    round_trip,
    uses_ofdm,
)
from link.scenario.scenario import plain
from link.text.labels import label_of, with_unit
from link.text.numbers import duration_text, slots_and_time
from phy.channels.profiles import PROFILES, SCALED_PROFILES
from phy.nr.segmentation import crc_bits, segment


def scheme_label(scenario: Scenario) -> str:
    """The scheme with its settings."""
    acks = f"L={scenario.acks}" if scenario.acks else None
    parts = label_of(scenario.scheme), acks, f"M={scenario.attempts}", label_of(scenario.order)
    return ", ".join(filter(None, parts))


def threshold_label(options: Mapping[str, Any]) -> str | None:
    """A threshold as it was given, or None for the symmetric one."""
    given = (f"{name} {options[name]:g}" for name in ("q0", "alpha", "dtx_ack") if options[name])
    return next(given, None)


def grants_label(scenario: Scenario) -> str | None:
    """How grants are missed, if they are."""
    if scenario.grant_boost is not None:
        return f"grants sent {scenario.grant_boost:g} dB over the data"
    return f"{100 * scenario.grant_loss:g}% of grants missed" if scenario.grant_loss else None


def channel_label(scenario: Scenario, esn0: float | None) -> str:
    """The data channel and the frame."""
    if scenario.channel == "model":
        quality = (
            "given failure curve"
            if scenario.pe is None
            else f"pe {scenario.pe:g}, g {scenario.g:g}"
        )
        return ", ".join(filter(None, ["model", quality, grants_label(scenario)]))
    parts = [
        scenario.abstract and not scenario.bler_table and "abstract PHY",
        f"gains of {plain(scenario.gains)}" if scenario.gains else scenario.channel,
        scenario.channel == "rician" and f"K {scenario.k_factor:g}",
        scenario.channel in SCALED_PROFILES
        and f"delay spread {with_unit(scenario, 'delay_spread')}",
        _doppler_words(scenario),
        uses_ofdm(scenario) and f"OFDM at {scenario.scs} kHz with {scenario.estimation} estimation",
        (scenario.antennas or 1) > 1 and f"{scenario.antennas} antennas",
        f"Es/N0 {esn0:z.2f} dB",
        *_frame_words(scenario),
        grants_label(scenario),
    ]
    return ", ".join(str(part) for part in parts if part)


def pucch_label(scenario: Scenario, *, with_snr: bool = True) -> str:
    """The PUCCH, its channel and its threshold."""
    symbols, antennas, channel = (
        scenario.pucch_symbols or 1,
        scenario.fb_antennas or 1,
        scenario.fb_channel,
    )
    kind = "abstract PUCCH" if scenario.abstract else "PUCCH"
    is_apart = carrier_matters(scenario) and scenario.carrier_prbs != 1
    hops = f" across {scenario.carrier_prbs} PRBs" * is_apart
    parts = [
        f"{kind} format {scenario.pucch} of {symbols} symbol{'s' * (symbols > 1)}{hops}",
        f"{channel} at {spacing(vars(scenario).get)} kHz" if channel in PROFILES else channel,
        channel == "rician" and f"K {scenario.k_factor:g}",
        channel in SCALED_PROFILES and f"delay spread {with_unit(scenario, 'delay_spread')}",
        channel != "awgn" and _doppler_words(scenario),
        antennas > 1 and f"{antennas} antennas",
        with_snr and f"SNR {pucch_snr(scenario):z.2f} dB",
        f"DTX to ACK {scenario.dtx_ack:g}",
    ]
    return ", ".join(str(part) for part in parts if part)


def _doppler_words(scenario: Scenario) -> str | None:
    if not scenario.doppler:
        return None
    return f"Doppler {with_unit(scenario, 'doppler') or f'{scenario.doppler:g}'}"


def _frame_words(scenario: Scenario) -> Iterator[str]:
    if scenario.bler_table:
        yield f"error rates of {scenario.bler_table.name}"
        return
    payload_bits, code_rate = 8 * (scenario.payload_bytes or 0), scenario.code_rate or ""
    if scenario.mcs is not None:
        yield f"MCS {scenario.mcs} of table {scenario.mcs_table}"
    if scenario.prbs:
        yield f"{scenario.prbs} PRBs"
    crc = scenario.crc or ("16" if crc_bits(payload_bits) == 16 else "24a")
    yield f"{scenario.payload_bytes} bytes + CRC-{crc.upper()}"
    if scenario.code == "ldpc" or scenario.modulation != "bpsk":
        yield str(scenario.modulation).upper()
    if len(code_rate) > len("9/10"):
        code_rate = f"{float(Fraction(code_rate)):.4g}"
    if scenario.code == "ldpc":
        yield f"LDPC at rate {code_rate}"
    elif scenario.code in ("conv", "none"):
        yield f"rate {code_rate}" if code_rate else "uncoded"
    else:
        yield f"code {plain(scenario.code)}"
    yield f"{'no' if scenario.combining == 'none' else scenario.combining} combining"


def link_rows(scenario: Scenario, esn0: float | None) -> Rows:
    """What every summary starts with."""
    rows = [("Scheme", scheme_label(scenario)), ("Channel", channel_label(scenario, esn0))]
    rows += file_rows(scenario)
    if scenario.code == "ldpc":
        cut = segment(8 * (scenario.payload_bytes or 0), Fraction(str(scenario.code_rate)))
        assert cut is not None
        blocks = "1 code block" if cut.blocks == 1 else f"{cut.blocks} code blocks"
        graph = f"base graph {cut.base_graph}, Z = {cut.lifting}, {blocks}"
        rows.append(("LDPC", f"{graph}, up to {scenario.iterations} iterations"))
    if traffic := traffic_label(scenario):
        rows.append(("Traffic", traffic))
    return rows


def file_rows(scenario: Scenario) -> Rows:
    """What was read from the user's files."""
    rows = []
    if gains := scenario.gains:
        mean = f"mean power {gains.mean_power_db:z.2f} dB"
        rows.append(
            ("Gains", ", ".join(filter(None, [f"{len(gains.values):,} read", gains.origin, mean])))
        )
    if table := scenario.bler_table:
        snrs, _ = table.points
        rows.append(
            (
                "Error rates",
                f"{len(snrs):,} points from {snrs[0]:g} to {snrs[-1]:g} dB, {table.origin}",
            )
        )
    if not isinstance(messages := scenario.arrivals, str | None):
        count = f"{len(messages.times):,} messages"
        rows.append(("Arrivals", ", ".join(filter(None, [count, messages.origin]))))
    return rows


def traffic_label(scenario: Scenario) -> str:
    """The traffic options, or nothing if there are none."""
    parts = []
    if scenario.processes > 1:
        parts.append(f"{scenario.processes} processes")
    if scenario.propagation:
        each_way = duration_text(scenario.propagation, scenario)
        parts.append(f"{each_way} each way, so a round trip of {round_trip(scenario):,}")
    if scenario.arrivals:
        parts.append(_arrivals_label(scenario))
        parts.append(f"queue {scenario.queue:,}, {scenario.idle} when idle")
    if scenario.status_period:
        parts.append(f"outer ARQ every {duration_text(scenario.status_period, scenario)}")
    if scenario.reorder:
        parts.append(f"in order, waiting {duration_text(scenario.reorder, scenario)} for a gap")
    if scenario.deadline == -1:
        parts.append("deadline shorter than a slot")
    elif scenario.deadline is not None:
        parts.append(f"deadline {slots_and_time(scenario.deadline, scenario)}")
    return ", ".join(parts)


def _arrivals_label(scenario: Scenario) -> str:
    if scenario.arrivals is Arrivals.LIVE:
        return f"live, in packets of {scenario.payload_bytes:,} bytes"
    rate = f" ({each:g}/s)" if (each := load_per_second(scenario)) else ""
    if not has_messages(scenario):
        return f"{scenario.arrivals} arrivals at {scenario.load:g} a slot{rate}"
    messages, seconds = scenario.arrivals, file_seconds_a_slot(scenario)
    speed, load = seconds / scenario.slot_time, messages.load(seconds, scenario.payload_bytes)
    played = f", played at {speed:.3g} times their speed" if scenario.load else ""
    return (
        f"{len(messages.times):,} messages of {messages.name} in {messages.cycle:.4g} s{played}, "
        f"at {load:.4g} packets of {scenario.payload_bytes} bytes a slot{rate}"
    )


def comparison_label(row: Any) -> str:
    """What the rows of a comparison share, from one that has both L and M."""
    scenario = row.scenario
    settings, channel = (
        f"L={scenario.acks}, M={scenario.attempts}",
        channel_label(scenario, row.esn0),
    )
    feedback = None if scenario.pucch is None else pucch_label(scenario)
    return "; ".join(filter(None, [settings, channel, feedback, traffic_label(scenario)]))
