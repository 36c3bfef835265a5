"""What a summary says of a link's thresholds, if they go by attempt or are its scheme's own.

p0 is the rate at which a NAK reads as ACK, and p1 that at which an ACK reads as NAK.
"""

from link.planning.choices import feedback_of, thresholds_of
from link.scenario import Scenario
from link.text.numbers import rate
from link.text.table import Rows
from phy.feedback.feedback import Feedback

_MOST_SHOWN = 8
_ROUNDING = 0.99  # a PUCCH's threshold is rounded, which moves its p0 by far less than this


def detectors_by_attempt(scenario: Scenario) -> list[Feedback]:
    """With `attempt_p0`, the feedback channel at each of the M attempts' thresholds."""
    if not (rates := scenario.parts.feedback.attempt_p0):
        return []
    channel = feedback_of(scenario)
    return [channel.with_p0(each) for each in rates]


def threshold_rows(scenario: Scenario) -> Rows:
    """Each threshold with its error rates, by the feedback channel's formulas."""
    detectors, order = detectors_by_attempt(scenario), "by attempt"
    if scenario.parts.feedback.is_soft and (thresholds := thresholds_of(scenario)):
        detectors, order = list(thresholds.detectors), "at each"
    if not detectors:
        return []

    def row(title: str, cells: list[str]) -> tuple[str, str]:
        return title, "  ".join(cells[:_MOST_SHOWN] + ["..."] * (len(cells) > _MOST_SHOWN))

    if scenario.parts.feedback.is_pucch:
        levels = row("DTX to ACK", [rate(each.dtx_ack) for each in detectors])
    else:
        levels = row("Thresholds", [f"{each.alpha:z.4g}" for each in detectors])
    return [
        levels,
        row(f"  p0 {order}", [rate(each.p0) for each in detectors]),
        row(f"  p1 {order}", [rate(each.p1) for each in detectors]),
    ]


def threshold_notes(scenario: Scenario) -> list[str]:
    """What a reader must know of those thresholds, so as not to be misled."""
    feedback = scenario.parts.feedback
    pairs = zip(detectors_by_attempt(scenario), feedback.attempt_p0, strict=True)
    notes = []
    if len(scenario.attempt_p0 or ()) > scenario.attempts:
        notes.append(f"attempt_p0 has more rates than the {scenario.attempts} attempts can use")
    if feedback.is_pucch and any(each.p0 < _ROUNDING * asked for each, asked in pairs):
        notes.append(
            "this PUCCH reads fewer NAKs as ACK than attempt_p0 allows, even at its laxest "
            "threshold, so some attempts use that threshold, and have fewer false ACKs than were "
            "asked for"
        )
    return notes
