"""Missed grants by script, on an otherwise perfect link. The expected slots are worked by hand."""

import pytest

import link

PERFECT = link.Scenario(pe=0, p=0)


def traced(scheme, slots, scenario=PERFECT, **faults):
    return link.trace(scenario.replace(scheme=scheme), slots, **faults)


def delivered(slots):
    return [slot.packet for slot in slots if slot.delivered is not None]


def lost(slots):
    return [(slot.outage.packet, slot.outage.cause) for slot in slots if slot.outage]


@pytest.mark.parametrize("scheme", ["saw", "bcf", "bcf-sn"])
def test_a_missed_first_attempt_is_sent_again_if_the_silence_reads_as_nak(scheme):
    slots = traced(scheme, 6, miss_grant=[2])
    assert [(slot.packet, slot.taken_as) for slot in slots[:4]] == [
        (1, 1),
        (2, None),
        (2, 2),
        (3, 3),
    ]
    missed = slots[1]
    assert (missed.dtx, missed.feedback_sent, missed.feedback_observed) == (True, None, False)
    assert (missed.receiver, missed.feedback_error) == (slots[0].receiver, False)
    assert (delivered(slots), lost(slots)) == ([1, 2, 3, 4, 5], [])


@pytest.mark.parametrize("scheme", ["saw", "bcf"])
def test_ndi_toggled_twice_unseen_loses_two_packets(scheme):
    slots = traced(scheme, 6, miss_grant=[2], flip_feedback=[2])
    third = slots[2]
    assert (third.packet, third.taken_as, third.wrong_buffer) == (3, 1, True)
    assert (third.crc_passed, third.feedback_sent) == (None, True)
    assert lost(slots) == [(2, "missed-grant"), (3, "missed-grant")]


def test_numbered_bcf_asks_for_the_packet_that_it_skipped():
    slots = traced("bcf-sn", 9, miss_grant=[2], flip_feedback=[2])
    assert [slot.packet for slot in slots] == [1, 2, 3, 3, 3, 3, 2, 4, 5]
    assert [slot.grant for slot in slots[5:7]] == [
        {"number": 3, "age": 0, "last": True},
        {"number": 3, "age": 1, "last": False},
    ]
    assert (delivered(slots), lost(slots)) == ([1, 3, 2, 4, 5], [])


def test_a_missed_retransmission_leaves_bcf_one_attempt_behind():
    """As in Figure 7, but the receiver misses packet 3's second attempt, and still awaits it."""
    faults = {"fail_decode": [2], "flip_feedback": [2], "miss_grant": [4]}
    plain, numbered = (
        traced(name, 7, PERFECT.replace(attempts=2), **faults) for name in ("bcf", "bcf-sn")
    )
    assert (
        [slot.packet for slot in plain[:5]]
        == [slot.packet for slot in numbered[:5]]
        == [1, 2, 3, 3, 2]
    )
    assert (plain[4].taken_as, lost(plain)[0]) == (3, (2, "missed-grant"))
    assert (numbered[4].taken_as, lost(numbered)) == (2, [])


def test_a_frame_that_the_receiver_refuses_is_dropped():
    slots = traced("saw", 3, miss_grant=[1], flip_feedback=[1])
    assert [(slot.dropped, slot.dtx, slot.grant_missed) for slot in slots[1:]] == [
        (True, True, False)
    ] * 2


def test_the_receiver_stays_quiet_until_the_next_frame():
    slots = traced("rep-ack", 4, miss_grant=[1])
    assert [(slot.packet, slot.dtx) for slot in slots] == [
        (1, True),
        (None, True),
        (1, False),
        (None, False),
    ]
    assert not any(slot.dtx for slot in traced("blind", 4, miss_grant=[1]))


def test_an_old_packet_taken_for_a_new_one_is_a_duplicate():
    slots = traced("bcf", 3, PERFECT.replace(order="oldest-first"), miss_grant=[2])
    assert (slots[2].packet, slots[2].taken_as, slots[2].duplicate) == (1, 2, True)


def test_a_mixed_buffer_never_decodes_on_the_model_and_a_clean_one_goes_by_its_copies():
    mixed = traced("saw", 5, fail_decode=[1], flip_feedback=[1, 2], miss_grant=[2])
    assert [(slot.packet, slot.crc_passed) for slot in mixed[2:]] == [(3, False)] * 3
    first_copy_fails = link.Scenario(attempt_failure=[1, 0, 0, 0], p=0)
    clean = traced("saw", 3, first_copy_fails, miss_grant=[1])
    assert [slot.crc_passed for slot in clean] == [None, False, True]
