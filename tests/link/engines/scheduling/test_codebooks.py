"""The two codebooks, by themselves and on a link with scripted grants."""

import pytest

import link
from link.engines.reference.codebooks import dynamic_report, static_report
from link.text.trace_table import bits_text

# Grants, those that are missed, and the report if every frame that is heard decodes.
DYNAMIC = [
    (4, [2], "1011"),
    (5, [2, 3, 4], "10001"),
    (6, [2, 3, 4, 5], "11"),
    (4, [4], "111"),
    (3, [3], "11"),
    (2, [2], "1"),
    (2, [1, 2], "DTX"),
]
CLEAR = link.Scenario(scheme="saw", pe=0, p=0)


@pytest.mark.parametrize(("grants", "missed", "bits"), DYNAMIC)
def test_the_dynamic_codebook(grants, missed, bits):
    heard = [None if grant in missed else True for grant in range(1, grants + 1)]
    assert bits_text(dynamic_report(heard)) == bits


@pytest.mark.parametrize(("grants", "missed", "bits"), DYNAMIC)
def test_a_link_sends_those_reports(grants, missed, bits):
    slots = link.trace(CLEAR.replace(tdd=f"{grants}DU", k1=1), grants + 1, miss_grant=missed)
    report = slots[-1].report
    assert bits_text(report.sent) == bits
    assert bits_text(report.observed) == bits.strip("DTX").ljust(grants, "0")
    assert [slot.dtx for slot in slots[:-1]] == [at >= len(report.sent) for at in range(grants)]


def test_four_grants_missed_in_a_row_lose_a_packet_with_no_noise_at_all():
    slots = link.trace(CLEAR.replace(tdd="6DU", k1=1), 8, miss_grant=[2, 3, 4, 5])
    assert [(each.packet, each.cause) for each in slots[-1].outages] == [(2, "wrong-length")]
    static = CLEAR.replace(tdd="6DU", k1=1, codebook="static")
    slots = link.trace(static, 8, miss_grant=[2, 3, 4, 5])
    assert (bits_text(slots[6].report.sent), slots[7].outages) == ("100001", ())


def test_a_static_report_has_a_bit_for_every_slot_that_it_could_answer():
    assert static_report([True, None, False], [0, 1, 3], 4) == (True, False, False, False)
    assert static_report([None, None], [0, 1], 4) == ()
    sparse = CLEAR.replace(tdd="DDDSU", codebook="static", arrivals="periodic", load=1 / 6)
    reports = [slot.report for slot in link.trace(sparse, 25) if slot.report]
    # The packets of slots 1, 7, 13 and 19. A report's first bit is the S slot's before it.
    assert [bits_text(report.sent) for report in reports] == ["0100", "0010", "0001", "1000"]
