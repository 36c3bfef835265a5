"""A command's help speaks of that command's own flags and defaults."""

import inspect
import re

import pytest

import link
from link.cli import program
from link.scenario.options import OPTIONS
from link.scenario.spelling import flag


def offered(name):
    return [each for each in program.commands[name].params if not getattr(each, "hidden", False)]


def stated_defaults(name):
    texts = {each.name: getattr(each, "help", None) or "" for each in offered(name)}
    return {key: text.partition("Default: ")[2].rstrip(".") for key, text in texts.items()}


@pytest.mark.parametrize("name", program.commands)
def test_help_names_no_flag_that_the_command_lacks_and_has_no_empty_row(cli, name):
    text = cli(f"{name} --help").out
    flags = {word for each in offered(name) for word in each.opts} | {"--help"}
    assert set(re.findall(r"--[\w-]*\w", re.sub(r"-\n +", "-", text))) <= flags
    assert not re.search(r"^  \[?[A-Z]+\]? *$", text, re.MULTILINE)


def test_a_command_states_its_own_defaults(cli):
    assert stated_defaults("paper")["packets"] == "6e7"
    assert "1e6" not in cli("paper --help").out
    assert stated_defaults("trace")["engine"] == "reference"
    assert stated_defaults("design")["acks"] == "chosen by the search"
    assert stated_defaults("feedback")["p"] == ""


@pytest.mark.parametrize(
    "name", [n for n, o in OPTIONS.items() if isinstance(o.default, int | float | str)]
)
def test_typing_a_stated_default_changes_nothing(cli, name):
    link_flags = {"k_factor": "--channel rician", "pe": "--channel model", "g": "--channel model"}
    link_flags |= {"iterations": "--code ldpc --esn0 9", "mcs_table": "--mcs 3 --esn0 9"}
    link_flags |= dict.fromkeys(("delay_spread", "estimation"), "--channel tdl-a --esn0 9")
    link_flags["rounds"] = "--status-period 4 --pe 0"
    link_flags["fb_snr"] = "--pucch 0 --pe 0"
    link_flags |= dict.fromkeys(("queue", "idle"), "--load 0.5 --pe 0")
    link_flags["pucch_prbs"] = "--pucch 0 --report-bits 4 --pe 0"
    link_flags |= dict.fromkeys(("k3", "codebook"), "--tdd DDDSU --pe 0")
    adaptive = "--mcs auto --prbs 2 -M 2 --abstract"
    link_flags |= dict.fromkeys(("cqi_delay", "olla_step", "bler_target"), adaptive)
    line = f"run --packets 1 --json {link_flags.get(name, '')}"
    typed = cli(line, flag(name), stated_defaults("run")[name])
    assert typed.json["scenario"] == cli(line).json["scenario"]


@pytest.mark.parametrize(
    ("name", "function", "parameters"),
    [
        ("trace", "trace", ["slots"]),
        ("feedback", "measure_feedback", ["bits"]),
        ("design", "design", ["quantile", "max_acks"]),
    ],
)
def test_a_commands_own_flags_state_the_functions_defaults(name, function, parameters):
    signature = inspect.signature(getattr(link, function))
    for parameter in parameters:
        assert float(stated_defaults(name)[parameter]) == signature.parameters[parameter].default


@pytest.mark.parametrize("name", ["", *program.commands])
def test_the_short_help_fits_40_lines_of_80_columns(cli, name, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    short = cli(f"{name} -h").out
    assert len(short.splitlines()) <= 40
    if name:
        listed = re.findall(
            r"^  (?:-\w, )?(--[\w-]+)", short.partition("Options:")[2], re.MULTILINE
        )
        left_out = re.search(r"show (\d+) other", short)
        every = [each for each in offered(name) if each.opts[0].startswith("-")]
        assert len(listed) + int(left_out[1] if left_out else 0) == len(every) + 1  # for --help
        assert all(each.opts[-1] in short for each in every if each.required)
        long = cli(f"{name} --help").out
        assert [each for each in every if not re.search(f"{each.opts[-1]}\\s", long)] == []


@pytest.mark.parametrize(
    ("line", "meant"),
    [
        ("run --dedline 4", "--deadline"),
        ("run --dead=4", "--deadline"),
        ("run --fb_ebn0 3", "--fb-ebn0"),
        ("run -esn0 3", "--esn0"),
        ("run --snr 3", "--esn0"),
        ("run -l 3", "-L"),
        ("design --minimise n-bar", "--minimize"),
        ("run --scheme bfc", "bcf"),
        ("run --modulation qam16", "16qam"),
        ("run --channel TDL-C300", "tdlc300"),
        ("swep", "sweep"),
        ("example urlc", "urllc"),
    ],
)
def test_a_misspelling_gets_the_one_nearest_word(cli, line, meant):
    outcome = cli(line)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert f"(did you mean {meant}?)" in outcome.err


def test_a_hint_never_names_a_flag_that_the_command_refuses(cli):
    assert "--packets" not in cli("trace --packet 5").err


@pytest.mark.parametrize("name", ["run", "find"])
def test_no_flag_is_cut_in_two_at_the_end_of_a_line(cli, name):
    text = cli(f"{name} --help").out.partition("Options:")[2]
    assert "--attempt-failure" in text
    assert not re.search(r"\w-$|\u2011", text, re.MULTILINE)
