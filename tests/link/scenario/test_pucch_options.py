import json

import pytest

import link
from link.scenario.spelling import flags_of


def test_defaults():
    short, long = link.Scenario(pucch=0, antennas=2), link.Scenario(pucch=1, mcs=2, prbs=51)
    assert (short.pucch_symbols, short.fb_antennas, short.carrier_prbs, short.dtx_ack) == (
        2,
        2,
        25,
        0.01,
    )
    assert (long.pucch_symbols, long.fb_antennas, long.carrier_prbs, long.p) == (14, 1, 51, None)
    assert link.Scenario(p=0.1, alpha=0.2).replace(pucch=0) == link.Scenario(pucch=0)
    assert link.Scenario(pucch=0, fb_snr=3).replace(scheme="blind") == link.Scenario(scheme="blind")


@pytest.mark.parametrize("data", [{}, {"pe": 0.1}, {"pe": 0.1, "scs": 30}])
def test_a_pucch_on_multipath_sets_the_slot_and_leaves_the_data_flat(data):
    scenario = link.Scenario(pucch=0, fb_channel="tdlc300", doppler="100Hz", **data)
    assert (scenario.slot_time, scenario.doppler, scenario.estimation) == (0.0005, 0.05, None)
    assert link.Scenario(**scenario.to_dict()) == scenario


def test_both_ways_to_give_the_snr(cli):
    by_snr, by_bit = (
        cli(f"run --pucch 1 --pe 0.1 --packets 999 --json {flag}").json
        for flag in ("--fb-snr -15", "--fb-ebn0 7.253092817258629")  # 10·log10(12·14) more
    )
    assert (by_snr["digest"], by_snr["alpha"]) == (by_bit["digest"], None)
    assert by_snr["fb_ebn0"] == pytest.approx(by_bit["fb_ebn0"])


def test_feedback_tells_its_points_apart_and_marks_the_limits(cli):
    flags = "--pucch 0,1 --fb-antennas 1,2 --fb-snr -9,-6 --bits 100"
    assert cli(f"feedback {flags}").out.split()[:3] == ["pucch", "fb_antennas", "SNR"]
    rows = [
        link.measure_feedback(each, 100) for each in link.grid(pe=0, pucch="0,1", fb_snr="-9,-6")
    ]
    ax = link.plot_feedback(rows)
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert (len(labels), sum("38.104" in label for label in labels)) == (8, 2)
    assert list(ax.lines[0].get_xdata()) == [-9, -6]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run --pucch 0 --p 0.1", "give --fb-snr"),
        ("run --pucch 0 --p0 0.1 --p1 0.1", "give --fb-snr"),
        ("run --pucch 0 --alpha 0.5", "give --dtx-ack"),
        ("run --pucch 0 --q0 1e-3", "give --dtx-ack"),
        ("run --pucch 0 --fb-reciprocal", "give --fb-channel"),
        ("run --pucch 3", "one of 0, 1"),
        ("run --pucch 1 --pucch-symbols 2", "from 4 to 14"),
        ("run --pucch 0 --dtx-ack 0.5", "to 0.49"),
        ("run --pucch 0 --fb-snr 1 --fb-ebn0 1", "conflict"),
        ("run --pucch 0 --fb-channel tdla30 --mcs 1 --prbs 30 --carrier-prbs 25", "least --prbs"),
        ("run --pucch 0 --pe 0.1 --carrier-prbs 100", "--fb-channel awgn, which is flat"),
        ("feedback --pucch 1 --fb-channel rayleigh --carrier-prbs 25", "which is flat"),
        ("sweep --pucch 0 --pe 0.1 --carrier-prbs 25,100", "which is flat"),
        ("exact --pucch 0 --fb-channel tdla30 --pucch-symbols 1 --carrier-prbs 9", "can't hop"),
        ("run --pucch 0 --scheme blind", "no effect"),
        ("run --fb-snr 3", "without --pucch"),
        ("run --fb-channel tdla30", "needs --pucch"),
        ("run --pucch 0 --fb-channel tdlc300 --scs 60", "cyclic prefix"),
        ("run --pucch 0 --fb-channel tdla30 --slot-time 3ms", "give --scs"),
        ("run --pucch 0 --pe 0.1 --scs 30 --estimation ideal", "model channel"),
        ("feedback --pucch 0 --doppler 100Hz", "no effect"),
        ("exact --pucch 0 --pe 0.1 --fb-channel rayleigh --doppler 0.1", "independent slots"),
        ("design --pucch 0 --pe 0.1 --target 1e-5 --plot d.png", "leave out --plot"),
    ],
)
def test_what_is_refused(cli, line, words):
    outcome = cli(line)
    assert (outcome.status, outcome.err.count("\n"), words in outcome.err) == (2, 1, True), (
        outcome.err
    )


def test_what_a_default_changes_is_said(cli):
    mixed = cli("sweep --exact --pe 0.1 --pucch 0 --fb-channel rayleigh,tdla30")
    assert "slots last 0.5 ms" in mixed.out
    wide = cli("trace --pucch 0 --fb-channel tdl-a --scs 30 --esn0 5 --payload-bytes 300 --slots 1")
    assert "34 resource blocks (PRBs), which is more than --carrier-prbs" in wide.err


@pytest.mark.parametrize(("spacing", "deadline"), [({}, 3), ({"scs": 120}, 15)])
def test_a_comparison_gives_blind_retransmission_the_same_slots(spacing, deadline):
    scenario = link.Scenario(pe=0.1, pucch=0, fb_channel="tdla30", deadline="2ms", **spacing)
    assert {row.scenario.deadline for row in link.compare(scenario, exact=True)} == {deadline}


def test_a_carrier_that_has_no_effect_is_refused_only_where_it_is_typed(tmp_path):
    flat = {"pe": 0.1, "pucch": 0, "carrier_prbs": 100}
    (file := tmp_path / "s.toml").write_text("pe = 0.1\npucch = 0\ncarrier_prbs = 100\n")
    for door in (
        lambda: link.Scenario(**flat),
        lambda: link.Scenario(pe=0.1, pucch=0).replace(carrier_prbs=100),
        lambda: link.Scenario.from_file(file),
        lambda: link.grid(file),
    ):
        with pytest.raises(ValueError, match="`carrier_prbs` has no effect"):
            door()
    file.write_text(file.read_text() + 'fb_channel = "tdla30"')
    kept = link.Scenario(**flat, fb_channel="tdla30").replace(fb_channel="awgn")
    assert kept.carrier_prbs == 100  # it is part of the database key
    for same in (
        link.Scenario.from_file(file, fb_channel="awgn"),
        link.grid(file, fb_channel="awgn")[0],
        link.grid(**flat, fb_channel="awgn,tdla30")[0],
        link.Scenario(**kept.given),
        link.Scenario(**json.loads(json.dumps(kept.to_dict()))),
    ):
        assert same == kept
        assert "carrier" not in flags_of(same.replace(load=0.1)) + repr(same)
    assert "--carrier-prbs 100" in flags_of(kept.replace(fb_channel="tdla30"))
