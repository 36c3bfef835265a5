"""harqlab's links: describe one with `Scenario`, then emulate it, solve it or design it.

>>> from link import Scenario, exact, run
>>> scenario = Scenario(scheme="bcf", acks=2, pe=0.1, p=0.02)
>>> f"{exact(scenario).outage:.3e}"
'1.720e-04'
>>> round(run(scenario.replace(packets=1_000_000)).n_bar, 2)
1.13
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from link.engines.reference.slot import Slot
    from link.engines.reference.stepper import Link
    from link.reports.curves import plot_curves
    from link.reports.plots import plot_comparison, plot_feedback
    from link.reports.regions import plot_regions
    from link.reports.timeline import plot_trace
    from link.results.counts import Outage
    from link.results.result import Result, Solution
    from link.scenario import Scenario
    from link.scenario.grids import grid
    from link.studies.compare import compare
    from link.studies.design import Design, design
    from link.studies.exact import closed_form, exact
    from link.studies.feedback import FeedbackRates, measure_feedback
    from link.studies.optimize import Optimum, optimize
    from link.studies.run import Progress, run
    from link.studies.send import Transfer, send
    from link.studies.sweep import load, sweep
    from link.studies.trace import Replay, replay, trace

__all__ = [
    "Design", "FeedbackRates", "Link", "Optimum", "Outage", "Progress", "Replay", "Result",
    "Scenario", "Slot", "Solution", "Transfer", "closed_form", "compare", "design", "exact", "grid",
    "load", "measure_feedback", "optimize", "plot_comparison", "plot_curves", "plot_feedback",
    "plot_regions", "plot_trace", "replay", "run", "send", "sweep", "trace",
]  # fmt: skip

# Names load on first use, since numba and matplotlib would make `harqlab --help` slow.
_HOMES = {
    "results.counts": "Outage",
    "engines.reference.slot": "Slot",
    "engines.reference.stepper": "Link",
    "scenario.grids": "grid",
    "reports.curves": "plot_curves",
    "reports.plots": "plot_comparison plot_feedback",
    "reports.regions": "plot_regions",
    "reports.timeline": "plot_trace",
    "results.result": "Result Solution",
    "scenario.scenario": "Scenario",
    "studies.compare": "compare",
    "studies.design": "Design design",
    "studies.exact": "closed_form exact",
    "studies.feedback": "FeedbackRates measure_feedback",
    "studies.optimize": "Optimum optimize",
    "studies.run": "Progress run",
    "studies.send": "Transfer send",
    "studies.sweep": "load sweep",
    "studies.trace": "Replay replay trace",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(f"link.{module}"), name)
        raise AttributeError(f"module 'link' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
