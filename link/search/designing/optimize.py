"""A better retransmission order for one link.

When BCF must retransmit, its *order* picks one of the packets in its window. A *table* is an order
that looks that pick up by the packets' counts of attempts. N-bar, or airtime, is the mean
transmissions per packet.
"""

import math
from dataclasses import dataclass
from typing import Any

from link.errors import InputError
from link.files.reading import AnyPath
from link.files.writing import write_text
from link.results.cost_rows import delay_rows
from link.results.crc_floor import floor_matters
from link.results.solution import Solution, floor_row
from link.results.summarised import Summarised
from link.scenario import Scenario
from link.scenario.parsers import order_file
from link.scenario.parsers.values import Number
from link.scenario.parts.carrier import CarrierPart
from link.scenario.parts.support import (
    FRAMES,
    IN_PLACE_OF_FRAMES,
    OWN_FEEDBACK_CHANNELS,
    ROUND_TRIP,
    Support,
)
from link.scenario.parts.traffic import TrafficPart
from link.scenario.protocol import protocol_of
from link.scenario.spelling import can_be_typed, flags_of
from link.studies.solving.exact import curve_of, odds_of, solve, solver_for
from link.studies.solving.support import require_solvable
from link.text.table import Rows
from link.theory.chain import packet_states
from link.theory.table_search import MAX_STATES, TableSearch
from mac import ORDERS, TableOrder

_DESIGN = "`link.design` picks among the named orders on any link"
_OPTIMIZE = Support(
    name="the search for an order",
    features=(
        *FRAMES,
        *IN_PLACE_OF_FRAMES,
        *OWN_FEEDBACK_CHANNELS,
        *ROUND_TRIP,
        CarrierPart.has_own_code,
    ),
    reasons={
        TrafficPart.has_deadline: (
            "the search for an order lowers the outage alone, so it takes no `deadline`"
        ),
        CarrierPart.loses_grants: (
            "the search for an order needs the transmitter and receiver to stay in step, so it "
            "takes no `grant_loss`"
        ),
    },
)


@dataclass(frozen=True, repr=False)
class Optimum(Summarised):
    """The best table found, with its `solution` and those of the built-in orders.

    `optimal` says that every table over attempt counts was tried. If none was within the budget,
    `within_budget` is false and this is the one with the least airtime.
    """

    order: TableOrder
    solution: Solution
    optimal: bool
    within_budget: bool
    built_in: dict[str, Solution]

    def save(self, path: AnyPath) -> None:
        """Write the table's file, for use as the `order` option."""
        scenario = self.solution.scenario.replace(order=None)
        link = flags_of(scenario) if can_be_typed(scenario) else "a user's own scheme"
        write_text(path, order_file.dumps(self.order, f"{verdict_on(self)}, for {link}"))

    def to_dict(self) -> dict[str, Any]:
        """What ``harqlab optimize --json`` prints: an ``exact`` object, and more."""
        others = {
            name: {"outage": s.outage, "crc_floor": s.crc_floor, "n_bar": s.n_bar}
            for name, s in self.built_in.items()
        }
        verdict = {"optimal": self.optimal, "within_budget": self.within_budget}
        return self.solution.to_dict() | verdict | {"built_in": others}

    def _rows(self) -> Rows:
        return optimum_rows(self)


def optimize(scenario: Scenario, *, max_n_bar: float | None = None) -> Optimum:
    """Search for the look-up table with the least outage, within a limit on N-bar.

    >>> optimum = optimize(Scenario(pe=0.1, g=1.2, p=0.02), max_n_bar=1.144)
    >>> f"{optimum.solution.outage:.5e}", optimum.optimal
    ('1.00836e-04', True)
    """
    budget = math.inf if max_n_bar is None else Number(1, 32)("max_n_bar", max_n_bar)
    protocol = protocol_of(scenario)
    scheme, settings = protocol.scheme, protocol.settings
    if not scheme.uses_order:
        raise InputError(f"the {scheme.name} scheme has no order to optimize; use `scheme` bcf")
    require_solvable(scenario, _DESIGN)
    _OPTIMIZE.require(scenario.parts, _DESIGN)
    if (size := packet_states(protocol)) > MAX_STATES:
        raise InputError(
            f"`acks` {settings.acks} with `attempts` {settings.attempts} has {size:,} states, "
            f"and the search's limit is {MAX_STATES:,}; {_DESIGN}"
        )
    curve = curve_of(scenario)
    search = TableSearch(protocol, odds_of(scenario, curve.failure), budget)
    optimal = search.run()

    def solved(order: str | TableOrder) -> Solution:
        each = scenario.replace(order=order)
        return solve(each, solver_for(each), curve)

    order = search.order()
    built_in = {name: solved(name) for name in ORDERS}
    return Optimum(
        order=order,
        solution=solved(order),
        optimal=optimal,
        within_budget=search.within_budget,
        built_in=built_in,
    )


def verdict_on(optimum: Optimum) -> str:
    """Says whether the table was proved optimal."""
    if optimum.optimal:
        return "proved optimal among all tables over attempt counts"
    return "the best found, not proved optimal"


def optimum_rows(optimum: Optimum) -> Rows:
    """The table that was found, beside the built-in orders."""
    found = "Table found" if optimum.within_budget else "Least airtime"
    rows = [
        (name, f"outage {solution.outage:.6e}, N-bar {solution.n_bar:.6f}")
        for name, solution in {found: optimum.solution, **optimum.built_in}.items()
    ]
    if floor_matters(optimum.solution):
        rows.append(floor_row(optimum.solution))
    rows += delay_rows(optimum.solution)
    if optimum.within_budget:
        rows.append(("Verdict", verdict_on(optimum)))
    elif optimum.optimal:
        rows.append(("Verdict", "no table is within the budget"))
    else:
        rows.append(("Verdict", "none found within the budget"))
    if optimum.solution.estimate:
        rows.append(("Note", "the failure curve is an estimate"))
    return rows
