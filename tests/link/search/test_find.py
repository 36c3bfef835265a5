"""find, against closed forms."""

import math
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import pytest
from scipy import optimize, special

import link
from link.results.metrics import METRICS, OUTAGE
from link.runner.dispatch import Dispatcher
from link.scenario.options import REAL_OPTIONS
from link.search.finding.axes import Axis
from link.search.finding.find import Question
from tests.helpers import assert_rate, same_bits, without_predictions
from tests.link.studies.test_rare import one_failure

SAW = link.Scenario(scheme="saw", pe=0.1, g=1, attempts=2)
UNCODED = link.Scenario(scheme="saw", p=0, code="none", attempts=1)


def saw_outage(p, pe=0.1):
    """The first attempt fails, and then either its NAK is misread or the second fails too."""
    return pe * (p + (1 - p) * pe)


def test_a_solved_answer_is_the_closed_forms(cli):
    line = "find fb-ebn0 --scheme saw --pe 0.1,0.05 --g 1 -M 2 --until outage=0.012 --json"
    for found, pe in zip(cli(line).json, (0.1, 0.05), strict=True):
        p = (0.012 / pe - pe) / (1 - pe)
        assert found["value"] == pytest.approx(10 * math.log10(special.ndtri(p) ** 2 / 2), abs=1e-5)
        assert found["value_ci"] == [found["value"]] * 2
        assert found["result"]["outage"] == pytest.approx(0.012)
        asked = {"option": "fb_ebn0", "figure": "outage", "target": 0.012, "method": "solved"}
        assert found.items() >= asked.items()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "option", "metric", "target", "truth"),
    [
        (SAW, "p", "outage", saw_outage(0.2), 0.2),
        (SAW.replace(p=0), "pe", "n_bar", 1.3, 0.3),
    ],
)
def test_an_emulated_interval_covers(scenario, option, metric, target, truth):
    with without_predictions():
        links = [scenario.replace(seed=seed, workers=1) for seed in range(40)]
        answers = link.find(links, option, metric, target, method="emulated", tolerance=0.15)
    assert_rate(sum(each.value_ci[0] <= truth <= each.value_ci[1] for each in answers), 40, 0.95)
    assert all(each.value_ci[1] < 1.4 * each.value_ci[0] for each in answers)


def test_the_load_for_a_mean_delay_is_that_of_the_md1_queue():
    """With no errors a packet waits ρ/(2(1 − ρ)) slots, which is 1 at a load of 2/3."""
    found = link.find(SAW.replace(pe=0, p=0), "load", "mean_delay", 1, tolerance=0.01)
    assert found.method == "emulated"
    assert found.value == pytest.approx(2 / 3, rel=0.025)


@pytest.mark.parametrize(("method", "error"), [("solved", 0), ("emulated", 0), ("abstract", 0.3)])
def test_each_method_finds_the_snr_of_uncoded_frames(method, error):
    truth = optimize.brentq(lambda esn0: one_failure(0, esn0) - 0.03, 10, 40)
    found = link.find(UNCODED, "esn0", "outage", 0.03, method=method)
    low, high = found.value_ci
    assert abs(found.value - truth) < error + 2.3 * 0.22
    assert 2 * error < high - low < 2 * (error + 0.22)
    assert found.result.scenario.abstract == (method == "abstract" or None)
    assert found.result.esn0 == pytest.approx(found.value, abs=0.7)


@pytest.mark.slow
def test_the_abstractions_error_widens_the_interval_of_any_option():
    """False ACKs lose p of the first failures, and 0.3 dB is 7% more of those."""
    faded = link.Scenario(scheme="saw", esn0=12, abstract=True)
    found = link.find(faded, "p", "outage", 3e-3, tolerance=0.01)
    assert 0.05 < math.log(found.value_ci[1] / found.value) < 0.11


def test_it_abstracts_only_where_the_real_phy_would_take_minutes():
    def method(target, **options):
        scenario, axis = link.Scenario(esn0=0, **options), Axis.named("esn0")
        asked = {"metric": OUTAGE, "tolerance": None, "max_packets": 10**9}
        question = Question(scenario=scenario, axis=axis, target=target, **asked)
        return question.method(None)

    assert method(1e-9) == "solved"
    assert method(1e-2, doppler=0.01) == "emulated"
    assert method(1e-5, doppler=0.01) == method(0.1, mcs=20, prbs=100) == "abstract"


def test_a_chain_that_is_too_large_is_emulated():
    large = link.Scenario(pe=0.3, acks=9, p=0.01)
    assert link.find(large, "pe", "bler", 0.05, tolerance=0.3).method == "emulated"


def test_it_depends_on_the_seed_alone_and_its_result_can_be_run_again():
    def answer(executor=None, **options):
        question = "p", "outage", 0.02
        return link.find(SAW.replace(**options), *question, method="emulated", executor=executor)

    first = answer(workers=1)
    with ThreadPoolExecutor(3) as pool:
        assert answer(pool, workers=5).value_ci == first.value_ci != answer(seed=1).value_ci
    assert same_bits(link.run(first.result.scenario)) == same_bits(first.result)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("pe --scheme saw --attempts 1 --grant-loss 0.01", "The floor is missed grants"),
        ("p --pe 0.3", "The floor is the data channel"),
        ("g --scheme saw --pe 0.1 --p 0.1", "The floor is the feedback"),
        ("p --pe 0.1 --load 0.5 --queue 2", "The floor is the queue"),
    ],
)
def test_a_floor_is_named(cli, line, words):
    outcome = cli(f"find {line} --until outage=1e-3 --json")
    [found] = outcome.json
    assert (outcome.status, found["value"], found["value_ci"]) == (1, None, None)
    assert words in found["limited_by"]


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("p --pe 1e-5 --until outage=1e-3", 0, "any p meets outage"),
        ("p --pe 0.1 --scheme saw --until throughput=0.1", 0, "any p meets throughput"),
        ("load --pe 0.1 --queue 9 --until throughput=0.95", 1, "what the link can carry"),
        ("p --pe 0.1 --load 0.1 --until throughput=0.5", 1, "The ceiling is the load"),
        ("p --pe 0.1 --until bler=0.1", 0, "about 0.1 at every p"),
    ],
)
def test_other_questions_with_no_crossing(cli, line, status, words):
    outcome = cli(f"find {line}")
    assert (outcome.status, outcome.err) == (status, "")
    assert words in outcome.out


def test_the_start_does_not_hide_the_only_crossing():
    asymmetric = link.Scenario(scheme="asym", pe=0.3, p=0.1)
    near, far = (
        link.find(asymmetric.replace(alpha=at), "alpha", "throughput", 0.5) for at in (0, -1)
    )
    assert far.value == pytest.approx(near.value, abs=1e-5)


@pytest.mark.slow
def test_a_floor_near_the_target_is_named_on_every_seed():
    """With perfect feedback both attempts still fail for 1% of packets."""
    links = [SAW.replace(seed=seed, workers=1) for seed in range(12)]
    with without_predictions():
        answers = link.find(links, "fb_ebn0", "outage", 0.009, method="emulated", max_packets=10**7)
    assert {(each.stopped_by, each.value) for each in answers} == {("floor", None)}


def test_a_deadline_is_a_floor_too(cli):
    outcome = cli("find p --pe 0.1 --processes 4 --deadline 3 --until late=1e-3")
    assert outcome.status == 1
    assert "The floor is the deadline" in outcome.out


NEED_FRAMES = "goodput", "bit_rate", "mean_mcs", "bler_seen"  # link adaptation's tests ask for them


@pytest.mark.parametrize("metric", [each for each in METRICS if each not in NEED_FRAMES])
def test_every_metric_can_be_asked_for(metric, tmp_path):
    at = link.Scenario(scheme="saw", pe=0.3, p=0.2, grant_loss=0.2, alpha=0.3, deadline=1)
    at = at.replace(load=0.3, deadline=4) if metric == "utilisation" else at
    if metric == "late_messages":
        (tmp_path / "in.csv").write_text("time,size\n0,40\n0.0125,20\n")
        at = at.replace(arrivals=tmp_path / "in.csv", deadline=6)
    at = at.replace(survival=1) if metric == "survival_failures" else at
    option = {"missed_grants": "grant_loss", "bler": "pe", "mean_delay": "pe"}.get(metric, "p")
    if metric in ("stalled", "bits_per_report"):
        at = link.Scenario(scheme="saw", pe=0.1, tdd="DDDSU", processes=3, load=0.2)
        option = "load"
    if metric == "dtx_rate":
        at = link.Scenario(scheme="saw", pe=0.1, tdd="DDDSU", pucch=0, fb_snr=-4, packets=1e5)
        option = "fb_snr"
    truth = getattr(at, option)
    target = getattr(link.run(at), metric)
    found = link.find(at.replace(**{option: 0.05}), option, metric, target, tolerance=0.1)
    assert found.value == pytest.approx(truth, rel=0.25)


def test_the_options_that_can_be_found():
    assert {"esn0", "fb_snr", "load", "doppler", "alpha", "code_rate"} < set(REAL_OPTIONS)
    assert not {"precision", "acks", "deadline"} & set(REAL_OPTIONS)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("acks --until outage=1e-3", "not a real number"),
        ("code-rate --until bler=0.1", "give --code ldpc"),
        ("a.toml --until bler=0.1", "comes before the file"),
        ("p --until n_bar=0.5", "for n_bar, --until must be a number above 1"),
        ("slot-time --pe 0.1 --load 100/s --until mean_delay=4ms", "give it in slots"),
        ("p --until utilisation=0.5", "needs a --load"),
        ("esno --until outage=1e-3", "did you mean esn0"),
        ("esn0 --until outage", "METRIC=VALUE"),
        ("esn0 --until outge=1e-3", "did you mean outage"),
        ("esn0 --until outage=99.999", "such as 1e-5, or 99.999%"),
        ("esn0 --until late=1e-3", "needs a --deadline"),
        ("esn0 --pe 0.1 --until outage=1e-3", "--esn0 has no effect"),
        ("esn0 --bler 0.1 --until outage=1e-3", "conflict"),
        ("p --scheme saw,blind --pe 0.1 --until outage=1e-3", "with the blind scheme"),
        ("p --pe 0.1 --until outage=1e-3 --errors 5", "--errors has no effect on find"),
        ("p --pe 0.1 --until outage=1e-3 --method abstract", "no PHY to abstract"),
        ("load --pe 0.1 --until outage=1e-3 --method solved", "has no queue"),
        ("load --pe 0.1 --until outage=1e-9 --method emulated", "--max-packets, which is 1e+09"),
    ],
)
def test_bad_questions_get_one_line(cli, line, words):
    outcome = cli(f"find {line}")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert words in outcome.err


def test_plots_show_the_answers():
    answers = link.find(
        link.grid(scheme="saw", pe="0.01,0.1,0.2", g=1, attempts=2), "p", "outage", 0.02
    )
    drawn = link.plot_found(answers).lines[0].get_xydata()
    assert drawn[1] == pytest.approx([0.1, (0.2 - 0.1) / 0.9])
    assert math.isnan(drawn[2, 1])
    assert link.to_frame(answers)["value"][1] == answers[1].value
    assert link.plot_found(answers[1]).lines[-1].get_xdata()[0] == answers[1].value


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (
            "find p --scheme saw --method emulated --until outage=1e-3 --tolerance 1e-3",
            "unfinished",
        ),
        ("design --load 0.2 --target 1e-7 --max-packets 1e10", "best so far"),
    ],
)
def test_ctrl_c_prints_the_best_so_far(cli, line, words, monkeypatch):
    calls = iter(range(30))

    def interrupted(self):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return finished(self)

    finished = Dispatcher.finished
    monkeypatch.setattr(Dispatcher, "finished", interrupted)
    outcome = cli(line, "--pe", 0.01)
    assert outcome.status == 130
    assert words in outcome.out


def test_an_unfinished_search_never_gives_its_whole_range_as_an_answer():
    news = []
    start = SAW.replace(fb_ebn0=10)
    link.find(start, "fb_ebn0", "outage", 0.013, method="emulated", progress=news.append)
    unfinished = [each.result for each in news if each.result.stopped_by is None]
    widths = [each.value_ci[1] - each.value_ci[0] for each in unfinished if each.value_ci]
    assert 0 < max(widths) <= 3
    assert str(unfinished[0]).split("\n")[0].split(maxsplit=1) == [
        "Unfinished",
        "no fb_ebn0 has been found yet for outage 0.013",
    ]


@pytest.mark.parametrize(
    ("metric", "target", "argument"), [("outrage", 0.1, "figure"), ("outage", 7, "target")]
)
def test_python_names_the_argument_and_the_command_line_the_flag(cli, metric, target, argument):
    with pytest.raises(link.InputError, match=f"`{argument}` must be"):
        link.find(link.Scenario(pe=0.1), "p", metric, target)
    assert "--until must be" in cli(f"find p --pe 0.1 --until {metric}={target}").err


def test_the_command_starts_from_a_files_own_value(cli, tmp_path):
    (tmp_path / "link.toml").write_text('scheme = "saw"\npe = 0.1\np = 0.0123\n')
    with mock.patch("link.find", side_effect=link.InputError("seen")) as find:
        for more in "", "--p 0.2":
            cli(f"find p link.toml --until 1e-3 {more}")
    assert [call.args[0][0].p for call in find.call_args_list] == [0.0123, 0.2]
