"""A design's thresholds by attempt, against one threshold and against brute force."""

import math
import random

import numpy as np
import pytest
from scipy.stats import norm

import link

SAW = {"fixed": ["scheme", "attempts"]}


def cheapest_on_a_grid(failure, ebn0, target, steps):
    """Reg-SAW's least N-bar within a target, by its formulas, over all rates of a log grid."""
    rates = np.geomspace(1e-15, 0.5, steps)
    undecoded, decoded, frames, outage = 1.0, 0.0, 1.0, 0.0
    for fails, p0 in zip(failure, np.ix_(*[rates] * (len(failure) - 1)), strict=False):
        p1 = norm.sf(2 * math.sqrt(2 * 10 ** (ebn0 / 10)) - norm.isf(p0))
        outage = outage + undecoded * fails * p0
        decoded = (decoded + undecoded * (1 - fails)) * p1
        undecoded = undecoded * fails * (1 - p0)
        frames = frames + undecoded + decoded
    return frames[outage + undecoded * failure[-1] <= target].min()


def random_question(seed):
    dice = random.Random(seed)
    failure = sorted(10 ** dice.uniform(-2.5, -0.5) for _ in range(dice.choice([3, 4])))[::-1]
    target = math.prod(failure) * 10 ** dice.uniform(0.1, 1.5)
    return failure, dice.uniform(-2, 8), target


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 24))]
)
def test_it_matches_brute_force_and_is_never_worse_than_one_threshold(seed):
    failure, ebn0, target = random_question(seed)
    scenario = link.Scenario(
        scheme="asym", attempt_failure=failure, attempts=len(failure), fb_ebn0=ebn0
    )
    found = link.design(scenario, target, by_attempt=True, **SAW)
    assert found.met
    assert link.exact(found.best.scenario).outage <= target

    fine = cheapest_on_a_grid(failure, ebn0, target, 2000 if len(failure) == 3 else 200)
    # The answer leaves 0.02% of its target unused, and the grid a step of up to 19% of each rate.
    assert fine * 0.98 < found.best.n_bar < fine * (1 + 1e-4)
    one = link.design(scenario, target, **SAW)
    assert not one.met or found.best.n_bar <= one.best.n_bar


@pytest.mark.slow
def test_among_all_schemes_it_is_only_ever_cheaper(cli):
    line = "design --pe 0.1 --fb-ebn0 3 --max-acks 2 --max-attempts 4 --json --target"
    for target in 1e-2, 1.5e-3, 1e-4:
        one, by_attempt = cli(line, target).json, cli(line, target, "--by-attempt").json
        assert by_attempt["best"]["t_bar"] <= one["best"]["t_bar"]
        assert by_attempt["best"]["scenario"]["attempt_p0"] or by_attempt["best"] == one["best"]
        assert by_attempt["best"]["outage"] <= target


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"pucch": 0, "fb_snr": -6, "fb_channel": "rayleigh"},
        {"fb_ebn0": 12, "fb_channel": "rayleigh"},
        {"fb_ebn0": 3, "grant_loss": 1e-3},
        {"fb_ebn0": 3, "deadline": 3, "attempts": 5},
        {"fb_ebn0": 0, "scheme": "l-ack"},
    ],
    ids=str,
)
def test_no_nearby_thresholds_are_better(changes):
    scenario, target = link.Scenario(scheme="asym", pe=0.1).replace(**changes), 1e-4
    best = link.design(scenario, target, by_attempt=True, fixed=["scheme", "attempts"]).best
    assert (best.late or best.outage) <= target
    dice = np.random.default_rng(0)
    for _ in range(12):
        rates = best.scenario.attempt_p0 * dice.lognormal(0, 0.3, len(best.scenario.attempt_p0))
        other = link.exact(best.scenario.replace(attempt_p0=np.clip(rates, 1e-15, 0.5)))
        assert (other.late or other.outage) > target or other.t_bar > best.t_bar * (1 - 1e-4)


def test_out_of_reach_the_closest_choice_uses_the_airtime_that_it_may():
    scenario = link.Scenario(scheme="saw", pe=0.1, fb_ebn0=3)
    found = link.design(scenario, 1e-4, by_attempt=True, max_n_bar=1.2, **SAW)
    assert not found.met
    assert found.best.outage < link.exact(scenario).outage / 3


def test_typed_rates_are_kept(cli):
    line = "design --pe 0.1 --fb-ebn0 3 --attempt-p0 1e-4,1e-3 --target 1e-4 --json"
    answer = cli(line).json
    assert answer["best"]["scenario"]["attempt_p0"] == [1e-4, 1e-3]
    assert {row["scheme"] for row in answer["front"]} <= {
        "saw",
        "blind",
        "retx-ack",
        "l-ack",
        "rep-ack",
    }
    assert answer["best"]["outage"] == pytest.approx(
        next(r["outage_bound"] for r in answer["front"] if r["t_bar"] == answer["best"]["t_bar"])
    )


def test_a_fast_arq_is_kept_for_the_schemes_that_take_it(cli):
    line = "design --pe 0.1 --p 0.05 --fast-arq 4 --target 1e-4 --max-acks 2 --max-attempts 2"
    best = cli(f"{line} --json").json["best"]
    assert (best["scenario"]["fast_arq"], best["notices"] > 0) == (4, True)


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--q0 0.01", "when --q0 is given"),
        ("--scheme bcf -L 2", "holds several packets"),
        ("--p 0", "with --p 0"),
        ("--method emulated", "needs the solver"),
        ("--tdd DDDSU", "design a simpler link"),
        ("--plot map.png", "too many points"),
    ],
)
def test_where_it_cannot_search_it_says_so_in_one_line(cli, flags, reason):
    outcome = cli(f"design --pe 0.1 --target 1e-4 --by-attempt {flags}")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert reason in outcome.err
