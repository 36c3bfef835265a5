"""What a user's classes return is refused in one line, unless it can mean only one thing."""

import json

import numpy as np
import pytest

import link
import mac
from tests.helpers import same_bits

SAW = link.Scenario(scheme="saw", pe=0.3, p=0.1, packets=200)
DOORS = [link.run, lambda each: link.run(each.replace(engine="reference")), link.exact, link.trace]


def scheme(transmitter=None, receiver=None):
    """Reg-SAW, with these methods in the place of its own."""
    return mac.Scheme(
        "mine",
        type("Transmitter", (mac.SawTransmitter,), transmitter or {}),
        type("Receiver", (mac.SawReceiver,), receiver or {}),
        uses_acks=False,
    )


def answering(ack, nak):
    return scheme(receiver={"feedback": lambda self: ack if self.decoded else nak})


def sending(change):
    return scheme({"decide": lambda self, ack: change(mac.SawTransmitter.decide(self, ack))})


def receiving(change):
    return scheme(receiver={"receive": lambda *args: change(mac.SawReceiver.receive(*args))})


def idling(answer):
    def decide(self, observed):  # it is silent after each ACK
        return None if observed else self.send_new()

    return scheme({"decide": decide}, {"idle": lambda self: answer})


WRONG = {
    "'NAK' as feedback": answering(True, "NAK"),
    "'ACK' as feedback": answering("ACK", False),
    "-1 as feedback": answering(True, -1),
    r"\[False\] as feedback": answering(True, [False]),
    "'DTX' as feedback": idling(mac.Reception("DTX")),
    "None as its receiver's answer": idling(None),
    "deliver in a silent slot": idling(mac.Reception(None, delivered=1)),
    "must be a Reception": receiving(tuple),
    "'1' as a packet's number": receiving(lambda got: got._replace(number=str(got.number))),
    "must be a Transmission or None": sending(tuple),
    "None as a packet": sending(lambda sent: sent._replace(packet=None)),
    "'1' as an attempt": sending(lambda sent: sent._replace(attempt=str(sent.attempt))),
    r"1.5 as its window\(\)": scheme({"window": classmethod(lambda cls, settings: 1.5)}),
    r"as its state\(\)": scheme({"state": lambda self: [self.tx_counter]}),
}


@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize("message", WRONG)
def test_a_value_of_the_wrong_type_is_refused(message, door):
    with pytest.raises(ValueError, match=f"^the mine scheme .*{message}"):
        door(SAW.replace(scheme=WRONG[message]))


def test_the_reference_engine_checks_what_only_real_packets_bring_out():
    def feedback(self):
        return self.decoded or ("NAK" if isinstance(self.buffer, np.ndarray) else False)

    scenario = link.Scenario(scheme=scheme(receiver={"feedback": feedback}), esn0=-20)
    with pytest.raises(ValueError, match="'NAK' as feedback"):
        link.trace(scenario)


@pytest.mark.parametrize(
    "mine",
    [
        answering(np.True_, np.False_),
        sending(lambda sent: sent._replace(attempt=np.uint8(sent.attempt))),
        receiving(lambda got: got._replace(number=np.int64(got.number))),
    ],
)
def test_numpy_values_are_as_good_as_pythons(mine):
    scenario = SAW.replace(scheme=mine)
    for engine in "fast", "reference":
        assert same_bits(link.run(scenario.replace(engine=engine))) == same_bits(link.run(SAW))
    assert link.exact(scenario).outage == pytest.approx(link.exact(SAW).outage)
    ours, theirs = (json.dumps(link.trace(each)[0].to_dict()) for each in (SAW, scenario))
    assert ours == theirs


class Returning(mac.Order):
    def __init__(self, change):
        self.change = change

    def choose(self, candidates):
        return self.change(next(iter(candidates)))


@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize(
    "change", [lambda one: None, lambda one: one.age, lambda one: one._replace(age=one.age + 2)]
)
def test_an_order_must_choose_one_of_its_candidates(change, door):
    with pytest.raises(ValueError, match="not one of its candidates"):
        door(link.Scenario(pe=0.3, order=Returning(change), packets=200))
