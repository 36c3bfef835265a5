"""Users' schemes beside the built-in ones, in `compare`, sweeps and plots."""

from dataclasses import replace

import pytest

import link
import mac
from link.reports.figures import style

SAW = mac.SCHEMES["saw"]
PLAIN = [replace(SAW, name=f"mine {number}", thresholds=(number / 10,)) for number in range(7)]
CHOSEN = replace(SAW, name="teal $ one", thresholds=(0.9,), colour="teal", marker="v")
MODULE = """
from dataclasses import replace
import mac
A = replace(mac.SCHEMES["saw"], name="a", thresholds=(0.2,))
B = replace(mac.SCHEMES["retx-ack"], name="b")
"""
LINK = link.Scenario(pe=0.2, p=0.1, attempts=2)


def legend_of(ax):
    legend = ax.get_legend()
    pairs = zip(legend.get_texts(), legend.legend_handles, strict=True)
    return {
        text.get_text().split(" ($")[0]: (each.get_color(), each.get_marker())
        for text, each in pairs
    }


@pytest.mark.slow
def test_no_two_schemes_share_a_colour_or_a_marker():
    rows = link.compare(LINK.replace(grant_loss=0.01), own=PLAIN, exact=True)
    colours, markers = zip(
        *legend_of(link.plot_comparison(rows, ax=style.new_axes())).values(), strict=True
    )
    assert len(set(colours)) == len(set(markers)) == len(rows) == 15


def test_a_scheme_keeps_the_look_that_it_chose_in_every_plot(tmp_path):
    scenarios = link.grid(scheme=["bcf", PLAIN[0], CHOSEN], pe=[0.1, 0.2], attempts=2, packets=99)
    link.sweep(scenarios, db=tmp_path / "r.db")
    stored = link.load(tmp_path / "r.db")
    found = link.find(link.grid(scheme=["saw", CHOSEN], pe=[0.1, 0.2]), "p", "n_bar", 1.9)
    plots = [
        link.plot_curves(stored, ax=style.new_axes()),
        link.plot_ccdf([each for each in stored if each.scenario.pe == 0.1], ax=style.new_axes()),
        link.plot_comparison(link.compare(LINK, own=CHOSEN, exact=True), ax=style.new_axes()),
        link.plot_found(found, ax=style.new_axes()),
    ]
    looks = [legend_of(ax)["teal \\$ one"] for ax in plots]
    assert looks == [("teal", "v"), ("teal", ""), ("teal", "v"), ("teal", "v")]


@pytest.mark.parametrize("look", [{"colour": "tael"}, {"marker": "star"}])
def test_a_look_that_matplotlib_lacks_is_refused(look):
    rows = [link.exact(LINK.replace(scheme=replace(CHOSEN, **look)))]
    with pytest.raises(link.InputError, match="is not one of matplotlib's"):
        link.plot_comparison(rows, ax=style.new_axes())


def test_compare_takes_several_and_gives_each_the_options_that_it_can(cli, tmp_path):
    (tmp_path / "rivals.py").write_text(MODULE)
    line = (
        "compare --scheme rivals.py:A,rivals.py:B --pe 0.2 -L 3 --order oldest-first --packets 99"
    )
    outcome = cli(f"{line} --fast-arq 4 --attempt-p0 0.001,0.01 --json")
    rows = {row["scenario"]["scheme"]: row["scenario"] for row in outcome.json}
    assert list(rows)[-2:] == ["a", "b"]
    assert {name for name, row in rows.items() if not row["fast_arq"]} == {"bcf", "blind"}
    assert {name for name, row in rows.items() if row["attempt_p0"]} == {"asym"}
    assert (rows["b"]["acks"], rows["bcf"]["acks"], rows["bcf"]["order"]) == (3, 3, "oldest-first")
    text = " ".join(cli(f"{line} --fast-arq 4 --attempt-p0 0.001").out.split())
    assert "without fast_arq: bcf, blind " in text + " "
    assert "without attempt_p0: bcf, saw, rep-ack, l-ack, retx-ack, blind, a, b " in text


def test_a_plot_says_which_schemes_had_no_fast_arq():
    rows = link.compare(LINK.replace(scheme="saw", fast_arq=4, packets=99))
    title = link.plot_comparison(rows, ax=style.new_axes()).get_title()
    assert "fast ARQ in 4 slots (not for BCF or Blind-ReTx)" in " ".join(title.split())


def test_compare_keeps_a_files_fast_arq(cli, tmp_path):
    (tmp_path / "s.toml").write_text('scheme = "saw"\npe = 0.2\nfast_arq = 4\npackets = 99')
    assert sum(bool(row["scenario"]["fast_arq"]) for row in cli("compare s.toml --json").json) == 5
