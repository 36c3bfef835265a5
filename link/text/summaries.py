"""How results describe themselves: rows of a label and a text, in a terminal or a notebook."""

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from link.results.counts import Outage
from link.results.crc_floor import floor_matters, theory_lacks_misses
from link.scenario import Scenario
from link.scenario.protocol import has_traffic, misses_grants, without_frames
from link.scenario.scenario import plain
from link.text.labels import label_of
from phy.nr.segmentation import crc_bits, segment

Rows = list[tuple[str, str]]
_MOST_SHOWN = 8
_LEAST_BEYOND_A_QUANTILE = 3  # with fewer expected, even the sample's longest may be short of it
_MOST_PREDICTION_ERROR = 0.25
_CAUSE_WORDS = {
    "false-ack": "to false ACKs",
    "attempts-used-up": "with attempts used up",
    "crc-miss": "to CRC misses",
    "missed-grant": "to missed grants",
    "queue-full": "to a full queue",
}


class Summarised(ABC):
    """Prints as a summary, and shows as a table in a notebook."""

    @abstractmethod
    def _rows(self) -> Rows: ...

    def __repr__(self) -> str:
        rows = self._rows()
        width = max(len(label) for label, _ in rows) + 2
        return "\n".join(f"{label:{width}}{text}" for label, text in rows)

    def _repr_html_(self) -> str:
        row = '<tr><th style="text-align:left">{}</th><td style="text-align:left">{}</td></tr>'
        return f"<table>{''.join(row.format(*map(html.escape, r)) for r in self._rows())}</table>"


def as_json(value: Any) -> Any:
    """A result's attribute as JSON values."""
    if isinstance(value, Outage):
        return value._asdict() | {"place": value.place}
    if isinstance(value, tuple | list):
        return [as_json(item) for item in value]
    return value.to_dict() if hasattr(value, "to_dict") else value


def json_object(values: Mapping[str, Any]) -> dict[str, Any]:
    """Attributes by name, as JSON values."""
    return {name: as_json(value) for name, value in values.items()}


def rate(value: float | None) -> str:
    """A probability in few characters."""
    if value is None:
        return "-"
    return f"{value:.4g}" if value == 0 or value >= 0.01 else f"{value:.3e}"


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
        f"gains of {plain(scenario.gains)}" if scenario.gains else scenario.channel,
        scenario.channel == "rician" and f"K {scenario.k_factor:g}",
        scenario.doppler and f"Doppler {scenario.doppler:g}",
        (scenario.antennas or 1) > 1 and f"{scenario.antennas} antennas",
        f"Es/N0 {esn0:.2f} dB",
        *_frame_words(scenario),
        grants_label(scenario),
    ]
    return ", ".join(str(part) for part in parts if part)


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
        mean = f"mean power {round(gains.mean_power_db, 2) + 0:.2f} dB"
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
    if scenario.load:
        parts.append(f"{scenario.arrivals} arrivals at {scenario.load:g} a slot")
    elif messages := scenario.arrivals:
        load = messages.load(scenario.slot_time, scenario.payload_bytes)
        parts.append(
            f"{len(messages.times):,} messages of {messages.name} in {messages.cycle:.4g} s, "
            f"at {load:.4g} packets of {scenario.payload_bytes} bytes a slot"
        )
    if scenario.arrivals:
        parts.append(f"queue {scenario.queue:,}, {scenario.idle} when idle")
    if scenario.status_period:
        parts.append(f"outer ARQ every {scenario.status_period} slots")
    if scenario.deadline == -1:
        parts.append("deadline shorter than a slot")
    elif scenario.deadline is not None:
        parts.append(f"deadline {_slots_and_time(scenario.deadline, scenario)}")
    return ", ".join(parts)


def in_ms(slots: float, scenario: Scenario) -> str:
    """How long some slots last."""
    milliseconds = 1000 * slots * scenario.slot_time
    return f"{milliseconds:,.5g} ms" if milliseconds < 10_000 else f"{milliseconds:,.0f} ms"


def delay_cell(delay: int | None, scenario: Scenario) -> str | None:
    """A delay in slots for a table, with its time if a slot time was given."""
    if delay is None:
        return None
    return (
        f"{delay} ({in_ms(delay + 1, scenario)})" if "slot_time" in scenario.given else str(delay)
    )


def _slots_and_time(delay: float, scenario: Scenario) -> str:
    """A delay of k slots lasts k + 1 slot times, since the packet is on air in the last."""
    count = f"{delay:,}" if isinstance(delay, int) else f"{delay:.3f}"
    return f"{count} slot{'s' * (delay != 1)} ({in_ms(delay + 1, scenario)})"


def comparison_label(row: Any) -> str:
    """What the rows of a comparison share, from one that has both L and M."""
    scenario = row.scenario
    settings, channel = (
        f"L={scenario.acks}, M={scenario.attempts}",
        channel_label(scenario, row.esn0),
    )
    return "; ".join(filter(None, [settings, channel, traffic_label(scenario)]))


def mean_of(pmf: Sequence[float]) -> float | None:
    """The mean slot of a pmf, among the packets that it has."""
    return sum(k * chance for k, chance in enumerate(pmf)) / sum(pmf) if any(pmf) else None


def latency_ccdf(figures: Any, slots: int = 16) -> list[float]:
    """The share of packets still missing after 0, 1, ... slots. Lost ones count as late."""
    latency = figures.latency
    return [figures.outage + sum(latency[k + 1 :]) for k in range(slots)]


def latency_quantile(
    latency: Sequence[float], share: float, packets: float = math.inf
) -> int | None:
    """The least k by which this share of all packets is delivered.

    It is None if that share never is, or if a sample of so few packets can't tell.
    """
    if round(packets * (1 - share), 6) < _LEAST_BEYOND_A_QUANTILE:
        return None
    total = 0.0
    for k, chance in enumerate(latency):
        total += chance
        if total >= share * (1 - 1e-12):
            return k
    return None


def supported_prediction(result: Any) -> Any:
    """A run's prediction, or None if its outage rests on too few failures to show.

    Its least sure part is the packets that fail every attempt, which are all lost. They count
    one more than were seen, so that none seen is not taken for certainty.
    """
    prediction = result.prediction
    if prediction is None or without_frames(result.scenario):
        return prediction
    failed_all = result.packets * math.prod(rate or 0 for rate in result.attempt_failure)
    error = math.sqrt(failed_all + 1) / result.packets
    return prediction if error <= _MOST_PREDICTION_ERROR * prediction.outage else None


def scenario_notes(scenario: Scenario) -> list[str]:
    """What a reader must know, so as not to be misled by a scenario's options."""
    data_has_memory = scenario.gains or (scenario.doppler and scenario.channel != "awgn")
    if scenario.bler is not None and data_has_memory:
        return [
            f"bler {scenario.bler:g} is the mean over all slots; first attempts can fail less "
            "often, because retransmissions take up the bad slots"
        ]
    return []


def table_notes(result: Any) -> list[str]:
    """Likewise, by a result's or a solution's row in a table."""
    notes = _link_notes(result)
    if floor_matters(result):
        bound = ", and with ldpc is only a bound" if result.scenario.code == "ldpc" else ""
        notes.append(f"the CRC floor comes on top of a solved outage{bound}")
    if theory_lacks_misses(result) and supported_prediction(result):
        notes.append("the theory leaves out the packets that were lost to CRC misses")
    return notes


def _link_notes(result: Any) -> list[str]:
    notes = scenario_notes(result.scenario)
    if not getattr(result, "steady", True):
        notes.append(
            f"not the steady state: a queue of {result.scenario.queue:,} was still filling, so "
            "the outage and the delays read low"
        )
    return notes


def _notes(result: Any) -> list[str]:
    notes = _link_notes(result)
    if result.stopped_by == "errors":
        events, figure = (
            ("outages", "the outage") if result.late is None else ("late packets", "their rate")
        )
        notes.append(f"stopping on a count of {events} biases {figure} up, by about 1/errors")
    if result.stopped_by == "precision":
        low, high = result.late_ci or result.outage_ci
        if high - low > result.scenario.precision * (result.late or result.outage):
            notes.append(
                "the interval is wider than was asked for, since it allows for rare overflows or "
                "bursts that the run has not met; ask for more packets"
            )
    return notes


def result_rows(result: Any) -> Rows:
    """A run's summary."""
    scenario, predicted = result.scenario, supported_prediction(result)
    low, high = result.outage_ci
    rows = link_rows(scenario, result.esn0)
    if result.alpha is not None:
        fading = "reciprocal fading" if scenario.fb_reciprocal else scenario.fb_channel
        quality = "no noise" if result.fb_ebn0 is None else f"Eb/N0 {result.fb_ebn0:.2f} dB"
        rows.append(("Feedback", f"{fading}, {quality}, threshold {result.alpha:.4g}"))
    ending = {None: ", unfinished", "packets": ""}.get(
        result.stopped_by, f", stopped by {result.stopped_by}"
    )
    rows.append(
        ("Packets", f"{result.packets:,} in {result.seconds:.2f} s, seed {scenario.seed}{ending}")
    )
    rows.append(("Outage", f"{rate(result.outage)}  (95% interval {rate(low)} to {rate(high)})"))
    if predicted:
        is_model = without_frames(scenario)
        source = "exact for the model" if is_model else "predicted from the measured failure curve"
        theory = f"outage {rate(predicted.outage)}, N-bar {predicted.n_bar:.4f}"
        theory += f", T-bar {predicted.t_bar:.4f}, {source}"
        if result.undetected:
            theory += ", without CRC misses"
        rows.append(("Theory", theory))
    causes = ", ".join(
        f"{n:,} {_CAUSE_WORDS[cause]}" for cause, n in result.outage_causes.items() if n
    )
    rows.append(("Lost packets", f"{result.outages:,}: {causes}" if causes else "0"))
    rows.append(("Undetected errors", f"{result.undetected:,}"))
    if result.late_ci:
        low, high = map(rate, result.late_ci)
        rows.append(("Late or lost", f"{rate(result.late)}  (95% interval {low} to {high})"))
    rows += _cost_rows(result, result.packets)
    if scenario.arrivals:
        rows.append(("Utilisation", f"{result.utilisation:.4f} of slots"))
    if result.alpha is not None:
        rows.append(("False ACKs (p0)", f"{rate(result.p0)}  (theory {rate(result.p0_theory)})"))
        rows.append(("False NAKs (p1)", f"{rate(result.p1)}  (theory {rate(result.p1_theory)})"))
    if misses_grants(scenario):
        rows.append(("Missed grants", rate(result.missed_grants)))
        if result.alpha is not None:
            rows.append(("Silence read as ACK", rate(result.dtx_ack)))
        rows.append(("Duplicates", f"{result.duplicates:,}"))
    for label, first in ("First outages", result.first_outages), ("First late", result.first_late):
        if first:
            rows.append((label, f"{' '.join(each.place for each in first[:5])}  (LINK:PACKET)"))
    rows += [("Note", note) for note in _notes(result)]
    return [*rows, ("Digest", result.digest)]


def solution_rows(solution: Any) -> Rows:
    """The solver's summary."""
    rows = link_rows(solution.scenario, solution.esn0)
    if solution.p0 is not None:
        rows.append(("Feedback", f"false ACKs {rate(solution.p0)}, false NAKs {rate(solution.p1)}"))
    if solution.dtx_ack is not None:
        rows.append(("Silence read as ACK", rate(solution.dtx_ack)))
    if solution.outage_ci:
        low, high = map(rate, solution.outage_ci)
        rows.append(
            ("Outage (estimate)", f"{rate(solution.outage)}  (95% interval {low} to {high})")
        )
        rows.append(floor_row(solution))
    else:
        kind = "exact" if without_frames(solution.scenario) else "predicted"
        outage = f"{solution.outage:.6e}"
        if solution.outage_error > 1e-7 * solution.outage:
            outage += f" ± {solution.outage_error:.0e}, for rare states that were dropped"
        rows.append((f"Outage ({kind})", outage))
    if solution.late is not None:
        rows.append(("Late or lost", rate(solution.late)))
    return rows + _cost_rows(solution) + ([("Note", solution.note)] if solution.note else [])


def floor_row(solution: Any) -> tuple[str, str]:
    """The CRC floor of a solution on a real channel."""
    kind = "bound" if solution.scenario.code == "ldpc" else "estimate"
    return f"CRC floor ({kind})", f"{rate(solution.crc_floor)} more pass the CRC but are wrong"


def _cost_rows(figures: Any, packets: float = math.inf) -> Rows:
    latency = figures.latency
    delay = "nothing was delivered"
    if (mean := mean_of(latency)) is not None:
        within = [(share, latency_quantile(latency, share, packets)) for share in (0.99, 0.9999)]
        parts = [f"{100 * share:g}% within {k}" for share, k in within if k is not None]
        delay = ", ".join([f"mean {mean:.3f} slots", *parts, f"longest {len(latency) - 1}"])
    failure = figures.attempt_failure
    shown = "  ".join(map(rate, failure[:_MOST_SHOWN]))
    if len(failure) > _MOST_SHOWN:
        shown += "  ..."
    return [
        ("N-bar", f"{figures.n_bar:.4f} transmissions per packet"),
        ("T-bar", f"{figures.t_bar:.4f} slots per packet"),
        ("Latency", delay),
        *delay_rows(figures, packets),
        ("Failure by attempt", shown),
        ("Throughput", f"{figures.throughput:.4f} right packets per slot"),
        *(
            []
            if figures.goodput is None
            else [("Goodput", f"{figures.goodput:.4f} bits per symbol")]
        ),
    ]


def delay_rows(figures: Any, packets: float = math.inf) -> Rows:
    """The delay in slots and in time, where the link is in time."""
    scenario, delay = figures.scenario, figures.delay
    mean = mean_of(delay)
    if mean is None or not (has_traffic(scenario) or "slot_time" in scenario.given):
        return []
    rows = [("Delay", f"mean {_slots_and_time(mean, scenario)} from arrival")]
    for share in (0.5, 0.99, 0.999, 0.9999, 0.99999):
        if (slots := latency_quantile(delay, share, packets)) is not None:
            rows.append((f"  {100 * share:g}% within", _slots_and_time(slots, scenario)))
    return [*rows, ("  longest", _slots_and_time(len(delay) - 1, scenario))]
