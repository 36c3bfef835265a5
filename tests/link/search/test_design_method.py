"""design, when it is told which method to use."""

import pytest

import link

MODEL = link.Scenario(scheme="saw", pe=0.2, p=0)
REAL = link.Scenario(scheme="saw", esn0=6, p=0)
QUESTION = {"target": 0.02, "fixed": ["scheme"], "max_attempts": 3, "max_packets": 50_000}


def test_a_race_that_was_asked_for_picks_what_the_solver_picks():
    solved, raced = (link.design(MODEL, **QUESTION, method=each) for each in ("solved", "emulated"))
    assert (solved.method, raced.method) == ("solved", "emulated")
    assert (type(solved.best), type(raced.best)) == (link.Solution, link.Result)
    assert (solved.met, raced.met) == (True, True)
    assert solved.best.scenario.attempts == raced.best.scenario.attempts == 3


@pytest.mark.parametrize("method", ["abstract", "emulated"])
def test_real_frames_are_raced_as_asked_and_only_the_abstraction_is_checked(method):
    answer = link.design(REAL, **QUESTION, method=method)
    assert (answer.method, answer.met) == (method, True)
    assert bool(answer.best.scenario.abstract) == bool(answer.check) == (method == "abstract")


def test_the_command_takes_it_too(cli):
    line = "design --pe 0.2 --p 0 --scheme saw --target 0.02 --max-packets 5e4 --json"
    assert cli(line).json["method"] == "solved"
    assert cli(f"{line} --method emulated").json["method"] == "emulated"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--pe 0.1 --method guessed", "must be one of solved, abstract, emulated"),
        ("--pe 0.1 --load 0.3 --method solved", "leave out --method"),
        ("--pe 0.1 --method abstract", "no PHY to abstract"),
        ("--esn0 5 --abstract --method emulated", "conflict"),
        ("--esn0 5 --max-attempts 9 --method abstract", "8 attempts; leave out --method"),
        ("--pe 0.1 --method emulated --max-packets 1e4", "--method is emulated, and emulating the"),
        ("--esn0 5 --method emulated --packets 1e5", "are emulated and not solved"),
        ("--pe 0.1 --method emulated --plot map.png", "best schemes, which needs the solver"),
    ],
)
def test_a_method_that_cannot_be_honoured_is_refused_in_one_line(cli, flags, words):
    outcome = cli(f"design --target 1e-3 {flags}")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert words in outcome.err
