"""What a plot of curves shows: its colours, its words, its units and its lines."""

import shlex
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import to_hex

import link
import mac
from link.reports.figures import style
from link.reports.figures.looks import looks_of
from link.reports.figures.wording import Wording
from link.results.tables import results_table
from link.scenario.grids import varying_options
from tests.helpers import Page

OWN = [replace(mac.SCHEMES["saw"], name=name) for name in "abc"]
# Half of all packets get through at once, and the rest at their third attempt.
HALF_WAIT = {"scheme": "saw", "p": 0, "attempts": 3, "attempt_failure": [0.5, 1, 0]}


def solved(**options):
    return link.sweep(link.grid(**options), exact=True)


def drawn(results, plot=link.plot_curves, **how):
    return plot(results, ax=style.new_axes(), **how)


def legend_of(ax):
    legend = ax.get_legend()
    pairs = zip(legend.get_texts(), legend.legend_handles, strict=True)
    return {text.get_text().replace("\n", " "): handle for text, handle in pairs}


def colours(ax):
    return [to_hex(handle.get_color()) for handle in legend_of(ax).values()]


def points(ax):
    return sorted({tuple(each) for line in ax.lines for each in line.get_xydata().round(9)})


@pytest.mark.parametrize("y", ["outage", "latency"])
def test_colour_follows_what_varies_and_dashes_the_rest(y):
    along = {"pe": "0.1:0.4:0.1"} if y == "outage" else {"pe": 0.1}
    results = solved(scheme="saw", attempts=[2, 3, 4], p=[0.01, 0.1], **along)
    ax = drawn(results, y=y)
    assert colours(ax)[::2] == colours(ax)[1::2]
    assert len(set(colours(ax))) == 3
    assert [handle.get_linestyle() for handle in legend_of(ax).values()] == ["-", "--"] * 3
    assert colours(drawn(results, y=y, by="p")) == ["#000000", "#0072b2"] * 3


def test_users_schemes_have_colours_of_their_own_in_every_plot():
    schemes = ["bcf", *OWN]
    results = solved(scheme=schemes, pe=0.1, p=[0.01, 0.1])
    found = [
        link.find(each, "p", "outage", 0.05) for each in link.grid(scheme=schemes, pe=[0.3, 0.4])
    ]
    [shared] = {
        tuple(colours(ax))
        for ax in (
            drawn(results),
            drawn(results[::2], link.plot_ccdf),
            drawn(results[::2], link.plot_comparison),
            drawn(found, link.plot_found),
        )
    }
    assert len(set(shared)) == 4
    assert shared[0] == "#0072b2"


@pytest.mark.parametrize("by", [[], ["scheme"], ["a"]])
@pytest.mark.parametrize("shape", [(1, 48, 1), (2, 12, 2), (8, 6, 1), (1, 7, 6)])
def test_no_look_comes_twice_even_without_markers(shape, by):
    curves = [dict(zip(("scheme", "a", "b"), each, strict=True)) for each in np.ndindex(shape)]
    own_schemes = dict.fromkeys(range(shape[0]), mac.SCHEMES["saw"])
    looks = {(look["color"], look["linestyle"]) for look in looks_of(curves, by, own_schemes)}
    assert len(looks) == len(curves)


@pytest.mark.usefixtures("blank_pictures")
def test_solved_and_emulated_points_of_a_link_are_one_curve(cli, tmp_path):
    line = "sweep --scheme saw,bcf --pe 0.3 --db r.db --json"
    runs = cli(f"{line} --p 0.1 --packets 999 --seed 3").json
    runs += cli(f"{line} --p 0.2 --errors 5 --seed 4").json
    exact = cli(f"{line} --p 0.05,0.1,0.3 --exact").json
    results = link.load("r.db")
    ax = drawn(results)
    assert list(legend_of(ax)) == ["Reg-SAW", "BCF"]
    markers = [bars.lines[0].get_ydata()[0] for bars in ax.containers]
    assert sorted(markers) == sorted(run["outage"] for run in runs)
    lines = [list(line.get_ydata()) for line in ax.lines if len(line.get_ydata()) > 1]
    assert lines == [[each["outage"] for each in half] for half in (exact[:3], exact[3:])]
    at_one_point = [each for each in results if each.scenario.p == 0.1]
    assert list(legend_of(drawn(at_one_point, y="delay"))) == ["Reg-SAW", "BCF"]

    cli("report r.db")
    texts = [each for each in Page((tmp_path / "r.html").read_text()).texts if each[1].strip()]
    headings = [text for tag, text in texts if tag in ("h3", "h4")]
    assert headings == ["Reg-SAW", "Emulated", "Solved", "BCF", "Emulated", "Solved"]
    commands = [line for tag, text in texts if tag == "pre" for line in text.splitlines()]
    again = [each for line in commands for each in cli("", *shlex.split(line)[1:], "--json").json]
    assert sorted(each["outage"] for each in again) == sorted(e["outage"] for e in runs + exact)


def test_several_seeds_of_one_point_stay_apart():
    results = link.sweep(link.grid(pe=0.3, p="0.1,0.2", seed="1,2", packets=99))
    ax = drawn([*results, *solved(pe=0.3, p="0.1,0.2")], x="p", y="p50")
    assert list(legend_of(ax)) == ["seed 1", "seed 2"]


@pytest.mark.parametrize(
    ("y", "slots", "ms"),
    [
        ("mean-delay", 1, 1),
        ("p40", 0, 0.5),
        ("99.9%", 2, 1.5),
        ("delay-p99", 2, 1.5),
        ("delay-99%", 2, 1.5),
    ],
)
def test_a_delay_is_in_milliseconds_with_a_slot_time(y, slots, ms):
    in_slots = drawn(solved(**HALF_WAIT, deadline=[3, 7]), y=y)
    assert points(in_slots) == [(3, slots), (7, slots)]
    assert in_slots.get_ylabel().endswith("(slots)")
    timed = drawn(solved(**HALF_WAIT, deadline=[3, 7], slot_time="500us"), y=y)
    assert points(timed) == [(2, ms), (4, ms)]
    assert (timed.get_xlabel(), timed.get_ylabel()[-4:]) == ("Deadline (ms)", "(ms)")


def test_so_is_its_distribution():
    ax = drawn(solved(**HALF_WAIT, slot_time="500us"), link.plot_ccdf)
    assert points(ax)[:4] == [(0, 1), (0.5, 0.5), (1, 0.5), (1.5, 0)]
    assert ax.get_xlabel() == "Time since the first attempt (ms)"


def test_a_percentile_that_is_not_known_is_not_drawn():
    with pytest.warns(UserWarning, match="not drawn at 1 of 3 points"):
        ax = drawn(solved(scheme="saw", p=0, attempts=1, pe=[0.001, 0.002, 0.02]), y="p99")
    assert [x for x, y in points(ax) if not np.isnan(y)] == [0.001, 0.002]
    few = [link.run(link.Scenario(pe=0, packets=200))]
    assert {y for _, y in points(drawn(few, y="p90"))} == {0}
    with pytest.raises(ValueError, match="which no point has"):
        drawn(few, y="p99")
    with pytest.raises(ValueError, match="below 100"):
        drawn(few, y="p999")


def test_a_time_is_one_setting_at_any_slot_time():
    results = solved(pe=0.1, propagation="5ms,10ms", slot_time="0.5ms,1ms")
    ax = drawn(results, x="slot_time")
    assert list(legend_of(ax)) == ["5 ms each way", "10 ms each way"]
    assert (ax.get_xlabel(), {x for x, _ in points(ax)}) == ("Slot time (ms)", {0.5, 1})
    assert results_table(results).rows[0][:2] == ["5 ms", "0.5 ms"]
    assert varying_options([each.scenario for each in results[:2]]) == ["slot_time"]
    assert varying_options([link.Scenario(propagation=each) for each in ("5ms", 5)]) == []


def test_a_title_is_words_with_units():
    scenario = link.Scenario(
        scheme="saw", esn0=8, mcs=4, prbs=1, reorder=4, deadline=7, slot_time=0.0005
    )
    phrases = Wording([scenario]).fixed().split(", ")
    assert {"Reg-SAW", "Rayleigh channel", "Es/N0 8 dB", "feedback errors 2%"} < {*phrases}
    assert phrases[-5:] == [
        "MCS 4",
        "1 PRB",
        "reordering timer 2 ms",
        "deadline 4 ms",
        "0.5 ms slots",
    ]


def test_a_line_goes_through_zero_on_a_linear_axis():
    ax = drawn(solved(scheme="saw", p=0, pe=[0, 1, 0.5], attempts=1), y="throughput")
    assert [line.get_xydata().tolist() for line in ax.lines] == [[[0, 1], [0.5, 0.5], [1, 0]]]


def test_solved_lines_have_no_markers_and_a_lone_point_has_one():
    ax = drawn(solved(scheme="saw,blind", pe=0.1, p=[0.01, 0.1]))
    assert {line.get_marker() for line in [*ax.lines, *legend_of(ax).values()]} == {""}
    assert any(line.get_marker() for line in drawn(solved(pe=0.1), x="p").lines)
