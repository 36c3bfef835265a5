"""The CQI, the outer loop and the choice of MCS, followed from a trace alone."""

import math
from fractions import Fraction

import pytest

import link
from link.planning.scenario_setup import setup_of
from phy.nr.cqi import CQI_TABLES
from phy.nr.mcs import BITS_PER_SYMBOL, TABLES
from tests.helpers import assert_rate
from tests.link.engines.adaptation.adaptive_links import ABSTRACT, REAL

RULES = {"cqi_period": 7, "cqi_delay": 2, "olla_step": 0.8, "bler_target": 0.2, "p": 0.1}


def test_the_cqi_tables_have_the_standards_efficiencies():
    # The first and last rows of TS 38.214's Tables 5.2.2.1-2 to -4, in bits a symbol.
    ends = {1: (0.1523, 5.5547), 2: (0.1523, 7.4063), 3: (0.0586, 4.5234)}
    for table, rows in CQI_TABLES.items():
        efficiencies = [BITS_PER_SYMBOL[row.modulation] * row.rate for row in rows]
        assert (len(rows), sorted(efficiencies)) == (15, efficiencies)
        assert (efficiencies[0], efficiencies[-1]) == pytest.approx(ends[table], abs=1e-4)
        assert {row.rate for row in set(rows) - set(TABLES[table])} <= {Fraction(78, 1024)}


@pytest.mark.parametrize("timing", [{}, {"processes": 3}, {"propagation": 3}, {"tdd": "DDDSU"}])
@pytest.mark.parametrize("scheme", ["saw", "bcf"])
def test_each_answer_to_a_first_attempt_moves_the_offset_as_it_arrives(scheme, timing):
    scenario = ABSTRACT.replace(scheme=scheme, **RULES, **timing)
    slots, steps = link.trace(scenario, 400), []
    arrivals = {slot.slot: slot.report.arrival_slot for slot in slots if slot.report}
    for slot in slots:
        if slot.attempt == 1 and slot.feedback_observed is not None:
            arrival = arrivals.get(slot.report_slot) or slot.slot + scenario.parts.timing.round_trip
            steps.append((arrival, -0.8 * 0.2 / 0.8 if slot.feedback_observed else 0.8))
    assert len({step for _, step in steps}) == 2
    offset = 0
    for slot in slots:
        for step in (step for arrival, step in steps if arrival == slot.slot):
            offset = min(max(offset + step, -20), 20)
        assert slot.adaptation.offset == pytest.approx(offset)


@pytest.mark.parametrize(("scheme", "second_bit_counts"), [("rep-ack", True), ("retx-ack", False)])
def test_an_answer_of_several_bits_is_a_nak_if_any_before_the_next_frame_is(
    scheme, second_bit_counts
):
    quiet = ABSTRACT.replace(scheme=scheme, p=0, esn0=60)
    last = link.trace(quiet, 3, flip_feedback=[2])[-1]
    assert last.adaptation.offset == pytest.approx(0.5 if second_bit_counts else -0.5 / 9)


@pytest.mark.parametrize("propagation", [0, 3])
def test_the_mcs_is_the_highest_that_a_late_cqi_less_the_offset_allows(propagation):
    scenario = ABSTRACT.replace(propagation=propagation, **RULES)
    rules, slots = setup_of(scenario).adaptation, link.trace(scenario, 600)
    needs = dict(zip(TABLES[1], rules.needs_db, strict=False))
    of_cqis = [-math.inf, *(needs.get(row, rules.needs_db[-1]) for row in CQI_TABLES[1])]
    by_block = {}
    for slot in slots:
        adapted, measured = slot.adaptation, (slot.slot - 3 - propagation) // 7 * 7
        if measured < 0:
            assert adapted.cqi is None
        else:  # on a flat channel the effective SINR is the SINR, to the tables' 0.03 dB
            sinr = slots[measured].adaptation.sinr
            low, high = (sum(need <= sinr + off for need in of_cqis) - 1 for off in (-0.03, 0.03))
            assert low <= adapted.cqi <= high
        if slot.attempt == 1:
            sinr = of_cqis[adapted.cqi or 0] - adapted.offset
            allowed = [mcs for mcs, need in enumerate(needs.values()) if need <= sinr]
            assert adapted.mcs == max(allowed, default=0)
        if slot.packet:  # a retransmission keeps its MCS
            assert by_block.setdefault(adapted.segments, adapted.mcs) == adapted.mcs
    assert len(set(by_block.values())) > 10


def test_a_scripted_gain_is_what_the_cqi_measures():
    stepped = link.Link(ABSTRACT.replace(cqi_period=1, cqi_delay=0, olla_step=0))
    choices = [stepped.step(gain=gain).adaptation for gain in (100, 1e-3)]
    assert [(each.cqi, each.mcs) for each in choices] == [(15, 28), (0, 0)]


@pytest.mark.slow
@pytest.mark.parametrize("mcs", [0, 9, 16, 27])
def test_an_mcs_fails_one_time_in_ten_at_the_sinr_that_it_is_said_to_need(mcs):
    need = setup_of(REAL).adaptation.needs_db[mcs]
    fixed = link.Scenario(mcs=mcs, prbs=2, channel="awgn", attempts=1, scheme="saw", packets=8000)
    under, over = (link.run(fixed.replace(esn0=need + off)).bler for off in (-0.15, 0.15))
    assert under > 0.1 > over


@pytest.mark.slow
@pytest.mark.parametrize("channel", [{}, {"channel": "tdlc300", "doppler": 0.002}], ids=str)
def test_a_fresh_cqi_alone_keeps_the_real_phys_errors_under_its_rate(channel):
    """It holds only if the CQI is measured on the very fade that the frame meets."""
    alone = {"cqi_period": 1, "cqi_delay": 0, "olla_step": 0, "esn0": 20, "packets": 20_000}
    result = link.run(REAL.replace(**alone, **channel))
    assert 0.002 < result.bler < 0.1
    blocks = round(result.transmissions / (1 + result.bler + 0.02))
    assert_rate(result.bler_seen * blocks, blocks, 0.02 + 0.96 * result.bler)
