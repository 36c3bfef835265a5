"""Error rates in files that are easy to misread."""

import pytest

from tests.link.inputs.reading import INPUTS, read, workbook, zipped

pytestmark = pytest.mark.usefixtures("scratch")
RATES = [0.95, 0.7, 0.3, 0.05]


@pytest.mark.parametrize(
    ("name", "rates"),
    [
        ("percent.xlsx", RATES),
        ("linear-snr-table.csv", RATES),
        ("error-counts.csv", [1, 0.6, 0.08, 0.002]),
    ],
)
def test_each_kind_of_file(name, rates):
    table, said = read("bler_table", INPUTS / name)
    assert (table.points, said) == ((pytest.approx([1, 2, 3, 4], abs=0.02), rates), "")


def test_percent_cells_in_an_open_document():
    def row(*cells):
        each = (f"<table:table-cell office:value-type={cell}/>" for cell in cells)
        return f"<table:table-row>{''.join(each)}</table:table-row>"

    rows = row('"string" office:string-value="SNR"', '"string" office:string-value="BLER (%)"')
    for snr, rate in enumerate(RATES):
        rows += row(f'"float" office:value="{snr}"', f'"percentage" office:value="{rate}"')
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table")
    )
    members = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest/>",
        "content.xml": f'<d {spaces}><table:table table:name="S">{rows}</table:table></d>',
    }
    assert read("bler_table", zipped(members))[0].points[1] == RATES


def test_plain_cells_under_a_percent_sign_are_still_divided():
    table, said = read("bler_table", workbook({"S": [["SNR", "BLER (%)"], [1, 0.5], [2, 0.25]]}))
    assert (table.points[1], said) == ([0.005, 0.0025], "")


@pytest.mark.parametrize(
    "file",
    [
        INPUTS / "several-curves.csv",
        INPUTS / "one-point-per-mcs.csv",
        "MCS,BLER\n1,0.5\n2,0.1",
        "MCS,SNR,BLER\nQPSK,1,0.5\n16QAM,8,0.1",
    ],
)
def test_several_mcss_are_refused_by_their_column(file):
    with pytest.raises(ValueError, match=r"(?i)column 'mcs' has \d MCSs"):
        read("bler_table", file)


@pytest.mark.parametrize(
    "text",
    [
        "SNR;MCS;err0;trials0;err1;trials1\n1;4;50;100;3;50\n2;4;10;100;0;10",
        "snrDb,bitErrors,numBlockErrors,numBlocks\n1,999,50,100\n2,99,10,100",
        "SNR,BLER,BLER_low,BLER_high\n1,0.5,0.4,0.6\n2,0.1,0,0.2",
        "snr_db,snr_linear,bler\n1,1.26,0.5\n2,1.58,0.1",
        "SNR,BLER,,runs\n1,0.5,,9\n2,0.1,,9\n,,total,18",
    ],
)
def test_the_columns_are_found_among_others(text):
    table, said = read("bler_table", text)
    assert (table.points, said) == (([1, 2], [0.5, 0.1]), "")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "snr,errors,trials\n1,9,5\n2,1,5",
            "line 2 needs a whole number of errors, no more than its trials",
        ),
        ("snr,errors,trials\n1,4,5\n2,0,0", "line 3 needs a number from 1"),
        ("snr,mcs\n1,4\n2,4", "one named BLER"),
        ("snr (linear),bler\n0,1\n2,0.1", "line 2 needs a number from 1e-20"),
    ],
)
def test_impossible_numbers_are_refused(text, message):
    with pytest.raises(ValueError, match=message):
        read("bler_table", text)


def test_an_unlikely_snr_gets_a_warning():
    assert "name its column SNR (linear)" in read("bler_table", "snr,bler\n1,0.9\n100,0.1")[1]
