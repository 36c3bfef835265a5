"""Percentages and times, as a requirement has them, and lists where one value belongs."""

import pytest
from hypothesis import given, strategies as st

import link
from link.cli.commands.theory import to_solve


@pytest.mark.parametrize(
    ("name", "others"),
    [
        *((name, {}) for name in ("pe", "p", "q0", "dtx_ack", "bler", "grant_loss", "load")),
        ("precision", {}),
        ("p0", {"p1": "2 %"}),
    ],
)
def test_a_rate_may_be_a_percentage(name, others):
    assert link.Scenario(**others, **{name: "1.5%"}) == link.Scenario(**others, **{name: 0.015})


@given(st.integers(0, 10**6))
def test_a_percentage_is_the_very_number_that_its_fraction_is(millionths):
    percent = f"{millionths // 10**4}.{millionths % 10**4:04}%"
    assert link.Scenario(pe=percent).pe == float(f"{millionths}e-6")


@pytest.mark.parametrize("options", [{"esn0": "5%"}, {"acks": "200%"}, {"p": "50%"}, {"p": "%"}])
def test_a_percentage_is_only_for_a_share_within_its_range(options):
    with pytest.raises(ValueError, match="must be"):
        link.Scenario(**options)


def test_a_unit_at_the_end_of_a_list_is_not_missed_in_silence():
    with pytest.raises(ValueError, match="decimal comma"):
        link.grid(pe="1,5%")
    with pytest.warns(UserWarning, match="8 has no unit"):
        assert [each.deadline for each in link.grid(deadline="8,4ms")] == [8, 3]


def test_lists_and_ranges_of_percentages():
    for text in ("0,1%,2%", "0:2%:1%", "0%:2%:1%"):
        assert [each.p for each in link.grid(p=text)] == [0, 0.01, 0.02]
    assert [each.p for each in link.grid(p="0.1%:10%:log3")] == [0.001, 0.01, 0.1]
    assert link.Scenario(attempt_failure="10%,5%", attempts=2).attempt_failure == (0.1, 0.05)
    with pytest.raises(ValueError, match="give each a %"):
        link.grid(p="0.01:5%:1%")


@pytest.mark.parametrize("target", ["99.9%", "0.1%", "1e-3"])
def test_a_target_may_be_a_reliability(cli, target):
    design = cli(f"design --pe 10% --scheme bcf -L 2 -M 4 --alpha 0 --json --target {target}")
    assert (design.json["target"], design.err) == (1e-3, "")
    for until in (target, f"outage={target}"):
        [found] = cli(f"find p --pe 0.1 --json --until {until}").json
        assert (found["figure"], found["target"]) == ("outage", 1e-3)


def test_with_a_deadline_a_bare_requirement_is_for_late(cli):
    [found] = cli("find pe --deadline 1 --p 0 --g 1 --scheme saw --json --until 99%").json
    assert (found["figure"], found["value"]) == ("late", pytest.approx(0.1, rel=1e-3))


def test_a_limit_on_latency_may_be_a_time_which_counts_the_slot_on_air(cli):
    """Reg-SAW delivers 99.9% of these packets within two slots after the first."""
    line = "design --attempt-failure .09,.09,.09,.09 --p 0 --scheme saw --target 1e-3 --json"
    line += " --slot-time 0.5ms --quantile 99.9% --max-latency"
    met = {limit: cli(line, limit).json["met"] for limit in ("2", "1.5ms", "1", "1.4ms")}
    assert met == {"2": True, "1.5ms": True, "1": False, "1.4ms": False}
    assert "latency 1.5 ms where 1.4 ms is" in cli(line, "1.4ms").json["limited_by"]
    assert "shorter than a slot" in cli(line, "400us").err


def test_a_mean_delay_may_be_a_time(cli):
    line = "find pe --p 0 --slot-time 2ms --json --until"
    assert cli(line, "mean_delay=3ms").json[0]["target"] == 0.5


def test_a_status_period_and_a_trace_may_be_times(cli):
    assert link.Scenario(status_period="5.2ms", slot_time="0.5ms").status_period == 11
    assert "longer than 0ms" in cli("run --status-period 0ms").err
    assert len(cli("trace --pe 0 --slots 2ms --slot-time 250us --json").json) == 8


@pytest.mark.parametrize(
    "words",
    [
        "-L 2,4",
        "-L 2,40",
        "--esn0 2,4",
        "--esn0 0,5",
        "--esn0 0:9:3",
        "--p 0.01,0.1",
        "--deadline 4ms,8ms",
        "--scheme saw,bcf",
        "--order newest-first,oldest-first",
        "--code-rate 1/2,3/4",
    ],
)
def test_a_list_where_one_value_belongs_is_called_that(cli, words):
    error = cli(f"run {words}").err
    assert f"takes one value, not '{words.split()[1]}'; lists and ranges are for a sweep" in error
    assert "comma" not in error


@pytest.mark.parametrize(
    "words", ["--p 0,02", "--pe 0,5", "--p 1,5%", "--deadline 0,5ms", "--packets 1,000,000"]
)
def test_a_comma_that_can_only_be_within_a_number_is_called_that(cli, words):
    assert "decimal comma or a separator" in cli(f"run {words}").err


@pytest.mark.parametrize("command", ["sweep --p 0.01,0.02", "compare"])
def test_exact_can_be_added_to_any_command_line(cli, command):
    plain = cli(f"{command} --pe 0.1 --exact --json")
    assert cli(f"{command} --pe 0.1 --exact --json --workers 2") == plain
    limits = "--errors 50 --packets 1e9 --seed 3 --engine fast"
    full = cli(f"{command} --pe 0.1 --exact --json {limits}")
    assert full.out == plain.out
    assert "no use for --errors, --engine, --packets, --seed\n" in full.err


def test_exact_samples_the_packets_that_were_typed_unless_they_only_cap_a_long_run():
    def sampled(**typed):
        [point] = to_solve([link.Scenario(esn0=9, **typed)], typed)
        return point.given.get("packets")

    assert sampled(packets=10**7) == 10**7
    with pytest.warns(UserWarning, match="no use for `errors`$"):
        assert sampled(packets=10**4, errors=50) == 10**4
    with pytest.warns(UserWarning, match="no use for `errors`, `packets`$"):
        assert sampled(packets=10**9, errors=50) is None
