"""A unit in a header is used, or refused by name, for gains, arrivals and error rates alike."""

import re

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from tests.link.inputs.reading import INPUTS, read, sizes_of, table

pytestmark = pytest.mark.usefixtures("scratch")

SECONDS = {
    1e-9: ["ns", "nsec", "nanos", "nanoseconds"],
    1e-6: ["us", "µs", "usec", "uSec", "micros", "microseconds"],
    1e-3: ["ms", "msec", "mSec", "millis", "milliseconds"],
    1: ["s", "sec", "seconds"],
    60: ["min", "mins", "minutes"],
    3600: ["h", "hr", "hours"],
}
BYTES = {
    1 / 8: ["bit", "bits"],
    1: ["B", "bytes", "octets"],
    125: ["kbit", "kbits", "Kb", "kilobits"],
    1000: ["kB", "KB", "kbytes", "kBytes", "kilobytes"],
    1024: ["KiB"],
    125_000: ["Mbit", "Mb"],
    10**6: ["MB", "MBytes", "megabytes"],
}
STYLES = ["{} ({})", "{}[{}]", "{}_{}", "{} in {}", "{} / {}", "camel", "row"]


def spellings(scales):
    return st.sampled_from([(name, scale) for scale, names in scales.items() for name in names])


def header(style, **units):
    if style == "row":
        return f"{','.join(units)}\n{','.join(units.values())}"
    if style == "camel":
        return ",".join(f"{n}{u[0].upper()}{u[1:]}".replace("Μ", "U") for n, u in units.items())
    return ",".join(style.format(name, unit) for name, unit in units.items())


@settings(max_examples=120)
@given(spellings(SECONDS), spellings(BYTES), st.sampled_from(STYLES))
def test_the_same_messages_read_the_same_in_any_unit(time, size, style):
    times, sizes = np.array([0, 0.9, 1.35]), np.array([1280, 64_000, 2560])
    scaled = [f"{each:.15g}" for each in sizes / size[1]]
    text = table(header(style, time=time[0], size=size[0]), times / time[1], scaled)
    messages, said = read("arrivals", text)
    assert (messages.times.tolist(), sizes_of(messages), said) == ([*times], [*sizes], "")


MAGNITUDES = np.array([0.5, 1.2, 0.9])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        *(
            (name, MAGNITUDES**2)
            for name in (
                *("|h| squared", "mag_squared", "Mag^2", "magSq", "abs(h)**2", "abs2", "|S21|²"),
                *("sinrLinear", "SNR (lin)", "rsrp [W]", "rxPower_mW", "Power (µW)"),
            )
        ),
        *((name, 20 * np.log10(MAGNITUDES)) for name in ("20log10|h|", "S21 Log Mag", "lvl_dBFS")),
        ("Envelope (V)", MAGNITUDES),
        ("Level (mV)", MAGNITUDES),
    ],
)
def test_the_same_gains_read_the_same_in_any_unit(name, values):
    gains, said = read("gains", table(f"time,{name}", [0, 1, 2], values))
    np.testing.assert_allclose(gains.values, MAGNITUDES, rtol=1e-6)
    assert not said


@pytest.mark.parametrize(
    "text",
    [
        "snr_lin,bler_pct\n1,50\n10,2",
        "SNR,FER\nlinear,percent\n1,50\n10,2",
        "EsN0dB,BLER [ppm]\n0,500000\n10,20000",
        "SNR,BLER (%)\n0,50%\n10,2%",
        "SNR;BLER\n0;50,0 %\n10;2,0 %",
    ],
)
def test_the_same_rates_read_the_same_in_any_unit(text):
    assert read("bler_table", text)[0].points == ([0, 10], [0.5, 0.02])


ROWS = "\n1,1\n2.5,0"


@pytest.mark.parametrize(
    ("option", "names", "unit", "way_out"),
    [
        ("arrivals", "Time [ticks],Size", "ticks", "`arrivals_unit`"),
        ("arrivals", "time_slots,size", "slots", "`arrivals_unit`"),
        ("arrivals", "Time (10 ms),Size", "10 ms", "`arrivals_unit`"),
        ("arrivals", "Time (10^-3 s),Size", "10^-3 s", "`arrivals_unit`"),
        ("arrivals", "Time (Hz),Size", "Hz", "`arrivals_unit`"),
        ("arrivals", "Time [fortnights],Size", "fortnights", "`arrivals_unit`"),
        ("arrivals", "time_x10ms,Size", "x10ms", "`arrivals_unit`"),
        ("bler_table", "SNR,BLER x 100", "x 100", "fractions"),
        ("gains", "t,Gain (dB x10)", "x10", "`gains_unit`"),
        ("gains", "t,Gain (dB/10)", "/10", "`gains_unit`"),
        ("gains", "t,snr_db_x10", "x10", "`gains_unit`"),
        ("arrivals", "Time,Size\nticks,bytes", "ticks", "`arrivals_unit`"),
        ("arrivals", "Time,Size (packets)", "packets", "bytes"),
        ("arrivals", "Time,Size (ms)", "ms", "bytes"),
        ("arrivals", "Time,Bytes/s", "Bytes/s", "bytes"),
        ("arrivals", "time,size_mb", "mb", "could be bits or bytes"),
        ("arrivals", "time,size (kb)", "kb", "could be bits or bytes"),
        ("bler_table", "SNR (furlongs),BLER", "furlongs", "dB or linear"),
        ("bler_table", "SNR,BLER\nfurlongs,-", "furlongs", "dB or linear"),
        ("bler_table", "SNR,BLER (dB)", "dB", "fractions"),
        ("bler_table", "SNR,BLER (x1e-3)", "x1e-3", "fractions"),
        ("gains", "t,SNR (furlongs)", "furlongs", "`gains_unit`"),
        ("gains", "t,Magnitude (deg)", "deg", "`gains_unit`"),
        ("gains", "t,Level (0.1 dB)", "0.1 dB", "`gains_unit`"),
    ],
)
def test_a_unit_that_cannot_be_used_is_refused_by_name(option, names, unit, way_out):
    with pytest.raises(ValueError, match=f"the unit '{re.escape(unit)}' of column .*{way_out}"):
        read(option, names + ROWS)


@pytest.mark.parametrize(
    ("option", "plain", "names"),
    [
        ("arrivals", "time,size", "Time (UTC),Length (on wire)"),
        ("arrivals", "time,size", "Time [relative],Size (payload)"),
        ("arrivals", "time,size", "slot_time,bytes_per_packet"),
        ("arrivals", "time,size", "min_time,Length (with headers)"),
        ("arrivals", "time,size", "Time of day,size_b"),
        ("arrivals", "time,size (kB)", "time,size_kb"),
        ("bler_table", "snr,bler", "SNR (per antenna),BLER (MCS 4)"),
        ("bler_table", "snr,bler", "SNR (20 MHz),BLER (1000 bits)"),
        ("bler_table", "snr,bler", "Es/N0 [avg],BLER (turbo)"),
        ("bler_table", "snr,bler", "Signal to noise ratio,bler [awgn]"),
        ("bler_table", "snr,bler", "SNR (symbol),PER (packets)"),
        ("bler_table", "snr,bler", "SNR (rate 9/10),BLER (codewords)"),
        ("gains", "t,mag", "t,abs(taps)"),
        ("gains", "t,mag", "t,abs(h2)"),
        ("gains", "t,mag", "t,abs_h2"),
        ("gains", "t,db", "t,20*log10(abs(h))"),
        ("gains", "t,mag", "t,Amplitude (a.u.)"),
        ("gains", "t,mag", "t,Magnitude 2"),
    ],
)
def test_a_remark_is_no_unit(option, plain, names):
    assert read(option, names + ROWS) == (read(option, plain + ROWS)[0], "")


def test_a_word_that_could_be_either_gets_a_warning():
    messages, said = read("arrivals", "Time [simulation],size" + ROWS)
    assert (messages.times.tolist(), "'simulation'" in said) == ([0, 1.5], True)


@pytest.mark.parametrize("row", ["{} ms,100 B", "{} s,100 B", "{} ms 100"])
def test_a_unit_after_each_number_is_refused(row):
    with pytest.raises(ValueError, match=r"line 2 has the unit m?s after a number"):
        read("arrivals", "\n".join(["time,len", *map(row.format, [0.5, 1.5, 2.5])]))


@pytest.mark.parametrize(
    ("option", "names", "unit", "warning"),
    [
        ("gains", "t,SNR (dB)", "power", "says dB, but was read as `gains_unit` power"),
        ("gains", "t,Mag^2", "magnitude", "says squared"),
        ("gains", "t,SNR (furlongs)", "db", None),
        ("gains", "t,magnitude", "db", None),
        ("arrivals", "Time (us),size", "ms", "says us, but was read as `arrivals_unit` ms"),
        ("arrivals", "Time (msec),size", "ms", None),
        ("arrivals", "Time [ticks],size", "ms", None),
    ],
)
def test_a_flag_wins_over_a_header(option, names, unit, warning):
    flag = {f"{option}_unit": unit}
    value, said = read(option, names + ROWS, **flag)
    assert value == read(option, ROWS, **flag)[0]
    assert warning in said if warning else not said


@pytest.mark.parametrize(
    ("flag", "file", "row"),
    [
        ("--gains", "abs-squared.csv", "3 read, column '|h| squared' as power"),
        (
            "--gains-column 2,3 --gains",
            "magnitude-and-phase.csv",
            "columns 'S21(MAG)' and 'S21(DEG)' as magnitude and phase in deg",
        ),
        (
            "--arrivals",
            "size-in-bits.csv",
            "4 messages, columns 'Time [ms]' as times in ms and 'Size [bit]' as sizes in bits",
        ),
        ("--bler-table", "percent.xlsx", "columns 'SNR (dB)' as dB and 'BLER (%)' as %"),
        ("--bler-table", "error-counts.csv", "columns 'SNR' as dB and 'err0' over 'trials0'"),
    ],
)
def test_the_summary_names_the_columns_and_units(cli, flag, file, row):
    summary = cli(f"run --esn0 20 --packets 10 {flag}", INPUTS / file).out
    assert row in " ".join(summary.split())
