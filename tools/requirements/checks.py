"""Each requirement as a scenario, and the figure that it must reach.

The numbers are the standard's, as the projects in each row's `quoted_by` have them: ocudu-matlab
after V15.19.0, NVIDIA's Aerial after V16, and OpenAirInterface.
"""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import link

_LEAST_THROUGHPUT = 0.7
_THROUGHPUT_PACKETS = 512  # from 32 independent links, which gives it to about ±0.05
_MOST_ERROR_RATE = 1e-5
_ERROR_RATE_PACKETS = 400_000  # with no error, the interval then ends just under that rate
_MOST_MISREAD = 0.01  # of ACKs, and of silence
_DTX_ACK = 0.009  # a threshold set for the limit itself would be over it half of the time
_FEEDBACK_BITS = 200_000


class Verdict(NamedTuple):
    measured: str
    passes: bool


class Check(NamedTuple):
    """One row of the standard."""

    name: str
    scenario: link.Scenario
    judge: Callable[[link.Scenario], Verdict]
    until: tuple[str, str, float]  # the option, figure and target of the SNR that we need

    def needed_snr(self) -> str:
        """By the abstraction, since the widest carriers would take an hour each."""
        scenario = self.scenario.replace(abstract=True)
        if self.until[0] == "fb_snr":  # an ACK in every slot
            scenario = scenario.replace(scheme="saw", attempts=1, pe=0)
        found = link.find(scenario, *self.until)
        return "no SNR is enough" if found.value is None else f"we need {found.value:z5.1f} dB"


def all_checks() -> list[Check]:
    """In the order of the standard's clauses."""
    shared = [*map(_throughput_check, _rows("pusch.csv")), _error_rate_check()]
    return [*shared, *map(_feedback_check, _rows("pucch.csv"))]


def _rows(name: str) -> list[dict[str, str]]:
    with Path(__file__).with_name(name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _throughput_check(row: dict[str, str]) -> Check:
    """Clause 8.2.1."""
    options = ("scs", "prbs", "antennas", "mcs", "channel", "doppler", "esn0")
    scenario = _shared_channel(
        **{name: row[name] for name in options},
        payload_bytes=int(row["payload_bits"]) // 8,  # refused, unless it is what we work out
        attempts=4,
        combining="ir",
        processes=8,
        packets=_THROUGHPUT_PACKETS,
    )
    name = "8.2.1 {reference_channel}, {antennas} antennas, {channel} {doppler}, {esn0} dB"
    return Check(
        name.format_map(row), scenario, _judge_throughput, ("esn0", "throughput", _LEAST_THROUGHPUT)
    )


def _error_rate_check() -> Check:
    """Clause 8.2.6, as Aerial has it. A frame gets one attempt."""
    scenario = _shared_channel(
        scs=30,
        prbs=24,
        antennas=2,
        mcs=5,
        mcs_table=3,
        payload_bytes=84,
        channel="awgn",
        esn0=-5.4,
        attempts=1,
        packets=_ERROR_RATE_PACKETS,
    )
    name = "8.2.6 G-FR1-A3A-3, 2 antennas, awgn, -5.4 dB"
    return Check(name, scenario, _judge_error_rate, ("esn0", "outage", _MOST_ERROR_RATE))


def _feedback_check(row: dict[str, str]) -> Check:
    """Clause 8.3.2, for format 0. Format 1's are for two bits, which harqlab never sends."""
    options: dict[str, Any] = {name: value for name, value in row.items() if name != "quoted_by"}
    if options["pucch_symbols"] == "1":  # it can't hop, so the carrier's width plays no part
        del options["carrier_prbs"]
    scenario = link.Scenario(channel="model", pucch=0, dtx_ack=_DTX_ACK, **options)
    name = "8.3.2 {pucch_symbols} sym, {carrier_prbs} PRBs at {scs} kHz, "
    name += "{fb_antennas} antennas, {fb_snr} dB"
    return Check(name.format_map(row), scenario, _judge_feedback, ("fb_snr", "p1", _MOST_MISREAD))


def _shared_channel(**options: Any) -> link.Scenario:
    return link.Scenario(scheme="saw", p=0, **options)


def _judge_throughput(scenario: link.Scenario) -> Verdict:
    throughput = link.run(scenario).throughput
    measured = f"throughput {throughput:.3f}, needs {_LEAST_THROUGHPUT}"
    return Verdict(measured, passes=throughput >= _LEAST_THROUGHPUT)


def _judge_error_rate(scenario: link.Scenario) -> Verdict:
    _, highest = link.run(scenario).outage_ci
    measured = f"error rate under {highest:.1e}, needs {_MOST_ERROR_RATE:g}"
    return Verdict(measured, passes=highest <= _MOST_ERROR_RATE)


def _judge_feedback(scenario: link.Scenario) -> Verdict:
    rates = link.measure_feedback(scenario, _FEEDBACK_BITS)
    missed, silence = rates.p1_ci[1], rates.dtx_ack_ci[1]
    measured = f"p1 under {missed:.4f}, DTX to ACK under {silence:.4f}, need {_MOST_MISREAD}"
    return Verdict(measured, passes=max(missed, silence) <= _MOST_MISREAD)
