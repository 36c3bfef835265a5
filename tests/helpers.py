"""What several test files share."""

import math
import os
import subprocess
import sys
from concurrent.futures import Executor
from html.parser import HTMLParser
from pathlib import Path
from unittest import mock

import pytest
from llvmlite.binding import get_host_cpu_features
from scipy import stats

import link

ROOT = Path(__file__).resolve().parent.parent
HARQLAB = [sys.executable, "-m", "link.cli"]

# Statistical checks allow this many standard deviations: a right program fails one in 150,000.
SIGMAS = 4.5


class NoWork(Executor):
    def submit(self, *_):
        pytest.fail("work was done again")


def run_compiled_for(cpu, script):
    """Run Python whose kernels are for another CPU: "haswell", with AVX2 alone, or "generic"."""
    if cpu == "haswell" and not get_host_cpu_features().get("avx2"):
        pytest.skip("this CPU lacks AVX2")
    settings = os.environ | {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": ""}
    subprocess.run([sys.executable, "-c", script], env=settings, cwd=ROOT, check=True)


def assert_rate(events, trials, expected, design_effect=1.0):
    """An exact binomial test. `design_effect` is how much clustering inflates the variance."""
    events, trials = events / design_effect, round(trials / design_effect)
    low, high = stats.binom.interval(1 - 2 * stats.norm.sf(SIGMAS), trials, expected)
    assert low <= events <= high, f"{events / trials:.4e} against {expected:.4e} in {trials}"


def assert_mean(samples, expected):
    """The mean of independent samples, against their own standard error."""
    mean, error = sum(samples) / len(samples), stats.sem(samples)
    allowed = stats.t.isf(stats.norm.sf(SIGMAS), len(samples) - 1) * error
    assert math.isclose(mean, expected, rel_tol=1e-9, abs_tol=allowed), (
        f"{mean} ± {error} against {expected}"
    )


def without_predictions():
    """A context in which runs spend no time on the solver, for checks that never look at it."""
    return mock.patch("link.studies.run.with_prediction", lambda result: result)


def over_seeds(scenario, count):
    """Runs of seeds 0, 1, ..., with no predictions. Other tests keep the other cores busy."""
    with without_predictions():
        return link.sweep(scenario.replace(seed=seed, workers=1) for seed in range(count))


def same_bits(result):
    """Everything in a result that the scenario and seed must fix."""
    ignored = ("seconds", "scenario", "prediction")
    values = result if isinstance(result, dict) else result.to_dict()
    return {key: value for key, value in values.items() if key not in ignored}


def harqlab(line, **keywords):
    """Run the command in a process of its own."""
    return subprocess.run([*HARQLAB, *line.split()], capture_output=True, check=False, **keywords)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.texts = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append((self.tags[-1] if self.tags else None, data))


PAPER_SCHEMES = ["bcf", "saw", "rep-ack", "l-ack", "retx-ack", "asym", "blind"]
