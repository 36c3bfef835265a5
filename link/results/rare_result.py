"""The `Result` of a rare-event run: a short plain count, with estimates in place of its losses.

Airtime, delay and every count are those of the plain packets. A loss that those met often
stays as it was counted. Either way a loss includes the CRC floor (crc_floor.py).
"""

from dataclasses import dataclass
from typing import NamedTuple

from link.counting.counts import Counts
from link.counting.operating_point import OperatingPoint
from link.estimation.replicates import RareEstimate
from link.results.crc_floor import crc_floor_of, misses_of
from link.results.metrics import LATE, LATE_MESSAGES, METRICS, OUTAGE, SURVIVAL_FAILURES
from link.results.result import Result
from link.results.run_rows import CAUSE_WORDS, LOST_MESSAGES, result_rows
from link.results.survival_rows import BETWEEN_STOPS
from link.text.numbers import rate
from link.text.table import Rows

STOPS = "stops"
"""Among the estimates, the runs that outlast the survival time, for each message."""

_Interval = tuple[float, float]
_MAIN_FIRST = SURVIVAL_FAILURES, LATE, OUTAGE, LATE_MESSAGES
_WORDS = CAUSE_WORDS | {"late": "delivered late"}


class Findings(NamedTuple):
    """The estimates by their metrics' names, and each reason not to trust them."""

    estimates: dict[str, RareEstimate]
    doubts: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class RareResult(Result):
    """What `run` gives for a scenario with `rare`."""

    _findings: Findings

    def _value(self, name: str, counted: float | None) -> float | None:
        if own := self._findings.estimates.get(name):
            return own.value
        _, floor, _ = crc_floor_of(self, name, self._point)
        return None if counted is None else min(counted + floor, 1.0)

    def _interval(self, name: str, counted: _Interval | None) -> _Interval | None:
        if own := self._findings.estimates.get(name):
            return own.low, own.high
        least, _, most = crc_floor_of(self, name, self._point)
        return counted and (min(counted[0] + least, 1.0), min(counted[1] + most, 1.0))

    @property
    def outage(self) -> float:
        return self._value("outage", super().outage) or 0.0

    @property
    def outage_ci(self) -> _Interval:
        return self._interval("outage", super().outage_ci) or (0.0, 1.0)

    @property
    def late(self) -> float | None:
        return self._value("late", super().late)

    @property
    def late_ci(self) -> _Interval | None:
        return self._interval("late", super().late_ci)

    @property
    def late_messages(self) -> float | None:
        return self._value("late_messages", super().late_messages)

    @property
    def late_messages_ci(self) -> _Interval | None:
        return self._interval("late_messages", super().late_messages_ci)

    @property
    def survival_failures(self) -> float | None:
        return self._value("survival_failures", super().survival_failures)

    @property
    def survival_failures_ci(self) -> _Interval | None:
        return self._interval("survival_failures", super().survival_failures_ci)

    @property
    def _stops(self) -> tuple[float | None, _Interval | None]:
        counted, interval = super()._stops
        return self._value(STOPS, counted), self._interval(STOPS, interval)

    @property
    def estimated(self) -> tuple[str, ...]:
        return tuple(each.name for each in _MAIN_FIRST if each.name in self._findings.estimates)

    @property
    def _main(self) -> str | None:
        return next(iter(self.estimated), None)

    @property
    def equivalent_packets(self) -> float | None:
        if self._main is None or not (own := self._findings.estimates[self._main]).events:
            return None
        return own.events / METRICS[self._main].events_per_packet(self.scenario.parts, own.value)

    @property
    def cause_shares(self) -> dict[str, float] | None:
        if self._main is None:
            return None
        causes = self._findings.estimates[self._main].causes
        by_size = sorted(causes, key=causes.__getitem__, reverse=True)
        return {cause: causes[cause] / sum(causes.values()) for cause in by_size}

    @property
    def doubts(self) -> tuple[str, ...]:
        return self._findings.doubts

    def _rows(self) -> Rows:
        """A plain run's rows, with the estimates marked, and then what the losses rest on."""
        estimated = [METRICS[name].title for name in self.estimated]
        estimated += [LOST_MESSAGES] * (LATE_MESSAGES.name in self.estimated)
        estimated += [BETWEEN_STOPS] * (STOPS in self._findings.estimates)
        rows, after_the_losses = [], 0
        for label, text in result_rows(self):
            if label == "Packets":
                rows += [("Not to be trusted", doubt) for doubt in self.doubts]
                text = text.replace(" in ", " counted plainly, and all in ", 1)
            if label in ("Lost packets", "Undetected errors") and OUTAGE.title in estimated:
                continue
            rows.append((f"{label} (estimate)" if label in estimated else label, text))
            if label in (*estimated, OUTAGE.title, BETWEEN_STOPS):
                after_the_losses = len(rows)
        rows[after_the_losses:after_the_losses] = self._rows_on_the_estimate() + self._crc_rows()
        return rows

    def _rows_on_the_estimate(self) -> Rows:
        if self._main is None:
            return []
        rows, name = [], METRICS[self._main].title.lower()
        if shares := self.cause_shares:
            causes = (f"{_percent(share)} {_WORDS[cause]}" for cause, share in shares.items())
            rows.append(("Causes", f"of {name}: {', '.join(causes)}"))
        if worth := self.equivalent_packets:
            rows.append(("Worth", f"a plain count of {worth:.1e} independent packets"))
        return rows

    def _crc_rows(self) -> Rows:
        _, misses, most = misses_of(self, self._point)
        text = f"{rate(misses)} (at most {most:.1e}) pass the CRC but are wrong, as included"
        if self.scenario.parts.carrier.has_ldpc:
            text = f"under {most:.1e}, and LDPC's checks stop nearly all of that"
        return [("CRC floor", text)] if most else []

    def _in_brief(self) -> str:
        if self._main is None:
            return "finding the ways to lose a packet"
        return f"{self._main} about {self._findings.estimates[self._main].value:.1e}"


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"


def parts_of(result: RareResult) -> tuple[OperatingPoint, Counts, Findings]:
    """What a database keeps of a rare-event run. They are private only to keep users from them."""
    return result._point, result._counts, result._findings  # noqa: SLF001
