"""Both engines keep the rules of asynchronous HARQ, and count every packet once."""

from collections import Counter

import pytest
from hypothesis import given, settings, strategies as st

import link
import mac
from link.machine import learning
from tests.helpers import same_bits
from tests.link.engines.test_agreement import assert_engines_agree

pytestmark = pytest.mark.filterwarnings("ignore:.*a load of")


class BurstReceiver(mac.SawReceiver):
    """Gives no feedback on a packet's first attempt."""

    def feedback(self):
        return self.decoded if self.rx_counter > 1 else None


class BurstTransmitter(mac.SawTransmitter):
    def decide(self, observed):
        return self.send_new() if observed else self.retry()


class LateSleeper(mac.SawTransmitter):
    """Falls silent only after so many NAKs in a row that no script meets it."""

    naks = 0

    def decide(self, observed):
        self.naks = 0 if observed else self.naks + 1
        return None if self.naks == 300 else self.send_new() if observed else self.retry()


BURST = mac.Scheme("burst", BurstTransmitter, BurstReceiver, uses_acks=False)
SCHEMES = ["bcf", "saw", "retx-ack", "asym", "blind", "bcf-sn", BURST]
BUSY = link.Scenario(pe=0.4, p=0.15, k1=2, processes=3, load=0.2, queue=3, deadline=9)
ALWAYS_FULL = {"load": None, "arrivals": None}

patterns = st.text("DDSU", max_size=8).map(lambda letters: f"{letters[:4]}U{letters[4:]}D")
any_link = st.builds(
    lambda scheme, is_full, **options: BUSY.replace(**options).replace(
        scheme=scheme, **(ALWAYS_FULL if is_full else {})
    ),
    is_full=st.sampled_from([False, False, True]),
    scheme=st.sampled_from(SCHEMES),
    tdd=st.none() | patterns,
    k1=st.integers(0, 5),
    k3=st.integers(1, 3),
    codebook=st.sampled_from(["dynamic", "static"]),
    acks=st.integers(1, 3),
    attempts=st.integers(1, 3),
    pe=st.floats(0, 1),
    processes=st.integers(1, 8),
    propagation=st.sampled_from([0, 0, 1, 6]),
    reorder=st.sampled_from([0, 0, 4, 30]),
    load=st.floats(0.05, 1.5),
    arrivals=st.sampled_from(["poisson", "periodic"]),
    queue=st.integers(1, 6),
    idle=st.sampled_from(["flush", "wait"]),
    status_period=st.none() | st.integers(1, 9),
    grant_loss=st.sampled_from([None, 0.2, 0.6]),
    seed=st.integers(0, 99),
)


def with_load(scenario):
    return scenario.load is not None


@settings(max_examples=60)
@given(any_link, st.integers(1, 30))
def test_both_engines_count_each_packet_once_and_alike(scenario, packets):
    assert_engines_agree(scenario.replace(packets=packets))
    result = link.run(scenario.replace(packets=3000))
    delivered = [round(share * 3000) for share in result.delay]
    assert sum(delivered) + result.outages == 3000
    assert round(result.late * 3000) == result.outages + sum(delivered[10:])


REAL = {"esn0": 1, "payload_bytes": 3, "packets": 12}


@pytest.mark.parametrize(
    "changes",
    [
        {"tdd": "319DU", "codebook": "static", "processes": 32, "load": 0.05, "grant_loss": 0.3},
        {"tdd": "40DU", "processes": 32, "load": None, "grant_loss": 0.7, "scheme": "saw"},
        {"tdd": "DU", "load": 32, "status_period": 3},
        {"load": None, "tdd": "DDSU", "fb_channel": "rayleigh", "doppler": 0.05, "processes": 2},
        {"load": 0.004, "propagation": 40, "status_period": 30, "deadline": 99, "packets": 8},
        pytest.param(REAL | {"tdd": "DDDSU", "combining": "ir"}, marks=pytest.mark.slow),
        pytest.param(
            REAL | {"tdd": "DSU", "doppler": 0.05, "fb_reciprocal": True, "grant_boost": -2},
            marks=pytest.mark.slow,
        ),
        pytest.param(
            REAL | {"tdd": "DDU", "doppler": 0.02, "abstract": True, "load": None},
            marks=pytest.mark.slow,
        ),
    ],
    ids=lambda case: ",".join(case),
)
def test_the_engines_agree_at_the_edges(changes):
    assert_engines_agree(BUSY.replace(packets=40).replace(**changes))


class Books:
    """A link's state by the manual's rules, kept from its trace alone."""

    def __init__(self, scenario):
        self.scenario, self.letters = scenario, scenario.tdd or "*"
        window = scenario.acks if scenario.order else 1
        self.held = [[None] * window for _ in range(scenario.processes)]
        self.waits_until, self.last_turn = [1] * scenario.processes, [0] * scenario.processes
        self.queue, self.lacking, self.rounds = [], {}, Counter()
        self.arrived, self.delivered, self.lost = [], [], []

    def report_slot(self, slot):
        slot += self.scenario.k1
        while self.letters[(slot - 1) % len(self.letters)] not in "U*":
            slot += 1
        return slot

    def answer_slot(self, slot):
        return self.report_slot(slot) + 2 * (self.scenario.propagation or 0) + self.scenario.k3

    def begin(self, slot):
        arrivals = list(slot.turn.arrivals)
        room = max(self.scenario.queue - len(self.queue), 0)
        self.arrived += arrivals
        self.queue = sorted(self.lacking.pop(slot.slot, [])) + self.queue + arrivals[:room]
        self.lost += arrivals[room:]

    def let_oldest_go(self, process, slot):
        """Gives it if it is lost for good."""
        packet, self.held[process][0] = self.held[process][0], None
        if packet is None or packet in self.delivered:
            return []
        if (period := self.scenario.status_period) and self.rounds[packet] < 4:
            self.lacking.setdefault(self.answer_slot(-(-slot // period) * period), []).append(
                packet
            )
            return []
        return [packet]

    def whose(self, slot, is_free):
        ready = [at for at, until in enumerate(self.waits_until) if until <= slot]
        again = [at for at in ready if not is_free[at]]
        can_fill = self.queue or self.scenario.idle == "flush"
        holding = [at for at in ready if can_fill and any(self.held[at])]
        if again or holding:
            return min(again or holding, key=self.last_turn.__getitem__)
        return min(ready) if ready and self.queue else None

    def send(self, slot):
        process = slot.turn.process
        assert slot.report_slot in (None, self.report_slot(slot.slot))
        self.last_turn[process] = slot.slot
        until = self.answer_slot(slot.slot) if slot.report_slot else slot.slot + 1
        self.waits_until[process] = until
        if slot.attempt == 1:
            self.held[process] = [
                *self.held[process][1:],
                self.queue.pop(0) if self.queue else None,
            ]
            assert self.held[process][-1] == (None if slot.filler else slot.packet)
            self.rounds[slot.packet] += 1
        if slot.crc_passed and not slot.duplicate and not slot.filler:
            self.delivered.append(slot.packet)


@settings(max_examples=60)
@given(any_link.filter(with_load))
def test_every_packet_is_delivered_lost_or_still_held(scenario):
    slots, books, is_free = link.trace(scenario, 400), Books(scenario), {}
    for slot in slots[:150]:
        books.begin(slot)
        leaving = []
        for process, until in enumerate(books.waits_until):
            if until == slot.slot:  # what its scheme wants shows in its next frame, if it has one
                later = (each for each in slots[slot.slot - 1 :] if each.turn.process == process)
                is_free[process] = next((each.attempt for each in later), 1) == 1
                leaving += books.let_oldest_go(process, slot.slot) if is_free[process] else []
        assert sorted(outage.packet for outage in slot.outages) == sorted(leaving)
        books.lost += leaving
        is_data = slot.slot_type != "U"
        assert slot.turn.process == (books.whose(slot.slot, is_free) if is_data else None)
        assert slot.stalled == bool(is_data and slot.turn.process is None and books.queue)
        if slot.packet:
            books.send(slot)
        assert slot.turn.queue == len(books.queue)
        answered = [answer.slot for answer in slot.report.answers] if slot.report else []
        assert answered == [each.slot for each in slots if each.report_slot == slot.slot]
    in_flight = (books.queue, *books.lacking.values(), *books.held)
    held = [p for each in in_flight for p in each if p not in (None, *books.delivered)]
    assert sorted(books.delivered + books.lost + held) == books.arrived
    assert books.arrived == list(range(1, len(books.arrived) + 1))


@pytest.mark.parametrize("scheme", ["saw", "bcf"])
def test_one_process_with_no_wait_is_the_papers_link_slot_for_slot(scheme):
    def story(slot):
        return slot.packet, slot.attempt, slot.feedback_sample, slot.feedback_observed, slot.dtx

    paper = link.Scenario(scheme=scheme, pe=0.4, p=0.15, grant_loss=0.1, fb_channel="rayleigh")
    scheduled = paper.replace(k1=0, processes=1)
    assert list(map(story, link.trace(scheduled, 300))) == list(map(story, link.trace(paper, 300)))


def test_the_fades_go_on_through_uplink_and_idle_slots():
    fixed = link.Scenario(esn0=5, doppler=0.01, payload_bytes=3, code="none")
    sparse = link.trace(fixed.replace(tdd="DDDSU", arrivals="periodic", load=0.05), 80)
    assert [slot.gain for slot in sparse] == [slot.gain for slot in link.trace(fixed, 80)]


def test_a_script_flips_the_answer_to_its_slots_frame():
    clear = link.Scenario(scheme="saw", pe=0, p=0, tdd="DDDSU")
    slots = link.trace(clear, 6, fail_decode=[2], flip_feedback=[2])
    assert (slots[4].report.sent, slots[4].report.observed) == ((True, False, True), (True,) * 3)
    assert [slot.feedback_error for slot in slots[:3]] == [False, True, False]
    assert (slots[5].outage.packet, slots[5].outage.cause) == (2, "false-ack")
    with pytest.raises(link.InputError, match="`flip_feedback` 5 is a U slot"):
        link.trace(clear, 6, flip_feedback=[5])


@pytest.mark.parametrize("engine", ["fast", "reference"])
def test_a_users_scheme_that_falls_silent_is_refused(engine):
    for transmitter in mac.SCHEMES["l-ack"].transmitter, LateSleeper:
        scheme = mac.Scheme("mine", transmitter, mac.SawReceiver)
        with pytest.raises(link.InputError, match="report answers only transmissions"):
            link.run(link.Scenario(scheme=scheme, pe=1, p=0, k1=1, packets=9999, engine=engine))


def test_a_full_machine_is_forgotten_with_the_waiting_processes_intact(monkeypatch):
    scenario = BUSY.replace(acks=5, attempts=3, tdd="DDDSU", processes=5, packets=3000)
    monkeypatch.setattr(learning, "MAX_STATES", 300)
    cramped = link.run(scenario.replace(workers=1))
    monkeypatch.undo()
    assert same_bits(cramped) == same_bits(link.run(scenario))
