"""A rare-event run: how it ends, what it says of itself, and where its result can go."""

import json
import sqlite3
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from unittest import mock

import pytest

import link
from link.engines.rare import ladder
from link.errors import HarqlabWarning, RunError
from tests.helpers import same_bits

LINK = link.Scenario(scheme="saw", pe=1e-3, g=1, p=1e-3, attempts=2, rare=True, precision=1)


@pytest.fixture(scope="module")
def result():
    return link.run(LINK)


def test_it_depends_on_the_seed_alone(result):
    assert same_bits(link.run(LINK.replace(workers=1))) == same_bits(result)
    assert same_bits(link.run(LINK.replace(workers=5))) == same_bits(result)
    assert link.run(LINK.replace(seed=1)).outage != result.outage


@pytest.mark.slow
def test_other_processes_give_the_same(result):
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert same_bits(link.run(LINK, executor=pool)) == same_bits(result)


def test_it_is_marked_as_an_estimate_with_its_worth_and_causes(result):
    values = json.loads(json.dumps(result.to_dict()))
    assert (values["estimate"], values["stopped_by"], values["doubts"]) == (True, "precision", [])
    assert sum(values["cause_shares"].values()) == pytest.approx(1)
    # A plain count of that many would have about as wide an interval.
    low, high = result.outage_ci
    events = values["equivalent_packets"] * result.outage
    assert (high - low) / result.outage == pytest.approx(3.92 / events**0.5, rel=0.2)
    assert "Outage (estimate)" in str(result)
    assert "% to false ACKs" in str(result)
    assert "Lost packets" not in str(result)


def test_a_plain_run_is_not_marked():
    plain = link.run(LINK.replace(rare=None, precision=None, packets=1000))
    assert (plain.estimate, plain.equivalent_packets, plain.cause_shares) == (False, None, None)


def test_progress_rises_and_an_unfinished_estimate_says_so():
    news = []
    link.run(LINK, progress=news.append)
    fractions = [each.fraction for each in news]
    assert fractions == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)
    first = next(each.result for each in news if each.result.estimate)
    assert first.stopped_by is None
    assert "too few replicates" in first.doubts[0]
    assert "Not to be trusted" in str(first)
    assert "unfinished" in str(news[0].result)


def test_a_limit_of_packets_ends_it_early_with_a_doubt():
    short = link.run(LINK.replace(packets=1000))
    assert short.stopped_by == "packets"
    assert short.doubts
    assert "doubtful" in str(link.sweep([LINK.replace(packets=1000)]))


def test_a_common_loss_is_simply_counted():
    common = link.run(LINK.replace(pe=0.3))
    plain = link.run(
        LINK.replace(pe=0.3, rare=None, precision=None, packets=common.packets, bit_stream=2)
    )
    assert not common.estimate
    assert (common.outage, common.outage_ci) == (plain.outage, plain.outage_ci)
    assert "were counted" in str(common)


def test_a_common_loss_is_counted_on_to_a_fine_precision():
    """To estimate 2e-3 within ±5% would take minutes, where a count takes a moment."""
    common = LINK.replace(pe=0.045, precision=0.1)
    result = link.run(common)
    plain = link.run(
        common.replace(rare=None, precision=None, packets=result.packets, bit_stream=2)
    )
    assert (result.estimate, result.stopped_by) == (False, "precision")
    assert (result.outage, result.digest) == (plain.outage, plain.digest)
    assert result.outage_ci[1] - result.outage_ci[0] < 0.1 * result.outage
    short = link.run(common.replace(packets=300_000))
    assert (short.packets, short.stopped_by) == (300_000, "packets")


def test_an_overload_is_counted():
    with pytest.warns(HarqlabWarning, match="more than the link carries"):
        overloaded = link.run(LINK.replace(load=2, queue=8))
    assert not overloaded.estimate
    assert overloaded.outage == pytest.approx(0.5, abs=0.01)


def test_a_link_that_cannot_lose_has_only_the_plain_counts_bound():
    perfect = link.run(LINK.replace(pe=0, p=0))
    assert perfect.outage == 0
    assert 1 / perfect.packets < perfect.outage_ci[1] < 10 / perfect.packets
    assert "found no loss even with" in str(perfect)


def test_a_loss_under_the_deepest_rate_is_bounded():
    with mock.patch("link.runner.rare_job.DEEPEST", 1e-8):
        deep = link.run(LINK.replace(pe=1e-5, p=0, attempts=3))
    assert deep.outage == 0
    assert 1e-15 < deep.outage_ci[1] < 1e-7


def test_a_cause_that_takes_too_long_to_build_up_is_named():
    sparse = link.run(LINK.replace(scheme="bcf", load=1e-4))
    assert "is left out, as it builds up over too many slots" in sparse.doubts[0]
    assert (sparse.estimate, sparse.stopped_by) == (False, "packets")
    assert sparse.outage_ci[1] > 1 / sparse.packets


def spoiling(change):
    """Run LINK with each replicate's tallies multiplied by a function of its number."""

    def descend(setup, own, number, stop):
        descent = ladder.descend(setup, own, number, stop)
        return descent._replace(tallies=tuple(change(number) * each for each in descent.tallies))

    return mock.patch("link.runner.rare_tasks.descend", descend)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda number: 1000 if number == 4 else 1, "one replicate gives"),
        (lambda number: number % 3 == 0, "died out"),
    ],
)
def test_replicates_that_disagree_are_not_trusted(change, words):
    with spoiling(change):
        spoilt = link.run(LINK.replace(packets=2e7))
    assert any(words in doubt for doubt in spoilt.doubts)


def test_an_estimate_that_the_plain_count_contradicts_is_not_trusted():
    with spoiling(lambda _: 0.01):
        spoilt = link.run(LINK.replace(pe=0.007))
    assert "has missed a cause" in spoilt.doubts[0]


def test_a_database_keeps_it_whole_and_apart_from_counts(result, tmp_path):
    db, plain = tmp_path / "r.db", LINK.replace(rare=None, precision=None, packets=1000)
    link.sweep([plain, LINK, LINK.replace(precision=0.9)], db=db)
    with mock.patch("link.studies.run.RareJob", side_effect=AssertionError):
        [again] = link.sweep([LINK], db=db)
    assert same_bits(again) == same_bits(result)
    loaded = link.load(db)
    assert [(each.estimate, each.scenario.precision) for each in loaded] == [
        (False, None),
        (True, 1),
        (True, 0.9),
    ]
    assert loaded[0].packets == 1000
    assert same_bits(loaded[1]) == same_bits(result)


def test_a_damaged_estimate_is_refused(tmp_path):
    link.sweep([LINK], db=(db := tmp_path / "r.db"))
    connection = sqlite3.connect(db)
    with connection:
        spoilt = """replace(operating_point, '"low": ', '"low": 9')"""
        connection.execute(f"UPDATE points SET operating_point = {spoilt}")
    connection.close()
    with pytest.raises((RunError, link.InputError), match="outside its interval"):
        link.load(db)


def test_sweeps_exports_and_plots_take_it():
    results = link.sweep(LINK.replace(p=p) for p in (1e-4, 1e-3))
    rows = link.to_frame(results)
    assert rows["estimate"].all()
    assert rows["outage_high"].tolist() == [each.outage_ci[1] for each in results]
    assert rows["share_false_ack"].tolist() == [each.cause_shares["false-ack"] for each in results]
    assert "outage" in str(results).splitlines()[2]
    figure = link.plot_curves(results).figure
    texts = " ".join(each.get_text() for each in figure.findobj(lambda x: hasattr(x, "get_text")))
    assert "rare-event" in texts


@pytest.mark.parametrize(
    ("options", "words"),
    [({"errors": 100}, "counts no errors"), ({"engine": "reference"}, "only on the fast engine")],
)
def test_what_it_cannot_honour_is_refused(options, words):
    with pytest.raises(link.InputError, match=words):
        LINK.replace(**options)


def test_a_phy_that_the_abstraction_does_not_cover_is_refused():
    with pytest.raises(link.InputError, match=r"up to 8 attempts; leave out .?rare"):
        link.run(link.Scenario(esn0=10, attempts=9, rare=True))


@pytest.mark.slow
def test_a_real_phy_gives_way_to_the_abstraction_and_the_crcs_floor_is_added():
    """A CRC of 8 bits passes one wrong block in 255, which is then nearly all of the outage."""
    result = link.run(link.Scenario(scheme="saw", esn0=25, p=0, crc="8", rare=True, precision=1))
    assert result.scenario.abstract
    assert result.outage == pytest.approx(result.bler / 255, rel=0.02)
    assert result.cause_shares["crc-miss"] > 0.99
    finer = link.run(result.scenario.replace(precision=0.05))
    assert finer.outage == result.outage  # no further replicate of the other causes could matter
    assert "simulation runs on the abstraction" in str(result)
    assert "CRC floor" in str(result)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"p": 0.01}, {"p": 1e-4, "attempts": 8, "deadline": 1}])
def test_a_counted_loss_has_the_crcs_floor_too(options):
    """Without it, `late` could read under the outage. The real PHY has a CRC to miss."""
    scenario = link.Scenario(scheme="saw", esn0=8, crc="8", **options)
    rare, real = link.run(scenario.replace(rare=True)), link.run(scenario)
    plain = link.run(scenario.replace(abstract=True, packets=rare.packets))
    name = "late" if scenario.deadline else "outage"
    assert name not in rare.estimated
    floor = real.outage_causes["crc-miss"] / real.packets
    assert getattr(rare, name) - getattr(plain, name) == pytest.approx(floor, rel=0.25)
    assert getattr(rare, f"{name}_ci")[0] > getattr(plain, f"{name}_ci")[0] + floor / 2
    assert "CRC floor" in str(rare)
    assert "the model has no CRC misses" not in str(rare)


def test_a_comparison_fills_the_markers_of_estimates_alone(result):
    counted = link.run(LINK.replace(scheme="bcf", rare=None, precision=None, pe=0.1, packets=1e4))
    estimate, count = link.plot_comparison([result, counted]).get_legend().get_lines()
    assert estimate.get_markerfacecolor() == estimate.get_color()
    assert count.get_markerfacecolor() != count.get_color()


def test_the_time_between_stops_is_marked_as_an_estimate():
    text = str(link.run(LINK.replace(attempts=1, survival=1)))
    assert "Time between stops (estimate)" in text


def test_a_common_loss_stays_counted_beside_a_rare_one():
    both = link.run(LINK.replace(pe=0, load=0.3, deadline=0, attempts=1))
    assert both.estimated == ("outage",)
    assert both.late > 0.1
    assert "unable to lose" not in str(both)


@pytest.mark.slow
def test_its_first_outage_replays_on_the_abstraction_that_it_ran_on(cli):
    summary = cli("run --rare --scheme saw --esn0 8 --p 0.02").out
    replayed = cli(summary.partition("Replay the first: harqlab ")[2])
    assert (replayed.status, replayed.err) == (0, "")
