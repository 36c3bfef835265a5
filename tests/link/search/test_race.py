"""design on links that the solver can't take, and with deadlines and lists of MCS."""

import pytest

import link
from link.search.designing import designer
from tests.helpers import SIGMAS

SMALL_SPACE = {"max_acks": 2, "max_attempts": 3}


@pytest.fixture
def raced(monkeypatch):
    """Links are raced though they could be solved, so that the solver can check the race."""
    monkeypatch.setattr(designer, "why_unsolvable", lambda link: "is set aside")
    monkeypatch.setattr("link.search.designing.race.FINAL_PACKETS", 400_000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "question"),
    [
        ({}, {"target": 2e-3}),
        ({}, {"target": 3e-3, "minimize": "feedback", "max_n_bar": 1.5}),
        ({"processes": 2, "deadline": 3}, {"target": 1e-2, "minimize": "n-bar"}),
        ({"grant_loss": 0.02}, {"target": 4e-3}),
        ({}, {"target": 3e-3, "minimize": "latency", "quantile": 0.995}),
    ],
    ids=str,
)
def test_the_race_picks_what_solving_every_choice_picks(options, question, request):
    scenario, target = link.Scenario(pe=0.1, p=0.05, workers=1, **options), question["target"]
    # A race must see a choice clearly under the target, which here is by a quarter at most.
    safe = link.design(scenario, **SMALL_SPACE, **question | {"target": 0.7 * target})
    request.getfixturevalue("raced")
    answer = link.design(scenario, **SMALL_SPACE, **question)
    truth = link.exact(answer.best.scenario)
    assert (answer.met, answer.method) == (True, "emulated")
    assert (truth.late or truth.outage) <= target
    cost = {"feedback": "feedback_symbols", "n-bar": "n_bar"}.get(question.get("minimize"), "t_bar")
    assert getattr(truth, cost) <= 1.01 * getattr(safe.best, cost)


@pytest.mark.slow
def test_with_a_queue_it_picks_what_running_every_choice_picks(cli):
    flags = "--pe 0.15 --p 0.05 --load 0.4 --deadline 9 --alpha 0"
    answer = cli(f"design {flags} --target 5e-3 --max-acks 2 --max-attempts 3 --json").json
    schemes = "saw,bcf,l-ack,rep-ack,retx-ack,blind"
    rows = cli(f"sweep {flags} --scheme {schemes} -M 1:3 --packets 5e4 --queue 1024 --json").json
    best = min((row for row in rows if row["late_ci"][1] < 5e-3), key=lambda row: row["t_bar"])
    assert answer["best"]["scenario"]["scheme"] == best["scenario"]["scheme"]
    assert answer["best"]["t_bar"] == pytest.approx(best["t_bar"], rel=0.01)
    check = cli(answer["command"].removeprefix("harqlab"), "--json").json
    assert check["late_ci"][1] <= 5e-3
    assert answer["margin_db"] is None


def test_a_solved_deadline_is_for_late():
    scenario = link.Scenario(pe=0.1, p=0.05, processes=2, deadline=4)
    every = link.grid(
        scheme="saw,bcf,l-ack,rep-ack,retx-ack,blind", attempts=[1, 2, 3], **scenario.given
    )
    in_time = [each for each in link.sweep(every, exact=True) if each.late <= 2e-3]
    answer = link.design(scenario, 2e-3, fixed=["alpha", "order"], **SMALL_SPACE)
    assert answer.best.t_bar == pytest.approx(min(each.t_bar for each in in_time))
    assert answer.best.late <= 2e-3
    missed = link.design(scenario.replace(deadline=1), 2e-3, **SMALL_SPACE)
    assert missed.limited_by.startswith("the deadline")


@pytest.mark.slow
def test_the_real_phy_confirms_an_abstract_winner_and_its_margin(cli):
    flags = "--esn0 4 --doppler 0.2 --p 0.005 --scheme saw --target 1e-2 --max-attempts 4"
    answer = cli(f"design {flags} --max-packets 2e5 --json").json
    assert (answer["method"], answer["met"]) == ("abstract", True)
    assert "--abstract" not in answer["command"]
    command = answer["command"].removeprefix("harqlab").rpartition("--packets")[0]
    for shift, is_met in (
        (1, True),
        (-1, False),
    ):  # the margin is good to 0.4 dB, and the model to 0.3
        esn0 = 4 - answer["margin_db"] + shift
        real = cli(command, "--esn0", esn0, "--packets", 40_000, "--json").json
        assert (real["outage"] < 1e-2) == is_met


@pytest.mark.slow
def test_a_low_mcs_is_cheap_in_slots_and_dear_in_symbols(cli, tmp_path):
    (tmp_path / "s.toml").write_text("mcs = 4\nprbs = 2\nesn0 = 14\np = 0\nabstract = true")
    line = "design s.toml --mcs 0,9 --scheme saw -M 3 --target 1e-2 --max-packets 1e5 --json"
    by_slots, by_symbols = cli(line).json, cli(line, "--minimize", "symbols").json
    assert [each["best"]["scenario"]["mcs"] for each in (by_slots, by_symbols)] == [0, 9]
    payload = link.Scenario(mcs=4, prbs=2).payload_bytes
    assert by_symbols["best"]["scenario"]["payload_bytes"] == payload
    symbols = 8 * payload / 2 / (679 / 1024) * by_symbols["best"]["n_bar"]
    assert by_symbols["front"][-1]["symbols"] == pytest.approx(symbols, rel=0.01)


def test_choices_that_are_too_large_to_solve_are_raced(monkeypatch):
    scenario, question = link.Scenario(pe=0.1, p=0.05), {"fixed": ["order", "alpha"], **SMALL_SPACE}
    solved = link.design(scenario, 2e-3, **question)
    monkeypatch.setattr("link.search.designing.solved_choices.MAX_SOLVED_STATES", 12)
    answer = link.design(scenario, 2e-3, **question)
    assert (answer.method, answer.skipped) == ("emulated", [])
    assert answer.best.scenario.scheme == solved.best.scenario.scheme == "bcf"
    assert answer.best.t_bar == pytest.approx(solved.best.t_bar, abs=SIGMAS * 0.5 / 2e6**0.5)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--pe 0.5", "the data channel"),
        ("--pe 0.02 --deadline 0", "the deadline"),
        ("--pe 0.02 --max-t-bar 1.001", "the limits"),
        ("--pe 0.1 --max-n-bar 1.05", "the limits: saw, M=2 needs N-bar 1.1"),
    ],
)
def test_when_no_raced_choice_meets_the_target(cli, flags, cause):
    line = "design --load 0.1 --target 1e-2 --scheme saw --max-attempts 3 --max-packets 1e5 --json"
    outcome = cli(line, *flags.split())
    assert outcome.status == 1
    assert outcome.json["limited_by"].startswith(cause)


@pytest.mark.slow
def test_of_choices_that_are_alike_the_simplest_comes_closest():
    loaded = link.Scenario(pe=0.1, load=0.3)
    closest = link.design(loaded, 1e-3, max_n_bar=1.05, max_attempts=2).best.scenario
    assert (closest.scheme, closest.attempts) == ("saw", 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        "--load 0.3 --target 1e-3 --max-n-bar 1.05 --max-attempts 2",
        "--load 0.3 --target 3e-2 --max-attempts 2",
        "--target 1e-3 --scheme asym",
        "--target 1e-9 --max-attempts 2",
    ],
)
def test_the_star_in_the_front_marks_the_answer(cli, flags):
    line = f"design --pe 0.1 {flags}"
    answer = cli(f"{line} --json").json["best"]
    [starred] = [row.split() for row in cli(line).out.splitlines() if row.startswith("*")]
    assert starred[-3:] == [
        f"{answer[cost]:.4f}" for cost in ("n_bar", "t_bar", "feedback_symbols")
    ]


def test_the_front_says_which_of_its_figures_are_upper_bounds(cli):
    line = "design --pe 0.1 --load 0.3 --deadline 9 --target 3e-2 --max-attempts 2 --scheme saw"
    answer, text = (
        cli(f"{line} --max-packets 1e4 --json").json,
        cli(f"{line} --max-packets 1e4").out,
    )
    assert answer["front"][-1]["outage_bound"] == answer["best"]["late_ci"][1]
    assert "  late at most  " in text
    assert "'late at most' is the upper bound" in text
    solved = cli("design --esn0 5 --scheme saw --p 0 -M 2 --target 1e-6 --packets 2000").out
    assert "the costs are upper bounds too" in " ".join(solved.split())
    assert "fail with chance up to" in solved


def test_a_blind_winner_keeps_the_links_slot_time():
    uplink = link.Scenario(pe=0.1, pucch=0, fb_channel="tdla30", deadline="2ms")
    question = {"minimize": "feedback", "fixed": "dtx_ack", **SMALL_SPACE}
    best = link.design(uplink, 0.01, **question).best.scenario
    assert (best.scheme, best.slot_time, best.deadline) == ("blind", 0.0005, 3)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--pe 0.1 --minimize symbols", "counts modulation symbols"),
        ("--mcs 1,2 --prbs 4 --esn0 3", "give --payload-bytes"),
        ("--mcs 1,2", "give --esn0"),
        ("--pe 0.1 --load 0.1 --packets 100", "give --max-packets"),
        ("--pe 0.1 --load 0.1 --max-packets 1e4", "has no queue"),
        ("--pe 0.1 --load 0.1 --plot map.png", "leave out --plot"),
    ],
)
def test_bad_questions_get_one_line(cli, flags, words):
    outcome = cli(f"design --target 1e-3 {flags}")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert words in outcome.err
