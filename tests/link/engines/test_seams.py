"""A channel, a feedback channel and a decoder that the engines have never heard of.

Each is added as docs/architecture.md says, and needs no other change.
"""

import math
from collections import namedtuple
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest
from scipy.special import erfc

import link
from link.engines.decoding.by_chance import ByChance
from link.engines.fast.decoder import FAILS, PASSES, verdict_on
from link.planning import choices
from phy import catalogue
from phy.channels.channel import Channel, Fade, Received, carry_lanes, column_of, draw_fades
from phy.feedback.feedback import SENDS_ACK, Feedback, draw_feedback, read_interval
from phy.modem import SOFT_SCALE, noise_sigma
from phy.modulations.modulation import demodulate_lanes, modulate_lanes
from phy.random import Purpose, normal_pair, philox
from phy.simd.jit import implements
from phy.simd.lanes import LANES, convert, lane_numbers, load, rows, store
from tests.helpers import assert_rate

COMB = (1.0, 0.5, 1.0, 0.75)
BELIEVED = 0.875


class CombFades(NamedTuple):
    level: np.ndarray


class CombFade(Fade):
    def carry(self, frame, sent, esn0, noise):
        levels = np.resize(np.float32(COMB), len(sent))
        return Received(levels * sent + noise * noise_sigma(esn0), np.full_like(sent, BELIEVED))


class Comb(Channel):
    """The gain differs from symbol to symbol, and the receiver has it wrong."""

    def for_kernels(self, links):
        return CombFades(np.ones((links, LANES), np.float32))

    def plain(self, fades, seed, link):
        return lambda slot: CombFade(1 + 0j)

    def key(self):
        return ["comb"]


@implements(draw_fades, CombFades)
def _draw_nothing(fades, row, seed, link, first_slot):
    pass


@implements(carry_lanes, CombFades)
def _carry(fades, batch, modem):
    link, slot, believed = load(batch.link, 0), load(batch.slot, 0), convert(BELIEVED, np.float32)
    for index in range(batch.samples // 4):
        words = philox(batch.seed, index, slot, link, batch.noise_purpose)
        noise = normal_pair(words[0], words[1]) + normal_pair(words[2], words[3])
        for at in range(4):
            faded = modulate_lanes(modem, batch.sent, 4 * index + at, convert(COMB[at], np.float32))
            value, weight = (
                faded + noise[at] * batch.sigma,
                believed * batch.llr_factor * SOFT_SCALE,
            )
            demodulate_lanes(modem, batch.received, 4 * index + at, value, believed, weight)


class Coins(NamedTuple):
    words: np.ndarray


@dataclass(frozen=True, kw_only=True)
class OnOff(Feedback):
    """Only an ACK is sent, and a quarter of them are lost."""

    p0 = dtx_ack = 0.0
    p1 = 0.25

    def for_kernels(self, links):
        return Coins(rows(links, np.uint32))

    def observe(self, draws, stream, ack, *, data_gain, flip):
        is_heard = bool(ack and draws.words[0, column_of(stream.slot)] % 4)
        return float(is_heard), is_heard

    def key(self):
        return [0, 0, "on-off"]


@implements(draw_feedback, Coins)
def _toss(draws, row, seed, link, first_slot, fades):
    slots = lane_numbers() + first_slot
    store(draws.words, row, philox(seed, 0, slots, link, Purpose.FEEDBACK.value)[0])


@implements(read_interval, Coins)
def _hears(draws, row, slot, sent):
    return sent == SENDS_ACK and draws.words[row, column_of(slot)] & 3 != 0


class Threshold(NamedTuple):
    least: float


@dataclass(frozen=True, kw_only=True)
class Cliff(ByChance):
    """A buffer decodes once it has gathered a power of 1."""

    def rule(self):
        return Threshold(1.0)

    def passes(self, copies):
        return sum(abs(copy.fade.gain) ** 2 for copy in copies) >= 1

    def key(self):
        return {"cliff": 1}


@implements(verdict_on, Threshold)
def _verdict(rule, copy, buffer):
    buffer.tally = copy.level**2 + (0 if copy.is_first else buffer.tally)
    return PASSES if copy.number and buffer.tally >= rule.least else FAILS


def on_both_engines(scenario):
    short = scenario.replace(packets=50)
    assert link.run(short).digest == link.run(short.replace(engine="reference")).digest
    return link.run(scenario)


@pytest.fixture
def comb(monkeypatch):
    """In AWGN's stream, since the names that an option takes are fixed at import."""
    monkeypatch.setitem(catalogue.CHANNELS, "awgn", f"{__name__}:Comb")


@pytest.mark.usefixtures("comb")
def test_a_new_channel_and_feedback_channel(monkeypatch):
    monkeypatch.setattr(choices, "FEEDBACK_CHANNELS", [lambda _: OnOff(ebn0=math.inf)])
    frames = {"code": "none", "crc": "24a", "payload_bytes": 1, "channel": "awgn", "esn0": 8}
    result = on_both_engines(link.Scenario(scheme="saw", packets=20_000, **frames))

    bit_errors = erfc(np.array(COMB) * 10 ** (8 / 20)) / 2
    expected = 1 - np.prod(1 - bit_errors) ** (32 / len(COMB))
    assert_rate(result.attempt_failure[0] * result.packets, result.packets, expected)
    assert result.p0 == 0
    assert_rate(result.p1 * result.packets, result.packets, 0.25)


def test_a_new_channel_is_stored_apart(tmp_path, request):
    scenario = link.Scenario(channel="awgn", code="none", esn0=8, packets=100)
    [flat] = link.sweep([scenario], db=tmp_path / "r.db")
    request.getfixturevalue("comb")
    [stored] = link.sweep([scenario], db=tmp_path / "r.db")
    assert stored.digest == link.run(scenario).digest != flat.digest
    assert "key" in Channel.__abstractmethods__


@pytest.mark.usefixtures("comb")
@pytest.mark.parametrize("decoder", [{}, {"bler_table": [(0, 0.5), (1, 0.01)]}])
def test_what_takes_a_channel_to_be_flat_refuses_another(decoder):
    scenario = link.Scenario(channel="awgn", **decoder)
    for ask, quality in (link.run, {"bler": 0.1}), (link.exact, {"esn0": 0}):
        with pytest.raises(ValueError, match="need a flat channel"):
            ask(scenario.replace(**quality))


def test_two_tuples_of_one_name_are_refused():
    with pytest.raises(TypeError, match="named Threshold"):
        implements(verdict_on, namedtuple("Threshold", "least"))


@pytest.fixture
def cliff(monkeypatch):
    monkeypatch.setattr(choices, "DECODERS", [lambda *_: Cliff(esn0=0), *choices.DECODERS])


@pytest.mark.usefixtures("cliff")
@pytest.mark.parametrize("line", ["send in -o out", "exact", "trace --iq t", "trace --vectors v"])
def test_what_needs_real_frames_refuses_a_decoder_without_them(cli, tmp_path, line):
    (tmp_path / "in").write_text("data")
    outcome = cli(f"{line} --esn0 0")
    assert (outcome.status, outcome.err.count("\n"), "the real PHY" in outcome.err) == (2, 1, True)
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


@pytest.mark.usefixtures("cliff")
def test_a_new_decoder():
    result = on_both_engines(link.Scenario(scheme="saw", attempts=2, esn0=0, p=0, packets=20_000))
    # Two Rayleigh powers add up to a gamma variable, which is under 1 with this chance.
    assert_rate(result.outages, result.packets, 1 - 2 / math.e)
    assert result.attempt_failure[0] == pytest.approx(1 - 1 / math.e, abs=4.5 * 0.5 / 20_000**0.5)
