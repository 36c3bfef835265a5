"""The `Result` of a rare-event run: a short plain count, with estimates in place of its losses.

Airtime, delay and every count are those of the plain packets. A loss that those measured well
enough stays as it was counted.
"""

from dataclasses import dataclass
from typing import NamedTuple

from link.counting.counts import Counts
from link.counting.operating_point import OperatingPoint
from link.estimation.replicates import RareEstimate
from link.results.crc_floor import misses_of
from link.results.metrics import LATE, LATE_MESSAGES, METRICS, OUTAGE, SURVIVAL_FAILURES
from link.results.result import Result
from link.results.run_rows import CAUSE_WORDS, result_rows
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
        own = self._findings.estimates.get(name)
        return own.value if own else counted

    def _interval(self, name: str, counted: _Interval | None) -> _Interval | None:
        own = self._findings.estimates.get(name)
        return (own.low, own.high) if own else counted

    @property
    def outage(self) -> float:
        return self._value("outage", super().outage) or 0.0

    @property
    def outage_ci(self) -> _Interval:
        return self._interval("outage", None) or super().outage_ci

    @property
    def late(self) -> float | None:
        return self._value("late", super().late)

    @property
    def late_ci(self) -> _Interval | None:
        return self._interval("late", None) or super().late_ci

    @property
    def late_messages(self) -> float | None:
        return self._value("late_messages", super().late_messages)

    @property
    def late_messages_ci(self) -> _Interval | None:
        return self._interval("late_messages", None) or super().late_messages_ci

    @property
    def survival_failures(self) -> float | None:
        return self._value("survival_failures", super().survival_failures)

    @property
    def survival_failures_ci(self) -> _Interval | None:
        return self._interval("survival_failures", None) or super().survival_failures_ci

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
        sampled = own.value - own.causes.get("crc-miss", 0)
        return own.events / METRICS[self._main].events_per_packet(self.scenario.parts, sampled)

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
        """A plain run's rows, with the estimates marked, and then what they rest on."""
        estimated = [METRICS[name].title for name in self.estimated]
        estimated += ["Lost messages"] * (LATE_MESSAGES.title in estimated)
        rows, after_the_last = [], 0
        for label, text in result_rows(self):
            if label == "Packets":
                rows += [("Not to be trusted", doubt) for doubt in self.doubts]
                text = text.replace(" in ", " counted plainly, and all in ", 1)
            if label in ("Lost packets", "Undetected errors") and OUTAGE.title in estimated:
                continue
            rows.append((f"{label} (estimate)" if label in estimated else label, text))
            if label in (*estimated, "Time between stops"):
                after_the_last = len(rows)
        return [*rows[:after_the_last], *self._rows_on_the_estimate(), *rows[after_the_last:]]

    def _rows_on_the_estimate(self) -> Rows:
        if self._main is None:
            return []
        rows, name = [], METRICS[self._main].title.lower()
        if shares := self.cause_shares:
            causes = (f"{_percent(share)} {_WORDS[cause]}" for cause, share in shares.items())
            rows.append(("Causes", f"of {name}: {', '.join(causes)}"))
        if worth := self.equivalent_packets:
            rows.append(("Worth", f"a plain count of {worth:.1e} independent packets"))
        _, misses, most = misses_of(self, self._point)
        if most and self.scenario.parts.carrier.has_ldpc:
            rows.append(
                ("CRC floor", f"under {most:.1e}, and LDPC's checks stop nearly all of that")
            )
        elif most:
            rows.append(
                (
                    "CRC floor",
                    f"{rate(misses)} (at most {most:.1e}) pass the CRC but are wrong, as included",
                )
            )
        return rows

    def _in_brief(self) -> str:
        if self._main is None:
            return "finding the ways to lose a packet"
        return f"{self._main} about {self._findings.estimates[self._main].value:.1e}"


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"


def parts_of(result: RareResult) -> tuple[OperatingPoint, Counts, Findings]:
    """What a database keeps of a rare-event run. They are private only to keep users from them."""
    return result._point, result._counts, result._findings  # noqa: SLF001
