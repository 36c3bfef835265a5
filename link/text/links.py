"""A link in words: its scheme, its channel, its files and its traffic."""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from statistics import fmean
from typing import Any

from link.scenario import Scenario
from link.scenario.conditions import CUSTOM_PROFILE, MULTIPATH
from link.scenario.parsers.nr import payload_symbols
from link.scenario.scenario import plain
from link.text.labels import label_of, with_unit
from link.text.numbers import duration_text, in_ms, plural, slots_and_time
from link.text.table import Rows
from phy.channels.profiles import SCALED_PROFILES
from phy.nr.mcs import SYMBOLS_PER_PRB, TABLES, transport_block_size
from phy.nr.segmentation import crc_bits, segment

_MOST_LISTED = 10


def scheme_label(scenario: Scenario) -> str:
    """The scheme with its settings: L (the ACKs needed), M (the most attempts) and any order."""
    acks = f"L={scenario.acks}" if scenario.acks else None
    parts = label_of(scenario.scheme), acks, f"M={scenario.attempts}", label_of(scenario.order)
    return ", ".join(filter(None, parts))


def threshold_label(options: Mapping[str, Any]) -> str | None:
    """The option that sets the ACK detector's threshold, such as "q0 0.001", or None for 0."""
    if rates := options["attempt_p0"]:
        return "attempt_p0 " + ",".join(f"{each:g}" for each in rates)
    given = (f"{name} {options[name]:g}" for name in ("q0", "alpha", "dtx_ack") if options[name])
    return next(given, None)


def grants_label(scenario: Scenario) -> str | None:
    """How grants are missed, if they are."""
    if scenario.grant_boost is not None:
        return f"grants sent {scenario.grant_boost:g} dB over the data"
    return f"{100 * scenario.grant_loss:g}% of grants missed" if scenario.grant_loss else None


def channel_label(scenario: Scenario, esn0: float | None) -> str:
    """The data channel and the frame format in one line, as a summary's "Channel" row has them."""
    if scenario.channel == "model":
        quality = (
            "given failure curve"
            if scenario.pe is None
            else f"pe {scenario.pe:g}, g {scenario.g:g}"
        )
        return ", ".join(filter(None, ["model", quality, grants_label(scenario)]))
    parts = [
        scenario.abstract and not scenario.bler_table and "abstract PHY",
        f"gains of {plain(scenario.gains)}"
        if scenario.gains
        else _channel_name(scenario.channel, scenario),
        scenario.channel == "rician" and _k_factor_words(scenario),
        scenario.channel in SCALED_PROFILES
        and f"delay spread {with_unit(scenario, 'delay_spread')}",
        _doppler_words(scenario),
        scenario.parts.carrier.has_ofdm
        and f"OFDM at {scenario.scs} kHz with {scenario.estimation} estimation",
        (scenario.antennas or 1) > 1 and f"{scenario.antennas} antennas",
        f"Es/N0 {esn0:z.2f} dB",
        *_frame_words(scenario),
        grants_label(scenario),
    ]
    return ", ".join(str(part) for part in parts if part)


def pucch_label(scenario: Scenario, *, with_snr: bool = True) -> str:
    """The PUCCH, its channel and its threshold."""
    symbols, antennas = scenario.pucch_symbols or 1, scenario.fb_antennas or 1
    channel = scenario.fb_channel
    kind = "abstract PUCCH" if scenario.abstract else "PUCCH"
    hops_across_carrier = scenario.parts.feedback.hops_on_multipath and scenario.carrier_prbs != 1
    hops = f" across {scenario.carrier_prbs} PRBs" if hops_across_carrier else ""
    formats = []
    if not scenario.parts.feedback.is_all_on_format_2:
        formats.append(f"format {scenario.pucch} of {symbols} {plural('symbol', symbols)}")
    if prbs := scenario.pucch_prbs:
        length = "1 symbol" if symbols == 1 else "2 symbols"
        formats.append(f"format 2 of {length} and {prbs} {plural('PRB', prbs)}")
    parts = [
        f"{kind} {' or '.join(formats)}{hops}",
        (scenario.report_bits or 1) > 1 and f"{scenario.report_bits} bits in a report",
        f"{_channel_name(channel, scenario)} at {scenario.parts.feedback.scs} kHz"
        if channel in MULTIPATH
        else channel,
        channel == "rician" and _k_factor_words(scenario),
        channel in SCALED_PROFILES and f"delay spread {with_unit(scenario, 'delay_spread')}",
        channel != "awgn" and _doppler_words(scenario),
        antennas > 1 and f"{antennas} antennas",
        with_snr and f"SNR {scenario.parts.feedback.pucch_snr:z.2f} dB",
        scenario.dtx_ack and f"DTX to ACK {scenario.dtx_ack:g}",
    ]
    return ", ".join(str(part) for part in parts if part)


def _channel_name(channel: str | None, scenario: Scenario) -> str | None:
    """A channel's name, or for a user's own delay profile the file that has its taps."""
    return f"taps of {plain(scenario.delay_profile)}" if channel == CUSTOM_PROFILE else channel


def _doppler_words(scenario: Scenario) -> str | None:
    """The Doppler as a phrase, in Hz if it was given so and else per slot, or None without one."""
    if not scenario.doppler:
        return None
    doppler = f"Doppler {with_unit(scenario, 'doppler') or f'{scenario.doppler:g}'}"
    if scenario.speed:
        return f"{doppler} ({with_unit(scenario, 'speed')} at {with_unit(scenario, 'carrier')})"
    return doppler


def _k_factor_words(scenario: Scenario) -> str:
    """The Rician K-factor as a ratio and in dB, so that neither is taken for the other."""
    in_db = with_unit(scenario, "k_factor")
    if scenario.k_factor and not in_db:
        in_db = f"{10 * math.log10(scenario.k_factor):.3g} dB"
    return f"K {scenario.k_factor:g}" + (f" ({in_db})" if in_db else "")


def _frame_words(scenario: Scenario) -> Iterator[str]:
    """A phrase for each part of the frame format, or the table of error rates in its place."""
    if scenario.bler_table:
        yield f"error rates of {scenario.bler_table.name}"
        return
    combining = f"{'no' if scenario.combining == 'none' else scenario.combining} combining"
    if scenario.parts.carrier.adapts:
        yield from (f"MCS of table {scenario.mcs_table} adapted", f"{scenario.prbs} PRBs")
        yield from (f"packets of {scenario.payload_bytes:,} bytes", combining)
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
    yield combining


def adaptation_label(scenario: Scenario) -> str:
    """When CQIs come, and the outer loop's settings."""
    period, delay = (
        duration_text(n or 0, scenario) for n in (scenario.cqi_period, scenario.cqi_delay)
    )
    loop = "no outer loop"
    if scenario.bler_target:
        loop = f"OLLA steps of {scenario.olla_step:g} dB for {100 * scenario.bler_target:g}% NAKs"
    return f"CQI every {period}, {delay} late; {loop}"


def transport_block_label(scenario: Scenario) -> str:
    """An NR link's transport block size (TBS), and the PRBs that it takes."""
    prbs, spare = scenario.prbs, ""
    if scenario.parts.carrier.adapts:
        sizes = [transport_block_size(row, prbs or 0) for row in TABLES[scenario.mcs_table or 1]]
        return f"{min(sizes):,} to {max(sizes):,} bits by the MCS, on {_prbs_text(prbs or 0)}"
    size = scenario.payload_bytes or 0
    if not prbs:
        symbols = payload_symbols(size, str(scenario.code_rate), str(scenario.modulation))
        prbs = math.ceil(symbols / SYMBOLS_PER_PRB)
        if symbols % SYMBOLS_PER_PRB:
            spare = f", in {symbols:,} of {SYMBOLS_PER_PRB * prbs:,} resource elements for data"
    return f"{8 * size:,} bits on {_prbs_text(prbs)}{spare}"


def _prbs_text(prbs: int) -> str:
    return f"{prbs:,} {plural('PRB', prbs)}"


def link_rows(scenario: Scenario, esn0: float | None) -> Rows:
    """The rows that start every summary: the scheme, channel, files, code, timing and traffic."""
    rows = [("Scheme", scheme_label(scenario)), ("Channel", channel_label(scenario, esn0))]
    rows += file_rows(scenario)
    if scenario.code == "ldpc":
        rows.append(("Transport block", transport_block_label(scenario)))
    if scenario.parts.carrier.adapts:
        rows.append(("Adaptation", adaptation_label(scenario)))
    elif scenario.code == "ldpc":
        cut = segment(8 * (scenario.payload_bytes or 0), Fraction(str(scenario.code_rate)))
        assert cut is not None
        blocks = f"{cut.blocks} {plural('code block', cut.blocks)}"
        graph = f"base graph {cut.base_graph}, Z = {cut.lifting}, {blocks}"
        rows.append(("LDPC", f"{graph}, up to {scenario.iterations} iterations"))
    if timing := timing_label(scenario):
        rows.append(("Timing", timing))
    if traffic := traffic_label(scenario):
        rows.append(("Traffic", traffic))
    return rows


def file_rows(scenario: Scenario) -> Rows:
    """A summary's row for each file that the user gave, saying what was read from it."""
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
    if taps := scenario.delay_profile:
        delays, spread = taps.profile.delays, 1e9 * taps.profile.delay_spread
        reach = f"{len(delays)} {plural('tap', len(delays))} to {1e9 * max(delays):g} ns"
        rows.append(("Delay profile", f"{reach}, delay spread {spread:.4g} ns, {taps.origin}"))
    if not isinstance(messages := scenario.arrivals, str | None):
        count = f"{len(messages.times):,} messages"
        rows.append(("Arrivals", ", ".join(filter(None, [count, messages.origin]))))
    return rows


def timing_label(scenario: Scenario) -> str:
    """The timing of asynchronous HARQ, or nothing for fixed turns."""
    if not (schedule := scenario.parts.timing.schedule):
        return ""
    phrases = [f"TDD {scenario.tdd}" if schedule.pattern else "FDD"]
    if scenario.k3:
        k1s = schedule.k1_by_frame
        listed = " ".join(map(str, k1s)) if len(k1s) <= _MOST_LISTED else _range_text(k1s)
        phrases += [f"K1 {listed}", f"K3 {schedule.k3}"]
    if scenario.codebook:
        phrases.append(f"{scenario.codebook} codebook")
    phrases.append(f"{schedule.processes} process{'es' * (schedule.processes > 1)}")
    if schedule.propagation:
        phrases.append(f"{duration_text(schedule.propagation, scenario)} each way")
    return ", ".join(phrases)


def round_trip_label(scenario: Scenario) -> str:
    """The slots from a process's frame until it can send its next, and their range if they vary."""
    timing = scenario.parts.timing
    if timing.is_asynchronous and not scenario.parts.feedback.is_used:
        return "none, since no transmission waits for feedback"
    if len(set(timing.round_trips)) == 1:
        return duration_text(timing.round_trip, scenario)
    mean = fmean(timing.round_trips)
    time = f" ({in_ms(mean, scenario)})" if timing.has_slot_time else ""
    return f"{_range_text(timing.round_trips)} slots, mean {mean:.2f}{time}"


def _range_text(slots: Sequence[int]) -> str:
    return f"{min(slots):,} to {max(slots):,}"


def traffic_label(scenario: Scenario) -> str:
    """Any fixed turns and the traffic, or nothing if the link has neither."""
    timing, traffic = scenario.parts.timing, scenario.parts.traffic
    phrases = []
    if timing.has_processes and not timing.is_asynchronous:
        phrases.append(f"{timing.processes} processes")
    if timing.has_propagation and not timing.is_asynchronous:
        each_way = duration_text(timing.propagation, scenario)
        time = f" ({in_ms(timing.round_trip, scenario)})" if timing.has_slot_time else ""
        phrases.append(f"{each_way} each way, so a round trip of {timing.round_trip:,}{time}")
    if traffic.has_queue:
        phrases.append(_arrivals_label(scenario))
        phrases.append(f"queue {traffic.queue_size:,}, {scenario.idle} when idle")
    if traffic.has_outer_arq:
        phrases.append(f"outer ARQ every {duration_text(traffic.status_period, scenario)}")
    if traffic.has_fast_arq:
        phrases.append(f"fast ARQ with notices in {duration_text(traffic.fast_arq, scenario)}")
    if "rounds" in scenario.given:
        phrases.append(f"up to {traffic.rounds} {plural('round', traffic.rounds)}")
    if traffic.has_reordering:
        phrases.append(f"in order, waiting {duration_text(traffic.reorder, scenario)} for a gap")
    if traffic.deadline == -1:
        phrases.append("deadline shorter than a slot")
    elif traffic.deadline is not None:
        phrases.append(f"deadline {slots_and_time(traffic.deadline, scenario)}")
    if traffic.survival is not None:
        unit = plural("message" if traffic.has_messages else "packet", traffic.survival)
        phrases.append(f"survival time {traffic.survival:,} {unit}")
    return ", ".join(phrases)


def _arrivals_label(scenario: Scenario) -> str:
    """Where packets come from (a live relay, a pattern or a file of messages), and how fast."""
    traffic = scenario.parts.traffic
    if traffic.is_live:
        return f"live, in packets of {traffic.payload_bytes:,} bytes"
    if traffic.has_pattern:
        rates = _offered_rates(scenario, traffic.load or 0)
        return f"{traffic.pattern} arrivals at {traffic.load:g} a slot{rates}"
    messages, seconds = traffic.messages, traffic.file_seconds_a_slot
    speed, load = seconds / traffic.slot_time, messages.load(seconds, traffic.payload_bytes)
    played = f", played at {speed:.3g} times their speed" if traffic.load else ""
    return (
        f"{len(messages.times):,} messages of {messages.name} in {messages.cycle:.4g} s{played}, "
        f"at {load:.4g} packets of {traffic.payload_bytes} bytes a slot"
        f"{_offered_rates(scenario, load)}"
    )


def _offered_rates(scenario: Scenario, load: float) -> str:
    """A load in packets a second if it was typed so, and in Mbit/s if it has one, in brackets."""
    traffic = scenario.parts.traffic
    rates = [f"{traffic.load_per_second:g}/s"] if traffic.load_per_second else []
    if traffic.payload_bytes and scenario.parts.timing.has_slot_time:
        rates.append(f"{traffic.megabits_a_second(load):.4g} Mbit/s")
    return f" ({', '.join(rates)})" if rates else ""


def comparison_label(rows: Sequence[Any]) -> str:
    """The settings that the rows of a comparison share, as a scheme with L and any fast ARQ has."""
    row = max(rows, key=lambda each: (bool(each.scenario.acks), bool(each.scenario.fast_arq)))
    scenario = row.scenario
    settings = f"L={scenario.acks}, M={scenario.attempts}"
    channel = channel_label(scenario, row.esn0)
    feedback = pucch_label(scenario) if scenario.parts.feedback.is_pucch else None
    in_time = timing_label(scenario), traffic_label(scenario)
    return "; ".join(filter(None, [settings, channel, feedback, *in_time]))
