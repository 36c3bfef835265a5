import pytest

import link
from link.scenario.grids import varying_options


def test_an_mcs_sets_the_code_the_modulation_the_rate_and_with_prbs_the_payload(cli):
    scenario = link.Scenario(mcs=10, prbs=4)
    assert (scenario.code, scenario.modulation, scenario.code_rate) == ("ldpc", "16qam", "85/256")
    assert (scenario.payload_bytes, scenario.crc, scenario.iterations) == (96, None, 20)
    assert link.Scenario(**scenario.to_dict()) == scenario
    assert link.Scenario(**scenario.to_dict()).replace(mcs=3, prbs=2) == link.Scenario(
        mcs=3, prbs=2
    )
    assert (
        "base graph 2, Z = 80, 1 code block"
        in cli("run --mcs 10 --prbs 4 --esn0 9 --packets 1").out
    )


def test_defaults_and_spellings():
    assert (link.Scenario().modulation, link.Scenario(code="ldpc").modulation) == ("bpsk", "qpsk")
    assert link.Scenario(code_rate=0.5) == link.Scenario(code_rate="2/4") == link.Scenario()
    assert link.Scenario(code_rate=1 / 3).code_rate == "1/3"
    assert link.Scenario(code="ldpc", code_rate="682.5/1024").code_rate == "1365/2048"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--code ldpc --code-rate 0.96", "from 0.03 to 0.95"),
        ("--code ldpc --code-rate 0.02", "from 0.03 to 0.95"),
        ("--code ldpc --code-rate 1/0", "from 0.03 to 0.95"),
        ("--code-rate 0.4", "ldpc takes any"),
        ("--code ldpc --crc 8", "--crc has no effect"),
        ("--iterations 5", "--iterations has no effect"),
        ("--prbs 4", "--prbs has no effect without --mcs"),
        ("--mcs 28 --mcs-table 2", "at most 27"),
        ("--mcs 3 --modulation 64qam", "conflict"),
        ("--mcs 3 --code conv", "--mcs has no effect"),
        ("--mcs 3 --prbs 2 --payload-bytes 5", "conflict"),
        ("--mcs 0 --payload-bytes 20000", "over 275 resource blocks"),
        ("--mcs 27 --mcs-table 2 --payload-bytes 36898", "to 36897"),
        ("--code ldpc --payload-bytes 2500", "use 2499 or 2502"),
        ("--antennas 2 --pe 0.1", "--antennas has no effect"),
    ],
)
def test_what_is_refused(cli, flags, words):
    outcome = cli(f"run {flags}")
    assert (outcome.status, outcome.err.count("\n"), words in outcome.err) == (2, 1, True), (
        outcome.err
    )


def test_what_an_mcs_sets_does_not_split_curves():
    assert varying_options(link.grid(mcs="2,12", prbs=2, esn0="0,1")) == ["esn0", "mcs"]
