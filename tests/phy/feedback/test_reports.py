"""`phy.Pucch` with several bits, against the standard's formulas and brute force."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import phy
from phy.feedback.report_detector import bits_of, energies_of_reports
from phy.feedback.report_threshold import report_threshold
from phy.nr.pucch import PucchResource
from phy.nr.pucch_format2 import Format2Resource
from phy.nr.small_block import small_block_codeword
from tests.helpers import assert_rate
from tests.phy.feedback.test_pucch import sequence
from tests.phy.ofdm.test_resource_grid import gold, noise_like


def qpsk(bits):
    return ((1 - 2.0 * bits[0::2]) + 1j * (1 - 2.0 * bits[1::2])) / 2**0.5


@pytest.mark.parametrize(("bits", "distance"), [(3, 16), (6, 16), (7, 12), (10, 12), (11, 10)])
def test_the_code_has_its_published_distances(bits, distance):
    weights = small_block_codeword(bits_of(np.arange(1, 2**bits), bits), 32).sum(axis=1)
    assert weights.min() == distance


def test_sixteen_coded_bits_tell_ten_bits_apart_but_not_eleven():
    def distinct(bits):
        return len(np.unique(small_block_codeword(bits_of(np.arange(2**bits), bits), 16), axis=0))

    assert (distinct(10), distinct(11) < 2**11) == (2**10, True)


@pytest.mark.parametrize(("bits", "shift"), [((0, 0), 0), ((0, 1), 3), ((1, 1), 6), ((1, 0), 9)])
def test_two_bits_on_formats_0_and_1(bits, shift):
    grid = phy.Pucch(format=0, bits=2, symbols=1).modulate(bits, slot=3)[0]
    np.testing.assert_allclose(grid[:12, 13], sequence(3, 13, shift), atol=1e-6)
    grid = phy.Pucch(format=1, bits=2, hops=False).modulate(bits, slot=3)[0]
    np.testing.assert_allclose(grid[:12, 4], sequence(3, 4, 0), atol=1e-6)
    np.testing.assert_allclose(grid[:12, 5], qpsk(np.array(bits)) * sequence(3, 5, 0), atol=1e-6)


@settings(max_examples=20)
@given(
    st.lists(st.integers(0, 1), min_size=3, max_size=10),
    st.integers(1, 2),
    st.integers(1, 4),
    st.integers(0, 19),
    st.integers(0, 1023),
)
def test_format_2_is_the_standards(message, symbols, prbs, slot, identity):
    identities = {"rnti": 7, "scrambling_id": identity, "dmrs_id": identity + 5}
    pucch = phy.Pucch(
        format=2, bits=len(message), symbols=symbols, prbs=prbs, carrier_prbs=6, **identities
    )
    length = 16 * prbs * symbols
    codeword = np.resize(small_block_codeword(np.array(message, np.uint8), 32), length)
    data = iter(qpsk(codeword ^ gold(length, 7 * 2**15 + identity)))
    expected = np.zeros((72, 14), complex)
    for hop, symbol in enumerate(range(14 - symbols, 14)):
        n_id, first = identity + 5, 12 * (6 - prbs) * hop
        pilots = qpsk(
            gold(48, (2**17 * (14 * slot + symbol + 1) * (2 * n_id + 1) + 2 * n_id) % 2**31)
        )
        for k in range(first, first + 12 * prbs):
            expected[k, symbol] = pilots[k // 3] if k % 3 == 1 else next(data)
    np.testing.assert_allclose(pucch.modulate(message, slot)[0], expected, atol=1e-6)


short = st.tuples(st.integers(1, 2), st.sampled_from([1, 2, 5, 14])).map(
    lambda each: (
        each[0],
        PucchResource(format=int(each[1] > 2), symbols=each[1], carrier_prbs=9, scs=30),
    )
)
long = st.tuples(
    st.integers(3, 11),
    st.builds(
        Format2Resource,
        symbols=st.integers(1, 2),
        prbs=st.integers(1, 5),
        hops=st.booleans(),
        carrier_prbs=st.just(9),
        scs=st.just(30),
    ),
)


@settings(max_examples=30)
@given(short | long, st.integers(1, 3), st.integers(0, 19))
def test_the_hadamard_transform_gives_every_messages_correlation(report, antennas, slot):
    bits, resource = report
    received = noise_like(np.empty((1, antennas, resource.subcarriers.size)), 0)
    messages = bits_of(np.arange(2**bits), bits)
    waveforms = resource.modulate(messages, np.full(2**bits, slot)).reshape(2**bits, 1, -1)
    matched, prbs = received * waveforms.conj(), resource.subcarriers.ravel() // 12
    expected = sum(
        (abs(matched[..., prbs == prb].sum(axis=-1)) ** 2).sum(axis=-1) for prb in set(prbs)
    )
    energies = energies_of_reports(resource, bits, received, np.array([slot]))
    np.testing.assert_allclose(energies[0], expected, rtol=1e-4, atol=1e-3)


def pucch_for(bits, short_format):
    return phy.Pucch(format=2 if bits > 2 else short_format, bits=bits)


@pytest.mark.parametrize("short_format", [0, 1])
@pytest.mark.parametrize(
    ("sent", "expected", "read"),
    [("1011", 4, "1011"), ("10001", 5, "10001"), ("111", 4, "1110"), ("1", 2, "11")],
)
def test_what_a_noiseless_pucch_reads_on_one_resource(short_format, sent, expected, read):
    bits = list(map(int, sent))
    grid = pucch_for(len(bits), short_format).modulate(bits if len(bits) > 1 else bits[0])
    detector = pucch_for(expected, short_format)
    assert "".join(map(str, detector.detect(grid, snr=30).astype(int))) == read
    assert not detector.is_dtx(grid, snr=30)
    assert detector.is_dtx(0 * grid, snr=30)


@pytest.mark.parametrize("antennas", [1, 4])
@pytest.mark.parametrize("dtx_ack", [0.49, 0.01, 1e-9])
def test_the_threshold_for_four_orthogonal_waveforms(antennas, dtx_ack):
    """Format 0's energies are independent, each 12·N0 times a gamma variable."""
    resource = PucchResource(format=0, symbols=2, carrier_prbs=9, scs=30)
    tail = stats.gamma.sf(
        report_threshold(resource, 2, antennas, dtx_ack, snr=0) / 12, 2 * antennas
    )
    assert -np.expm1(4 * np.log1p(-tail)) == pytest.approx(2 * dtx_ack, rel=0.01)


def test_far_in_the_tail_the_threshold_nears_the_union_bound():
    resource = Format2Resource(symbols=2, prbs=2, carrier_prbs=9, scs=30)
    bound = 16 * stats.gamma.sf(report_threshold(resource, 4, 2, 1e-12, snr=0) / 12, 8)
    assert 1 < bound / 2e-12 * 1.001 < 1.05


def test_each_bit_of_silence_reads_as_ack_at_dtx_ack():
    pucch = phy.Pucch(format=2, bits=5, carrier_prbs=2, dtx_ack=0.1)
    noise = noise_like(np.empty((20_000, 1, 24, 14)), 3)
    for acks in pucch.detect(noise, snr=3).sum(axis=0):
        assert_rate(acks, 20_000, 0.1)
    assert_rate(pucch.is_dtx(noise, snr=3).sum(), 20_000, 0.8)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"format": 0, "bits": 3}, "bits on format 0 must"),
        ({"format": 2, "bits": 12}, "from 3 to 11"),
        ({"format": 2, "bits": 11, "symbols": 1, "prbs": 1}, "can't be told apart"),
        ({"format": 2, "bits": 4, "prbs": 3, "carrier_prbs": 2}, "prbs must"),
        ({"format": 2, "bits": 4, "cyclic_shift": 1}, "no effect on format 2"),
        ({"format": 1, "prbs": 4}, "no effect on format 1"),
    ],
)
def test_what_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        phy.Pucch(**options)


def test_shapes():
    pucch = phy.Pucch(format=2, bits=3, carrier_prbs=4)
    grids = pucch.modulate(np.ones((5, 2, 3)), slot=np.arange(10).reshape(5, 2))
    assert pucch.detect(grids, 10, slot=np.arange(10).reshape(5, 2)).all()
    assert pucch.detect(grids[:0], 10).shape == (0, 2, 3)
    with pytest.raises(ValueError, match="3 bits in its last axis"):
        pucch.modulate([1, 0])
