"""Files as people save them."""

import io
import json

import numpy as np
import pytest

import link
import mac
from link.scenario.parsers import order_file

CLEAN = """# für Tests
scheme = "bcf"
acks = 3
attempts = 5
esn0 = -3
fb_ebn0 = 3
packets = 1000000
"""
EXPECTED = link.Scenario(acks=3, attempts=5, esn0=-3, fb_ebn0=3)
GAINS = np.array([1 + 2j, -0.5 - 0.25j], np.complex64)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252")
        ),
        *(
            CLEAN.replace(*pair)
            for pair in (
                ("\n", "\r\n"),
                ("\n", "\r"),
                ("bcf", "BCF"),
                ("fb_ebn0", "fb-ebn0"),
                ("acks", "L"),
                ("attempts", "M"),
                ("1000000", "1e6"),
                ("= 3\np", '= "3 dB"\np'),
                ("-3", "−3"),
                ("-3", '"−3dB"'),
                ('"bcf"', "“bcf”"),
            )
        ),
    ],
)
def test_scenario_files(saved, content):
    assert link.Scenario.from_file(saved(content)) == EXPECTED
    assert link.grid(saved(content)) == [EXPECTED]


@pytest.mark.parametrize("read", [link.Scenario.from_file, link.grid])
@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("esno = 3", "did you mean esn0"),
        ("esn0 = 2,5", "esn0 takes one value.*2.5 for a fraction"),
        ("p = 0,02", "p.*decimal comma"),
        ("p = 2%", "percentages in quotes"),
        ('esn0 = "2,5"', "esn0 takes one value"),
        ("L = 2\nacks = 3", "acks is given twice"),
        ("scheme = bcf", "scheme.*quotes"),
        ("[link]\np = 0.1", "top level"),
        ("version = 2", "reads up to 1"),
        ('scheme = "saw"\nacks = 2', "no effect"),
        ("p = nan", "p must be"),
        ("", "no options"),
        pytest.param("#" * 1_000_001, "1 MB", id="large"),
        pytest.param("p = " + "[" * 5000, "line 1", id="deep"),
    ],
)
def test_bad_scenario_files(saved, read, content, message):
    with pytest.raises(ValueError, match=message):
        read(saved(content))


def test_flags_override_a_file_in_any_of_its_ways(saved, cli):
    path = saved(CLEAN)
    assert link.Scenario.from_file(path, ebn0=4, p=0.1, scheme="saw") == link.Scenario(
        scheme="saw", attempts=5, ebn0=4, p=0.1
    )
    assert link.grid(path, scheme="saw", pe="0.1,0.2") == link.grid(
        scheme="saw", attempts=5, fb_ebn0=3, pe=[0.1, 0.2]
    )
    for command in "run --packets 10", "exact":
        assert cli(f"{command} --json --pe 0.2", path).json["scenario"]["acks"] == 3
    assert cli("compare --exact --json --pe 0.2", path).json[1]["scenario"]["attempts"] == 5
    assert len(cli("trace --json --pe 0.2", path).json[0]["transmitter"]["tx_counter"]) == 3
    assert cli("run --scheme saw -L 2", path).status == 2


def test_an_snr_overrides_the_model_that_a_file_selects(saved):
    assert link.Scenario.from_file(saved("pe = 0.1\ng = 1"), esn0=8) == link.Scenario(esn0=8)


def test_paths_in_a_file_are_relative_to_it(saved):
    saved(npy(GAINS), "h.npy")
    np.testing.assert_array_equal(
        link.Scenario.from_file(saved('gains = "h.npy"')).gains.values, GAINS
    )


@pytest.mark.parametrize(
    "content",
    [
        npy(GAINS),
        npy(GAINS[:, None]),
        "complex\n1+2j\n-0.5-0.25j\n",
        "1+2i\n-0.5 - 0.25i",
        "gain\n(1+2j)\n-5e-1-2.5e-1i",
        "real,imag\n1,2\n-0.5,-0.25\n",
        "slot;Re;Im\n1;1,0;2\n\n2;−0,5;-0,25\n;;\n",
        "re\tim\n1\t2\n-.5\t-.25",
        "\ufeffDrive test, 3 May\r\n\r\nI,Q\r\n1,2\r\n-0.5,-0.25\r\n",
        'real,imag\n"1,0",2\n"-0,5","-0,25"',
        "complex\n1+2i\n-0,5-0,25i".encode("utf-16"),
        "Gain;;\nt;real;imag\n0;1;2\n1;-0.5;-0.25",
    ],
)
def test_complex_gains(saved, content):
    assert link.Scenario(gains=saved(content)) == link.Scenario(gains=GAINS)


@pytest.mark.parametrize(
    "content",
    [
        "magnitude\n1\n0,1",
        "Gain (dB)\n0\n-20",
        "t,|h|\n0,1\n1,0.1",
        "dB\n0 dB\n-20,0 dB",
        npy([1, 0.1]),
    ],
)
def test_real_gains(saved, content):
    np.testing.assert_allclose(link.Scenario(gains=saved(content)).gains.values, [1, 0.1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1\n0.5", "magnitudes or dB"),
        ("gain\n1\n0.5", "magnitudes or dB"),
        ("real,imag\n1,0,2,5", "semicolons"),
        ("magnitude\n1.5\n0,5", "one kind"),
        ("magnitude\n-3", "dB"),
        ("real\n1", "both"),
        ("t,db,note\n1,2,a\n-,-,-\n3,2,a", "line 3"),
        ("db,magnitude\n0,1", "more than one"),
        ("magnitude\n1\nnan", "line 3"),
        ("magnitude\n1\noops", "line 3"),
        ("", "is empty"),
        ("dB\n# a comment\n1\n#DIV/0!\n2", "line 4"),
        ("t,db\n1,\n2,3", "line 2"),
        (npy([-3.0, 1]), "dB"),
        (npy(np.ones((2, 2))), "shape"),
        (npy(np.array([{}])), "pickle"),
        (npy([0j]), "zero"),
    ],
)
def test_ambiguous_gains(saved, content, message):
    with pytest.raises(ValueError, match=message):
        link.Scenario(gains=saved(content))


def test_order_files_are_checked(saved):
    table = mac.TableOrder(2, 2, {(1, 1): 1})
    text = order_file.dumps(table)
    assert link.Scenario(order=saved(text.encode("utf-16")), attempts=2).order == table
    with pytest.raises(ValueError, match="needs `acks` 2 and `attempts` 2"):
        link.Scenario(order=saved(text))
    row = {"attempts": [1, 1], "retransmit": 0}
    for change, message in (
        ({"version": 2}, "reads up to 1"),
        ({"format": "x"}, "lacks"),
        ({"rows": []}, "no row"),
        ({"rows": [row, row]}, "two rows"),
        ({"rows": [row | {"decoded": [1, 0]}]}, "has just"),
        ({"acks": 16, "attempts": 32}, "no row"),
    ):
        with pytest.raises(ValueError, match=message):
            link.Scenario(order=saved(json.dumps(json.loads(text) | change)), attempts=2)


@pytest.mark.parametrize("several", ["[16, 32]", '"16:32:16"'])
def test_a_list_in_a_file_is_refused_unless_an_override_picks_one_value(tmp_path, several):
    path = tmp_path / "sweep.toml"
    path.write_text(f"processes = {several}\npe = 0.2\n")
    with pytest.raises(link.InputError, match="a sweep"):
        link.Scenario.from_file(path)
    assert link.Scenario.from_file(path, processes=32) == link.Scenario(processes=32, pe=0.2)
