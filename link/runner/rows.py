"""From a database's rows to objects. SQLite has no checksums, so a row is checked as it is read.

Each function raises a ValueError for a row that harqlab can't have written.

To *thaw* is to rebuild an object from its stored JSON. A *point* is one scenario of a sweep, and a
*chunk* is a numbered batch of its packets. Its *operating point* is the SNRs, threshold and load
that its options came to.
"""

import hashlib
import json
import math
from dataclasses import asdict
from functools import cache
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from link.counting.counts import CAUSES, LATE, Counts
from link.counting.operating_point import OperatingPoint, QueueOutlook
from link.estimation.replicates import RareEstimate
from link.results.metrics import METRICS
from link.results.rare_result import STOPS, Findings, RareResult, parts_of
from link.results.solution import Solution
from link.runner.jobs import Counted
from link.scenario import Scenario

_ROUNDING = 1e-3  # far more than the solver's


def checked_file(sha256: str, content: bytes) -> bytes:
    """The content of a row of `files`."""
    if hashlib.sha256(content).hexdigest() != sha256:
        raise ValueError("a stored table doesn't match its SHA-256")
    return content


def thawed_chunk(number: int, packets: int, text: str, seconds: float) -> Counted:
    """The counts and seconds in a row of the table `chunks`."""
    values = json.loads(text)
    _check_types(values, Counts)
    counts = Counts.of(**values)
    if not (_is_a(number, int) and _is_a(seconds, float) and min(number, seconds) >= 0):
        raise ValueError("a chunk has no proper number or time")
    if counts.packets != packets or not _add_up(counts):
        raise ValueError("a chunk's counts contradict each other")
    return Counted(counts, seconds)


def thawed_operating_point(text: str) -> OperatingPoint:
    """The operating point in an emulated point's row of the table `points`."""
    values = json.loads(text)
    _check_types(values, OperatingPoint)
    point = OperatingPoint(**values)
    if min(point.cluster, point.backlog) < 1:
        raise ValueError("a point's losses come in clusters of no packets")
    return point._replace(queue=point.queue and QueueOutlook(*point.queue))


def thawed_solution(scenario: Scenario, text: str) -> Solution:
    """The solution in a solved point's row of the table `points`."""
    metrics = json.loads(text)
    _check_types(metrics, Solution)
    metrics |= {name: tuple(value) for name, value in metrics.items() if isinstance(value, list)}
    solution = Solution(scenario=scenario, **metrics)
    if not (solution.t_bar > 0 and solution.n_bar > 0 and solution.attempt_failure):
        raise ValueError("a solved point sends nothing")
    shares = solution.outage, *solution.latency, *solution.attempt_failure
    if not all(-_ROUNDING <= share <= 1 + _ROUNDING for share in shares):
        raise ValueError("a solved point has a probability outside 0 to 1")
    return solution


def frozen_rare_result(result: RareResult) -> dict[str, Any]:
    """What a rare-event run's row of the table `points` has in place of an operating point."""
    point, counts, findings = parts_of(result)
    return {
        "operating_point": point._asdict(),
        "counts": asdict(counts),
        "seconds": result.seconds,
        "stopped_by": result.stopped_by,
        "estimates": {name: each._asdict() for name, each in findings.estimates.items()},
        "doubts": findings.doubts,
    }


def thawed_rare_result(scenario: Scenario, bit_stream: int, text: str) -> RareResult:
    """The result that `frozen_rare_result` stored."""
    values = json.loads(text)
    counts, seconds = thawed_chunk(
        0, values["counts"]["packets"], json.dumps(values["counts"]), values["seconds"]
    )
    estimates = {name: RareEstimate(**each) for name, each in values["estimates"].items()}
    for name, each in estimates.items():
        numbers = each.events, each.heaviest, *each.causes.values()
        is_known = name in (*METRICS, STOPS) and set(each.causes) <= {*CAUSES, LATE}
        if not (is_known and 0 <= each.low <= each.value <= each.high <= 1):
            raise ValueError("an estimate is unknown, or lies outside its interval")
        if not all(_is_a(number, float) for number in numbers):
            raise ValueError("an estimate has no proper numbers")
    if not _is_a([values["stopped_by"], *values["doubts"]], tuple[str, ...]):
        raise ValueError("an estimate has no proper ending or doubts")
    return RareResult(
        scenario=scenario,
        _point=thawed_operating_point(json.dumps(values["operating_point"])),
        _counts=counts,
        seconds=seconds,
        stopped_by=values["stopped_by"],
        prediction=None,
        bit_stream=bit_stream,
        _findings=Findings(estimates, tuple(values["doubts"])),
    )


def _add_up(counts: Counts) -> bool:
    """Whether counts keep to the rules that rates and intervals take for granted.

    A sum of whole numbers is at most the sum of their squares.

    `sum_yy`, `sum_yn` and `sum_nn` are sums over links of products of a link's outages y and
    packets n.
    """
    numbers = (each if isinstance(each, tuple) else (each,) for each in vars(counts).values())
    causes = {each.cause for each in (*counts.first_outages, *counts.first_late)}
    return (
        all(number >= 0 for some in numbers for number in some if isinstance(number, int))
        and 0 < counts.links <= counts.packets <= counts.sum_nn
        and counts.outages <= min(counts.packets, counts.sum_yy, counts.sum_yn)
        and counts.late <= counts.packets
        and counts.late_messages <= counts.messages <= counts.messages_nn
        and all(len(sums) in (0, 3) for sums in (counts.survival_failures, counts.stops))
        and causes <= {*CAUSES, LATE}
    )


def _check_types(values: dict[str, Any], owner: type) -> None:
    """Raise a ValueError unless each JSON value is a field of `owner`, and of its type."""
    kinds = _kinds_of_fields(owner)
    for name, value in values.items():
        if name not in kinds or not _is_a(value, kinds[name]):
            raise ValueError(f"{name!r} is unknown, or has a value of the wrong kind")


@cache
def _kinds_of_fields(owner: type) -> dict[str, Any]:
    return get_type_hints(owner)


def _is_a(value: object, kind: Any) -> bool:
    """Whether a JSON value fits an annotation. In JSON every tuple is a list."""
    if isinstance(kind, UnionType):
        return any(_is_a(value, each) for each in get_args(kind))
    if kind is float:
        return isinstance(value, int | float) and math.isfinite(value)
    if get_origin(kind) is not tuple and not issubclass(kind, tuple):
        return isinstance(value, kind)
    if not isinstance(value, list):
        return False
    kinds = get_args(kind) or tuple(_kinds_of_fields(kind).values())
    if kinds[-1] is ...:
        kinds = kinds[:1] * len(value)
    return len(value) == len(kinds) and all(map(_is_a, value, kinds))
