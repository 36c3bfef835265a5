import re

import pytest

import link


@pytest.mark.parametrize(
    ("options", "cause", "words"),
    [
        ({"p": 0.2}, "false-ack", "a NAK was read as ACK"),
        ({"doppler": 0.01}, "attempts-used-up", "attempts used up"),
        ({"esn0": -3, "p": 0}, "attempts-used-up", "attempts used up"),
        ({"crc": "8", "attempts": 12, "p": 0}, "crc-miss", "passed the CRC"),
        (
            {"pe": 0.3, "scheme": "l-ack", "p": 0.2, "attempts": 9},
            "false-ack",
            "a NAK was read as ACK",
        ),
    ],
)
def test_outages_replay_with_their_cause(options, cause, words):
    scenario = link.Scenario(packets=20_000, **options)
    result = link.run(scenario)
    assert list(result.first_outages) == sorted(result.first_outages)
    assert max(result.outage_causes, key=result.outage_causes.get) == cause
    for outage in result.first_outages[:4]:
        replay = link.replay(scenario, outage.place)
        assert replay.outage == outage
        assert (words in replay.reason) == (outage.cause == cause)
        whole = link.trace(scenario, replay.slots[-1].slot, link=outage.link)
        assert replay.slots == whole[-len(replay.slots) :]


def test_figure_6_loses_its_second_packet_to_false_acks():
    slots = link.trace(link.Scenario(pe=0, p=0), 5, fail_decode=[2], flip_feedback=[2, 3])
    assert [slot.outage for slot in slots] == [
        None,
        None,
        None,
        link.Outage(0, 2, 2, "false-ack"),
        None,
    ]


def test_a_place_that_is_no_outage_is_refused():
    with pytest.raises(ValueError, match="not lost"):
        link.replay(link.Scenario(pe=0), "3:40")


@pytest.mark.parametrize("scheme", ["saw", "bcf", "bcf-sn", "l-ack", "blind"])
def test_a_loss_to_a_missed_grant_is_explained_by_its_slots(scheme):
    scenario = link.Scenario(scheme=scheme, pe=0.3, grant_loss=0.2, packets=3000)
    outages = link.run(scenario).first_outages
    assert "missed-grant" in [outage.cause for outage in outages]
    for outage in outages:
        replay = link.replay(scenario, outage)
        assert ("to a missed grant: " in replay.reason) == (outage.cause == "missed-grant")
        missed = [s.slot for s in replay.slots if s.packet == outage.packet and s.grant_missed]
        named = re.search(r"its grant was missed in slots? ((\d+(, | and )?)+)", replay.reason)
        assert [int(n) for n in re.findall(r"\d+", named[1] if named else "")] == missed
