"""Each requirement as a scenario, and the figure that it must reach.

The numbers are the standard's, as the projects in each row's `quoted_by` have them: ocudu-matlab
after V15.19.0, NVIDIA's Aerial after V16, and OpenAirInterface.
"""

import csv
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import link

_LEAST_THROUGHPUT = 0.7
_THROUGHPUT_PACKETS = 512  # from 32 independent links, which gives it to about ±0.05
_MOST_ERROR_RATE = 1e-5
_ERROR_RATE_PACKETS = 400_000  # with no error, the interval then ends just under that rate
_MOST_MISREAD = 0.01  # of ACKs or whole reports, and of silence
_MOST_FALSE_ACKS = 0.001
_DTX_ACK = 0.009  # a threshold set for the limit itself would be over it half of the time
_FEEDBACK_REPORTS = 200_000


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
        if self.until[0] == "fb_snr":  # a bit in every slot, of the kind whose errors are counted
            naks = {"p0": 1, "p1": 0, "report_errors": 0.5}[self.until[1]]
            scenario = scenario.replace(scheme="saw", attempts=1, pe=naks)
        found = link.find(scenario, *self.until)
        return "no SNR is enough" if found.value is None else f"we need {found.value:z5.1f} dB"


def all_checks() -> list[Check]:
    """In the order of the standard's clauses."""
    shared = [*map(_throughput_check, _rows("pusch.csv")), _error_rate_check()]
    control = [
        *map(_format_0_check, _rows("pucch.csv")),
        *map(_format_1_check, _rows("pucch1.csv")),
        *map(_format_2_check, _rows("pucch2.csv")),
    ]
    return [*shared, *control]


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


def _format_0_check(row: dict[str, str]) -> Check:
    """Clause 8.3.2: one bit."""
    return _control_check(f"8.3.2 {row['pucch_symbols']} sym", row, "p1", pucch=0)


def _format_1_check(row: dict[str, str]) -> Check:
    """Clause 8.3.3: two bits on 14 symbols, with a limit on false ACKs (p0) or on missed ones."""
    metric = row["metric"]
    title = "8.3.3.1 NAK to ACK" if metric == "p0" else "8.3.3.2 missed ACK"
    return _control_check(title, row, metric, pucch=1, report_bits=2)


def _format_2_check(row: dict[str, str]) -> Check:
    """Clause 8.3.4.1: four bits on four blocks. A report is missed if any of its bits is wrong."""
    shape = {"pucch": 0, "pucch_symbols": 1, "pucch_prbs": 4, "report_bits": 4}
    return _control_check("8.3.4.1 format 2", row, "report_errors", **shape)


def _control_check(title: str, row: dict[str, str], metric: str, **shape: int) -> Check:
    """A PUCCH's requirement on one `metric`, beside that on silence."""
    options: dict[str, Any] = {name: row[name] for name in row.keys() - {"metric", "quoted_by"}}
    options |= shape
    if str(options.get("pucch_symbols")) == "1":  # it can't hop, so the carrier's width is moot
        del options["carrier_prbs"]
    scenario = link.Scenario(channel="model", dtx_ack=_DTX_ACK, **options)
    name = "{carrier_prbs} PRBs at {scs} kHz, {fb_antennas} antennas, {fb_snr} dB".format_map(row)
    limit = _MOST_FALSE_ACKS if metric == "p0" else _MOST_MISREAD
    judge = partial(_judge_feedback, metric, limit)
    return Check(f"{title}, {name}", scenario, judge, ("fb_snr", metric, limit))


def _shared_channel(**options: Any) -> link.Scenario:
    return link.Scenario(scheme="saw", p=0, **options)


def _judge_throughput(scenario: link.Scenario) -> Verdict:
    throughput = link.run(scenario).throughput or 0.0
    measured = f"throughput {throughput:.3f}, needs {_LEAST_THROUGHPUT}"
    return Verdict(measured, passes=throughput >= _LEAST_THROUGHPUT)


def _judge_error_rate(scenario: link.Scenario) -> Verdict:
    _, highest = link.run(scenario).outage_ci
    measured = f"error rate under {highest:.1e}, needs {_MOST_ERROR_RATE:g}"
    return Verdict(measured, passes=highest <= _MOST_ERROR_RATE)


def _judge_feedback(metric: str, limit: float, scenario: link.Scenario) -> Verdict:
    rates = link.measure_feedback(scenario, _FEEDBACK_REPORTS * (scenario.report_bits or 1))
    errors, silence = getattr(rates, f"{metric}_ci")[1], rates.dtx_ack_ci[1]
    measured = f"{metric} under {errors:.5f}, needs {limit}; DTX to ACK under {silence:.4f}"
    return Verdict(measured, passes=errors <= limit and silence <= _MOST_MISREAD)
