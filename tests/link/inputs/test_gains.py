"""Gains in the files that users bring. samples/ has one small file of each kind."""

import io
import json
import re
import shlex
import tarfile
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.io import savemat

import link
from link.errors import InputError

INPUTS = Path(__file__).with_name("samples")
THREE = [0.9 + 0.3j, -0.8 + 0.7j, 0.5 - 1.1j]


def db(*values):
    return 10 ** (np.array(values) / 20)


def read(path, **options):
    """The gains, and all the warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        gains = link.Scenario(gains=path, **{f"gains_{k}": v for k, v in options.items()}).gains
    return gains.values, " ".join(str(each.message) for each in caught)


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def mat73(file):
    with h5py.File(file, "w", userblock_size=512) as content:
        parts = np.array([(h.real, h.imag) for h in THREE], [("real", "f8"), ("imag", "f8")])
        content["H"], content["fs"] = np.stack([parts, parts[::-1]]), [[1e6]]
    file.seek(0)
    file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize(
    ("name", "expected", "warning"),
    [
        ("absolute-level.csv", db(-78, -74.5, -91, -80.5, -76, -85.5), "-78.3 dB.*gains_normalize"),
        ("pandas-unnamed.csv", [*THREE, -1.2 - 0.4j], None),
        ("two-logs-joined.csv", db(-21, -18, -25, -1, 2), None),
        ("power-squared.csv", [0.5, 1.2, 0.9, 1.5**0.5], None),
        ("units-row.csv", db(-81.2, -95, -78.4), "gains_normalize"),
        ("receiver-gain-setting.csv", db(30, 30, 30), "'gain_db' never changes.*'snr_db'"),
        ("two-integer-columns.csv", db(0.12, 1.9, 2.15, 3.4), "if these are two columns"),
        ("total-row.csv", db(-2, -4, -3), "line 5, 'Total', was left out"),
        ("savetxt-header.csv", THREE[:2], None),
        ("spaces.txt", db(-1.5, 2), None),
        ("snr-column.csv", db(6.1, -2.5), None),
        ("index-named-i.csv", db(-1.5, 2), None),
        *(
            (name, THREE, None)
            for name in ("matlab-row.csv", "vector.mat", "vector.npz", "vector.cf32")
        ),
        ("vector.xlsx", db(-1.5, 2, -6, 0.5), None),
    ],
)
def test_each_kind_of_file(name, expected, warning):
    gains, said = read(INPUTS / name)
    np.testing.assert_allclose(gains, expected, rtol=1e-6)
    assert re.search(warning, said) if warning else not said


def test_a_gap_is_refused_and_negative_numbers_need_their_unit():
    with pytest.raises(ValueError, match="line 3 has an empty cell"):
        read(INPUTS / "missing-sample.csv")
    with pytest.raises(ValueError, match="`gains_unit` db"):
        read(INPUTS / "negative-db.npy")
    np.testing.assert_allclose(
        read(INPUTS / "negative-db.npy", unit="db")[0], db(-1.5, 2, -6, 0.5), 1e-6
    )


LOG = "Timestamp,Speed,Operator,RSRP,SNR,CQI\n" + "".join(
    f"2019.12.16_13.40.0{at},{at},A,{-90 - at},{snr},-\n" for at, snr in enumerate([4, "-", -2, 7])
)
MATRIX = "0.9+0.3i,1+1i\n-0.8+0.7i,2+2i\n0.5-1.1i,3+3i\n"
EXPORT = "Model,X1\nSpan,100\nPoints,2\n\nFrequency (Hz),Level (dBm)\n1e9,-1\n2e9,3\nEND\n"
CUBE = np.arange(1, 25).reshape(2, 3, 4) * 1j
SHAPES = [
    (LOG, {"column": "snr"}, db(4, 4, -2, 7)),
    ("-1.5\n2\n", {"unit": "db"}, db(-1.5, 2)),
    ("0.000  0.7\n0.001  1.2\n", {"unit": "magnitude"}, [0.7, 1.2]),
    ("3;4\n1;-2\n", {"column": (1, 2)}, [3 + 4j, 1 - 2j]),
    ("a,b\n81,4\n70,9\n", {"column": "b", "unit": "power"}, [2, 3]),
    ("a,b\n81,4\n70,9\n", {"column": 1, "unit": "loss-db"}, db(-81, -70)),
    (MATRIX, {"column": 1}, THREE),
    (MATRIX, {"column": "(2,:)"}, [THREE[1], 2 + 2j]),
    (EXPORT, {}, db(-1, 3)),
    (
        written(lambda f: savemat(f, {"t": [1, 2, 3], "s": {"h": THREE}, "g": CUBE})),
        {"column": "s.h"},
        THREE,
    ),
    (
        written(lambda f: savemat(f, {"t": [1, 2, 3], "g": CUBE})),
        {"column": "g(2,:,1)"},
        CUBE[1, :, 0],
    ),
    (written(lambda f: np.save(f, CUBE)), {"column": "[1,3,:]"}, CUBE[0, 2]),
    (written(mat73), {"column": "H[:,1]"}, THREE),
    (np.array(THREE, "<c8").tobytes(), {}, THREE),
]


@pytest.mark.parametrize(("content", "options", "expected"), SHAPES, ids=range(len(SHAPES)))
def test_each_shape_loads_with_two_flags_at_most(tmp_path, content, options, expected):
    (tmp_path / "g").write_bytes(content.encode() if isinstance(content, str) else content)
    np.testing.assert_allclose(read(tmp_path / "g", **options)[0], expected, rtol=1e-6)
    if options:
        with pytest.raises(ValueError, match=r"`gains_(column|unit)`"):
            read(tmp_path / "g")


def test_a_dash_in_a_log_is_filled_in_with_a_warning(tmp_path):
    (tmp_path / "g").write_text(LOG)
    assert "1 missing values, from line 3 on" in read(tmp_path / "g", column="SNR")[1]
    with pytest.raises(ValueError, match=r"4 'RSRP', 5 'SNR'"):
        read(tmp_path / "g")


def test_sigmf(tmp_path):
    (tmp_path / "r.sigmf-meta").write_text(json.dumps({"global": {"core:datatype": "ci16_le"}}))
    np.array([16384, 0, -8192, 16384], "<i2").tofile(tmp_path / "r.sigmf-data")
    with tarfile.open(tmp_path / "r.sigmf", "w") as archive:
        for suffix in "meta", "data":
            archive.add(tmp_path / f"r.sigmf-{suffix}", f"r/r.sigmf-{suffix}")
    for name in "r.sigmf-meta", "r.sigmf-data", "r.sigmf":
        assert read(tmp_path / name)[0].tolist() == [0.5, -0.25 + 0.5j]


def test_normalizing_makes_esn0_the_mean_snr_and_survives_a_database(cli):
    flags = f"--gains {shlex.quote(str(INPUTS / 'absolute-level.csv'))} --esn0 10 --packets 2000"
    assert "--gains-normalize" in cli(f"run {flags}").err
    shown = cli(f"run {flags} --gains-normalize")
    assert "6 read, column 'dB' as db, normalized from -78.29" in shown.out
    assert "mean power 0.00 dB" in shown.out
    assert "warning" not in shown.err
    [result] = cli(f"sweep {flags} --gains-normalize --db r.db --json").json
    [stored] = link.load("r.db")
    assert link.run(stored.scenario).digest == result["digest"]
    assert "column 'dB' as db" in str(stored)


SAMPLES = [path.read_bytes() for path in sorted(INPUTS.iterdir())] + [written(mat73), LOG.encode()]


@settings(max_examples=400)
@given(
    st.sampled_from(SAMPLES),
    st.floats(0, 1),
    st.sampled_from([0, 1, 4, 10**6]),
    st.binary(max_size=4) | st.text('0,.;-| "\n#ie', max_size=4).map(str.encode),
    st.sampled_from(["gains", "bler_table", "arrivals"]),
)
def test_a_damaged_file_reads_or_gives_one_line(
    tmp_path_factory, content, share, cut, junk, option
):
    path, at = tmp_path_factory.getbasetemp() / "damaged", int(share * len(content))
    path.write_bytes(content[:at] + junk + content[at + cut :])
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            outcome = getattr(link.Scenario(**{option: path}), option).name
    except InputError as error:
        outcome = str(error)
    assert str(path) in outcome
    assert outcome.isprintable()
