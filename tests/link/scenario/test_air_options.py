import pytest
from hypothesis import given, strategies as st

import link
from link.reports.figures.curves import curves_of
from link.scenario.grids import varying_options
from link.scenario.spelling import flags_of


def test_defaults():
    tdl, flat = link.Scenario(channel="TDL_A"), link.Scenario()
    assert (tdl.scs, tdl.slot_time, tdl.estimation, tdl.delay_spread) == (30, 0.0005, "dmrs", 1e-7)
    assert (flat.scs, flat.slot_time, flat.estimation, flat.delay_spread) == (
        None,
        0.001,
        None,
        None,
    )
    assert link.Scenario(scs="120 kHz", deadline="1ms").deadline == 7
    assert link.Scenario(slot_time="2ms").replace(scs=60).slot_time == 0.00025


@given(st.sampled_from([15, 30, 60, 120]), st.integers(1, 500))
def test_a_doppler_in_hertz_is_its_product_with_the_slot_time(scs, hertz):
    scenario = link.Scenario(scs=scs, doppler=f"{hertz} hz")
    assert scenario.doppler == pytest.approx(hertz * 15e-3 / scs, rel=1e-15)
    assert scenario == link.Scenario(slot_time=15e-3 / scs, scs=scs, doppler=f"{hertz / 1000}kHz")
    assert scenario == link.Scenario(**scenario.to_dict())
    assert f"--doppler {hertz}Hz" in flags_of(scenario)


def test_hertz_work_without_ofdm_too(cli):
    in_hertz = cli("trace --esn0 5 --doppler 100Hz --slot-time 125us --json")
    assert (in_hertz.json, in_hertz.err) == (cli("trace --esn0 5 --doppler 0.0125 --json").json, "")


def test_tables_and_plots_keep_the_units_that_were_typed(cli):
    assert varying_options(link.grid(scs="15,30", doppler="100Hz")) == ["scs"]
    assert [s.delay_spread for s in link.grid(channel="tdl-a", delay_spread="10ns:30ns:10ns")] == [
        1e-8,
        2e-8,
        3e-8,
    ]
    flags = "--esn0 5 --slot-time 1ms,0.5ms --doppler 100Hz:200Hz:100Hz --packets 16"
    assert "200 Hz" in cli(f"sweep {flags} --db r.db").out
    results = link.load("r.db")
    assert [(curve.xs, curve.unit) for curve in curves_of(results, "doppler")] == [
        ([100, 200], "Hz")
    ] * 2
    assert [curve.label for curve in curves_of(results, "slot_time")] == [
        "Doppler 100 Hz",
        "Doppler 200 Hz",
    ]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run --scs 15 --slot-time 0.5ms", "conflict"),
        ("run --channel tdla30 --slot-time 125us", "or --scs 120"),
        ("run --channel tdlc300 --scs 60", "cyclic prefix"),
        ("run --channel tdl-a --delay-spread 3us --scs 15", "lower --delay-spread"),
        ("run --channel tdl-a --delay-spread 300", "a time in ns"),
        ("run --channel tdla30 --delay-spread 30ns", "no effect"),
        ("run --channel tdla30 --doppler 1001Hz", "too high"),
        ("run --doppler 0.01Hz", "too low"),
        ("run --doppler 100", "a frequency in Hz"),
        ("run --doppler -5Hz", "a frequency in Hz"),
        ("run --scs 45", "one of 15, 30, 60, 120"),
        ("run --scs 30 --pe 0.1", "no effect"),
        ("run --estimation ideal", "without OFDM"),
        ("run --channel tdla30 --fb-reciprocal", "no effect"),
        ("run --scs 30 --payload-bytes 8000", "890 resource blocks"),
        ("exact --channel tdla30 --doppler 10Hz", "independent slots"),
        ("trace --plot-slot 2 --plot t.png", "without --plot and OFDM"),
        ("trace --scs 30 --esn0 0 --plot-slot 21 --plot t.png", "has no transmission"),
    ],
)
def test_what_is_refused(cli, line, words):
    outcome = cli(line)
    assert (outcome.status, outcome.err.count("\n"), words in outcome.err) == (2, 1, True), (
        outcome.err
    )


def test_a_table_of_error_rates_needs_a_flat_channel():
    for options in {"channel": "tdla30"}, {"scs": 30}:
        with pytest.raises(ValueError, match="no effect"):
            link.Scenario(bler_table=[(0, 0.5), (1, 0.1)], **options)
