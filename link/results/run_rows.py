"""The summary of a run, as rows of a label and its text.

The *failure curve* is each attempt's chance of failing, given that those before it did. A run's
*prediction* is the solver's answer for the failure curve that the run measured.
"""

import math
from typing import Any

from link.results.adaptation_rows import adaptation_rows
from link.results.cost_rows import cost_rows
from link.results.feedback_rows import misread_rows, timing_rows
from link.results.metric_rows import metric_row, metric_text, plain_rows
from link.results.metrics import LATE, LATE_MESSAGES, METRICS, OUTAGE, UTILISATION
from link.results.notes import run_notes
from link.results.solution import Solution
from link.results.survival_rows import survival_rows
from link.results.threshold_rows import threshold_rows
from link.scenario.bit_streams import FIRST_BIT_STREAM
from link.text.links import link_rows, pucch_label
from link.text.numbers import rate
from link.text.table import Rows

_MOST_PREDICTION_ERROR = 0.25
LOST_MESSAGES = "Lost messages"  # the label of late messages, where there is no deadline
CAUSE_WORDS = {
    "false-ack": "to false ACKs",
    "attempts-used-up": "with attempts used up",
    "crc-miss": "to CRC misses",
    "missed-grant": "to missed grants",
    "queue-full": "to a full queue",
    "wrong-length": "to reports of the wrong length",
}


def supported_prediction(result: Any) -> Solution | None:
    """A run's prediction, or None if its outage rests on too few failures to show.

    Its least sure part is the packets that fail every attempt, which are all lost. They count
    one more than were seen, so that none seen is not taken for certainty.
    """
    prediction: Solution | None = result.prediction
    if prediction is None or not result.scenario.parts.carrier.has_frames:
        return prediction
    failed_all = result.packets * math.prod(rate or 0 for rate in result.attempt_failure)
    error = math.sqrt(failed_all + 1) / result.packets
    return prediction if error <= _MOST_PREDICTION_ERROR * prediction.outage else None


def result_rows(result: Any) -> Rows:
    """A run's summary."""
    scenario, predicted = result.scenario, supported_prediction(result)
    rows, thresholds = link_rows(scenario, result.esn0), threshold_rows(scenario)
    if scenario.parts.feedback.is_pucch:
        rows.append(("Feedback", pucch_label(scenario)))
    elif scenario.parts.feedback.is_used:
        fading = "reciprocal fading" if scenario.fb_reciprocal else scenario.fb_channel
        quality = "no noise" if result.fb_ebn0 is None else f"Eb/N0 {result.fb_ebn0:z.2f} dB"
        threshold = "" if thresholds else f", threshold {result.alpha:.4g}"
        rows.append(("Feedback", f"{fading}, {quality}{threshold}"))
    rows += thresholds
    ending = {None: ", unfinished", "packets": ""}.get(
        result.stopped_by, f", stopped by {result.stopped_by}"
    )
    rows.append(
        ("Packets", f"{result.packets:,} in {result.seconds:.2f} s, seed {scenario.seed}{ending}")
    )
    rows.append(metric_row(OUTAGE, result))
    if predicted:
        is_model = scenario.parts.carrier.why_no_frames
        source = "exact for the model" if is_model else "predicted from the measured failure curve"
        theory = f"outage {rate(predicted.outage)}, N-bar {predicted.n_bar:.4f}"
        theory += f", T-bar {predicted.t_bar:.4f}, {source}"
        if result.undetected:
            theory += ", without CRC misses"
        rows.append(("Theory", theory))
    causes = ", ".join(
        f"{n:,} {CAUSE_WORDS[cause]}" for cause, n in result.outage_causes.items() if n
    )
    rows.append(("Lost packets", f"{result.outages:,}: {causes}" if causes else "0"))
    rows.append(("Undetected errors", f"{result.undetected:,}"))
    if result.late_ci:
        rows.append(metric_row(LATE, result))
    if result.late_messages_ci:
        title = LATE_MESSAGES.title if scenario.parts.traffic.has_deadline else LOST_MESSAGES
        rows.append((title, f"{metric_text(LATE_MESSAGES, result)} of {result.messages:,}"))
    rows += survival_rows(result)
    rows += cost_rows(result, result.packets)
    rows += adaptation_rows(result)
    if scenario.parts.traffic.has_queue or result.utilisation < 1:
        rows.append(metric_row(UTILISATION, result))
    rows += timing_rows(result)
    rows += misread_rows(result)
    rows += plain_rows(METRICS.values(), result, scenario.parts)
    if has_fast_arq := scenario.parts.traffic.has_fast_arq:
        each = rate(result.notices / result.packets)
        rows.append(("Notices", f"{result.notices:,}, or {each} per packet; none is ever lost"))
    if scenario.parts.carrier.misses_grants or has_fast_arq:
        rows.append(("Duplicates", f"{result.duplicates:,}"))
    for label, first in ("First outages", result.first_outages), ("First late", result.first_late):
        if first:
            rows.append((label, f"{' '.join(each.place for each in first[:5])}  (LINK:PACKET)"))
    rows += [("Note", note) for note in run_notes(result)]
    of_stream = (
        "" if result.bit_stream == FIRST_BIT_STREAM else f" (bit stream {result.bit_stream})"
    )
    return [*rows, ("Digest", result.digest + of_stream)]
