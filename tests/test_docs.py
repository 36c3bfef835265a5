"""The docs' commands, code, files and links, run as a reader would."""

import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import link
import link.paper
from link.cli import program
from link.scenario.options import OPTIONS
from link.scenario.parsers import order_file
from link.scenario.spelling import flag
from tests.helpers import ROOT
from tools import option_table

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW_PAGES = {
    *("abstraction.md", "findings.md", "grants.md", "nr.md", "requirements.md", "results.md"),
    *("schemes.md", "sweeps.md", "adaptation.md", "satellite.md"),
}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def less_work(words):
    """Flags to add to a command whose output the docs don't show."""
    is_solved = words[1] in ("exact", "design") or "--exact" in words
    is_sampled = any(re.search("--esn0|--mcs|iot", word) for word in words)
    has_packets = is_sampled if is_solved else words[1] in ("run", "sweep", "compare")
    fewer = ["--max-acks", "2", "--max-attempts", "3"] if words[1] == "design" else []
    if words[1] == "feedback":
        fewer = ["--bits", "1000"]
    if "wide-carrier.toml" in words and words[1] == "sweep":
        fewer += ["--prbs", "1", "--esn0", "5", "--doppler", "200Hz"]
    return [*fewer, "--packets", "200"] if has_packets else fewer


def has_its_own_tests(words):
    if {"xr.toml", "xr.db"} & set(words) and words[1] != "example":  # it calibrates for a minute
        return True
    is_long_search = words[1] in ("find", "design") and any(
        re.search("urllc|factory", word) for word in words
    )
    return is_long_search or "--scheduler" in words or words[1] in ("paper", "relay")


def run_line(cli, line):
    words = shlex.split(line.partition(" > ")[0], comments=True)
    if words[0] == "make":
        assert re.search(f"^{words[1]}:", (ROOT / "Makefile").read_text(), re.MULTILINE)
    elif words[0] == "harqlab" and has_its_own_tests(words):
        program.commands[words[1]].make_context(words[1], words[2:])
    elif words[0] == "harqlab":
        outcome = cli("", *words[1:], *less_work(words))
        assert outcome.status in ((0, 1) if words[1] in ("design", "send") else (0,)), outcome.err
        assert outcome.out or Path(words[-1]).stat().st_size
    else:
        assert words[0] in ("python3", ".", "pip", "dask", "wireshark", "apt-get", "sudo")


def check_console(cli, body):
    command, *shown = body.splitlines()
    pattern = "".join("(.*\n)*" if line == "..." else re.escape(line) + "\n" for line in shown)
    assert re.match(pattern, cli(command.removeprefix("$ harqlab")).out), command


@pytest.mark.slow
@pytest.mark.pinned
@pytest.mark.parametrize("command", ["find", "design"])
def test_the_readmes_first_answers(cli, command):
    cli("example factory -o factory.toml")
    blocks = [body for _, body in BLOCK.findall(PAGES[0].read_text("utf-8"))]
    [body] = [each for each in blocks if re.match(f". harqlab {command} .*factory.toml", each)]
    check_console(cli, body)


@pytest.mark.pinned
@pytest.mark.parametrize(
    "page",
    [pytest.param(p, marks=pytest.mark.slow) if p.name in SLOW_PAGES else p for p in PAGES],
    ids=lambda page: page.name,
)
def test_commands_and_code(page, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("link.reports.figures.curve_plots.LINE_POINTS", 4)
    (tmp_path / "photo.jpg").write_bytes(bytes(range(256)) * 40)
    text = page.read_text("utf-8")
    for line in re.findall(r"`((?:harqlab|make) [^`]+)`", BLOCK.sub("", text)):
        run_line(cli, line)
    for language, body in BLOCK.findall(text):
        if language == "sh":
            for line in body.splitlines():
                run_line(cli, line)
        elif language == "console":
            if not has_its_own_tests(body.splitlines()[0].split()[1:]):
                check_console(cli, body)
        elif language == "python":
            (tmp_path / "example.py").write_text(body, "utf-8")
            runpy.run_path("example.py", run_name="__main__")
        elif language == "toml":
            (tmp_path / "example.toml").write_text(body, "utf-8")
            link.Scenario.from_file("example.toml")
        elif language == "json":
            order_file.loads(body, "the example")
        else:
            assert language == "text"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_references(page):
    text = page.read_text("utf-8")
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", text):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(
                "^#+ (.*)", (page.parent / target).read_text("utf-8"), re.MULTILINE
            )
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    for path, name in re.findall(r"`([\w/]+\.py)(?:::(\w+))?`", text):
        assert re.search(f"(def |class |\n){name}", (ROOT / path).read_text("utf-8")), (path, name)


def test_the_map_from_the_paper_leads_to_code_and_tests():
    places = re.findall(r"([\w/]+\.py)::(\w+)", link.paper.__doc__)
    assert len(places) > 20
    for path, name in places:
        assert re.search(f"(def |class ){name}\\b", (ROOT / path).read_text("utf-8")), (path, name)


def test_the_docs_name_every_page_option_key_and_public_name(cli):
    def missing(page, names):
        text = (ROOT / page).read_text("utf-8")
        return [name for name in names if not re.search(f"[`(]{name}[`)]", text)]

    assert missing("README.md", [f"docs/{page.name}" for page in PAGES[1:]]) == []
    assert missing("docs/scenarios.md", map(flag, OPTIONS)) == []
    assert missing("docs/results.md", cli("run --pe 0 --packets 1 --json").json) == []
    assert missing("docs/solver.md", cli("exact --pe 0 --json").json) == []
    [found] = cli("find p --pe 0.1 --until outage=1e-3 --json").json
    design = cli("design --pe 0.1 --target 0.5 --scheme saw -M 1 --json").json
    assert missing("docs/requirements.md", found | design) == ["version"]
    assert missing("docs/python.md", link.__all__) == []


@pytest.mark.parametrize(
    ("script", "words"),
    [("emulate_link", "was lost"), ("validate_feedback", "sigma"), ("send_image", "")],
)
def test_tools(script, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [script])
    runpy.run_path(ROOT / "tools" / f"{script}.py", run_name="__main__")
    assert words in capsys.readouterr().out if words else (tmp_path / "send-image.png").exists()


@pytest.mark.parametrize(
    "path", sorted((ROOT / "link" / "examples").glob("*.toml")), ids=lambda p: p.name
)
def test_scenario_files(path, cli, tmp_path):
    shutil.copy(path, tmp_path)
    commands = re.findall("^# +(harqlab .*)", path.read_text("utf-8"), re.MULTILINE)
    assert commands
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    for command in commands:
        if f"\n{command}\n" not in manual:  # those have been run with their page
            run_line(cli, command)


@pytest.mark.slow
@pytest.mark.pinned
def test_the_tutorial_runs_and_its_conclusion_holds():
    notebook = nbformat.read(ROOT / "docs" / "tutorial.ipynb", 4)
    assert not any(cell.get("outputs") for cell in notebook.cells), "commit it with no outputs"
    conclusion = "design.met and design.best.scenario.scheme == 'bcf-sn' and found.value < 1"
    notebook.cells.append(nbformat.v4.new_code_cell(f"assert {conclusion}"))
    NotebookClient(notebook).execute()


def test_the_table_of_options_is_up_to_date():
    assert option_table.PAGE.read_text("utf-8") == option_table.updated_page(), (
        "run python tools/option_table.py"
    )
