"""Transport blocks join and cut packets: every byte is delivered once, or is counted as lost."""

import io
from collections import Counter, defaultdict

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import link
from phy.nr.mcs import TABLES, transport_block_size
from tests.link.engines.adaptation.adaptive_links import ABSTRACT, REAL

pytestmark = pytest.mark.filterwarnings("ignore:.*(a load of|steady state)")

any_link = st.builds(
    lambda scheme, timing, **options: REAL.replace(
        olla_step=0, cqi_period=3, **options, **timing
    ).replace(scheme=scheme),
    scheme=st.sampled_from(["saw", "bcf", "bcf-sn", "retx-ack"]),
    timing=st.sampled_from([{}, {"processes": 3}, {"processes": 2, "propagation": 2}]),
    payload_bytes=st.sampled_from([1, 7, 64, 333]),
    esn0=st.sampled_from([-3, 12]),
    p=st.sampled_from([0, 0.2]),
    load=st.sampled_from([None, 0.1, 3]),
    status_period=st.sampled_from([None, 4]),
    reorder=st.sampled_from([0, 6]),
    seed=st.integers(0, 99),
)


def books_of(scenario, slots=150):
    """Step a link on our own payloads, and rebuild them from the blocks that the receiver gave."""
    stepped, dice = link.Link(scenario), np.random.default_rng(scenario.seed)
    packets = slots * (200 // scenario.payload_bytes + 4)
    sent = {n + 1: dice.bytes(scenario.payload_bytes) for n in range(packets)}
    for payload in sent.values():
        stepped.offer(payload)
    came, handed_up, lost = defaultdict(list), [], []
    trace = [stepped.step() for _ in range(slots)]
    for slot in trace:
        at = 0
        for packet, first, length in slot.adaptation.segments:
            if slot.delivered is not None and not (slot.duplicate or slot.undetected):
                came[packet] += enumerate(slot.delivered[at : at + length], first)
            at += length
        for packet, _ in slot.handed_up:
            assert len(came[packet]) == scenario.payload_bytes, "it came up before its last byte"
            handed_up.append(packet)
        lost += [outage.packet for outage in slot.outages]
        lost += slot.turn.arrivals[len(slot.turn.arrivals) - slot.turn.overflow :]
    return trace, sent, came, handed_up, lost


def assert_every_byte_is_accounted_for(scenario):
    trace, sent, came, handed_up, lost = books_of(scenario)
    for packet, pieces in came.items():
        assert len(dict(pieces)) == len(pieces), "a byte was delivered twice"
        assert all(sent[packet][at] == byte for at, byte in pieces)
    assert max(Counter([*handed_up, *lost, 0]).values()) == 1
    assert all(len(came[packet]) < scenario.payload_bytes for packet in lost)

    # First rounds take the bytes in order with no gap, and fill each block unless the queue is out.
    firsts = [slot for slot in trace if slot.attempt == 1 and slot.packet > 0]
    next_byte = defaultdict(int)
    for slot in firsts:
        adapted = slot.adaptation
        assert 8 * adapted.block_bytes == transport_block_size(TABLES[1][adapted.mcs], 2)
        filled = sum(segment.length for segment in adapted.segments)
        assert filled == adapted.block_bytes or (
            filled < adapted.block_bytes and not slot.turn.queue
        )
        for packet, first, length in adapted.segments:
            assert first == next_byte[packet] or (
                scenario.status_period and first < next_byte[packet]
            )
            next_byte[packet] = max(next_byte[packet], first + length)

    # Those that were wholly sent long ago have met one fate or the other.
    early = [slot for slot in firsts if slot.slot < 25 and scenario.load != 0.1]
    for packet, first, length in (each for slot in early for each in slot.adaptation.segments):
        if first + length == scenario.payload_bytes:
            assert packet in handed_up or packet in lost


@settings(max_examples=20)
@given(any_link)
def test_every_byte_is_delivered_once_and_in_its_packet_or_is_lost(scenario):
    assert_every_byte_is_accounted_for(scenario)


@pytest.mark.slow
@settings(max_examples=60)
@given(any_link, st.sampled_from([{}, {"tdd": "DDDSU"}]), st.sampled_from([None, 0.15]))
def test_that_holds_with_tdd_and_missed_grants(scenario, timing, grant_loss):
    changes = {"processes": 4, "propagation": None, **timing} if timing else {}
    assert_every_byte_is_accounted_for(scenario.replace(grant_loss=grant_loss, **changes))


@settings(max_examples=15)
@given(any_link, st.integers(1, 400))
def test_a_run_counts_each_packet_once(scenario, packets):
    result = link.run(scenario.replace(abstract=True, packets=packets))
    delivered = sum(round(share * packets) for share in result.delay)
    assert (result.packets, delivered + result.outages) == (packets, packets)


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{"p": 0.2}, {"status_period": 5, "scheme": "bcf", "esn0": 18}])
def test_a_file_comes_out_whole_but_for_the_packets_that_are_named(changes):
    data, outputs = np.random.default_rng(0).bytes(2950), []
    for engine in "fast", "reference":
        output = io.BytesIO()
        scenario = REAL.replace(esn0=3, olla_step=0, cqi_period=2, engine=engine).replace(**changes)
        transfer = link.send(scenario, io.BytesIO(data), output)
        expected = bytearray(data)
        for start, end in transfer.lost:
            expected[start:end] = bytes(end - start)
        assert output.getvalue() == expected
        assert bool(transfer.lost) == ("p" in changes)
        outputs.append((transfer.lost, transfer.transmissions))
    assert outputs[0] == outputs[1]


def test_a_message_is_sent_in_its_own_bytes_and_no_more(tmp_path):
    sizes = [40, 250, 101, 7]
    rows = [f"{50 * at},{size}" for at, size in enumerate(sizes)]
    (path := tmp_path / "messages.csv").write_text("\n".join(["time_ms,size_bytes", *rows]))
    scenario = ABSTRACT.replace(arrivals=path, esn0=40, p=0, attempts=2, olla_step=0)
    by_packet = Counter()
    for slot in link.trace(scenario, 199):
        for packet, _, length in slot.adaptation.segments if slot.attempt == 1 else ():
            by_packet[packet] += length
    assert list(by_packet.values()) == [40, 100, 100, 50, 100, 1, 7]
    # The link keeps up, so it delivers what arrives: those bytes every 200 ms.
    result = link.run(scenario.replace(packets=70_000))
    assert result.bit_rate == pytest.approx(8 * sum(sizes) / 0.2, rel=0.005)
