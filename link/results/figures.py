"""The figures of a result that can be drawn."""

RATES = ("outage", "late", "bler")
"""Those that go on a log axis."""
FIGURES = (
    *RATES,
    "goodput",
    "throughput",
    "n_bar",
    "t_bar",
    "feedback_symbols",
    "mean_delay",
    "utilisation",
)
DISTRIBUTIONS = ("latency", "delay")
