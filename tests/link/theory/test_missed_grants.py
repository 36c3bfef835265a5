"""The solver with missed grants, against separate programs and against emulation."""

import math

import pytest

import link
import mac
from link.theory import growing_chain
from tests.helpers import SIGMAS, assert_mean, over_seeds
from tests.link.engines.test_grants import COUNTING

LINK = link.Scenario(pe=0.1, g=1.2, p=0.02, grant_loss=0.01)

# From a separate exact computation: outage and T-bar, at thresholds of 0 and 0.5.
KNOWN = [
    ({"scheme": "saw"}, [(1.263365e-2, 1.129119), (3.353180e-3, 1.294911)]),
    ({"scheme": "bcf"}, [(1.028266e-2, 1.138965), (3.086455e-3, 1.297347)]),
    ({"scheme": "bcf-sn", "acks": 1}, [(7.672135e-3, 1.129600), (1.822912e-3, 1.295037)]),
    ({"scheme": "bcf-sn"}, [(7.981485e-4, 1.158234), (3.853017e-5, 1.303592)]),
]


def assert_emulation_agrees(solution, packets):
    results = over_seeds(solution.scenario.replace(packets=packets), 12)
    for name in "outage", "n_bar", "t_bar", "feedback_symbols":
        assert_mean([getattr(result, name) for result in results], getattr(solution, name))
    assert_mean([result.latency[0] for result in results], solution.latency[0])


@pytest.mark.parametrize(("options", "values"), KNOWN)
def test_known_values(options, values):
    for alpha, expected in zip((0, 0.5), values, strict=True):
        solution = link.exact(LINK.replace(**options, alpha=alpha))
        assert (solution.outage, solution.t_bar) == pytest.approx(expected, rel=5e-7)
        assert_emulation_agrees(solution, packets=500_000)


@pytest.mark.slow
def test_numbered_bcf_with_four_acks():
    solution = link.exact(LINK.replace(scheme="bcf-sn", acks=4))
    assert solution.outage == pytest.approx(3.33e-5, abs=5e-8)
    assert solution.t_bar == pytest.approx(1.16253, abs=5e-6)
    assert 0 < solution.outage_error < 1e-3 * solution.outage
    assert_emulation_agrees(solution, packets=2_000_000)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", [*mac.SCHEMES, COUNTING], ids=lambda s: getattr(s, "name", s))
def test_every_scheme_on_a_bad_link(scheme):
    scenario = link.Scenario(scheme=scheme, attempts=3, pe=0.4, grant_loss=0.3)
    scenario = scenario.replace(attempts=2) if scheme is COUNTING else scenario
    assert_emulation_agrees(link.exact(scenario), packets=30_000)


@pytest.mark.slow
@pytest.mark.parametrize("combining", ["chase", "none"])
@pytest.mark.parametrize("scheme", ["saw", "bcf-sn"])
def test_a_real_channel(scheme, combining):
    scenario = link.Scenario(
        scheme=scheme, esn0=4, payload_bytes=8, combining=combining, grant_loss=0.02
    )
    result, estimate = (
        link.run(scenario.replace(packets=300_000)),
        link.exact(scenario.replace(packets=1e5)),
    )
    widths = (high - low for low, high in (result.outage_ci, estimate.outage_ci))
    assert abs(result.outage - estimate.outage) < SIGMAS * math.hypot(*widths) / 3.92


@pytest.mark.parametrize("scheme", ["bcf", "bcf-sn"])
@pytest.mark.parametrize("tolerance", [0.3, 1e-2, 1e-4])
def test_the_bound_holds_what_dropping_states_does(scheme, tolerance, monkeypatch):
    scenario = LINK.replace(scheme=scheme, grant_loss=0.05, pe=0.3)
    truth = link.exact(scenario).outage
    for name in "FINE_TOLERANCE", "COARSE_TOLERANCE", "FIRST_THRESHOLD":
        monkeypatch.setattr(growing_chain, name, tolerance)
    rough = link.exact(scenario)
    assert 0 < abs(rough.outage - truth) <= rough.outage_error <= tolerance * rough.outage


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("exact --pe 0.1 --grant-loss 0.01 -L 6", "harqlab run"),
        ("exact --grant-boost 3", "harqlab run"),
        ("exact --grant-loss 0.01 --combining ir", "harqlab run"),
        ("optimize --pe 0.1 --grant-loss 0.01", "no --grant-loss"),
        ("design --pe 0.1 --grant-loss 0.01 --target 0.1 --plot x.png", "leave out --plot"),
    ],
)
def test_what_it_cannot_solve_is_refused_in_one_line(cli, line, words):
    outcome = cli(line)
    assert (outcome.status, outcome.err.count("\n"), words in outcome.err) == (2, 1, True)


@pytest.mark.slow
def test_compare_and_design_add_numbered_bcf_only_when_grants_can_be_missed():
    for loss, has_it in (0, False), (0.01, True):
        scenario = LINK.replace(grant_loss=loss, dtx_ack=0.01)
        rows = link.compare(scenario, exact=True)
        assert ("bcf-sn" in [row.scenario.scheme for row in rows]) == has_it
        design = link.design(scenario, 1e-4, max_acks=2, max_attempts=4, fixed="dtx_ack")
        assert (design.best.scenario.scheme == "bcf-sn") == has_it


@pytest.mark.slow
def test_design_lists_what_it_could_neither_solve_nor_race():
    """Real frames with nine attempts are outside the abstraction, and so too deep to race."""
    frames = link.Scenario(esn0=8, p=0.02, grant_loss=0.01, acks=6, alpha=0, attempts=9)
    design = link.design(frames, 1e-9, fixed=["acks", "alpha", "order", "attempts"])
    assert "bcf-sn L=6 with M=9" in design.skipped
    assert "bcf-sn L=6 with M=9" in str(design)
