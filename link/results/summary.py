"""How results describe themselves: rows of a label and a text, in a terminal or a notebook."""

import html
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from link.results.counts import Outage
from link.scenario import Scenario
from link.scenario.scenario import plain

Rows = list[tuple[str, str]]
_MOST_SHOWN = 8
_CAUSE_WORDS = {
    "false-ack": "to false ACKs",
    "attempts-used-up": "with attempts used up",
    "crc-miss": "to CRC misses",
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


def rate(value: float | None) -> str:
    """A probability in few characters."""
    if value is None:
        return "-"
    return f"{value:.4g}" if value == 0 or value >= 0.01 else f"{value:.3e}"


def scheme_label(scenario: Scenario) -> str:
    """The scheme with its settings."""
    acks = f"L={scenario.acks}" if scenario.acks else None
    parts = plain(scenario.scheme), acks, f"M={scenario.attempts}", plain(scenario.order)
    return ", ".join(filter(None, parts))


def threshold_label(alpha: float | None, q0: float | None) -> str | None:
    """A threshold as it was given, or None for the symmetric one."""
    return f"q0 {q0:g}" if q0 else f"alpha {alpha:g}" if alpha else None


def channel_label(scenario: Scenario, esn0: float | None) -> str:
    """The data channel and the frame."""
    s = scenario
    if s.channel == "model":
        return "model, " + ("given failure curve" if s.pe is None else f"pe {s.pe:g}, g {s.g:g}")
    parts = [
        f"gains of {plain(s.gains)}" if s.gains else s.channel,
        s.channel == "rician" and f"K {s.k_factor:g}",
        s.doppler and f"Doppler {s.doppler:g}",
        f"Es/N0 {esn0:.2f} dB",
        f"{s.payload_bytes} bytes + CRC-{str(s.crc).upper()}",
        f"rate {s.code_rate}" if s.code_rate else "uncoded",
        f"{'no' if s.combining == 'none' else s.combining} combining",
    ]
    return ", ".join(str(part) for part in parts if part)


def comparison_label(row: Any) -> str:
    """What the rows of a comparison share, from one that has both L and M."""
    scenario = row.scenario
    return f"L={scenario.acks}, M={scenario.attempts}; {channel_label(scenario, row.esn0)}"


def latency_ccdf(figures: Any, slots: int = 16) -> list[float]:
    """The share of packets still missing after 0, 1, ... slots. Lost ones count as late."""
    latency = figures.latency
    return [figures.outage + sum(latency[k + 1 :]) for k in range(slots)]


def latency_quantile(latency: Sequence[float], share: float) -> int | None:
    """The least k by which this share of all packets is delivered, or None if it never is."""
    total = 0.0
    for k, chance in enumerate(latency):
        total += chance
        if total >= share * (1 - 1e-12):
            return k
    return None


def result_rows(result: Any) -> Rows:
    """A run's summary."""
    r, scenario, predicted = result, result.scenario, result.prediction
    low, high = r.outage_ci
    rows = [("Scheme", scheme_label(scenario)), ("Channel", channel_label(scenario, r.esn0))]
    if r.alpha is not None:
        fading = "reciprocal fading" if scenario.fb_reciprocal else scenario.fb_channel
        quality = "no noise" if r.fb_ebn0 is None else f"Eb/N0 {r.fb_ebn0:.2f} dB"
        rows.append(("Feedback", f"{fading}, {quality}, threshold {r.alpha:.4g}"))
    ending = {None: ", unfinished", "packets": ""}.get(r.stopped_by, f", stopped by {r.stopped_by}")
    rows.append(("Packets", f"{r.packets:,} in {r.seconds:.2f} s, seed {scenario.seed}{ending}"))
    rows.append(("Outage", f"{rate(r.outage)}  (95% interval {rate(low)} to {rate(high)})"))
    if predicted:
        source = "the model" if scenario.channel == "model" else "the measured failure curve"
        theory = f"outage {rate(predicted.outage)}, N-bar {predicted.n_bar:.4f}"
        theory += f", T-bar {predicted.t_bar:.4f}, exact for {source}"
        rows.append(("Theory", theory + ", without CRC misses" * bool(r.undetected)))
    causes = ", ".join(f"{n:,} {_CAUSE_WORDS[cause]}" for cause, n in r.outage_causes.items() if n)
    rows.append(("Lost packets", f"{r.outages:,}: {causes}" if causes else "0"))
    rows.append(("Undetected errors", f"{r.undetected:,}"))
    rows += _cost_rows(r)
    if r.alpha is not None:
        rows.append(("False ACKs (p0)", f"{rate(r.p0)}  (theory {rate(r.p0_theory)})"))
        rows.append(("False NAKs (p1)", f"{rate(r.p1)}  (theory {rate(r.p1_theory)})"))
    if r.first_outages:
        places = " ".join(outage.place for outage in r.first_outages[:5])
        rows.append(("First outages", f"{places}  (LINK:PACKET)"))
    return [*rows, ("Digest", r.digest)]


def solution_rows(solution: Any) -> Rows:
    """The solver's summary."""
    s = solution
    rows = [("Scheme", scheme_label(s.scenario)), ("Channel", channel_label(s.scenario, s.esn0))]
    if s.p0 is not None:
        rows.append(("Feedback", f"false ACKs {rate(s.p0)}, false NAKs {rate(s.p1)}"))
    if s.outage_ci:
        low, high = map(rate, s.outage_ci)
        rows.append(("Outage (estimate)", f"{rate(s.outage)}  (95% interval {low} to {high})"))
        rows.append(
            ("CRC floor (estimate)", f"{rate(s.crc_floor)} more pass the CRC but are wrong")
        )
    else:
        rows.append(("Outage (exact)", f"{s.outage:.6e}"))
    return rows + _cost_rows(s) + ([("Note", s.note)] if s.note else [])


def _cost_rows(figures: Any) -> Rows:
    latency = figures.latency
    delay = "nothing was delivered"
    if any(latency):
        mean = sum(k * chance for k, chance in enumerate(latency)) / sum(latency)
        within = [(share, latency_quantile(latency, share)) for share in (0.99, 0.9999)]
        parts = [f"{100 * share:g}% within {k}" for share, k in within if k is not None]
        delay = ", ".join([f"mean {mean:.3f} slots", *parts, f"longest {len(latency) - 1}"])
    failure = figures.attempt_failure
    shown = "  ".join(map(rate, failure[:_MOST_SHOWN])) + "  ..." * (len(failure) > _MOST_SHOWN)
    return [
        ("N-bar", f"{figures.n_bar:.4f} transmissions per packet"),
        ("T-bar", f"{figures.t_bar:.4f} slots per packet"),
        ("Latency", delay),
        ("Failure by attempt", shown),
    ]
