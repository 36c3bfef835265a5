"""What the real PHY said of an answer that came from the abstraction: the rows, and the verdict.

The abstraction is the MIESM that stands in for the real PHY in a search, and its *stated error* is
the dB of Es/N0 by which it may be off. A `way_forward` is the advice that ends a message.
"""

from typing import Any, TypedDict

from link.results.metrics import METRICS
from link.text.table import Rows

_SNRS = {"esn0": "Es/N0", "fb_snr": "a feedback SNR of"}
_SNR_SPELLINGS = {*_SNRS, "ebn0", "bler", "fb_ebn0"}


class CheckRow(TypedDict):
    """One metric, on the real PHY and on the abstraction."""

    changes: dict[str, Any]  # the options in which this run's link differs from the answer's
    figure: str  # the metric's name
    packets: int
    real: float
    real_ci: tuple[float, float]
    abstract: float
    agrees: bool  # whether `real` is within the abstraction's stated error


Check = list[CheckRow]
"""A row for each metric that was compared. The first is at the answer."""


def verdict_on_check(check: Check) -> str:
    """Either "agrees", if every metric does, or "disagrees"."""
    return "agrees" if all(row["agrees"] for row in check) else "disagrees"


def check_rows(check: Check) -> Rows:
    """A summary's rows: the verdict, and under it each run's metrics."""
    rows = [("Check", f"the real PHY {verdict_on_check(check)} with the abstraction")]
    last_changes = None
    for row in check:
        if row["changes"] != last_changes:
            last_changes = row["changes"]
            rows.append(("", f"{_where(row)}, in {row['packets']:,} real packets:"))
        values = f"real {_real(row)}, abstract {_abstract(row)}"
        rows.append(("", f"  {row['figure']}: {values}{'' if row['agrees'] else '  DISAGREES'}"))
    return rows


def disagreement(check: Check, way_forward: str) -> str | None:
    """Why an answer must be withheld, if any metric is outside the abstraction's stated error."""
    if (row := next((row for row in check if not row["agrees"]), None)) is None:
        return None
    return (
        f"the real PHY disagrees with the abstraction: {_where(row)}, {row['figure']} is "
        f"{_real(row)} and not {_abstract(row)}; {way_forward}"
    )


def real_miss(check: Check, target: float, way_forward: str) -> str | None:
    """Why an answer must be withheld, if the real metric's whole interval misses the target.

    If the real PHY had to run a changed link, such as one without the traffic, it can't tell.
    """
    row = check[0]
    low, high = row["real_ci"]
    is_missed = high < target if METRICS[row["figure"]].more_is_better else low > target
    if row["changes"] or not is_missed:
        return None
    return (
        f"the real PHY misses the target: {row['figure']} is {_real(row)}, where the "
        f"abstraction has {_abstract(row)}; {way_forward}"
    )


def _where(row: CheckRow) -> str:
    """The link of a row's run in words, such as "at Es/N0 4.00 dB without the traffic"."""
    changes = row["changes"]
    snrs = [
        f"{words} {changes[name]:z.2f} dB"
        for name, words in _SNRS.items()
        if changes.get(name) is not None
    ]
    where = f"at {snrs[0] if snrs else 'the answer'}"
    if "mcs" in changes:
        where += f", held at MCS {changes['mcs']} and"
    return f"{where} without the traffic" if changes.keys() - _SNR_SPELLINGS else where


def _real(row: CheckRow) -> str:
    """A row's value on the real PHY, with its 95% interval, as text."""
    low, high = (_number(end, row) for end in row["real_ci"])
    return f"{_number(row['real'], row)} ({low} to {high})"


def _abstract(row: CheckRow) -> str:
    """A row's value on the abstraction, as text."""
    return _number(row["abstract"], row)


def _number(value: float, row: CheckRow) -> str:
    """In one notation for a whole row. A metric near 1 needs more digits to show a change."""
    smaller = min(row["real"], row["abstract"])
    if smaller < 0.01:
        return f"{value:.1e}" if value else "0"
    return f"{value:.{3 if smaller < 0.9 else 5}g}"
